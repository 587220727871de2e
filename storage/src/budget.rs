//! Bookkeeping that keeps a search under its memory limit: charge first, allocate second.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The budget, or the system, has no more memory to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("out of memory")]
pub struct OutOfMemory;

/// The bytes that all parts of one search may hold together. Clones share the count.
#[derive(Clone, Debug)]
pub struct Budget(Arc<Totals>);

#[derive(Debug)]
struct Totals {
    limit: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Budget {
    /// A budget of `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self(Arc::new(Totals { limit, used: AtomicUsize::new(0), peak: AtomicUsize::new(0) }))
    }

    /// Opens an empty account.
    pub fn account(&self) -> Account {
        Account { budget: self.clone(), held: AtomicUsize::new(0) }
    }

    /// The bytes that may be held.
    pub fn limit(&self) -> usize {
        self.0.limit
    }

    /// The bytes held now.
    pub fn used(&self) -> usize {
        self.0.used.load(Relaxed)
    }

    /// The bytes that can still be charged.
    pub fn free(&self) -> usize {
        self.limit() - self.used()
    }

    /// The most bytes held at any moment.
    pub fn peak(&self) -> usize {
        self.0.peak.load(Relaxed)
    }
}

/// One owner's share of a [`Budget`], given back when it is dropped.
#[derive(Debug)]
pub struct Account {
    budget: Budget,
    held: AtomicUsize,
}

impl Account {
    /// Takes `bytes` from the budget, or nothing if they do not fit.
    pub fn charge(&self, bytes: usize) -> Result<(), OutOfMemory> {
        let totals = &self.budget.0;
        let add = |used: usize| used.checked_add(bytes).filter(|&sum| sum <= totals.limit);
        let before = totals.used.fetch_update(Relaxed, Relaxed, add).map_err(|_| OutOfMemory)?;
        totals.peak.fetch_max(before + bytes, Relaxed);
        self.held.fetch_add(bytes, Relaxed);
        Ok(())
    }

    /// Gives back `bytes` of what was charged.
    pub fn refund(&self, bytes: usize) {
        let held = self.held.fetch_sub(bytes, Relaxed);
        assert!(bytes <= held, "an account was refunded more than it held");
        self.budget.0.used.fetch_sub(bytes, Relaxed);
    }

    /// The bytes charged and not given back.
    pub fn held(&self) -> usize {
        self.held.load(Relaxed)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.refund(self.held());
    }
}
