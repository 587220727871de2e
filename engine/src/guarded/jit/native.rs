//! Machine code in memory that can be run, and the calls into it.
//!
//! The code takes a pointer to a worker's memory. It touches only the words that the [`Map`] gives a
//! meaning to, and the successors up to the last cursor: `inspect` has checked that each place stays within
//! its root for all values of its indexes, and the code checks the indexes.

#![expect(unsafe_code, reason = "it runs code that is made at run time")]

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use parking_lot::Mutex;

use super::emitter::{ABANDONED, DONE};
use super::{Compiled, Context};
use crate::guarded::memory::{CURSOR, DEPTH, LAST_CURSOR, Map, VALUE};

type Entry = unsafe extern "C" fn(*mut u64) -> i64;

pub(in crate::guarded) struct Native {
    entries: Vec<Entry>,
    /// Only there to be freed, but it is not `Sync` by itself.
    module: Mutex<Option<JITModule>>,
    map: Map,
}

impl Native {
    pub(super) fn link(
        context: &Context<'_>,
        units: &[Option<Compiled>],
        entries: &[usize],
    ) -> Option<Self> {
        let module =
            JITModule::new(JITBuilder::with_isa(context.isa.clone(), default_libcall_names()));
        let mut this = Self {
            entries: Vec::new(),
            module: Mutex::new(Some(module)),
            map: context.map.clone(),
        };
        let module = this.module.get_mut().as_mut()?;
        for (number, (unit, code)) in (0..).zip(context.units.iter().zip(units)) {
            let id = module
                .declare_anonymous_function(&unit.signature(context.isa.default_call_conv()))
                .ok()?;
            assert_eq!(id, FuncId::from_u32(number), "calls name their callee by its number");
            if let Some(Compiled { bytes, alignment, calls, .. }) = code {
                module.define_function_bytes(id, (*alignment).into(), bytes, calls).ok()?;
            }
        }
        module.finalize_definitions().ok()?;
        this.entries = Vec::from_iter(entries.iter().map(|&unit| {
            let code = module.get_finalized_function(FuncId::from_u32(unit as u32));
            // SAFETY: An entry takes one word and returns one, by the default convention, which is C's.
            unsafe { std::mem::transmute::<*const u8, Entry>(code) }
        }));
        Some(this)
    }

    /// Returns the value of a condition, or `None` if the interpreter has to do it again.
    #[inline(always)]
    pub(in crate::guarded) fn run(&self, entry: usize, memory: &mut [u64]) -> Option<i64> {
        let last =
            memory.len().checked_sub(self.map.words + 1).expect("it has room for a successor");
        assert!((self.map.successors..=last).contains(&(memory[CURSOR] as usize).div_ceil(8)));
        (memory[LAST_CURSOR], memory[DEPTH]) = (8 * last as u64, 0);
        // SAFETY: The memory has all that the map speaks of, and room for a successor at the cursor.
        // The module's comment says why the code stays within that. It lives as long as `self`.
        match unsafe { self.entries[entry](memory.as_mut_ptr()) } {
            DONE => Some(memory[VALUE] as i64),
            ABANDONED => Some(0),
            _ => None,
        }
    }
}

impl Drop for Native {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().take() {
            // SAFETY: Its code is only run by `run`, which borrows `self`.
            unsafe { module.free_memory() }
        }
    }
}
