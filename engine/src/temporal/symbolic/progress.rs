//! One step of the testers: each duty's variable gives way to the ways of keeping it under the letter.

use ahash::{AHashMap, AHashSet};

use super::bdd::{Bdd, Change, Variable};
use super::{Stance, Tester};
use crate::Stop;
use crate::temporal::Ref;
use crate::temporal::duties::Duty;
use crate::temporal::keep::{self, Keeper};

/// The most cases that the open comparisons of a letter are split into.
const MOST_CASES: usize = 1 << 12;
/// The most new nodes that they may take. Many independent ones would take exponentially many.
const MOST_OPEN_NODES: usize = 1 << 18;

/// The stances that a letter can lead to.
pub(crate) struct Successors {
    pub(crate) stances: Vec<Stance>,
    /// An open comparison that makes a difference.
    pub(crate) cause: Option<usize>,
}

struct Progress<'a> {
    tester: &'a Tester,
    /// The value of each comparison, where it is known. `None` is the end of the run.
    letter: Option<&'a [Option<bool>]>,
    history: &'a [Bdd],
    known: AHashMap<Duty, Bdd>,
    /// If the letter has open comparisons.
    most_nodes: Option<usize>,
}

impl<'a> Progress<'a> {
    fn new(tester: &'a Tester, letter: Option<&'a [Option<bool>]>, history: &'a [Bdd]) -> Self {
        let is_open = letter.is_some_and(|it| it.contains(&None));
        let most_nodes = is_open.then(|| tester.forest.nodes() + MOST_OPEN_NODES);
        Self { tester, letter, history, known: AHashMap::new(), most_nodes }
    }

    /// Of a function of the letter or of the duties.
    fn advanced(&mut self, function: &Bdd) -> Result<Bdd, Stop> {
        let (Tester { letter, forest, .. }, check) = (self.tester, self.size_check());
        let change = |variable| {
            let function = match self.letter.filter(|_| letter.contains(&variable)) {
                Some(values) => match values[(variable - letter.start) as usize] {
                    Some(value) => Ok(forest.constant(value)),
                    None => forest.variable(variable),
                },
                None => self.claim(self.tester.duty(variable).0),
            };
            function.map(Change::Into)
        };
        function.rebuilt(change, check)
    }

    fn size_check(&self) -> impl Fn() -> Result<(), Stop> + use<'a> {
        let (forest, most_nodes) = (&self.tester.forest, self.most_nodes);
        move || {
            if most_nodes.is_some_and(|it| forest.nodes() > it) { Err(Stop::Time) } else { Ok(()) }
        }
    }
}

/// Past the end, all that is left to a later step or was recorded counts as false. Nothing that a formula
/// says of a real step depends on that.
impl Keeper for Progress<'_> {
    type Ways = Bdd;

    fn constant(&self, value: bool) -> Bdd {
        self.tester.forest.constant(value)
    }

    fn atom(&mut self, formula: Ref) -> Result<Bdd, Stop> {
        match (self.tester.atoms.binary_search(&formula.positive()), self.letter) {
            (Ok(index), Some(_)) => self.advanced(&self.tester.conditions[index])?,
            (condition, letter) => self.constant(condition.is_err() && letter.is_none()),
        }
        .negated_if(formula.is_negated())
    }

    fn recorded(&mut self, formula: Ref) -> Result<Bdd, Stop> {
        match self.history.get(self.tester.past.partition_point(|&it| it < formula.positive())) {
            Some(recorded) => self.advanced(recorded)?.negated_if(formula.is_negated()),
            None => Ok(self.constant(formula.is_negated())),
        }
    }

    fn later(&mut self, duty: Duty) -> Result<Bdd, Stop> {
        self.letter
            .map_or(Ok(self.constant(duty.formula.is_negated())), |_| self.tester.promise(duty))
    }

    fn join(&mut self, is_and: bool, a: Bdd, b: Bdd) -> Result<Bdd, Stop> {
        self.size_check()().and_then(|()| a.join(is_and, &b))
    }

    fn claim(&mut self, duty: Duty) -> Result<Bdd, Stop> {
        let positive = Duty { formula: duty.formula.positive(), ..duty };
        if !self.known.contains_key(&positive) {
            let ways = keep::ways(self, &self.tester.formula.formulas, positive)?;
            self.known.insert(positive, ways);
        }
        self.known[&positive].negated_if(duty.formula.is_negated())
    }
}

impl Tester {
    /// Whether the run satisfies the formula if it ends here.
    pub(crate) fn holds_at_end(&self, stance: &Stance) -> Result<bool, Stop> {
        Ok(Progress::new(self, None, &[]).advanced(&stance.claim)?.constant() == Some(true))
    }

    pub(super) fn is_kept_at_end(&self, duty: Duty) -> Result<bool, Stop> {
        Ok(Progress::new(self, None, &[]).claim(duty)?.constant() == Some(true))
    }

    /// A possible letter, in which each comparison is true with about that `chance` out of 256.
    pub(crate) fn random_letter(&self, rng: &mut fastrand::Rng, chance: u8) -> Vec<Option<bool>> {
        let mut possible = self.possible.clone();
        let choose = |variable| {
            let (sides, wish) = (possible.split(variable), rng.u8(..) < chance);
            let value = wish ^ (sides[usize::from(!wish)].constant() == Some(false));
            possible = sides[usize::from(!value)].clone();
            Some(value)
        };
        self.letter.clone().map(choose).collect()
    }

    /// The letter has the value of each comparison, or `None` for any that is possible. With too many cases,
    /// it fails as at a time limit.
    pub(crate) fn successors(
        &self,
        stance: &Stance,
        letter: &[Option<bool>],
    ) -> Result<Successors, Stop> {
        let mut progress = Progress::new(self, Some(letter), &stance.history);
        let mut parts = vec![progress.advanced(&stance.claim)?];
        for recorded in
            self.past.iter().filter_map(|&it| keep::recording(&self.formula.formulas, it))
        {
            parts.push(progress.claim(Duty::new(recorded))?);
        }
        let (mut found, mut seen) =
            (Successors { stances: Vec::new(), cause: None }, AHashSet::new());
        let mut distinct = AHashSet::new();
        let mut waiting = vec![(parts, progress.advanced(&self.possible)?)];
        while let Some((mut parts, mut possible)) = waiting.pop() {
            // Once the formula is decided, the past is of no use.
            parts.truncate(if parts[0].constant().is_some() { 1 } else { parts.len() });
            let top = parts.iter().map(Bdd::top).min().filter(|it| self.letter.contains(it));
            while possible.top() < top.unwrap_or(Variable::MAX) {
                let [high, low] = possible.split(possible.top());
                possible = high.join(false, &low)?;
            }
            if possible.constant() == Some(false) || !seen.insert((parts.clone(), possible.clone()))
            {
                continue;
            } else if seen.len() > MOST_CASES {
                return Err(Stop::Time);
            }
            let Some(top) = top else {
                let stance =
                    Stance { claim: self.without_implied(parts.remove(0))?, history: parts.into() };
                found.stances.extend(distinct.insert(stance.clone()).then_some(stance));
                continue;
            };
            found.cause.get_or_insert((top - self.letter.start) as usize);
            for (side, possible) in possible.split(top).into_iter().enumerate() {
                waiting
                    .push((parts.iter().map(|it| it.split(top)[side].clone()).collect(), possible));
            }
        }
        Ok(found)
    }
}
