//! One marking of a net, with its enabled transitions kept up to date as it changes.

use crate::lists::Lists;
use crate::net::Touch;
use crate::{Net, PlaceId, TransitionId};

#[derive(Clone)]
struct State {
    marking: Vec<u64>,
    /// For each transition, its failing guards, and its index in `enabled` if it has none.
    obstacles: Vec<u32>,
    indices: Vec<u32>,
    enabled: Vec<u32>,
}

pub(super) struct Position<'a> {
    net: &'a Net,
    /// For each place, the transitions with a guard on it, and that guard's range.
    guards: Lists<(u32, u64, u64)>,
    now: State,
    start: State,
    pub(super) path: Vec<TransitionId>,
}

impl<'a> Position<'a> {
    pub(super) fn new(net: &'a Net) -> Self {
        let steps = net.transitions.len();
        let (marking, mut guards) = (net.initial_marking(), Vec::new());
        let mut start = State {
            marking,
            obstacles: vec![0; steps],
            indices: vec![0; steps],
            enabled: Vec::new(),
        };
        for (step, transition) in (0..).zip(&net.transitions) {
            for touch in
                transition.touches.iter().filter(|it| it.min > 0 || it.max != Touch::NO_MAX)
            {
                guards.push((touch.place.index(), (step, touch.min, touch.max)));
                start.obstacles[step as usize] +=
                    u32::from(!touch.allows(net.initial_tokens(touch.place)));
            }
            if start.obstacles[step as usize] == 0 {
                start.enable(step);
            }
        }
        let guards = Lists::grouped(net.places.len(), guards.into_iter());
        Self { net, guards, now: start.clone(), start, path: Vec::new() }
    }

    pub(super) fn restart(&mut self) {
        self.now.marking.copy_from_slice(&self.start.marking);
        self.now.obstacles.copy_from_slice(&self.start.obstacles);
        self.now.indices.copy_from_slice(&self.start.indices);
        self.now.enabled.clone_from(&self.start.enabled);
        self.path.clear();
    }

    /// Those that became enabled last tend to be at the end.
    pub(super) fn enabled(&self) -> &[u32] {
        &self.now.enabled
    }

    pub(super) fn is_enabled(&self, step: u32) -> bool {
        self.now.obstacles[step as usize] == 0
    }

    pub(super) fn tokens(&self, place: PlaceId) -> u64 {
        self.now.marking[place.index()]
    }

    /// What firing an enabled step would add to each place that it touches.
    pub(super) fn changes(&self, step: u32) -> impl Iterator<Item = (PlaceId, i128)> {
        let change = |touch: &Touch| {
            let tokens = self.tokens(touch.place);
            (touch.place, i128::from(touch.after(tokens)) - i128::from(tokens))
        };
        self.net.transitions[step as usize].touches.iter().map(change).filter(|it| it.1 != 0)
    }

    /// Fires an enabled step. Returns false if a place is now past the limit on tokens.
    pub(super) fn fire(&mut self, step: u32) -> bool {
        let mut fits = true;
        for touch in &self.net.transitions[step as usize].touches {
            let old = self.tokens(touch.place);
            let new = touch.after(old);
            self.now.marking[touch.place.index()] = new;
            fits &= new <= Net::MAX_TOKENS;
            for &(other, min, max) in
                self.guards.get(touch.place.index()).iter().take_while(|_| new != old)
            {
                match ((min..=max).contains(&old), (min..=max).contains(&new)) {
                    (true, false) => self.now.block(other),
                    (false, true) => self.now.unblock(other),
                    _ => {}
                }
            }
        }
        self.path.push(TransitionId(step));
        fits
    }
}

impl State {
    fn enable(&mut self, step: u32) {
        self.indices[step as usize] = self.enabled.len() as u32;
        self.enabled.push(step);
    }

    fn unblock(&mut self, step: u32) {
        self.obstacles[step as usize] -= 1;
        if self.obstacles[step as usize] == 0 {
            self.enable(step);
        }
    }

    fn block(&mut self, step: u32) {
        self.obstacles[step as usize] += 1;
        if self.obstacles[step as usize] == 1 {
            let index = self.indices[step as usize];
            self.indices[self.enabled[self.enabled.len() - 1] as usize] = index;
            self.enabled.swap_remove(index as usize);
        }
    }
}
