//! A net as Murphi, and Rumur's verifier for it.

use std::fmt::Write;

use anyhow::Result;

use crate::peer::Peer;
use crate::plain::{self, PlainNet};
use crate::verifier::Recipe;

const OPTIONS: &str = "--threads 1 --deadlock-detection off --symmetry-reduction off --counterexample-trace off --quiet";
const FLAGS: &str =
    if cfg!(target_arch = "x86_64") { "-O3 -march=native -mcx16" } else { "-O3 -mcpu=native" };

pub fn murphi(net: &PlainNet) -> Result<String> {
    let (mut variables, mut start, mut rules) = (String::new(), String::new(), String::new());
    for (index, place) in net.places.iter().enumerate() {
        writeln!(variables, "  p{index}: 0..{};", place.bound)?;
        writeln!(start, "  p{index} := {};", place.initial)?;
    }
    for arcs in &net.transitions {
        writeln!(
            rules,
            "rule {} ==> begin{} end;",
            plain::guard(arcs, " & "),
            plain::effect(arcs, ":=")
        )?;
    }
    Ok(format!("var\n{variables}startstate begin\n{start}end;\n{rules}"))
}

pub fn recipe(net: &PlainNet, states: u64) -> Result<Recipe> {
    // Each variable has one more value, for "undefined".
    let state_bits = net.places.iter().map(|place| u64::from((place.bound + 1).ilog2() + 1)).sum();
    Ok(recipe_of(murphi(net)?, state_bits, states))
}

/// Its table is made large enough from the start.
pub fn recipe_of(source: String, state_bits: u64, states: u64) -> Recipe {
    // Rumur divides the capacity by the sizes of a pointer and of a state to get its slots.
    let capacity = (2 * states).next_power_of_two().max(1024) * 8 * state_bits.div_ceil(8);
    Recipe {
        peer: Peer::Rumur,
        source_file: "net.m",
        source,
        steps: [
            format!("rumur {OPTIONS} --set-capacity {capacity} --output rumur.c net.m"),
            format!("cc -w -std=c11 {FLAGS} -o rumur rumur.c -lpthread"),
        ],
        program: "rumur",
        arguments: Vec::new(),
    }
}
