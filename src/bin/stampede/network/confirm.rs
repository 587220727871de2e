//! Turns what the reduced model of a network shows into verdicts on the network.

use std::time::{Duration, Instant};

use stampede::Verdict;
use stampede_engine::guarded::{Inquiry, Proof, Ruling};
use stampede_frontends::murphi::{Murphi, Questions};
use stampede_frontends::network::{self, Network};

use crate::supervisor::Job;

/// The search for a plain run takes as long as the check did, but may take this.
const LEAST_TIME: Duration = Duration::from_secs(10);
/// The packets that are sent in each attempt. Few keep the states few, and the run short.
const SENDS: [u8; 7] = [1, 2, 3, 4, 6, 8, 12];

const UNCONFIRMED: &str = "the abstraction violates it, but no real run that does was found";
const CUT_OFF: &str = "runs end where an assertion fails or a queue is full, so not all were seen";

/// Whether its run is a violation in the reduced model alone, until a plain one is found. An overflow
/// is a fact about the model, whichever that is.
fn is_of_controller(model: &Murphi, proof: &Proof) -> bool {
    !proof.course.fault.is_some_and(|fault| network::is_overflow(model, fault))
}

/// Takes back a verdict that the reduced model cannot give. A merged step that fails hides all that
/// would have come between its parts, and so any fault leaves the other properties open.
pub fn doubt(model: &Murphi, ruling: &mut Ruling, has_faulted: bool) {
    let Some(network) = model.network() else { return };
    let obstacle = match (&ruling.proof, ruling.verdict) {
        (Some(proof), _) if network.is_abstract() && is_of_controller(model, proof) => UNCONFIRMED,
        (_, Verdict::Holds) if has_faulted => CUT_OFF,
        _ => return,
    };
    (ruling.verdict, ruling.technique, ruling.obstacle) = (Verdict::Unknown, None, Some(obstacle));
}

/// Looks for a run of the network without reductions that violates the `formula`, as the `proof` does
/// in `model`. Returns it with the model that it is of. `spent` is the time that the proof has taken.
pub fn plain_run(
    job: &Job<'_>,
    model: &Murphi,
    formula: &str,
    proof: &Proof,
    spent: Duration,
) -> Option<(Murphi, Ruling)> {
    let network = model.network().filter(|it| !it.reductions().is_empty())?;
    if !is_of_controller(model, proof) {
        return None;
    }
    // The proof's own requests and commands are tried first. If it is spurious, others may do.
    [Some((model, &proof.run, &proof.course)), None].into_iter().find_map(|guide| {
        let end = Instant::now() + LEAST_TIME.max(spent) / 2;
        for sends in attempts(network) {
            let plain = network.plain_model(sends, guide).ok()?;
            let ruling = decide(job, &plain, formula, end.checked_duration_since(Instant::now())?)?;
            if ruling.verdict == Verdict::Violated {
                return Some((plain, ruling));
            }
        }
        None
    })
}

fn attempts(network: &Network) -> Vec<u8> {
    let Some(most) = network.most_sends() else { return SENDS.to_vec() };
    SENDS.into_iter().filter(|&it| it < most).chain([most]).collect()
}

/// `None` if a limit is reached first.
fn decide(job: &Job<'_>, plain: &Murphi, formula: &str, time: Duration) -> Option<Ruling> {
    let mut questions = Questions::about(plain);
    questions.add(formula, "").ok()?;
    let inquiry = Inquiry { backend: job.backend(), ..questions.inquiry() };
    let found = job.search_within(time).check_guarded(&inquiry, &questions.claims(), &mut |_| ());
    let mut ruling = found.ok()?.rulings.pop().filter(|it| it.verdict != Verdict::Unknown)?;
    // More packets, or other commands, may give a shorter one.
    ruling.proof.iter_mut().for_each(|it| it.is_shortest = false);
    Some(ruling)
}
