//! Fuses the transitions that fill a place with those that empty it, where the time that a token
//! rests there makes no difference.

use super::{Reduced, is_idle};
use crate::net::{Effect, Touch, Transition};
use crate::property::Target;
use crate::stubborn::{Role, Roles};
use crate::{Net, PlaceId};

/// The most original steps in a fused transition, which keeps long chains from costing their square.
const LONGEST_FUSION: usize = 512;
/// The transitions that a fusion may add to the net's number.
const MOST_GROWTH: usize = 4;

struct Neighbourhood<'a> {
    net: &'a Net,
    roles: Roles<'a>,
    observed: Vec<bool>,
    seeks_deadlock: bool,
}

impl Neighbourhood<'_> {
    fn transition(&self, step: u32) -> &Transition {
        &self.net.transitions[step as usize]
    }

    /// Unobserved, and a token more there never disables anything or gets lost.
    fn is_plain(&self, place: PlaceId) -> bool {
        let has = |role| !self.roles.steps(place, role).is_empty();
        !self.observed[place.index()] && !has(Role::NeedsRoom) && !has(Role::Resets)
    }

    /// The producers and consumers of a place that starts empty and passes on single tokens.
    fn ends(&self, place: PlaceId) -> Option<(&[u32], &[u32])> {
        let (producers, consumers) =
            (self.roles.steps(place, Role::Raises), self.roles.steps(place, Role::NeedsTokens));
        let all_are = |steps: &[u32], min, change| {
            let is = |touch: &Touch| (touch.min, touch.effect) == (min, Effect::Add(change));
            !steps.is_empty()
                && steps.iter().all(|&step| self.transition(step).touch(place).is_some_and(is))
        };
        let is_cheap =
            producers.len() * consumers.len() <= producers.len() + consumers.len() + MOST_GROWTH;
        let is_empty = self.net.initial_tokens(place) == 0;
        let fits = is_cheap
            && is_empty
            && self.is_plain(place)
            && all_are(producers, 0, 1)
            && all_are(consumers, 1, -1);
        fits.then_some((producers, consumers))
    }

    /// A consumer that needs nothing else and only adds unseen tokens can fire at once.
    fn can_hurry(&self, consumer: u32, place: PlaceId) -> bool {
        let mut others =
            self.transition(consumer).touches.iter().filter(|touch| touch.place != place);
        others.all(|touch| touch.min == 0 && self.is_plain(touch.place))
    }

    /// A producer that only takes unseen tokens, which nobody else wants, can wait. One that needs
    /// nothing can fire for ever, which a deadlock must not overlook.
    fn can_wait(&self, producer: u32, place: PlaceId) -> bool {
        let touches = &self.transition(producer).touches;
        let is_private_input = |touch: &Touch| {
            self.is_plain(touch.place)
                && touch.after(touch.min) == 0
                && self.roles.steps(touch.place, Role::NeedsTokens) == [producer]
        };
        touches.iter().all(|touch| touch.place == place || is_private_input(touch))
            && (touches.len() > 1 || !self.seeks_deadlock)
    }
}

impl Reduced {
    pub(super) fn agglomerate(&mut self) {
        let seeks_deadlock = self.target == Target::Deadlock;
        let around = Neighbourhood {
            net: &self.net,
            roles: self.roles(),
            observed: self.observed(),
            seeks_deadlock,
        };
        let (mut keep, mut fused) = (vec![true; self.net.transitions.len()], Vec::new());
        for place in self.net.places() {
            let Some((producers, consumers)) = around.ends(place) else { continue };
            // A fusion changes what its neighbours look like, so they wait for the next round.
            let is_free = |&step: &u32| {
                keep[step as usize] && self.origins[step as usize].len() <= LONGEST_FUSION / 2
            };
            let applies = consumers.iter().all(|&it| around.can_hurry(it, place))
                || producers.iter().all(|&it| around.can_wait(it, place));
            if !applies || !producers.iter().chain(consumers).all(is_free) {
                continue;
            }
            let pairs = producers
                .iter()
                .flat_map(|&first| consumers.iter().map(move |&second| (first, second)));
            let fuse = |(first, second): (u32, u32)| {
                let origins =
                    [first, second].map(|step| self.origins[step as usize].as_slice()).concat();
                Some((sequence(around.transition(first), around.transition(second))?, origins))
            };
            if let Some(all) = pairs.map(fuse).collect::<Option<Vec<_>>>() {
                fused.extend(all);
                producers.iter().chain(consumers).for_each(|&step| keep[step as usize] = false);
            }
        }
        self.keep_transitions(&keep);
        for (transition, origins) in fused {
            self.net.transitions.push(transition);
            self.origins.push(origins);
        }
    }
}

/// One transition that does `first` and then `second`. The places that both touch must be plain.
fn sequence(first: &Transition, second: &Transition) -> Option<Transition> {
    let mut touches = first.touches.clone();
    for later in &second.touches {
        let Ok(at) = first.touches.binary_search_by_key(&later.place, |touch| touch.place) else {
            touches.push(*later);
            continue;
        };
        let (Effect::Add(before), Effect::Add(after)) = (touches[at].effect, later.effect) else {
            return None;
        };
        let min = i64::try_from(later.min).ok()?.checked_sub(before)?.max(0) as u64;
        touches[at].min = touches[at].min.max(min);
        touches[at].effect = Effect::Add(before.checked_add(after).filter(|&it| it != i64::MIN)?);
    }
    touches.retain(|touch| !is_idle(touch));
    touches.sort_unstable();
    Some(Transition { name: String::new(), touches })
}
