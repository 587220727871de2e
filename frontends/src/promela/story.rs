//! A run of the plain model as its user reads it: statements, values, and who sent which message.

use ahash::AHashMap;
use serde::Serialize;
use serde_json::Value;
use stampede_engine::guarded::Fault;

use super::Translation;
use super::flow::Mark;
use super::states::listed;
pub use super::states::shown;
use super::term::Action;
use super::tokens::Spot;
use super::translate::Note;

/// A line of the model.
#[derive(Clone, Debug, Serialize)]
pub struct Line {
    /// If it is an included one.
    pub file: Option<String>,
    /// Counted from 1.
    pub line: u32,
}

/// A message that a step sends or receives.
#[derive(Clone, Debug, Serialize)]
pub struct Message {
    /// Its name.
    pub channel: String,
    /// Its fields.
    pub values: Vec<Value>,
    /// The step that sends it, counted from 1.
    pub sent: usize,
}

/// One statement that a process executes.
#[derive(Clone, Debug, Serialize)]
pub struct Event {
    /// What a saved trace calls it.
    #[serde(skip)]
    pub name: String,
    /// Such as `user[2]`, or the name of a claim.
    pub process: String,
    /// Where the statement is.
    #[serde(flatten)]
    pub line: Line,
    /// Its text, with macros written out.
    pub statement: String,
    /// Variables and channels, with their values afterwards.
    #[serde(skip)]
    pub changes: Vec<(String, Value)>,
    /// Those that it sends.
    pub sends: Vec<Message>,
    /// Those that it receives.
    pub receives: Vec<Message>,
    /// It is an assertion, or changes a variable or the processes.
    #[serde(skip)]
    pub is_notable: bool,
}

/// Why a step, or a property in the last state, has no outcome.
#[derive(Clone, Debug, Serialize)]
pub struct Failure {
    /// Where it is.
    #[serde(flatten)]
    pub line: Option<Line>,
    /// What has gone wrong.
    pub message: String,
    /// Otherwise it is the last step that fails.
    #[serde(skip)]
    pub is_of_property: bool,
}

/// A process that is stuck where it may not end.
#[derive(Clone, Debug, Serialize)]
pub struct Blocked {
    /// Its name and pid.
    pub process: String,
    /// Of the first statement that it waits at.
    #[serde(flatten)]
    pub line: Option<Line>,
}

/// A sender in the history of a message.
#[derive(Clone, Debug, Serialize)]
pub struct Hop {
    /// The type of the process.
    pub principal: String,
    /// The channel that it sent on.
    pub channel: String,
    /// Counted from 1.
    pub step: usize,
}

/// A run.
#[derive(Clone, Debug, Default)]
pub struct Story {
    /// The values at the start that are not 0.
    pub initial: Vec<(String, Value)>,
    /// Its steps.
    pub events: Vec<Event>,
    /// The steps from this one on repeat for ever.
    pub loop_from: Option<usize>,
    /// How it fails.
    pub failure: Option<Failure>,
    /// If it ends in a deadlock.
    pub blocked: Vec<Blocked>,
    /// If it violates a policy: the history of the first value that does.
    pub path: Option<Vec<Hop>>,
    /// Some step has done more with messages than can be followed. From there on they are left out.
    pub is_blurred: bool,
}

impl Message {
    /// As in `c!ack,3`.
    pub fn caption(&self) -> String {
        format!("{}!{}", self.channel, listed(&self.values))
    }
}

/// The last hop of a history.
type Path = Option<usize>;
type Queue = Vec<(Message, Path)>;

pub(super) struct Teller<'a> {
    translation: &'a Translation,
    pub(super) story: Story,
    state: Vec<u64>,
    last_spot: Option<Spot>,
    /// By the id of a channel, and in an unbounded one by kind.
    in_flight: AHashMap<(u32, Option<i32>), Queue>,
    /// Each with the one before.
    hops: Vec<(Hop, Path)>,
    /// By the offset of a history.
    cells: AHashMap<u32, Path>,
}

impl<'a> Teller<'a> {
    pub(super) fn new(translation: &'a Translation) -> Self {
        let (story, state, last_spot, in_flight, hops, cells) = Default::default();
        Self { translation, story, state, last_spot, in_flight, hops, cells }
    }

    fn line(&self, spot: Spot) -> Line {
        Line {
            file: self.translation.model.included_file(spot).map(str::to_owned),
            line: spot.line,
        }
    }

    pub(super) fn start(&mut self, state: &[u64]) {
        (self.story.initial, self.state) = (self.translation.changes(None, state), state.to_vec());
    }

    /// Returns what it changes.
    pub(super) fn tell(&mut self, rule: u32, after: Option<Vec<u64>>) -> Vec<(String, Value)> {
        let (translation, origin) = (self.translation, self.translation.origin(rule));
        let (source, layout) = (&translation.model.source, &translation.translated.layout);
        let statement = &source[origin.statement];
        let changes =
            after.as_ref().map(|it| translation.changes(Some(&self.state), it)).unwrap_or_default();
        self.story.events.push(Event {
            name: translation.move_name(rule),
            process: translation.process_name(origin.process),
            line: self.line(statement.spot),
            statement: statement.text.clone(),
            is_notable: !changes.is_empty()
                || matches!(statement.action, Action::Assert(_) | Action::Run(_) | Action::Die),
            changes: changes.clone(),
            sends: Vec::new(),
            receives: Vec::new(),
        });
        self.last_spot = Some(statement.spot);
        if let Some(after) = after {
            let (notes, are_all) = Note::read(layout, &after);
            self.story.is_blurred |= !are_all;
            if !self.story.is_blurred {
                self.heed(&notes, &source[origin.process.proctype].name);
            }
            self.state = after;
        }
        if let Action::Die = statement.action {
            self.cells.retain(|it, _| !layout.slots[origin.process.pid].body.contains(it));
            let own = source
                .channels
                .iter()
                .map(|it| &source[it.variable])
                .filter(|it| it.owner == Some(origin.process.proctype));
            let ids = origin.process.first_channel + 1
                ..=origin.process.first_channel + own.map(|it| it.elements()).sum::<u32>();
            self.in_flight.retain(|it, _| !ids.contains(&it.0));
        }
        changes
    }

    fn heed(&mut self, notes: &[(Note, u32, i32)], principal: &str) {
        let (mut stack, mut values, step) =
            (Vec::<Path>::new(), Vec::new(), self.story.events.len());
        for &(note, subject, number) in notes {
            let (top, event) = (stack.last().copied().flatten(), &mut self.story.events[step - 1]);
            let is_kind = matches!(note, Note::Count | Note::TakeKind | Note::PeekKind);
            let (key, position) =
                ((subject, is_kind.then_some(number)), if is_kind { 0 } else { number as usize });
            match note {
                Note::Blank => stack.push(None),
                Note::From => stack.push(self.cells.get(&subject).copied().flatten()),
                Note::Into => _ = self.cells.insert(subject, top),
                Note::Done => _ = stack.pop(),
                Note::Value => values.push(number),
                Note::Offence => {
                    let hops = std::iter::successors(top, |&it| self.hops[it].1)
                        .map(|it| self.hops[it].0.clone());
                    self.story
                        .path
                        .get_or_insert_with(|| Vec::from_iter(hops).into_iter().rev().collect());
                }
                Note::Put | Note::Count => {
                    let (declaration, channel) =
                        self.translation.channel(subject.into()).expect("it has been sent on");
                    let fields = self.translation.model.source[declaration]
                        .fields
                        .iter()
                        .zip(values.drain(..));
                    let values = fields
                        .map(|(&ty, value)| self.translation.value(ty, value.into()))
                        .collect();
                    self.hops.push((
                        Hop { principal: principal.to_owned(), channel: channel.clone(), step },
                        top,
                    ));
                    let (message, path) =
                        (Message { channel, values, sent: step }, Some(self.hops.len() - 1));
                    stack.last_mut().into_iter().for_each(|it| *it = path);
                    event.sends.push(message.clone());
                    let waiting = self.in_flight.entry(key).or_default();
                    waiting.insert(if is_kind { waiting.len() } else { position }, (message, path));
                }
                Note::Take | Note::TakeKind | Note::Peek | Note::PeekKind => {
                    let waiting = self.in_flight.entry(key).or_default();
                    let removes = matches!(note, Note::Take | Note::TakeKind);
                    let (message, path) =
                        if removes { waiting.remove(position) } else { waiting[position].clone() };
                    event.receives.push(message);
                    stack.push(path);
                }
            }
        }
    }

    pub(super) fn fail(&mut self, fault: Fault, is_of_property: bool) {
        let (spot, message) = self.translation.explain(fault);
        let line = spot.or(self.last_spot.filter(|_| !is_of_property)).map(|it| self.line(it));
        self.story.failure = Some(Failure { line, message, is_of_property });
    }

    pub(super) fn end(&mut self, loop_from: Option<usize>, deadlock: Option<&Vec<u64>>) {
        let (source, layout) =
            (&self.translation.model.source, &self.translation.translated.layout);
        self.story.loop_from = loop_from;
        for (process, state) in (0..layout.processes)
            .filter_map(|pid| deadlock.and_then(|it| Some((layout.tenant(pid, it)?, it))))
        {
            let at =
                layout.slots[process.pid].control.read(state) as usize - process.first_key as usize;
            let location = &source[process.proctype].flow.locations[at];
            if !location.marks.contains(&Mark::End) {
                let line = location
                    .transitions
                    .iter()
                    .max_by_key(|it| (it.rank, std::cmp::Reverse(source[it.statement].spot.line)));
                let line = line.map(|it| self.line(source[it.statement].spot));
                self.story
                    .blocked
                    .push(Blocked { process: self.translation.process_name(process), line });
            }
        }
    }
}
