//! Makes a run that some heuristic found easier to read. The result is replayed before it is used.

use ahash::AHashMap;

use crate::net::Effect;
use crate::property::Target;
use crate::stubborn::Role;
use crate::{Net, TransitionId};

/// Finding loops takes memory for each step, outside the limit.
const MOST_STEPS_FOR_LOOPS: usize = 1 << 17;

pub(super) fn shorten(net: &Net, target: &Target, steps: &[TransitionId]) -> Vec<TransitionId> {
    let steps = without_bystanders(net, target, steps);
    if steps.len() > MOST_STEPS_FOR_LOOPS { steps } else { without_loops(net, &steps) }
}

/// Keeps, from the end backwards, the steps that change a place which the goal or a kept step reads.
fn without_bystanders(net: &Net, target: &Target, steps: &[TransitionId]) -> Vec<TransitionId> {
    let Target::Marking(goal) = target else { return steps.to_vec() };
    let mut is_read = vec![false; net.places.len()];
    goal.for_each_term(&mut |place, _| is_read[place.index()] = true);
    let mut matters = |step: &TransitionId| {
        let touches = &net.transitions[step.index()].touches;
        let matters =
            touches.iter().any(|it| is_read[it.place.index()] && it.effect != Effect::Add(0));
        for touch in touches.iter().filter(|_| matters) {
            is_read[touch.place.index()] |=
                Role::NeedsTokens.is_of(touch) || Role::NeedsRoom.is_of(touch);
        }
        matters
    };
    let mut kept: Vec<_> = steps.iter().rev().copied().filter(|step| matters(step)).collect();
    kept.reverse();
    kept
}

/// Skips from each marking to its last visit. Markings are told apart by a sum of hashes.
fn without_loops(net: &Net, steps: &[TransitionId]) -> Vec<TransitionId> {
    let hasher = ahash::RandomState::with_seeds(1, 2, 3, 4);
    let (mut marking, mut hashes) = (net.initial_marking(), vec![0u64]);
    for step in steps {
        let mut hash = hashes[hashes.len() - 1];
        for touch in &net.transitions[step.index()].touches {
            let tokens = &mut marking[touch.place.index()];
            hash = hash.wrapping_sub(hasher.hash_one((touch.place, *tokens)));
            *tokens = touch.after(*tokens);
            hash = hash.wrapping_add(hasher.hash_one((touch.place, *tokens)));
        }
        hashes.push(hash);
    }
    let last_visit: AHashMap<_, _> = hashes.iter().copied().zip(0..).collect();
    let (mut kept, mut at) = (Vec::new(), last_visit[&hashes[0]]);
    while let Some(&step) = steps.get::<usize>(at) {
        kept.push(step);
        at = last_visit[&hashes[at + 1]];
    }
    kept
}
