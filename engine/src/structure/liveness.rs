//! Finds transitions that can never fire: they wait for a place to rise or fall that never will.

use crate::net::Effect;
use crate::{Net, TransitionId};

pub(crate) struct Liveness {
    /// Every transition that fires in some run is among these.
    pub(crate) live: Vec<TransitionId>,
    /// For each place, whether a live transition may add to it.
    pub(crate) may_rise: Vec<bool>,
    pub(crate) may_fall: Vec<bool>,
}

/// The places that move in one direction, and the transitions that wait for that.
struct Direction {
    moves: Vec<bool>,
    waiting: Vec<Vec<TransitionId>>,
}

pub(crate) fn analyse(net: &Net) -> Liveness {
    let places = net.places.len();
    let direction = || Direction { moves: vec![false; places], waiting: vec![Vec::new(); places] };
    let (mut rise, mut fall) = (direction(), direction());
    let mut obstacles = vec![0usize; net.transitions.len()];
    for (id, transition) in net.transitions().zip(&net.transitions) {
        for touch in &transition.touches {
            let initial = net.initial_tokens(touch.place);
            obstacles[id.index()] += usize::from(!touch.allows(initial));
            if touch.min <= touch.max && !touch.allows(initial) {
                let direction = if initial < touch.min { &mut rise } else { &mut fall };
                direction.waiting[touch.place.index()].push(id);
            }
        }
    }
    let mut ready: Vec<_> = net.transitions().filter(|id| obstacles[id.index()] == 0).collect();
    while let Some(id) = ready.pop() {
        for touch in &net.transitions[id.index()].touches {
            let (rises, falls) = match touch.effect {
                Effect::Add(change) => (change > 0, change < 0),
                Effect::Set(value) => (value > 0, true),
            };
            for (direction, _) in
                [(&mut rise, rises), (&mut fall, falls)].into_iter().filter(|it| it.1)
            {
                direction.moves[touch.place.index()] = true;
                for waiter in direction.waiting[touch.place.index()].drain(..) {
                    obstacles[waiter.index()] -= 1;
                    ready.extend((obstacles[waiter.index()] == 0).then_some(waiter));
                }
            }
        }
    }
    let live = net.transitions().filter(|id| obstacles[id.index()] == 0).collect();
    Liveness { live, may_rise: rise.moves, may_fall: fall.moves }
}
