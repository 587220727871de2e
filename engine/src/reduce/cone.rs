//! Drops the transitions that cannot help to reach the goal.
//!
//! A transition helps if it moves a place the way that the goal, or a guard of a helper, wants it.
//! Leaving all others out of a run leaves each place at least as good for everyone who still looks.

use super::Reduced;
use crate::property::Target;
use crate::stubborn::{Closure, Role};

impl Reduced {
    pub(super) fn keep_cone(&mut self) {
        let Target::Marking(goal) = &self.target else { return };
        let (roles, mut cone) = (self.roles(), Closure::default());
        cone.clear(&roles);
        goal.for_each_term(&mut |place, weight| cone.add(&roles, place, Role::helping(weight)));
        let (mut helps, mut next) = (vec![false; self.net.transitions.len()], 0);
        while let Some(&step) = cone.members.get(next) {
            (helps[step as usize], next) = (true, next + 1);
            for touch in &self.net.transitions[step as usize].touches {
                for (need, helper) in
                    [(Role::NeedsTokens, Role::Raises), (Role::NeedsRoom, Role::Lowers)]
                {
                    if need.is_of(touch) {
                        cone.add(&roles, touch.place, helper);
                    }
                }
            }
        }
        self.keep_transitions(&helps);
    }
}
