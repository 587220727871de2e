//! Buffers of one size on huge pages, for the frontier. None is unmapped before the pool is, so the
//! budget knows exactly what they hold.

use crossbeam::queue::SegQueue;
use parking_lot::Mutex;

use crate::mapped::{self, PAGE_WORDS, Piece};
use crate::{Account, Budget, OutOfMemory};

/// Hands out [`Piece`]s and takes them back.
pub struct PiecePool {
    piece_words: usize,
    spares: SegQueue<Piece>,
    /// Locked to map more, so that threads which run dry together map only once.
    account: Mutex<Account>,
    extras: Account,
}

impl PiecePool {
    /// An empty pool of pieces with `piece_words` words each.
    pub fn new(piece_words: usize, budget: &Budget) -> Self {
        Self {
            piece_words,
            spares: SegQueue::new(),
            account: Mutex::new(budget.account()),
            extras: budget.account(),
        }
    }

    /// A piece with any content.
    pub fn take(&self) -> Result<Piece, OutOfMemory> {
        loop {
            if let Some(piece) = self.spares.pop() {
                return Ok(piece);
            }
            let account = self.account.lock();
            if self.spares.is_empty() {
                // A small search takes a few small pages; a large one grows by a sixteenth.
                let held = account.held() / 8;
                let words = if 8 * held < PAGE_WORDS {
                    held
                } else {
                    (held / 16).next_multiple_of(PAGE_WORDS)
                };
                self.map(&account, words).or_else(|_| self.map(&account, words / 16))?;
            }
        }
    }

    /// Counts memory that is held elsewhere for as long as the pool lives.
    pub fn charge(&self, bytes: usize) -> Result<(), OutOfMemory> {
        self.extras.charge(bytes)
    }

    /// Takes back a piece of this pool.
    pub fn put(&self, piece: Piece) {
        self.spares.push(piece);
    }

    fn map(&self, account: &Account, words: usize) -> Result<(), OutOfMemory> {
        let words = words.max(self.piece_words).next_multiple_of(512);
        // Each piece also needs an entry in some queue, which may be half empty.
        let bytes = words * 8 + words / self.piece_words * 4 * size_of::<Piece>();
        account.charge(bytes)?;
        let pieces =
            mapped::carve(words, self.piece_words).inspect_err(|_| account.refund(bytes))?;
        pieces.for_each(|piece| self.put(piece));
        Ok(())
    }
}
