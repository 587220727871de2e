//! Rules, functions and conditions, as a frontend adds them.

use std::ops::Range;

use stampede_storage::Link;

use super::inspect::{Effects, Inspector};
use super::stages::{Counters, Group, GroupId, Staging};
use super::{Expr, FunctionId, Mark, Place, Register, Root, Shape, Sort, Sorts};

/// The bits of a state, or of one variable.
pub const MOST_BITS: u32 = 1 << 20;
/// How deep a function may call itself.
pub const MOST_CALLS_DEEP: u64 = 250;
/// The turns of loops and recursive calls in one guard, body or condition, unless the user sets another limit.
pub const MOST_TURNS: u64 = 1_000_000;
const MOST_STARTS: u64 = 1 << 20;
/// For the local variables of all calls at once.
const MOST_FRAME_WORDS: u64 = 1 << 22;
/// For all start states, or all successors of one state.
const MOST_LISTED_WORDS: u64 = 1 << 27;
const LARGEST_SORT: u64 = 256;

/// What a program is too large in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "the messages say it")]
pub enum TooLarge {
    #[error("a state takes more than 1,048,576 bits, which is the limit")]
    State,
    #[error("the rules have more than 16,777,214 instances, which is the limit")]
    Steps,
    #[error("there are more than 1,048,576 start states, which is the limit")]
    Starts,
    #[error(
        "local variables, with those of nested calls, take more than 32 MiB, which is the limit"
    )]
    Frames,
    #[error("a state for each instance of a rule would take more than 1 GiB, which is the limit")]
    Listing,
}

/// What a function takes, in its first registers.
#[derive(Clone, Copy, Debug)]
pub enum Parameter {
    /// A number.
    Value,
    /// A reference to so many bits.
    Reference(u32),
}

/// A part of what comes before a rule's body. The registers that it sets last to the rule's end.
#[derive(Clone, Debug)]
pub enum Level {
    /// The rule has an instance for each value below the count.
    Choose(Register, u32),
    /// It is enabled only if this is true.
    Require(Expr),
    /// A statement.
    Do(Expr),
}

/// A number that depends on the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(pub(super) usize);

/// Code with its local variables.
#[derive(Clone, Debug)]
pub struct Code {
    /// What is run.
    pub body: Expr,
    /// The size of [`Root::Frame`](super::Root::Frame).
    pub frame_words: u32,
    /// The sorts whose members it, or a function that it calls, can tell apart.
    pub breaks: Sorts,
}

#[derive(Clone, Debug)]
pub(super) struct Routine {
    pub(super) code: Code,
    pub(super) registers: usize,
    pub(super) effects: Effects,
    /// For its local variables, and those of all that it calls.
    pub(super) words: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Function {
    pub(super) parameters: Vec<Parameter>,
    pub(super) routine: Routine,
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub(super) name: String,
    pub(super) priority: i64,
    /// In a group: the value of the selector at which it is tried.
    pub(super) key: Option<u32>,
    /// It does not write to the state.
    pub(super) head: Vec<Level>,
    pub(super) routine: Routine,
    /// The numbers of its instances. The last choice changes fastest.
    pub(super) steps: Range<u32>,
}

/// A model as guarded commands. Its methods panic at code that is ill-formed.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) state_bits: u32,
    pub(super) scratch_bits: u32,
    pub(super) counters: Option<Counters>,
    pub(super) groups: Vec<Group>,
    pub(super) staging: Option<Staging>,
    pub(super) variables: Vec<Shape>,
    /// The size of each.
    pub(super) sorts: Vec<u32>,
    pub(super) functions: Vec<Function>,
    pub(super) starts: Vec<Rule>,
    pub(super) rules: Vec<Rule>,
    pub(super) conditions: Vec<Routine>,
    pub(super) assumptions: Vec<Condition>,
    pub(super) marks: u32,
    pub(super) most_turns: u64,
    pub(super) identity: blake3::Hash,
}

impl Program {
    /// Checkpoints and certificates know the model by `identity`, so those bytes must tell it from every
    /// other, and stay the same in every release.
    pub fn new(identity: &[u8], most_turns: u64) -> Self {
        let (variables, sorts, functions, starts, rules, conditions, assumptions) =
            Default::default();
        Self {
            state_bits: 0,
            scratch_bits: 0,
            counters: None,
            groups: Vec::new(),
            staging: None,
            variables,
            sorts,
            functions,
            starts,
            rules,
            conditions,
            assumptions,
            marks: 0,
            most_turns: most_turns.min(i64::MAX as u64),
            identity: blake3::hash(identity),
        }
    }

    pub(crate) fn identity(&self) -> &[u8] {
        self.identity.as_bytes()
    }

    /// The bits of a state.
    pub fn state_bits(&self) -> u32 {
        self.state_bits
    }

    pub(super) fn state_words(&self) -> usize {
        self.state_bits.div_ceil(64).max(1) as usize
    }

    /// With the scratch.
    pub(super) fn working_words(&self) -> usize {
        (self.state_bits + self.scratch_bits).div_ceil(64).max(1) as usize
    }

    /// The instances of all rules.
    pub fn steps(&self) -> u32 {
        self.rules.last().map_or(0, |it| it.steps.end)
    }

    /// The limit on loops.
    pub fn most_turns(&self) -> u64 {
        self.most_turns
    }

    /// `None` if there is nothing to rename, or too much.
    pub fn add_sort(&mut self, size: u64) -> Option<Sort> {
        let sort = Sort(self.sorts.len() as u8);
        let is_fit = (2..=LARGEST_SORT).contains(&size) && self.sorts.len() < u64::BITS as usize;
        is_fit.then(|| self.sorts.push(size as u32)).map(|()| sort)
    }

    /// Returns its offset in the state. Before a start all its bits are 0.
    pub fn add_variable(&mut self, shape: Shape) -> Result<u32, TooLarge> {
        assert!(self.scratch_bits == 0 && self.counters.is_none(), "these come last");
        let offset = self.state_bits;
        let end = offset.checked_add(shape.bits()).filter(|&it| it <= MOST_BITS);
        self.state_bits = end.ok_or(TooLarge::State)?;
        self.variables.push(shape);
        self.check_listing().map(|()| offset)
    }

    /// A point for [`Expr::Mark`].
    pub fn add_mark(&mut self) -> Mark {
        self.marks += 1;
        Mark(self.marks - 1)
    }

    /// What the function that is added next is called by.
    pub fn next_function(&self) -> FunctionId {
        FunctionId(self.functions.len() as u32)
    }

    /// Its value is that of its body, unless it returns before.
    pub fn add_function(&mut self, parameters: Vec<Parameter>, code: Code) -> Result<(), TooLarge> {
        let routine = self.routine(Some(&parameters), &[], code)?;
        self.functions.push(Function { parameters, routine });
        Ok(())
    }

    /// If it writes to the state, that is undone.
    pub fn add_condition(&mut self, code: Code) -> Result<Condition, TooLarge> {
        let routine = self.routine(None, &[], code)?;
        self.conditions.push(routine);
        Ok(Condition(self.conditions.len() - 1))
    }

    /// States in which the condition is false are left out.
    pub fn assume(&mut self, condition: Condition) {
        self.assumptions.push(condition);
    }

    /// Returns the numbers of its instances. `name` is for profiles. Of the rules that are enabled or fail in
    /// a state, only those with the least `priority` count.
    pub fn add_rule(
        &mut self,
        name: String,
        priority: i64,
        head: Vec<Level>,
        code: Code,
    ) -> Result<Range<u32>, TooLarge> {
        let steps = numbered(self.steps(), &head, (Link::NO_STEP - 1).into());
        let rule = Rule { name, priority, ..self.rule(head, code, steps.ok_or(TooLarge::Steps)?)? };
        let steps = rule.steps.clone();
        self.rules.push(rule);
        self.check_listing().map(|()| steps)
    }

    /// A rule that leads from zeros to a start state. These are numbered apart from the others.
    pub fn add_start(&mut self, head: Vec<Level>, code: Code) -> Result<Range<u32>, TooLarge> {
        let steps = numbered(self.starts.last().map_or(0, |it| it.steps.end), &head, MOST_STARTS);
        let start = self.rule(head, code, steps.ok_or(TooLarge::Starts)?)?;
        let steps = start.steps.clone();
        self.starts.push(start);
        self.check_listing().map(|()| steps)
    }

    fn check_listing(&self) -> Result<(), TooLarge> {
        let most = self.steps().max(self.starts.last().map_or(0, |it| it.steps.end));
        // A selector leaves few of a group's rules.
        let most = if self.groups.is_empty() { most } else { 1 };
        let fits = u64::from(most) * (self.state_words() as u64 + 1) <= MOST_LISTED_WORDS;
        fits.then_some(()).ok_or(TooLarge::Listing)
    }

    fn routine(
        &self,
        parameters: Option<&[Parameter]>,
        head: &[Level],
        code: Code,
    ) -> Result<Routine, TooLarge> {
        let mut inspector = Inspector::new(self, parameters, code.frame_words);
        head.iter().for_each(|it| inspector.level(it));
        inspector.expr(&code.body);
        let (registers, effects, words) =
            (inspector.registers(), inspector.effects, inspector.words());
        let routine = Routine { code, registers, effects, words };
        Some(routine).filter(|_| words <= MOST_FRAME_WORDS).ok_or(TooLarge::Frames)
    }

    fn rule(&self, head: Vec<Level>, code: Code, steps: Range<u32>) -> Result<Rule, TooLarge> {
        let mut inspector = Inspector::new(self, None, code.frame_words);
        head.iter().for_each(|it| inspector.level(it));
        let (head, body) = match inspector.effects.writes_state {
            true => moved_into_body(head, code.body),
            false => (hoisted(head), code.body),
        };
        let routine = self.routine(None, &head, Code { body, ..code })?;
        Ok(Rule { name: String::new(), priority: 0, key: None, head, routine, steps })
    }

    /// The conditions that may come to a mark.
    pub(super) fn marking_conditions(&self) -> impl Iterator<Item = Condition> {
        (0..self.conditions.len())
            .filter(|&it| self.conditions[it].effects.has_marks)
            .map(Condition)
    }

    /// The rule that has this instance, by the order in which they were added.
    pub fn rule_of(&self, step: u32) -> usize {
        self.rules.partition_point(|it| it.steps.end <= step)
    }
}

/// For a program with a [`Staging`].
impl Program {
    /// Returns their offset. No other variable follows.
    pub fn add_counters(&mut self, count: u32) -> Result<u32, TooLarge> {
        let (word, bits) =
            (self.state_words(), count.checked_mul(Counters::BITS).ok_or(TooLarge::State)?);
        self.add_variable(Shape::Plain(64 * word as u32 - self.state_bits))?;
        let offset = self.add_variable(Shape::Plain(bits))?;
        self.counters = Some(Counters { word, count });
        Ok(offset)
    }

    /// Bits after the state that are 0 when a step begins, and are forgotten when it ends. Returns their offset.
    pub fn add_scratch(&mut self, bits: u32) -> Result<u32, TooLarge> {
        let offset = self.state_bits + self.scratch_bits;
        offset.checked_add(bits).filter(|&it| it <= MOST_BITS).ok_or(TooLarge::State)?;
        self.scratch_bits += bits;
        Ok(offset)
    }

    /// The cases that follow belong to it.
    pub fn begin_group(&mut self, selector: Place, actor: Option<u32>) -> GroupId {
        assert!(
            selector.root == Root::State
                && selector.indexes.is_empty()
                && selector.bits <= u32::BITS
        );
        assert!(
            selector.offset + selector.bits <= self.state_bits,
            "a selector is part of the state"
        );
        self.groups.push(Group { selector, actor, rules: self.rules.len()..self.rules.len() });
        GroupId(self.groups.len() - 1)
    }

    /// A rule of the last group, by rising `key`. The value of its body is a [`StageId`](super::StageId).
    pub fn add_case(
        &mut self,
        key: u32,
        head: Vec<Level>,
        code: Code,
    ) -> Result<Range<u32>, TooLarge> {
        let steps = self.add_rule(String::new(), 0, head, code)?;
        let own = &mut self.groups.last_mut().expect("a group is begun").rules;
        assert!(self.rules[own.clone()].last().is_none_or(|it| it.key <= Some(key)), "keys rise");
        self.rules[own.end].key = Some(key);
        own.end += 1;
        Ok(steps)
    }

    /// All rules must be in groups.
    pub fn set_staging(&mut self, staging: Staging) {
        assert!(self.rules.iter().all(|it| it.key.is_some()) && staging.actors.len() < 1 << 8);
        assert!(self.sorts.is_empty() && self.assumptions.is_empty(), "stages know neither");
        self.staging = Some(staging);
    }

    pub(super) fn actors_of_instances(&self) -> Vec<Option<u32>> {
        let instances =
            |group: &Group| self.rules[group.rules.clone()].iter().map(|it| it.steps.len()).sum();
        self.groups.iter().flat_map(|it| std::iter::repeat_n(it.actor, instances(it))).collect()
    }

    /// What a profile counts a step under: its rule, or its actor.
    pub(super) fn account_of(&self, step: u32) -> u32 {
        self.staging.as_ref().map_or_else(|| self.rule_of(step) as u32, |it| step % it.stride())
    }

    pub(super) fn account_name(&self, account: u32) -> Option<&str> {
        match &self.staging {
            Some(staging) => staging.actors.get(account as usize).map(String::as_str),
            None => Some(&self.rules[account as usize].name),
        }
    }
}

fn numbered(first: u32, head: &[Level], most: u64) -> Option<Range<u32>> {
    let count = head.iter().try_fold(1u64, |count, level| match level {
        Level::Choose(_, values) => count.checked_mul((*values).into()),
        _ => Some(count),
    });
    count?.checked_add(first.into()).filter(|&end| end <= most).map(|end| first..end as u32)
}

/// Makes each choice as late as can be, so that what does not depend on it is done once.
fn hoisted(head: Vec<Level>) -> Vec<Level> {
    let (mut levels, mut waiting) = (Vec::new(), Vec::new());
    for level in head {
        let (Level::Require(expr) | Level::Do(expr)) = &level else {
            waiting.push(level);
            continue;
        };
        let is_needed = |it: &Level| matches!(*it, Level::Choose(own, _) if expr.mentions(own));
        let needed = waiting.iter().rposition(is_needed).map_or(0, |last| last + 1);
        levels.extend(waiting.drain(..needed).chain([level]));
    }
    levels.into_iter().chain(waiting).collect()
}

fn moved_into_body(head: Vec<Level>, body: Expr) -> (Vec<Level>, Expr) {
    let (mut choices, mut statements) = (Vec::new(), Vec::new());
    for level in head {
        match level {
            Level::Choose(..) => choices.push(level),
            Level::Require(it) => statements.push(it.choose(Expr::NOTHING, Expr::Abandon)),
            Level::Do(statement) => statements.push(statement),
        }
    }
    statements.push(body);
    (choices, Expr::Block(statements))
}
