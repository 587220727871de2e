//! Numbers the transitions so that as many commuting edges as possible are skipped.
//!
//! A state skips the independent steps below the one that reached it. If a process's steps rise
//! along its runs, its interleavings with others collapse to one; each descent lets one more
//! through. So the order follows the tokens: it is a reverse postorder of "enables", cut at the
//! initially marked places, where processes start over and resources come back.

use crate::net::Effect;
use crate::{Net, TransitionId};

pub(super) fn along_flow(net: &Net, mut live: Vec<TransitionId>) -> Vec<TransitionId> {
    let touches = |id: TransitionId| net.transitions[id.index()].touches.iter();
    let initial = net.initial_marking();
    let mut waiting = vec![Vec::new(); initial.len()];
    for &id in live.iter().rev() {
        let needed = touches(id).filter(|touch| touch.min > 0 && initial[touch.place.index()] == 0);
        needed.for_each(|touch| waiting[touch.place.index()].push(id));
    }
    let crowds: Vec<_> = waiting.iter().map(Vec::len).collect();
    // Last comes the place that fewest transitions need: most likely the process's own next state.
    let outputs = |id| {
        let filled = touches(id).filter(|touch| matches!(touch.effect, Effect::Add(1..)));
        let mut places: Vec<_> = filled.map(|touch| touch.place.index()).rev().collect();
        places.sort_by_key(|&place| std::cmp::Reverse(crowds[place]));
        places
    };

    live.sort_by_cached_key(|id| !net.transitions[id.index()].is_enabled(&initial));
    let (mut is_seen, mut postorder, mut stack) =
        (vec![false; net.transitions.len()], vec![], vec![]);
    for root in live {
        let mut next = Some(root);
        loop {
            if let Some(id) = next.filter(|id| !is_seen[id.index()]) {
                is_seen[id.index()] = true;
                stack.push((id, outputs(id)));
            }
            let Some((id, places)) = stack.last_mut() else { break };
            next = places.last().and_then(|&place| waiting[place].pop());
            if next.is_none() && places.pop().is_none() {
                postorder.push(*id);
                stack.pop();
            }
        }
    }
    postorder.reverse();
    postorder
}
