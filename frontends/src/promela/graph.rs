//! Turns nested statements into a [`Flow`].
//!
//! A jump, and the point where options meet, is no location unless it starts an option or ends an atomic sequence.

use ahash::AHashMap;

use super::flow::{Flow, Location, Mark, Transition};
use super::source::{Source, Statement, StatementId};
use super::term::Action;
use super::tokens::{Mistake, Spot};
use crate::error::quoted;

/// Escapes and nested options are copied to each location that has them.
const MOST_TRANSITIONS: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(super) struct Label {
    pub(super) name: String,
    /// The blocks around it. Each call of an inline has labels of its own.
    pub(super) scope: Vec<u32>,
    pub(super) spot: Spot,
}

#[derive(Debug)]
pub(super) enum Shape {
    Simple(StatementId),
    Goto(StatementId, Label),
    Break(StatementId),
    /// With the statement that stands for its end.
    If(Vec<Vec<Part>>, StatementId),
    Do(Vec<Vec<Part>>, StatementId),
    Block(Vec<Part>),
    Atomic(Vec<Part>),
    Steps(StatementId, Vec<Part>),
    Unless([Vec<Part>; 2], StatementId),
}

#[derive(Debug)]
pub(super) struct Part {
    pub(super) labels: Vec<Label>,
    pub(super) shape: Shape,
}

impl From<Shape> for Part {
    fn from(shape: Shape) -> Self {
        Self { labels: Vec::new(), shape }
    }
}

enum Way {
    Step(StatementId, usize),
    Jump(StatementId, usize),
    /// It only stands for the node that it leads to.
    Alias(usize),
    Choice(Vec<usize>),
    End,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Atomicity {
    #[default]
    Outside,
    Inside,
    /// The sequence ends with it.
    Last,
}

struct Node {
    way: Way,
    atomicity: Atomicity,
    /// The outermost first.
    escapes: Vec<usize>,
    marks: Vec<Mark>,
}

#[derive(Clone, Default)]
struct Context {
    atomicity: Atomicity,
    escapes: Vec<usize>,
    exit: Option<usize>,
}

impl Context {
    /// For what is not the last of its sequence.
    fn earlier(&self) -> Self {
        let is_outside = self.atomicity == Atomicity::Outside;
        Self {
            atomicity: if is_outside { Atomicity::Outside } else { Atomicity::Inside },
            ..self.clone()
        }
    }
}

pub(super) struct Builder<'a> {
    source: &'a mut Source,
    /// Whether a remote reference names the label.
    is_watched: &'a dyn Fn(&str) -> bool,
    is_in_steps: bool,
    nodes: Vec<Node>,
    labels: AHashMap<String, Vec<(Label, usize)>>,
    gotos: Vec<(Label, usize)>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(source: &'a mut Source, is_watched: &'a dyn Fn(&str) -> bool) -> Self {
        let end = Node {
            way: Way::End,
            atomicity: Atomicity::Outside,
            escapes: Vec::new(),
            marks: vec![Mark::End],
        };
        Self {
            source,
            is_watched,
            is_in_steps: false,
            nodes: vec![end],
            labels: AHashMap::new(),
            gotos: Vec::new(),
        }
    }

    fn add(&mut self, way: Way, context: &Context) -> usize {
        let (atomicity, escapes) = (context.atomicity, context.escapes.clone());
        self.nodes.push(Node { way, atomicity, escapes, marks: Vec::new() });
        self.nodes.len() - 1
    }

    fn join(&mut self, statement: StatementId, next: usize, context: &Context) -> usize {
        self.add(Way::Jump(statement, next), &Context { escapes: Vec::new(), ..context.clone() })
    }

    fn sequence(
        &mut self,
        parts: Vec<Part>,
        next: usize,
        context: &Context,
    ) -> Result<usize, Mistake> {
        let earlier = context.earlier();
        stacker::maybe_grow(1 << 16, 1 << 20, || {
            let mut parts = parts.into_iter().rev().enumerate();
            parts.try_fold(next, |next, (at, part)| {
                self.part(part, next, if at == 0 { context } else { &earlier })
            })
        })
    }

    fn options(
        &mut self,
        mut options: Vec<Vec<Part>>,
        next: usize,
        context: &Context,
    ) -> Result<Way, Mistake> {
        let is_else = |option: &Vec<Part>| matches!(option[0].shape, Shape::Simple(it) if matches!(self.source[it].action, Action::Else));
        options.sort_by_key(is_else);
        let starts = options.into_iter().map(|it| self.sequence(it, next, context));
        starts.collect::<Result<_, _>>().map(Way::Choice)
    }

    fn part(
        &mut self,
        Part { labels, shape }: Part,
        next: usize,
        context: &Context,
    ) -> Result<usize, Mistake> {
        let earlier = &context.earlier();
        let mut node = match shape {
            Shape::Simple(statement) => self.add(Way::Step(statement, next), context),
            Shape::Goto(statement, label) => {
                self.gotos.push((label, self.nodes.len()));
                self.add(Way::Jump(statement, next), context)
            }
            Shape::Break(statement) => {
                let within = if self.is_in_steps { " within its d_step" } else { "" };
                let stray =
                    || (self.source[statement].spot, format!("this `break` is in no loop{within}"));
                let (exit, jump) = (context.exit.ok_or_else(stray)?, self.add(Way::End, context));
                self.aim(jump, statement, exit);
                jump
            }
            Shape::If(options, end) => {
                let join = self.join(end, next, context);
                let choice = self.options(options, join, earlier)?;
                self.add(choice, earlier)
            }
            Shape::Do(options, end) => {
                let (exit, head) =
                    (Some(self.add(Way::Jump(end, next), context)), self.add(Way::End, earlier));
                self.nodes[head].way =
                    self.options(options, head, &Context { exit, ..earlier.clone() })?;
                head
            }
            Shape::Atomic(parts)
                if context.atomicity == Atomicity::Outside && !self.is_in_steps =>
            {
                let first = self.sequence(
                    parts,
                    next,
                    &Context { atomicity: Atomicity::Last, ..context.clone() },
                )?;
                self.add(Way::Choice(vec![first]), context)
            }
            Shape::Steps(statement, parts) if !self.is_in_steps => {
                let inner =
                    Builder { is_in_steps: true, ..Builder::new(self.source, self.is_watched) };
                let flow = inner.flow(parts, None)?;
                self.source.statements[statement.0].action = Action::Steps(flow);
                self.add(Way::Step(statement, next), context)
            }
            Shape::Block(parts) | Shape::Atomic(parts) | Shape::Steps(_, parts) => {
                let first = self.sequence(parts, next, context)?;
                self.add(Way::Choice(vec![first]), earlier)
            }
            Shape::Unless([main, escape], end) => {
                let (join, mut inner) = (self.join(end, next, context), earlier.clone());
                inner.escapes.push(self.sequence(escape, join, earlier)?);
                let first = self.sequence(main, join, &inner)?;
                self.add(
                    if labels.is_empty() { Way::Alias(first) } else { Way::Choice(vec![first]) },
                    earlier,
                )
            }
        };
        let is_kept = |it: &Label| Mark::of(&it.name).is_some() || (self.is_watched)(&it.name);
        if let Way::Jump(statement, _) = self.nodes[node].way
            && labels.iter().any(is_kept)
        {
            let text = format!("{}:", labels[0].name);
            self.source.statements.push(Statement { text, ..self.source[statement].clone() });
            node =
                self.add(Way::Step(StatementId(self.source.statements.len() - 1), node), earlier);
        }
        for label in labels {
            self.nodes[node].marks.extend(Mark::of(&label.name));
            let alike = self.labels.entry(label.name.clone()).or_default();
            if let Some((later, _)) = alike.iter().find(|it| it.0.scope == label.scope) {
                return Err((
                    later.spot,
                    format!("the label {} is there twice", quoted(&label.name)),
                ));
            }
            alike.push((label, node));
        }
        Ok(node)
    }

    /// A jump keeps an atomic sequence going just if it lands in one.
    fn aim(&mut self, jump: usize, statement: StatementId, target: usize) {
        let stays = self.nodes[target].atomicity != Atomicity::Outside;
        let node = &mut self.nodes[jump];
        node.way = Way::Jump(statement, target);
        if node.atomicity != Atomicity::Outside {
            node.atomicity = if stays { Atomicity::Inside } else { Atomicity::Last };
        }
    }

    fn resolve_gotos(&mut self) -> Result<(), Mistake> {
        for (goto, node) in std::mem::take(&mut self.gotos) {
            let alike = self.labels.get(&goto.name).into_iter().flatten();
            let nearest = alike.max_by_key(|(it, _)| {
                (
                    it.scope.iter().zip(&goto.scope).take_while(|it| it.0 == it.1).count(),
                    goto.scope.starts_with(&it.scope),
                )
            });
            let (Some(&(_, target)), &Way::Jump(statement, _)) = (nearest, &self.nodes[node].way)
            else {
                let name = quoted(&goto.name);
                return Err((
                    goto.spot,
                    format!("there is no label {name}, or a d_step lies between"),
                ));
            };
            self.aim(node, statement, target);
        }
        Ok(())
    }

    /// Passes over jumps. From within an atomic sequence it does not pass the last.
    fn landing(&self, mut node: usize, is_atomic: bool) -> Result<usize, Mistake> {
        let mut spot = Spot::default();
        for _ in 0..self.nodes.len() {
            node = match self.nodes[node].way {
                Way::Alias(next) => next,
                Way::Jump(statement, next)
                    if !is_atomic || self.nodes[next].atomicity == Atomicity::Inside =>
                {
                    spot = self.source[statement].spot;
                    next
                }
                _ => return Ok(node),
            };
        }
        Err((spot, "this jump leads only to jumps, for ever".to_owned()))
    }

    /// The nodes whose statements can come first, each with the marks on the way there.
    fn openings(&self, node: usize) -> Vec<(usize, Vec<Mark>)> {
        let (mut found, mut waiting) = (Vec::new(), vec![(node, Vec::new())]);
        while let Some((node, marks)) = waiting.pop() {
            let marked = |&it: &usize| (it, [&marks[..], &self.nodes[it].marks].concat());
            match &self.nodes[node].way {
                Way::Choice(options) => waiting.extend(options.iter().rev().map(marked)),
                Way::Alias(next) => waiting.push(marked(next)),
                Way::Step(..) | Way::Jump(..) => found.push((node, marks)),
                Way::End => {}
            }
        }
        found
    }

    /// Its target is a node.
    fn transition(&self, mut node: usize, rank: u32) -> Result<Transition, Mistake> {
        let (Way::Step(statement, _) | Way::Jump(statement, _)) = self.nodes[node].way else {
            unreachable!("it is an opening");
        };
        // A rendezvous passes the control on, so the sender rests even before a jump.
        let may_rest = matches!(self.source[statement].action, Action::Send(_));
        for _ in 0..self.nodes.len() {
            let (Way::Step(_, next) | Way::Jump(_, next)) = self.nodes[node].way else { break };
            let is_atomic = self.nodes[node].atomicity == Atomicity::Inside;
            node = self.landing(next, is_atomic)?;
            let Node { way, escapes, .. } = &self.nodes[node];
            if may_rest || !matches!(way, Way::Jump(..)) || !escapes.is_empty() {
                return Ok(Transition { statement, target: node, is_atomic, rank });
            }
        }
        Err((self.source[statement].spot, "this leads only to jumps, for ever".to_owned()))
    }

    /// A process that comes to the end takes the step `death`.
    pub(super) fn flow(
        mut self,
        body: Vec<Part>,
        death: Option<StatementId>,
    ) -> Result<Flow, Mistake> {
        let first = self.sequence(body, Flow::END, &Context::default())?;
        self.resolve_gotos()?;
        let (mut order, mut numbers) = (Vec::new(), AHashMap::new());
        let mut number = |node: usize, order: &mut Vec<(usize, Location)>| {
            *numbers.entry(node).or_insert_with(|| {
                order.push((
                    node,
                    Location { transitions: Vec::new(), marks: self.nodes[node].marks.clone() },
                ));
                order.len() - 1
            })
        };
        number(Flow::END, &mut order);
        let (start, mut at, mut count) = (number(self.landing(first, false)?, &mut order), 1, 0);
        while let Some(&(node, _)) = order.get(at) {
            let (own, mut escapes) = (self.openings(node), Vec::new());
            for &escape in own.iter().flat_map(|it| &self.nodes[it.0].escapes) {
                escapes.extend(Some(escape).filter(|it| !escapes.contains(it)));
            }
            let ranks = escapes.into_iter().map(|it| self.openings(it)).chain([own]);
            for (rank, (opening, marks)) in
                (0..).zip(ranks).flat_map(|(rank, all)| std::iter::repeat(rank).zip(all))
            {
                let transition = self.transition(opening, rank)?;
                let target = number(transition.target, &mut order);
                // SPIN moves a label at the start of an option to where its first statement leads.
                order[target].1.marks.extend(marks);
                order[at].1.transitions.push(Transition { target, ..transition });
                count += 1;
                if count > MOST_TRANSITIONS {
                    let cause = format!(
                        "the process has over {MOST_TRANSITIONS} transitions, which is the limit"
                    );
                    return Err((self.source[transition.statement].spot, cause));
                }
            }
            at += 1;
        }
        let die =
            |statement| Transition { statement, target: Flow::END, is_atomic: false, rank: 0 };
        order[Flow::END].1.transitions.extend(death.map(die));
        let located = |(name, alike): (&String, &Vec<(Label, usize)>)| {
            let node = alike.last().and_then(|it| self.landing(it.1, false).ok());
            (name.clone(), node.and_then(|it| numbers.get(&it).copied()))
        };
        let labels = self.labels.iter().map(located).collect();
        Ok(Flow { locations: order.into_iter().map(|it| it.1).collect(), start, labels })
    }
}
