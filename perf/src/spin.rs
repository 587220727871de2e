//! A net as Promela, and SPIN's verifier for it.

use std::fmt::Write;

use anyhow::{Context, Result};
use regex_lite::Regex;

use crate::measure;
use crate::peer::Peer;
use crate::plain::{self, PlainNet};
use crate::verifier::{Recipe, Verifier};

const FLAGS: &str = "-O2 -march=native -DNOREDUCE -DNOFAIR -DNOBOUNDCHECK";
/// What SPIN prints when it reaches its depth limit.
pub const TOO_DEEP: &str = "max search depth too small";

fn promela(net: &PlainNet) -> Result<String> {
    let mut text = String::new();
    for (index, place) in net.places.iter().enumerate() {
        let kind = match place.bound {
            0..=1 => "bit",
            2..=255 => "byte",
            256..=32767 => "short",
            _ => "int",
        };
        writeln!(text, "{kind} p{index} = {};", place.initial)?;
    }
    text.push_str("active proctype net() {\nend: do\n");
    for arcs in &net.transitions {
        writeln!(
            text,
            "  :: d_step {{ {};{} }}",
            plain::guard(arcs, " && "),
            plain::effect(arcs, "=")
        )?;
    }
    Ok(text + "  od\n}\n")
}

/// It counts the states. A breadth-first search has no stack, so its depth limit costs no memory.
pub fn recipe(net: &PlainNet, states: u64) -> Result<Recipe> {
    Ok(recipe_with(promela(net)?, net, "-DSAFETY -DBFS", states))
}

/// It checks by nested search that each marking of one place is followed by one of the other.
pub fn response_recipe(
    net: &PlainNet,
    [request, answer]: [usize; 2],
    states: u64,
) -> Result<Recipe> {
    let text =
        format!("{}ltl response {{ [] (p{request} > 0 -> <> (p{answer} > 0)) }}\n", promela(net)?);
    // The claim has two states, and takes a step of its own for each of the net's.
    let mut recipe = recipe_with(text, net, "", 2 * states);
    recipe.arguments.push("-a".to_owned());
    Ok(recipe)
}

/// A depth-first search clears its whole stack at the start. An untimed run finds how much it needs.
pub fn fit_stack(verifier: &mut Verifier) -> Result<()> {
    let (_, output) = measure::run(&mut verifier.command())?;
    let depth = depth(&output)?;
    verifier.arguments.retain(|it| !it.starts_with("-m"));
    verifier.arguments.push(depth_limit(depth));
    Ok(())
}

pub fn depth(output: &str) -> Result<u64> {
    let depth = Regex::new(r"depth reached (\d+)")?.captures(output);
    Ok(depth.with_context(|| format!("SPIN gave no depth:\n{output}"))?[1].parse()?)
}

/// From 10^8 on, it has an exponent.
pub fn stored(output: &str) -> Result<f64> {
    let states = Regex::new(r"(\S+) states, stored")?.captures(output);
    Ok(states.with_context(|| format!("SPIN gave no count:\n{output}"))?[1].parse()?)
}

/// At least two slots a state.
pub fn table_size(states: u64) -> String {
    format!("-w{}", (2 * states).next_power_of_two().ilog2())
}

/// With a margin, and within the `int` that SPIN reads it into.
pub fn depth_limit(depth: u64) -> String {
    format!("-m{}", (depth + 16).min(i32::MAX as u64))
}

fn recipe_with(source: String, net: &PlainNet, flags: &str, states: u64) -> Recipe {
    let vector_bytes = (4 * net.places.len() + 64).max(1024);
    Recipe {
        peer: Peer::Spin,
        source_file: "net.pml",
        source,
        steps: [
            // Without -o2, places that are never read would be left out of the state.
            "spin -o2 -a net.pml".to_owned(),
            format!("cc -w {FLAGS} {flags} -DVECTORSZ={vector_bytes} -o pan pan.c"),
        ],
        program: "pan",
        // No depth cuts the search short.
        arguments: vec!["-n".to_owned(), table_size(states), depth_limit(states)],
    }
}
