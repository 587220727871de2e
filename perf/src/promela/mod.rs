//! Stampede beside SPIN on the same Promela text.

mod agreement;
pub mod differential;
mod oracle;
#[path = "../../../frontends/tests/promela/random.rs"]
mod random;
pub mod speed;

use crate::peer::Peer;
use crate::verifier::Recipe;

/// SPIN's optimisations are off, because they change the number of states.
fn recipe(source: &str, flags: &str, arguments: Vec<String>) -> Recipe {
    Recipe {
        peer: Peer::Spin,
        source_file: "model.pml",
        source: source.to_owned(),
        steps: [
            "spin -o1 -o2 -o3 -a model.pml".to_owned(),
            format!("cc -w -DNOREDUCE {flags} -o pan pan.c"),
        ],
        program: "pan",
        arguments,
    }
}
