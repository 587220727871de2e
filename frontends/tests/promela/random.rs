//! Small random Promela programs, each with a random part of the language.
//!
//! They keep clear of what SPIN leaves undefined or to the C compiler. No value is beyond 2^17, so
//! that no expression overflows.

use fastrand::Rng;

/// The same seed gives the same text.
pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let has = Features::choose(&mut rng);
    let writer = Writer {
        rng,
        has,
        variables: Vec::new(),
        channels: Vec::new(),
        process: Process::default(),
        locations: Vec::new(),
        names: 0,
        runs_left: 2,
    };
    writer.program()
}

/// One kind a program: in SPIN a process's `accept` label would count for every claim too.
#[derive(Clone, Copy, PartialEq)]
enum Liveness {
    None,
    Claims,
    Progress,
    Accept,
}

#[derive(Clone, Copy)]
struct Features {
    liveness: Liveness,
    assertions: bool,
    wild_indices: bool,
    /// An `end` label wherever one may stand.
    end_labels: bool,
    arithmetic: bool,
    wrapping: bool,
    arrays: bool,
    records: bool,
    mtype: bool,
    macros: bool,
    run: bool,
    provided: bool,
    goto: bool,
    unless: bool,
    timeout: bool,
    ranges: bool,
    atomic: bool,
    d_step: bool,
    late_declarations: bool,
    channels: bool,
    rendezvous: bool,
    /// Polls and tests of channels.
    peeking: bool,
    /// Sorted sends, and receives that search or copy.
    rare_messaging: bool,
    /// Channels that are local, or travel in messages.
    mobile_channels: bool,
    /// How many of a hundred accesses prefer a local. Reductions need many.
    locality: u8,
}

impl Features {
    fn choose(rng: &mut Rng) -> Self {
        use Liveness::{Accept, Claims, Progress};
        let kinds = [Liveness::None, Liveness::None, Claims, Claims, Claims, Progress, Accept];
        let liveness = kinds[usize::from(rng.u8(..7))];
        let locality = [30, 60, 85][usize::from(rng.u8(..3))];
        let mut chance = |percent| rng.u8(..100) < percent;
        let channels = chance(65);
        Self {
            liveness,
            assertions: chance(45),
            wild_indices: chance(20),
            end_labels: chance(50),
            arithmetic: chance(35),
            wrapping: chance(30),
            arrays: chance(35),
            records: chance(20),
            mtype: chance(30),
            macros: chance(25),
            run: chance(30),
            provided: chance(12),
            goto: chance(30),
            unless: chance(25),
            timeout: chance(20),
            ranges: chance(25),
            atomic: chance(45),
            d_step: chance(30),
            late_declarations: chance(25),
            channels,
            rendezvous: channels && chance(35),
            peeking: chance(50),
            rare_messaging: chance(40),
            mobile_channels: channels && chance(25),
            locality,
        }
    }
}

const MTYPES: [&str; 3] = ["red", "green", "blue"];
const COMPARISONS: [&str; 8] = ["==", "==", "!=", "!=", "<", "<=", ">", ">="];

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Bit,
    Bool,
    Byte,
    Short,
    Int,
    Unsigned,
    Mtype,
}

impl Type {
    /// Whether each value of the other is also one of this.
    fn holds(self, other: Self) -> bool {
        match (self, other) {
            (Self::Int, _) | (Self::Bit | Self::Unsigned, Self::Bool) => true,
            (Self::Short, _) => other != Self::Int,
            (Self::Byte, _) => other != Self::Int && other != Self::Short,
            _ => self == other,
        }
    }

    fn keyword(self) -> &'static str {
        match self {
            Self::Bit => "bit",
            Self::Bool => "bool",
            Self::Byte => "byte",
            Self::Short => "short",
            Self::Int => "int",
            Self::Unsigned => "unsigned",
            Self::Mtype => "mtype",
        }
    }
}

#[derive(Clone)]
struct Variable {
    /// `#` stands for an index into two elements.
    path: String,
    kind: Type,
    is_local: bool,
}

#[derive(Clone)]
struct Channel {
    /// `#` stands for an index into two elements.
    path: String,
    capacity: u8,
    fields: Vec<Type>,
    /// The only process that sends and the only one that receives.
    ends: Option<[u8; 2]>,
    is_local: bool,
}

impl Channel {
    fn declaration(&self) -> String {
        let fields = Vec::from_iter(self.fields.iter().map(|it| it.keyword())).join(", ");
        format!("chan {} = [{}] of {{ {fields} }}", self.path.replace('#', "2"), self.capacity)
    }
}

/// What is known of the process that is being written.
#[derive(Default)]
struct Process {
    /// None for the proctype that `run` starts.
    number: Option<u8>,
    /// It has pid 0, so its channels last as long as any process.
    outlives_all: bool,
    /// Statements left to write, roughly.
    fuel: u8,
    jumps_to_done: bool,
    uses_counter: bool,
    uses_received_channel: bool,
}

/// Where a statement stands.
#[derive(Clone, Copy, Default)]
struct Place {
    depth: u8,
    repeats: bool,
    may_break: bool,
    in_for: bool,
    in_atomic: bool,
    in_d_step: bool,
    /// It starts the first side of an `unless`. There SPIN may lose the order of two escapes.
    opens_unless: bool,
}

struct Writer {
    rng: Rng,
    has: Features,
    /// Those in scope, the globals first.
    variables: Vec<Variable>,
    /// Those in scope. Every local one has the capacity and fields of the first.
    channels: Vec<Channel>,
    process: Process,
    /// The remote references that claims may use.
    locations: Vec<String>,
    names: u32,
    runs_left: u8,
}

fn indented(text: &str) -> String {
    format!("  {}", text.replace('\n', "\n  "))
}

fn block(head: &str, body: &str) -> String {
    format!("{head}{{\n{}\n}}", indented(body))
}

fn choice(open: &str, options: &[String], close: &str) -> String {
    let options = options.iter().map(|it| format!(":: {}\n", it.replace('\n', "\n   ")));
    format!("{open}\n{}{close}", String::from_iter(options))
}

/// Dice.
impl Writer {
    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.u32(..items.len() as u32) as usize].clone()
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }
}

/// Declarations and processes.
impl Writer {
    fn program(mut self) -> String {
        let processes = if self.has.run { self.rng.u8(1..=2) } else { self.rng.u8(2..=3) };
        let mut parts = vec![self.globals(processes)];
        if self.has.macros {
            parts.push(self.inline());
        }
        if self.has.run {
            parts.push(self.worker());
        }
        let (init, mut pid) = (self.rng.u8(..processes * if self.has.run { 1 } else { 4 }), 0);
        for number in 0..processes {
            let has_twin = number != init && pid == number && processes < 3 && self.chance(25);
            parts.push(self.active(number, number == init, pid, has_twin));
            pid += 1 + u8::from(has_twin);
        }
        if self.has.liveness == Liveness::Claims {
            parts.extend((0..self.rng.u8(1..=3)).map(|_| self.claim()));
        }
        parts.join("\n\n") + "\n"
    }

    fn globals(&mut self, processes: u8) -> String {
        let mut lines = Vec::new();
        if self.has.mtype {
            lines.push(format!("mtype = {{ {} }}", MTYPES.join(", ")));
        }
        for _ in 0..self.rng.u8(1..=2) {
            lines.push(self.scalar(false));
        }
        if self.has.arrays {
            lines.push(self.array(false));
        }
        if self.has.records {
            lines.push("typedef Pair { bit flag = 1; byte cell[2] }".to_owned());
            lines.push("typedef Box { short size; Pair pair }".to_owned());
            lines.push(self.record(false));
        }
        for _ in 0..if self.has.channels { self.rng.u8(1..=2) } else { 0 } {
            let channel = self.new_channel(processes);
            lines.push(channel.declaration());
            self.channels.push(channel);
        }
        if self.has.mobile_channels {
            lines.push("chan link = [1] of { chan }".to_owned());
        }
        let macros = "#define N 3\n#define CYCLE(e) ((e) % N)\n";
        format!("{}{};", if self.has.macros { macros } else { "" }, lines.join(";\n"))
    }

    fn kind(&mut self, kinds: &[Type]) -> Type {
        if self.has.mtype && self.chance(30) { Type::Mtype } else { self.pick(kinds) }
    }

    fn scalar(&mut self, is_local: bool) -> String {
        use Type::{Bit, Bool, Byte, Int, Short, Unsigned};
        let kind = self.kind(&[Bit, Bool, Byte, Byte, Byte, Short, Int, Unsigned]);
        let path = self.name(if is_local { "v" } else { "g" });
        let mut text = format!("{} {path}", kind.keyword());
        if kind == Unsigned {
            text += &format!(" : {}", self.rng.u8(1..=2));
        }
        if is_local && self.chance(15) {
            text += &format!(" = {}", self.value(kind));
        } else if kind == Type::Mtype || self.chance(30) {
            text += &format!(" = {}", self.constant(kind));
        }
        self.variables.push(Variable { path, kind, is_local });
        text
    }

    /// Not of `bit`: pan stores its elements as bytes, and does not truncate them.
    fn array(&mut self, is_local: bool) -> String {
        let kind = self.kind(&[Type::Bool, Type::Byte, Type::Byte, Type::Short, Type::Int]);
        let name = self.name("a");
        self.variables.push(Variable { path: format!("{name}[#]"), kind, is_local });
        format!("{} {name}[2] = {}", kind.keyword(), self.constant(kind))
    }

    fn record(&mut self, is_local: bool) -> String {
        let name = self.name("r");
        let (declaration, fields) = match self.rng.u8(..3) {
            0 => (format!("Pair {name}"), [(".flag", Type::Bit), (".cell[#]", Type::Byte)]),
            1 => {
                (format!("Pair {name}[2]"), [("[#].flag", Type::Bit), ("[1].cell[#]", Type::Byte)])
            }
            _ => (format!("Box {name}"), [(".size", Type::Short), (".pair.flag", Type::Bit)]),
        };
        for (field, kind) in fields {
            self.variables.push(Variable { path: format!("{name}{field}"), kind, is_local });
        }
        declaration
    }

    fn new_channel(&mut self, processes: u8) -> Channel {
        let is_rendezvous = self.has.rendezvous && (self.channels.is_empty() || self.chance(30));
        let capacity = if is_rendezvous { 0 } else { self.pick(&[1, 1, 2, 2, 3]) };
        let kinds = [Type::Bool, Type::Bool, Type::Byte, Type::Byte, Type::Short, Type::Int];
        let width = if capacity < 3 && self.chance(35) { 2 } else { 1 };
        let fields = Vec::from_iter((0..width).map(|_| self.kind(&kinds)));
        let sender = self.rng.u8(..processes);
        let ends = (processes > 1 && self.chance(65)).then_some([sender, (sender + 1) % processes]);
        let path = self.name("c") + if capacity < 3 && self.chance(20) { "[#]" } else { "" };
        Channel { path, capacity, fields, ends, is_local: false }
    }

    fn local_channel(&mut self, path: String) -> String {
        let channel = Channel { path, ends: None, is_local: true, ..self.channels[0].clone() };
        let declaration = channel.declaration();
        self.channels.push(channel);
        declaration
    }

    fn inline(&mut self) -> String {
        let (condition, update) = (self.condition(0), self.update());
        let options = [format!("{condition} -> {update}"), "else".to_owned()];
        let body = match self.chance(50) {
            true => "target = CYCLE(target + amount)".to_owned(),
            false => format!("target = amount;\n{}", choice("if", &options, "fi")),
        };
        block("inline change(target, amount) ", &body)
    }

    fn worker(&mut self) -> String {
        self.process = Process { fuel: self.rng.u8(1..=3), ..Process::default() };
        self.variables.push(Variable { path: "given".into(), kind: Type::Byte, is_local: true });
        let mut head = "proctype Worker(byte given".to_owned();
        if self.has.channels {
            self.local_channel("lent".to_owned());
            head += "; chan lent";
        }
        let head = format!("{head}) {}", self.provided());
        block(&head, &self.body(None))
    }

    fn active(&mut self, number: u8, is_init: bool, pid: u8, has_twin: bool) -> String {
        self.process = Process {
            number: Some(number),
            outlives_all: pid == 0 && !has_twin,
            fuel: if has_twin { self.rng.u8(2..=3) } else { self.rng.u8(3..=6) },
            ..Process::default()
        };
        if is_init {
            return block("init ", &self.body(None));
        }
        // pan does not check the proctype of a remote reference, so the pid must not be used again.
        let is_watched =
            self.has.liveness == Liveness::Claims && (!self.has.run || pid == 0) && self.chance(50);
        let label = is_watched.then(|| self.name("at"));
        self.locations.extend(label.iter().map(|label| format!("P{number}[{pid}]@{label}")));
        let copies = if has_twin { "[2] " } else { "" };
        let head = format!("active {copies}proctype P{number}() {}", self.provided());
        block(&head, &self.body(label))
    }

    fn provided(&mut self) -> String {
        if !self.has.provided || self.chance(40) {
            return String::new();
        }
        let global = self.variables[0].clone();
        format!("provided ({} != {}) ", global.path, self.constant(global.kind))
    }

    /// The label goes on the main loop, or on the last statement if there is none.
    fn body(&mut self, label: Option<String>) -> String {
        let is_worker = self.process.number.is_none();
        let mut declarations = Vec::new();
        if !is_worker {
            declarations.push(self.scalar(true));
            if self.has.arrays && self.chance(20) {
                declarations.push(self.array(true));
            } else if self.has.records && self.chance(20) {
                declarations.push(self.record(true));
            }
            if self.has.mobile_channels && self.chance(50) {
                let name = self.name("own");
                declarations.push(self.local_channel(name));
            }
        }
        let mut steps = Vec::new();
        if self.has.run && !is_worker && self.runs_left > 0 && self.chance(75) {
            steps.push(self.run(Place::default()));
        } else if self.chance(60) {
            steps.push(self.update());
        }
        let label = label.map_or(String::new(), |it| it + ": ");
        let looping = Place { repeats: true, ..Place::default() };
        if self.chance(if is_worker { 25 } else { 60 }) {
            let end = if self.has.end_labels || self.chance(30) { "end: " } else { "" };
            steps.push(format!("{label}{end}{}", self.repetition(looping, 35)));
        } else if self.has.goto && self.chance(60) {
            let (first, rest) = (self.update(), self.sequence(looping, 3));
            let options = [format!("{} -> goto again", self.condition(1)), "else".to_owned()];
            steps
                .push(format!("again: {first};\n{rest};\n{label}{}", choice("if", &options, "fi")));
        } else {
            steps.push(self.sequence(Place::default(), 5));
            steps.push(format!("{label}{}", self.update()));
        }
        let done = if self.process.jumps_to_done { "done: " } else { "" };
        if self.has.assertions && self.chance(50) {
            steps.push(format!("{done}{}", self.assertion()));
        } else if self.process.jumps_to_done {
            steps.push(format!("{done}skip"));
        }
        declarations.extend(self.process.uses_counter.then(|| "byte i".to_owned()));
        declarations.extend(self.process.uses_received_channel.then(|| "chan got".to_owned()));
        self.variables.retain(|it| !it.is_local);
        self.channels.retain(|it| !it.is_local);
        [declarations, steps].concat().join(";\n")
    }
}

/// Statements.
impl Writer {
    fn sequence(&mut self, place: Place, most: u8) -> String {
        let (scope, mut steps) = (self.variables.len(), Vec::new());
        for _ in 0..self.rng.u8(most.div_ceil(2)..=most) {
            // SPIN objects to a label on the first statement of a block.
            let label = if steps.is_empty() && place.depth > 0 { None } else { self.label(place) };
            steps.push(label.unwrap_or_default() + &self.statement(place));
            if self.process.fuel == 0 {
                break;
            }
            if self.has.late_declarations && !place.in_d_step && self.chance(20) {
                steps.extend([self.scalar(true), self.update()]);
            }
        }
        self.variables.truncate(scope);
        steps.join(";\n")
    }

    /// What follows a guard.
    fn consequence(&mut self, place: Place) -> String {
        let label = self.label(place).unwrap_or_default();
        let mut text = label + &self.sequence(Place { depth: place.depth + 1, ..place }, 2);
        if place.may_break && self.chance(10) {
            text += ";\nbreak";
        } else if self.has.goto && !place.in_d_step && self.chance(15) {
            self.process.jumps_to_done = true;
            text += ";\ngoto done";
        }
        text
    }

    fn label(&mut self, place: Place) -> Option<String> {
        let liveness = self.has.liveness;
        let prefix = match liveness {
            _ if place.in_atomic || place.in_d_step => return None,
            Liveness::Progress if self.chance(40) => "progress",
            Liveness::Accept if self.chance(20) => "accept",
            _ if self.has.end_labels || self.chance(10) => "end",
            _ => return None,
        };
        Some(self.name(prefix) + ": ")
    }

    fn statement(&mut self, place: Place) -> String {
        self.process.fuel = self.process.fuel.saturating_sub(1);
        let (has, may_block) = (self.has, !place.in_d_step);
        let may_nest = place.depth < 3 && self.process.fuel > 0;
        let may_loop = may_nest && may_block && !place.in_atomic;
        let may_run = has.run && may_block && self.process.number.is_some() && self.runs_left > 0;
        let inner = Place { depth: place.depth + 1, ..place };
        loop {
            return match self.rng.u8(..32) {
                0..=5 => self.update(),
                6..=7 if has.assertions => self.assertion(),
                8 if may_block && self.chance(50) => self.condition(1),
                9..=13 if may_block && has.channels => match self.message(place) {
                    Some(message) => message,
                    None => continue,
                },
                14..=16 if may_nest => self.selection(place, true),
                17 if may_loop => {
                    let text = self.repetition(Place { repeats: true, ..inner }, 100);
                    self.landing(text)
                }
                18..=20 if has.atomic && may_block && place.depth < 4 => self.atomic(inner),
                21..=22 if has.d_step && may_block => self.d_step(inner),
                23..=25 if has.unless && may_nest && may_block && !place.opens_unless => {
                    let main = block("", &self.sequence(Place { opens_unless: true, ..inner }, 3));
                    let escape = format!("{} ->\n{}", self.guard(inner), self.update());
                    self.landing(block(&format!("{main} unless "), &escape))
                }
                26 if has.ranges && may_block => self.select(),
                27 if has.ranges && !place.in_for && place.depth < 3 => self.for_loop(inner),
                28 if may_run => self.run(place),
                29 if has.macros => match self.plain_number() {
                    Some(target) => format!("change({target}, {})", self.rng.u8(1..=2)),
                    None => continue,
                },
                30..=31 if has.mobile_channels && may_block => self.pass_channel(),
                _ => continue,
            };
        }
    }

    /// SPIN refuses a jump out of a loop that lands on a `d_step`, or outside its own.
    fn landing(&self, text: String) -> String {
        if self.has.d_step { text + ";\nskip" } else { text }
    }

    fn guard(&mut self, place: Place) -> String {
        let message = (!place.in_d_step && self.chance(50)).then(|| self.message(place));
        match message.flatten() {
            Some(message) => message,
            None if self.has.timeout && !place.in_d_step && self.chance(30) => "timeout".into(),
            None => self.test(),
        }
    }

    fn option(&mut self, place: Place, may_nest: bool) -> String {
        let inner = Place { depth: place.depth + 1, ..place };
        match self.rng.u8(..10) {
            0..=1 if self.has.atomic && !place.in_d_step => self.atomic(inner),
            2 if self.has.d_step && !place.in_d_step => self.d_step(inner),
            3 if may_nest && place.depth < 2 && !place.in_d_step => self.selection(inner, false),
            4..=6 => format!("{};\n{}", self.update(), self.consequence(place)),
            _ => format!("{} ->\n{}", self.guard(place), self.consequence(place)),
        }
    }

    /// Beside a send or a receive, SPIN calls it dubious but accepts it.
    fn add_else(&mut self, options: &mut Vec<String>, consequence: &str) {
        let position = self.rng.u8(..=options.len() as u8);
        options.insert(position.into(), format!("else{consequence}"));
    }

    /// A choice that starts another's option shares its state, which can have only one `else`.
    fn selection(&mut self, place: Place, may_have_else: bool) -> String {
        let has_else = place.in_d_step || may_have_else && self.chance(55);
        let count = if has_else && self.chance(65) { 1 } else { 2 };
        let mut options = Vec::from_iter((0..count).map(|_| self.option(place, may_have_else)));
        if has_else {
            let update = if self.chance(60) { format!(" -> {}", self.update()) } else { "".into() };
            self.add_else(&mut options, &update);
        }
        choice("if", &options, "fi")
    }

    fn repetition(&mut self, place: Place, exit_percent: u8) -> String {
        let has_exit = self.chance(exit_percent);
        let place = Place { may_break: has_exit, ..place };
        let count = if place.depth == 0 && self.process.fuel > 2 { 2 } else { 1 };
        let mut options = Vec::from_iter((0..count).map(|_| self.option(place, true)));
        match self.rng.u8(..4) {
            0 if has_exit => self.add_else(&mut options, " -> break"),
            1 if has_exit => options.push("break".to_owned()),
            _ if has_exit => options.push(format!("{} -> break", self.guard(place))),
            0 => {
                let update = format!(" -> {}", self.update());
                self.add_else(&mut options, &update);
            }
            _ => {}
        }
        choice("do", &options, "od")
    }

    fn atomic(&mut self, place: Place) -> String {
        let place = Place { in_atomic: true, ..place };
        let first = if self.chance(50) { self.guard(place) } else { self.update() };
        block("atomic ", &format!("{first};\n{}", self.consequence(place)))
    }

    fn d_step(&mut self, place: Place) -> String {
        let place = Place { in_d_step: true, may_break: false, ..place };
        let first = match self.rng.u8(..3) {
            0 => self.message(place),
            1 => Some(self.test()),
            _ => None,
        };
        let first = first.unwrap_or_else(|| self.update());
        block("d_step ", &format!("{first};\n{}", self.sequence(place, 2)))
    }

    fn select(&mut self) -> String {
        let target = self.plain_number().unwrap_or_else(|| self.counter());
        let last = match self.chance(70) {
            true => self.rng.u8(1..=2).to_string(),
            false => format!("({} & 1)", self.operand()),
        };
        self.landing(format!("select ({target} : 0 .. {last})"))
    }

    fn counter(&mut self) -> String {
        self.process.uses_counter = true;
        "i".to_owned()
    }

    fn for_loop(&mut self, place: Place) -> String {
        let counter = self.counter();
        let array = self.variables.iter().find(|it| it.path.starts_with('a')).cloned();
        let range = match array {
            Some(array) if self.chance(80) => format!("in {}", array.path.replace("[#]", "")),
            _ => format!(": {} .. {}", self.rng.u8(..2), self.rng.u8(1..=2)),
        };
        // Without `select`, nothing in the body sets the counter back.
        self.has.ranges = false;
        let place = Place { repeats: true, in_for: true, may_break: false, ..place };
        let body = self.sequence(place, 1);
        self.has.ranges = true;
        self.landing(block(&format!("for ({counter} {range}) "), &body))
    }

    /// A child ends before its parent does, so it may borrow the parent's channel.
    fn run(&mut self, place: Place) -> String {
        self.runs_left -= 1;
        let mut arguments = self.value(Type::Byte);
        if self.has.channels {
            arguments += &format!(", {}", self.like_first_channel(true));
        }
        let run = format!("run Worker({arguments})");
        if place.repeats {
            block("atomic ", &format!("_nr_pr < {} -> {run}", self.rng.u8(3..=4)))
        } else if self.runs_left > 0 && self.chance(25) {
            self.runs_left -= 1;
            let head = format!("for ({} : 1 .. 2) ", self.counter());
            self.landing(block(&head, &run))
        } else {
            run
        }
    }

    fn assertion(&mut self) -> String {
        match self.chance(50) {
            true => format!("assert({})", self.condition(1)),
            false => format!("assert({} || {})", self.condition(0), self.condition(1)),
        }
    }

    fn update(&mut self) -> String {
        let variable = self.variable();
        let target = self.access(&variable.path);
        let wraps = self.has.wrapping && self.chance(50);
        let value = match variable.kind {
            Type::Bit | Type::Unsigned if self.chance(50) => {
                return target + self.pick(&["++", "--"]);
            }
            Type::Byte if wraps => format!("{target} {} 128", self.pick(&["+", "-"])),
            Type::Short if wraps => format!("{target} + 32768"),
            Type::Bool if self.chance(50) => format!("!{target}"),
            Type::Byte | Type::Short | Type::Int if self.chance(45) => {
                format!("({target} + 1) % {}", self.rng.u8(2..=3))
            }
            kind => self.value(kind),
        };
        format!("{target} = {value}")
    }
}

/// Channels.
impl Writer {
    fn like_first_channel(&mut self, may_be_local: bool) -> String {
        let local = self.channels.iter().find(|it| it.is_local && may_be_local).cloned();
        let channel = local.filter(|_| self.chance(60));
        self.access(&channel.unwrap_or_else(|| self.channels[0].clone()).path)
    }

    fn pass_channel(&mut self) -> String {
        if self.chance(50) {
            return format!("link!{}", self.like_first_channel(self.process.outlives_all));
        }
        self.process.uses_received_channel = true;
        let channel = Channel { path: "got".to_owned(), ..self.channels[0].clone() };
        let usage = if self.chance(60) { self.send(&channel) } else { self.receive(&channel) };
        format!("link?got;\n{usage}")
    }

    /// A send or a receive, if this process has a channel for one.
    fn message(&mut self, place: Place) -> Option<String> {
        let mut uses = Vec::new();
        for channel in self.channels.iter().filter(|it| it.capacity > 0 || !place.in_d_step) {
            for (end, sends) in [true, false].into_iter().enumerate() {
                if channel.ends.is_none_or(|ends| Some(ends[end]) == self.process.number) {
                    uses.push((channel.clone(), sends));
                }
            }
        }
        let (channel, sends) = (!uses.is_empty()).then(|| self.pick(&uses))?;
        Some(if sends { self.send(&channel) } else { self.receive(&channel) })
    }

    fn is_rare(&mut self, channel: &Channel) -> bool {
        self.has.rare_messaging && channel.capacity > 0 && self.chance(45)
    }

    fn send(&mut self, channel: &Channel) -> String {
        let operator = if self.is_rare(channel) { "!!" } else { "!" };
        let values = Vec::from_iter(channel.fields.iter().map(|&kind| match self.chance(50) {
            true => self.constant(kind),
            false => format!("({})", self.value(kind)),
        }));
        format!("{}{operator}{}", self.access(&channel.path), values.join(","))
    }

    fn receive(&mut self, channel: &Channel) -> String {
        let operator = if self.is_rare(channel) { "??" } else { "?" };
        let name = self.access(&channel.path);
        let pattern = self.pattern(channel, &name, 20);
        match self.is_rare(channel) && self.chance(50) {
            true => format!("{name}{operator}<{pattern}>"),
            false => format!("{name}{operator}{pattern}"),
        }
    }

    /// To backtrack, pan evaluates a receive again and refills the message from its variable. So
    /// that variable must hold the whole field, and occur nowhere else in the statement.
    fn pattern(&mut self, channel: &Channel, name: &str, match_percent: u8) -> String {
        let mut fields = Vec::<String>::new();
        for (index, &kind) in channel.fields.iter().enumerate() {
            let is_free = |it: &Variable| {
                let base = it.path.split(['[', '.']).next().unwrap_or_default();
                !name.contains(base) && !fields.iter().any(|field| field.contains(base))
            };
            let target =
                (0..4).map(|_| self.variable()).find(|it| it.kind.holds(kind) && is_free(it));
            fields.push(if self.chance(match_percent) {
                match self.chance(35) {
                    true => {
                        let path = self.variable().path;
                        format!("eval({})", self.access(&path))
                    }
                    false => self.constant(kind),
                }
            } else if let Some(target) = target.filter(|_| index + 1 == channel.fields.len()) {
                target.path.replace('#', self.pick(&["0", "1"]))
            } else {
                "_".to_owned()
            });
        }
        fields.join(",")
    }

    fn buffered_channel(&mut self) -> Option<Channel> {
        let buffered = Vec::from_iter(self.channels.iter().filter(|it| it.capacity > 0).cloned());
        (self.has.peeking && !buffered.is_empty()).then(|| self.pick(&buffered))
    }

    /// A condition for a guard. SPIN's grammar has `empty` and its like nowhere else.
    fn test(&mut self) -> String {
        let Some(channel) = self.buffered_channel().filter(|_| self.chance(55)) else {
            return self.condition(1);
        };
        let name = self.access(&channel.path);
        let test = match self.chance(60) {
            true => format!("{}({name})", self.pick(&["empty", "nempty", "full", "nfull"])),
            false => {
                format!("{name}{}[{}]", self.pick(&["?", "??"]), self.pattern(&channel, &name, 70))
            }
        };
        match self.chance(25) {
            true => format!("({test} {} {})", self.pick(&["&&", "||"]), self.condition(0)),
            false => test,
        }
    }
}

/// Expressions.
impl Writer {
    fn variable(&mut self) -> Variable {
        let is_local = self.chance(self.has.locality);
        let alike = self.variables.iter().filter(|it| it.is_local == is_local);
        let alike = Vec::from_iter(alike.cloned());
        if alike.is_empty() { self.variables[0].clone() } else { self.pick(&alike) }
    }

    /// A number that is no element or field.
    fn plain_number(&mut self) -> Option<String> {
        let Variable { path, kind, .. } = self.variable();
        let is_number = [Type::Byte, Type::Short, Type::Int].contains(&kind);
        (is_number && !path.contains(['[', '.'])).then_some(path)
    }

    /// An index reads no array: SPIN refuses `a[a[0]]`.
    fn access(&mut self, path: &str) -> String {
        if !path.contains('#') {
            return path.to_owned();
        }
        let index = match self.plain_number() {
            Some(number) if self.has.wild_indices => number,
            Some(number) => format!("{number} & 1"),
            None if self.chance(25) => "_pid % 2".to_owned(),
            None => self.rng.u8(..2).to_string(),
        };
        path.replace('#', &index)
    }

    fn constant(&mut self, kind: Type) -> String {
        match kind {
            Type::Bool => self.rng.bool().to_string(),
            Type::Mtype => self.pick(&MTYPES).to_owned(),
            Type::Bit | Type::Unsigned => self.rng.u8(..2).to_string(),
            _ => self.pick(&[0, 0, 1, 1, 2]).to_string(),
        }
    }

    /// One of few, so that there are few states.
    fn value(&mut self, kind: Type) -> String {
        match kind {
            Type::Mtype => self.constant(kind),
            _ if self.chance(30) => self.constant(kind),
            Type::Bool => self.condition(0),
            _ if self.has.wrapping && self.chance(30) => {
                self.pick(&["-1", "255", "256", "257", "32768", "-32769", "65537"]).to_owned()
            }
            _ if self.has.macros && self.chance(30) => format!("CYCLE({})", self.number(1)),
            _ => format!("{} {}", self.number(2), self.pick(&["% 2", "% 3", "& 1"])),
        }
    }

    fn operand(&mut self) -> String {
        match self.rng.u8(..16) {
            0 => "_pid".to_owned(),
            1 if self.has.run => "_nr_pr".to_owned(),
            2..=3 if let Some(channel) = self.buffered_channel() => {
                format!("len({})", self.access(&channel.path))
            }
            _ => {
                let path = self.variable().path;
                self.access(&path)
            }
        }
    }

    fn number(&mut self, depth: u8) -> String {
        if depth == 0 || self.chance(if self.has.arithmetic { 20 } else { 65 }) {
            return self.operand();
        }
        let (left, small) = (self.number(depth - 1), self.rng.u8(1..=7));
        if !self.has.arithmetic {
            return format!("({left} + {small})");
        }
        let right = self.number(depth - 1);
        let sums = ["+", "-", "&", "|", "^"];
        match self.rng.u8(..10) {
            0..=1 => format!("({left} {} {right})", self.pick(&sums)),
            2 => format!("({left} {} {right} * {small})", self.pick(&sums)),
            3 => format!("({left} {} ({right} | 1))", self.pick(&["/", "%"])),
            4 => format!("(({left} - {small}) {} 2)", self.pick(&["/", "%", ">>"])),
            5 => format!("({left} >> ({right} & 31))"),
            6 => format!("(({left} & 7) << ({right} & 7))"),
            7 => format!("({}{left})", self.pick(&["-", "~", "!"])),
            8 => format!("({left} {} {right})", self.pick(&["<", "==", "&&", "||"])),
            _ => format!("({} -> {left} : {right})", self.condition(0)),
        }
    }

    fn condition(&mut self, depth: u8) -> String {
        match self.rng.u8(..10) {
            0..=1 if depth > 0 => {
                let (left, right) = (self.condition(depth - 1), self.condition(depth - 1));
                format!("({left} {} {right})", self.pick(&["&&", "||", "||"]))
            }
            2 if depth > 0 => format!("(!{})", self.condition(depth - 1)),
            3..=4 => {
                let left = self.number(depth);
                format!("({left} {} {})", self.pick(&COMPARISONS), self.operand())
            }
            _ => {
                let Variable { path, kind, .. } = self.variable();
                let left = self.access(&path);
                format!("({left} {} {})", self.pick(&COMPARISONS), self.constant(kind))
            }
        }
    }
}

/// Claims. None can count steps, so reductions must keep their verdicts.
impl Writer {
    fn claim(&mut self) -> String {
        let p = self.proposition();
        let q = (0..5).map(|_| self.proposition()).find(|it| *it != p).unwrap_or("false".into());
        if self.chance(30) {
            let body = match self.rng.u8(..4) {
                0 => format!("do\n:: {p} && {q} -> break\n:: else\nod"),
                1 => format!("do\n:: true\n:: {p} -> break\nod;\naccept: do\n:: {p}\nod"),
                2 => format!("do\n:: true\n:: {p} && !{q} -> break\nod;\naccept: do\n:: !{q}\nod"),
                _ => format!(
                    "again: do\n:: {p} -> break\n:: true\nod;\naccept: if\n:: true -> goto again\nfi"
                ),
            };
            return block(&format!("never {} ", self.name("claim")), &body);
        }
        let formula = match self.rng.u8(..10) {
            0 => format!("[] ({p} || {q})"),
            1 => format!("<> {p}"),
            2 => format!("[] <> {p}"),
            3 => format!("<> [] {p}"),
            4..=5 => format!("[] ({p} -> <> {q})"),
            6 => format!("([] <> {p}) -> ([] <> {q})"),
            _ => self.formula(2),
        };
        format!("ltl {} {{ {formula} }}", self.name("formula"))
    }

    fn formula(&mut self, depth: u8) -> String {
        if depth == 0 {
            return self.proposition();
        }
        let left = self.formula(depth - 1);
        if self.chance(45) {
            return format!("({} {left})", self.pick(&["[]", "<>", "[]", "<>", "!"]));
        }
        let operator = self.pick(&["U", "U", "W", "V", "&&", "||", "->", "<->"]);
        format!("({left} {operator} {})", self.proposition())
    }

    fn proposition(&mut self) -> String {
        let index = self.pick(&["0", "1"]);
        if !self.locations.is_empty() && self.chance(40) {
            return format!("({})", self.pick(&self.locations.clone()));
        }
        if let Some(channel) = self.buffered_channel().filter(|_| self.chance(30)) {
            let path = channel.path.replace('#', index);
            return format!("(len({path}) {} 0)", self.pick(&["==", ">"]));
        }
        let Variable { path, kind, .. } = self.variable();
        let operator = self.pick(&["==", "!="]);
        format!("({} {operator} {})", path.replace('#', index), self.constant(kind))
    }
}
