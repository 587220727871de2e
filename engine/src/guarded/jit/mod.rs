//! Compiles a program with Cranelift, on all workers.
//!
//! | step | modules |
//! | --- | --- |
//! | what is unrolled and inlined | `plan` |
//! | Cranelift's instructions | `units`, `code`, `access`, `number`, `emitter` |
//! | memory that can be run | `native` |

mod access;
mod code;
mod emitter;
mod native;
mod number;
mod plan;
mod units;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{Function, UserFuncName};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, ModuleReloc};
use rayon::prelude::*;

pub(super) use self::native::Native;
use self::plan::Plan;
use self::units::Unit;
use super::memory::Map;
use super::program::{MOST_CALLS_DEEP, Rule};
use super::{Program, Stage};
use crate::pool::Pool;
use crate::search::Watch;

/// Code is made by recursion over expressions, through the functions that are inlined.
const STACK_BYTES: usize = 128 << 20;
/// What compiled code may take of a worker's stack.
const MOST_STACK_BYTES: u64 = 512 << 10;

struct Context<'a> {
    program: &'a Program,
    map: &'a Map,
    plan: &'a Plan<'a>,
    units: &'a [Unit<'a>],
    isa: &'a OwnedTargetIsa,
}

/// The machine code of one unit.
struct Compiled {
    bytes: Vec<u8>,
    alignment: u32,
    calls: Vec<ModuleReloc>,
    callees: Vec<usize>,
    stack_bytes: u64,
}

fn host() -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };

    let chosen = [("opt_level", "speed"), ("enable_verifier", verifies), ("unwind_info", "false")];
    chosen.into_iter().try_for_each(|(name, value)| flags.set(name, value)).ok()?;
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    Some(isa).filter(|_| cfg!(all(target_endian = "little", target_pointer_width = "64")))
}

/// The entries are the conditions, and then one for each stage or list of rules. `None` if this machine or
/// program does not allow it, or the search is over.
pub(super) fn compile(
    program: &Program,
    map: &Map,
    lists: &[Vec<&Rule>],
    watch: &Watch<'_>,
) -> Option<Native> {
    let threads = rayon::ThreadPoolBuilder::new().num_threads(watch.workers.min(16));
    Pool::of(threads.stack_size(STACK_BYTES)).ok()?.install(|| {
        let (isa, plan) = (&host()?, &Plan::new(program));
        let function =
            |(index, it)| if plan.calls(index) { Unit::Function(it) } else { Unit::Unused };
        let mut units = Vec::from_iter(program.functions.iter().enumerate().map(function));
        let mut entries = Vec::from_iter(units.len()..units.len() + program.conditions.len());
        units.extend(program.conditions.iter().map(Unit::Condition));
        let groups = Vec::from_iter(
            program.groups.iter().map(|it| Vec::from_iter(&program.rules[it.rules.clone()])),
        );
        let mut add_parts = |rules, group: Option<usize>| {
            let (first, rules): (_, &[&Rule]) = (units.len(), rules);
            let selector = group.map(|it| &program.groups[it].selector);
            units.extend(plan.parts(rules).into_iter().map(|it| Unit::Rules(&rules[it], selector)));
            first..units.len()
        };
        let callees = match &program.staging {
            Some(staging) => {
                let parts = Vec::from_iter(
                    groups.iter().enumerate().map(|(at, it)| add_parts(it, Some(at))),
                );
                let of_stage =
                    |it: &Stage| it.groups.iter().flat_map(|it| parts[it.0].clone()).collect();
                Vec::<Vec<_>>::from_iter(staging.stages.iter().map(of_stage))
            }
            None => lists.iter().map(|it| add_parts(it, None).collect()).collect(),
        };
        for all in callees {
            entries.push(if let [only] = all[..] { only } else { units.len() });
            units.extend((all.len() != 1).then_some(Unit::All(all)));
        }
        let context = &Context { program, map, plan, units: &units, isa };
        let compile = |number: usize| match units[number] {
            Unit::Unused => Some(None),
            _ => watch.check().ok().and_then(|()| context.compile(number)).map(Some),
        };
        let compiled = (0..units.len()).into_par_iter().with_max_len(1).map(compile);
        let compiled = compiled.collect::<Option<Vec<_>>>()?;
        if deepest_stack(&compiled) > MOST_STACK_BYTES {
            return None;
        }
        Native::link(context, &compiled, &entries)
    })
}

/// A unit calls only itself and earlier ones.
fn deepest_stack(compiled: &[Option<Compiled>]) -> u64 {
    let mut needs = vec![0; compiled.len()];
    for (number, unit) in compiled.iter().enumerate().filter_map(|it| Some((it.0, it.1.as_ref()?)))
    {
        let copies = if unit.callees.contains(&number) { MOST_CALLS_DEEP } else { 1 };
        let below = unit.callees.iter().map(|&it| needs[it]).max().unwrap_or(0);
        needs[number] = copies * unit.stack_bytes + below;
    }
    needs.into_iter().max().unwrap_or(0)
}

impl Context<'_> {
    fn compile(&self, number: usize) -> Option<Compiled> {
        let (unit, name) = (&self.units[number], UserFuncName::user(0, number as u32));
        let mut function =
            Function::with_name_signature(name, unit.signature(self.isa.default_call_conv()));
        unit.emit(FunctionBuilder::new(&mut function, &mut FunctionBuilderContext::new()), self);
        let mut compiler = cranelift_codegen::Context::for_function(function);
        let failure =
            compiler.compile(&**self.isa, &mut ControlPlane::default()).err().map(|it| it.inner);
        debug_assert!(
            !matches!(failure, Some(cranelift_codegen::CodegenError::Verifier(_))),
            "{failure:?}"
        );
        let (buffer, own) = (&compiler.compiled_code()?.buffer, FuncId::from_u32(number as u32));
        let names = compiler.func.params.user_named_funcs().values();
        Some(Compiled {
            bytes: buffer.data().to_vec(),
            alignment: buffer.alignment,
            calls: buffer
                .relocs()
                .iter()
                .map(|it| ModuleReloc::from_mach_reloc(it, &compiler.func, own))
                .collect(),
            callees: names.map(|it| it.index as usize).collect(),
            // With the return address and the frame pointer.
            stack_bytes: u64::from(buffer.frame_layout()?.frame_to_fp_offset) + 16,
        })
    }
}
