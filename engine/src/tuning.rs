//! Switches for tests and benchmarks, which force the paths that the engine would choose itself.
//! None changes a result.

use fearless_simd::Level;

use crate::{Search, Technique};

/// How the enabled transitions of a marking are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// One table look-up for each byte of the state.
    Tables,
    /// By following the marked places.
    Sparse,
}

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Instructions(pub(crate) Level);

impl Instructions {
    /// The best one. The processor is asked once.
    pub fn best() -> Self {
        Self(Level::new())
    }

    /// All of them, the best last.
    pub fn all() -> Vec<Self> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let levels = [
            Some(Level::baseline()),
            best.as_sse4_2().map(Level::Sse4_2),
            best.as_avx2().map(Level::Avx2),
            best.as_avx512().map(Level::Avx512),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let levels = [Some(best)];
        levels.into_iter().flatten().map(Self).collect()
    }

    /// Its name, such as `avx2`.
    pub fn name(self) -> String {
        let variant = format!("{:?}", self.0).to_lowercase();
        variant.split('(').next().unwrap_or_default().to_owned()
    }
}

/// The switches. The default is what the product runs with.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// `None` chooses by the size of the net.
    pub kernel: Option<Kernel>,
    /// The vector instructions to use.
    pub instructions: Instructions,
    /// Whether commuting edges are skipped.
    pub skip_commuting: bool,
    /// The slots that the table starts with, if not its default.
    pub slots: Option<usize>,
    /// Treat every state as wide, and cut its hash to this many bits.
    pub hash_bits: Option<u32>,
    /// The most states in a chunk, the unit of stealing. A level of one chunk runs on one worker.
    pub chunk_states: usize,
    /// States of more bits than this leave out the places that invariants determine.
    pub derive_above_bits: u64,
    /// Wide states go into a tree from so many on, whether that pays or not.
    pub trees_from: Option<usize>,
    /// A level of so many words is squeezed.
    pub squeeze_from: usize,
    /// Whether what each word allows is kept from one state to the next. `None` chooses by the net.
    pub incremental: Option<bool>,
    /// The words of successors that a spilled search or a cluster's holds at once, if not a share of
    /// the memory. The former then also goes to the disk after so many states.
    pub spill_words: Option<usize>,
    /// The successors in one turn of a stack, if not the default.
    pub turn: Option<usize>,
    /// The only techniques that a check may use, if not all.
    pub techniques: Option<&'static [Technique]>,
    /// Whether a check reduces the net for each question.
    pub reduce: bool,
    /// Whether testers are composed in full where that can be done, and not only along the model.
    pub composes_in_full: bool,
    /// The rounds after which a check ends as if its time were up.
    pub rounds: u32,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            kernel: None,
            instructions: Instructions::best(),
            skip_commuting: true,
            slots: None,
            hash_bits: None,
            chunk_states: 512,
            derive_above_bits: 42,
            trees_from: None,
            squeeze_from: 1 << 22,
            incremental: None,
            spill_words: None,
            turn: None,
            techniques: None,
            reduce: true,
            composes_in_full: true,
            rounds: u32::MAX,
        }
    }
}

impl Tuning {
    pub(crate) fn allows(&self, technique: Technique) -> bool {
        self.techniques.is_none_or(|allowed| allowed.contains(&technique))
    }

    /// `search`, with these switches.
    pub fn apply(self, mut search: Search) -> Search {
        search.tuning = self;
        search
    }
}
