//! Writes a program's thread transition system in bfc's format.

use ahash::AHashMap;
use stampede_engine::program::{Count, Edge, ThreadState, ThreadSystem};

use crate::export::Out;

/// The texts of a system and of its target.
pub struct TtsFiles {
    /// Of the `.tts` file.
    pub system: String,
    /// Of the `.prop` file.
    pub target: String,
    /// The initial state, which neither file can hold.
    pub initial: String,
    /// Shared and local ones.
    pub states: usize,
    /// The lines with an edge.
    pub edges: usize,
}

/// In the format a thread that starts another stays where it is. So it first moves, into a shared
/// state of its own from which only the start leads on.
pub fn write_tts(system: &ThreadSystem, copies: Count) -> TtsFiles {
    let initial = match copies {
        Count::Fixed(copies) => format!("0|{}", vec!["0"; copies as usize].join(",")),
        Count::Unbounded => "0/0".to_owned(),
    };
    let (mut body, mut interludes) = (Out::default(), AHashMap::new());
    for &Edge { from, to, child, broadcast } in &system.edges {
        let fresh = system.sizes.shared + interludes.len() as u32;
        let shared = child.map_or(to.shared, |child| {
            *interludes.entry((to.shared, to.local, child)).or_insert_with(|| {
                writeln!(body, "{fresh} {} +> {} {child}", to.local, to.shared);
                fresh
            })
        });
        write!(body, "{} {} -> {shared} {}", from.shared, from.local, to.local);
        broadcast
            .iter()
            .flat_map(|&it| &system.broadcasts[it])
            .for_each(|[from, to]| write!(body, " {from} ~> {to}"));
        body.0.push('\n');
    }
    let (shared, ThreadState { shared: failed, local: sink }) =
        (system.sizes.shared as usize + interludes.len(), system.target);
    let heading = format!(
        "# initial state {initial}, target {failed}|{sink}\n{shared} {}\n",
        system.sizes.local
    );
    TtsFiles {
        system: heading + &body.0,
        target: format!("{failed}|{sink}\n"),
        initial,
        states: shared + system.sizes.local as usize,
        edges: system.edges.len() + interludes.len(),
    }
}
