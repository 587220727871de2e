//! Proves a net unbounded, by steps that can be repeated for ever and add tokens each time.
//!
//! Steps from `m` to `n` repeat if `n >= m`, with equality on every place that they reset or that
//! can block them by being too full. By Dickson's lemma, each long enough path without a repeated
//! marking has such a part, if the net has only plain arcs. The paths come from the search's trail
//! and are replayed here on the net itself, so no packing or hashing can make a false pump.

use crate::net::{Effect, Touch};
use crate::structure::Fuel;
use crate::{Net, PlaceId, TransitionId};

/// Evidence that a net is unbounded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pump {
    place: PlaceId,
    prefix: Vec<TransitionId>,
    cycle: Vec<TransitionId>,
}

impl Pump {
    /// A place that gains tokens with each round of the cycle.
    pub fn place(&self) -> PlaceId {
        self.place
    }

    /// The steps from the initial marking to the first round.
    pub fn prefix(&self) -> &[TransitionId] {
        &self.prefix
    }

    /// The steps that can be repeated for ever.
    pub fn cycle(&self) -> &[TransitionId] {
        &self.cycle
    }

    pub(super) fn to_words(&self) -> Vec<u64> {
        let steps = self.prefix.iter().chain(&self.cycle).map(|it| it.0.into());
        [self.place.0.into(), self.prefix.len() as u64].into_iter().chain(steps).collect()
    }

    pub(super) fn from_words(words: &[u64]) -> Option<Self> {
        let (&[place, prefix], steps) = words.split_first_chunk()?;
        let both = <[_; 2]>::from(steps.split_at_checked(prefix as usize)?);
        let [prefix, cycle] =
            both.map(|steps| steps.iter().map(|&it| TransitionId(it as u32)).collect());
        Some(Self { place: PlaceId(place as u32), prefix, cycle })
    }
}

/// Says of the markings before and after a cycle whether it pumps what is wanted.
pub(crate) type Wanted<'a> = &'a dyn Fn(&[u64], &[u64]) -> bool;

/// Looks for a pump in a run of `net`. It tries every start while `fuel` lasts, and then always
/// the middle of what is left.
pub(crate) fn find(
    net: &Net,
    path: &[TransitionId],
    is_wanted: Wanted<'_>,
    fuel: &mut Fuel<'_>,
) -> Option<Pump> {
    let start = net.initial_marking();
    let (now, pinned) = (start.clone(), vec![false; start.len()]);
    let mut replay = Replay { net, start, now, pinned, touched: Vec::new() };
    let mut halfway = path.len() / 2;
    for (at, step) in path.iter().enumerate() {
        let is_halfway = at == halfway;
        halfway += if is_halfway { (path.len() - at).div_ceil(2) } else { 0 };
        if (fuel.burn(path.len() - at) || is_halfway)
            && let Some((place, len)) = replay.pump_in(&path[at..], is_wanted)
        {
            // The same endless run, with the cycle starting as early as it can.
            let earlier = (0..at).rev().take_while(|&step| path[step] == path[step + len]);
            let at = earlier.last().unwrap_or(at);
            return Some(Pump {
                place,
                prefix: path[..at].to_vec(),
                cycle: path[at..][..len].to_vec(),
            });
        }
        let transition = &net.transitions[step.index()];
        assert!(transition.is_enabled(&replay.start), "the trail holds a step that cannot fire");
        transition.fire(&mut replay.start);
        transition.fire(&mut replay.now);
    }
    None
}

struct Replay<'a> {
    net: &'a Net,
    start: Vec<u64>,
    now: Vec<u64>,
    /// The places that must end as they started.
    pinned: Vec<bool>,
    /// The places where `now` may differ from `start`, or that are pinned; some several times.
    touched: Vec<PlaceId>,
}

impl Replay<'_> {
    /// A growing place and the number of first `steps` that pump it.
    fn pump_in(
        &mut self,
        steps: &[TransitionId],
        is_wanted: Wanted<'_>,
    ) -> Option<(PlaceId, usize)> {
        let (mut obstacles, mut grown, mut found) = (0usize, 0usize, None);
        for (index, step) in steps.iter().enumerate() {
            let transition = &self.net.transitions[step.index()];
            assert!(transition.is_enabled(&self.now), "the trail holds a step that cannot fire");
            for touch in &transition.touches {
                let place = touch.place.index();
                let before = self.verdict(place);
                if self.touched.len() <= self.now.len() {
                    self.touched.push(touch.place);
                }
                self.now[place] = touch.after(self.now[place]);
                self.pinned[place] |=
                    touch.max != Touch::NO_MAX || matches!(touch.effect, Effect::Set(_));
                let after = self.verdict(place);
                obstacles = obstacles + usize::from(after.0) - usize::from(before.0);
                grown = grown + usize::from(after.1) - usize::from(before.1);
            }
            if obstacles == 0 && grown > 0 && is_wanted(&self.start, &self.now) {
                let growing = self.net.places().find(|place| self.verdict(place.index()).1);
                found = growing.map(|place| (place, index + 1));
                break;
            }
        }
        self.rewind();
        found
    }

    /// Whether the place keeps the steps so far from repeating, and whether it has grown.
    fn verdict(&self, place: usize) -> (bool, bool) {
        let (start, now) = (self.start[place], self.now[place]);
        (now < start || (now > start && self.pinned[place]), now > start)
    }

    fn rewind(&mut self) {
        // The list stops growing once it is cheaper to rewind every place.
        if self.touched.len() > self.now.len() {
            self.touched.clear();
            self.touched.extend(self.net.places());
        }
        for place in self.touched.drain(..).map(PlaceId::index) {
            (self.now[place], self.pinned[place]) = (self.start[place], false);
        }
    }
}
