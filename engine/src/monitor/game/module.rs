//! A finite module that shares some variables with an outside component.

use std::fmt;
use std::ops::RangeInclusive;

use crate::monitor::Signal;

pub(super) type Condition = Box<dyn Fn(&[i64]) -> bool + Send + Sync>;
type Effect = Box<dyn Fn(&[i64], &mut [i64]) + Send + Sync>;

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) range: RangeInclusive<i64>,
    pub(super) start: Option<i64>,
    pub(super) is_input: bool,
}

pub(super) struct Rule {
    pub(super) name: String,
    pub(super) is_fair: bool,
    pub(super) guard: Condition,
    pub(super) effect: Effect,
}

/// Variables with bounds, and rules that change them. A state has a value for each variable, by its index.
///
/// At each step of a run the module takes one rule or idles, or the component sets the inputs.
#[derive(Default)]
pub struct Module {
    pub(super) variables: Vec<Variable>,
    pub(super) rules: Vec<Rule>,
    pub(super) justice: Vec<Condition>,
}

impl fmt::Debug for Module {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_map()
            .entries(self.variables.iter().map(|it| (&it.name, &it.range)))
            .finish()
    }
}

impl Module {
    /// A module with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a variable that only the module changes, and returns its index. Without a `start`, it starts
    /// with any value.
    pub fn variable(
        &mut self,
        name: impl Into<String>,
        range: RangeInclusive<i64>,
        start: Option<i64>,
    ) -> usize {
        self.variables.push(Variable { name: name.into(), range, start, is_input: false });
        self.variables.len() - 1
    }

    /// The same for one that the component can set too. Without a `start`, the component chooses one.
    pub fn input(
        &mut self,
        name: impl Into<String>,
        range: RangeInclusive<i64>,
        start: Option<i64>,
    ) -> usize {
        let index = self.variable(name, range, start);
        self.variables[index].is_input = true;
        index
    }

    /// Adds a step that the module may take where `guard` holds. `effect` gets that state, and a copy to change.
    pub fn rule(
        &mut self,
        name: impl Into<String>,
        guard: impl Fn(&[i64]) -> bool + Send + Sync + 'static,
        effect: impl Fn(&[i64], &mut [i64]) + Send + Sync + 'static,
    ) {
        self.rules.push(Rule {
            name: name.into(),
            is_fair: false,
            guard: Box::new(guard),
            effect: Box::new(effect),
        });
    }

    /// The same for a step that it must take at some time if the guard stays true.
    pub fn fair_rule(
        &mut self,
        name: impl Into<String>,
        guard: impl Fn(&[i64]) -> bool + Send + Sync + 'static,
        effect: impl Fn(&[i64], &mut [i64]) + Send + Sync + 'static,
    ) {
        self.rule(name, guard, effect);
        self.rules.last_mut().into_iter().for_each(|it| it.is_fair = true);
    }

    /// Only those runs count in which `condition` holds again and again.
    pub fn justice(&mut self, condition: impl Fn(&[i64]) -> bool + Send + Sync + 'static) {
        self.justice.push(Box::new(condition));
    }

    /// The variables, for a property to speak of.
    pub fn signals(&self) -> Vec<Signal> {
        let signal = |Variable { name, range, .. }: &Variable| {
            let bits = |end: &i64| i64::BITS - (end ^ end >> 63).leading_zeros();
            match (*range.start() < 0, bits(range.start()).max(bits(range.end()))) {
                (true, bits) => Signal::signed(name, bits + 1),
                (false, bits) => Signal::unsigned(name, bits),
            }
        };
        self.variables.iter().map(signal).collect()
    }

    /// `name = value` for each variable.
    pub(super) fn shown(&self, state: &[i64]) -> String {
        Vec::from_iter(
            self.variables.iter().zip(state).map(|(it, value)| format!("{} = {value}", it.name)),
        )
        .join(", ")
    }

    /// The state with each choice of values for some variables. `None` if there are more than `most`.
    pub(super) fn variants(
        &self,
        state: &[i64],
        is_free: impl Fn(&Variable) -> bool,
        most: usize,
    ) -> Option<Vec<Vec<i64>>> {
        let mut all = vec![state.to_vec()];
        for (index, variable) in self.variables.iter().enumerate().filter(|it| is_free(it.1)) {
            let with =
                |state: &Vec<i64>, value| [&state[..index], &[value], &state[index + 1..]].concat();
            let more =
                all.iter().flat_map(|state| variable.range.clone().map(move |it| with(state, it)));
            all = Some(Vec::from_iter(more.take(most + 1))).filter(|it| it.len() <= most)?;
        }
        Some(all)
    }
}
