//! Random programs, as trees that print themselves.

use std::fmt::Write;

use fastrand::Rng;

pub const SHARED: usize = 2;
pub const LOCALS: usize = 2;
/// Each procedure but `main` takes its first local, and returns one value.
pub const NAMES: [&str; 3] = ["main", "f", "g"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Name {
    Shared(usize),
    Local(usize),
    Passive(usize),
}

#[derive(Clone, Debug)]
pub enum Term {
    Constant(bool),
    Star,
    Old(Name),
    New(Name),
    Not(Box<Term>),
    /// `?` is `schoose`.
    Binary(&'static str, Box<[Term; 2]>),
}

#[derive(Clone, Debug)]
pub enum Kind {
    Skip,
    Enforce(Term),
    /// With the constraint on the thread itself, and that on each other one.
    Assign(Vec<(Name, Term)>, Option<Term>, Option<Term>),
    Assume(Term),
    Assert(Term),
    If(Term, Vec<Line>, Vec<Line>),
    While(Term, Vec<Line>),
    /// By the index in the procedure's outermost block.
    Goto(Vec<usize>),
    StartAt(usize),
    Call(usize, Term, Option<Name>),
    Return(Term),
    EndThread,
    Atomic(bool),
}

/// A statement, which has a line of its own.
#[derive(Clone, Debug)]
pub struct Line {
    pub number: u32,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub locals: [Option<bool>; LOCALS],
    pub body: Vec<Line>,
    pub end: u32,
}

#[derive(Clone, Debug)]
pub struct Tree {
    pub shared: [Option<bool>; SHARED],
    pub procedures: Vec<Procedure>,
    pub text: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Plain,
    Broadcasts,
    /// With constraints on other threads, and with recursion.
    Undecidable,
}

struct Maker {
    rng: Rng,
    family: Family,
    procedure: usize,
    length: usize,
}

impl Maker {
    fn name(&mut self) -> Name {
        [Name::Shared(self.rng.usize(..SHARED)), Name::Local(self.rng.usize(..LOCALS))]
            [self.rng.usize(..2)]
    }

    fn term(&mut self, depth: u32, extra: &[Term]) -> Term {
        match self.rng.u8(..if depth == 0 { 10 } else { 18 }) {
            0..2 => Term::Constant(self.rng.bool()),
            2 => Term::Star,
            3..7 if !extra.is_empty() => extra[self.rng.usize(..extra.len())].clone(),
            3..10 => Term::Old(self.name()),
            10..13 => Term::Not(self.term(depth - 1, extra).into()),
            _ => Term::Binary(
                ["&", "|", "|", "^", "=", "!=", "=>", "?"][self.rng.usize(..8)],
                [(); 2].map(|()| self.term(depth - 1, extra)).into(),
            ),
        }
    }

    fn assignment(&mut self) -> Kind {
        let mut names = vec![self.name(), self.name()];
        names.truncate(self.rng.usize(1..3));
        names.dedup();
        let mut new: Vec<_> =
            names.iter().map(|&it| Term::New(it)).chain([Term::New(self.name())]).collect();
        let own = (self.rng.u8(..5) == 0).then(|| self.term(2, &new));
        let mut targets: Vec<_> = names.into_iter().map(|it| (it, self.term(1, &[]))).collect();
        let mut others = None;
        if self.family != Family::Plain && self.rng.u8(..3) == 0 {
            let [target, source] = [(); 2].map(|()| Name::Passive(self.rng.usize(..LOCALS)));
            targets.push((target, self.term(1, &[Term::Old(source)])));
            new.push(Term::Old(source));
            let constraint = Term::Binary("=>", [Term::New(target), self.term(1, &new)].into());
            others =
                Some(constraint).filter(|_| self.family == Family::Undecidable && self.rng.bool());
        }
        Kind::Assign(targets, own, others)
    }

    fn block(&mut self, length: usize, depth: u32) -> Vec<Line> {
        (0..length).map(|_| Line { number: 0, kind: self.kind(depth) }).collect()
    }

    fn kind(&mut self, depth: u32) -> Kind {
        let callees = if self.family == Family::Undecidable && self.rng.u8(..4) == 0 {
            1
        } else {
            self.procedure + 1
        }..NAMES.len();
        let inner = self.rng.usize(..3);
        match self.rng.u8(..30) {
            0..2 => Kind::Assume(self.term(1, &[])),
            2..4 => Kind::Assert(Term::Binary("|", [self.term(1, &[]), self.term(0, &[])].into())),
            4..6 if depth > 0 => Kind::If(
                self.term(1, &[]),
                self.block(inner, depth - 1),
                self.block(2 - inner, depth - 1),
            ),
            6 if depth > 0 => Kind::While(self.term(1, &[]), self.block(inner, depth - 1)),
            7 => {
                Kind::Goto((0..self.rng.u8(1..3)).map(|_| self.rng.usize(..self.length)).collect())
            }
            8..11 => Kind::StartAt(self.rng.usize(..self.length)),
            11..13 if !callees.is_empty() => Kind::Call(
                self.rng.usize(callees),
                self.term(0, &[]),
                self.rng.bool().then(|| self.name()),
            ),
            13 if self.procedure > 0 => Kind::Return(self.term(1, &[])),
            14 if depth < 2 => Kind::EndThread,
            15..18 => Kind::Atomic(self.rng.bool()),
            18 => Kind::Skip,
            _ => self.assignment(),
        }
    }

    fn initial(&mut self) -> Option<bool> {
        (self.rng.u8(..4) > 0).then(|| self.rng.bool())
    }
}

impl Name {
    pub fn text(self) -> String {
        match self {
            Self::Shared(index) => format!("s{index}"),
            Self::Local(index) => format!("v{index}"),
            Self::Passive(index) => format!("v{index}$"),
        }
    }
}

impl Term {
    fn text(&self) -> String {
        match self {
            Self::Constant(value) => u8::from(*value).to_string(),
            Self::Star => "*".to_owned(),
            Self::Old(name) => name.text(),
            Self::New(name) => format!("'{}", name.text()),
            Self::Not(inner) => format!("!{}", inner.text()),
            Self::Binary("?", parts) => {
                format!("schoose[{}, {}]", parts[0].text(), parts[1].text())
            }
            Self::Binary(operator, parts) => {
                format!("({} {operator} {})", parts[0].text(), parts[1].text())
            }
        }
    }
}

fn joined(parts: impl IntoIterator<Item = String>, separator: &str) -> String {
    Vec::from_iter(parts).join(separator)
}

/// Also numbers the lines. The outermost statements are labelled like `main_0`.
fn print(block: &mut [Line], procedure: &str, is_outermost: bool, text: &mut String) {
    for (index, line) in block.iter_mut().enumerate() {
        line.number = text.lines().count() as u32 + 1;
        text.extend(is_outermost.then(|| format!("{procedure}_{index}: ")));
        let label = |index: &usize| format!("{procedure}_{index}");
        let rest = match &mut line.kind {
            Kind::Skip => "skip".to_owned(),
            Kind::Enforce(term) => format!("enforce {}", term.text()),
            Kind::Assign(targets, own, others) => {
                let constraint = joined(own.iter().chain(&*others).map(Term::text), " & ");
                let [left, right] = [
                    joined(targets.iter().map(|it| it.0.text()), ", "),
                    joined(targets.iter().map(|it| it.1.text()), ", "),
                ];
                format!(
                    "{left} := {right}{}{constraint}",
                    if constraint.is_empty() { "" } else { " constrain " }
                )
            }
            Kind::Assume(term) => format!("assume({})", term.text()),
            Kind::Assert(term) => format!("assert({})", term.text()),
            Kind::If(term, yes, no) => {
                writeln!(text, "if {} then", term.text()).unwrap();
                print(yes, procedure, false, text);
                text.push_str("else\n");
                print(no, procedure, false, text);
                "fi".to_owned()
            }
            Kind::While(term, body) => {
                writeln!(text, "while {} do", term.text()).unwrap();
                print(body, procedure, false, text);
                "od".to_owned()
            }
            Kind::Goto(targets) => format!("goto {}", joined(targets.iter().map(label), ", ")),
            Kind::StartAt(target) => format!("start_thread goto {}", label(target)),
            Kind::Call(callee, argument, result) => format!(
                "{}{}({})",
                result.map_or(String::new(), |it| it.text() + " := "),
                NAMES[*callee],
                argument.text()
            ),
            Kind::Return(term) => format!("return {}", term.text()),
            Kind::EndThread => "end_thread".to_owned(),
            Kind::Atomic(begins) => if *begins { "atomic_begin" } else { "atomic_end" }.to_owned(),
        };
        writeln!(text, "{rest};").unwrap();
    }
}

impl Tree {
    pub fn random(seed: u64, family: Family) -> Self {
        let mut maker = Maker { rng: Rng::with_seed(seed), family, procedure: 0, length: 0 };
        let declare = |name: Name, value: Option<bool>| {
            format!(
                "decl {}{};\n",
                name.text(),
                value.map_or(String::new(), |it| format!(" := {}", u8::from(it)))
            )
        };
        let shared = [(); SHARED].map(|()| maker.initial());
        let (mut text, mut procedures) =
            (joined((0..SHARED).map(|at| declare(Name::Shared(at), shared[at])), ""), Vec::new());
        for (index, name) in NAMES.into_iter().enumerate() {
            (maker.procedure, maker.length) =
                (index, if index == 0 { maker.rng.usize(4..8) } else { maker.rng.usize(1..4) });
            let mut body = maker.block(maker.length, 2);
            let last = &mut body[maker.length - 1].kind;
            if maker.rng.bool() {
                *last = Kind::Assert(Term::Binary(
                    "|",
                    [(); 2].map(|()| Term::Old(maker.name())).into(),
                ));
            }
            if maker.rng.u8(..10) == 0 {
                body[0].kind = Kind::Enforce(Term::Binary(
                    "|",
                    [Term::Old(maker.name()), Term::Not(Term::Old(maker.name()).into())].into(),
                ));
            }
            let (parameters, mut locals) =
                (usize::from(index > 0), [(); LOCALS].map(|()| maker.initial()));
            locals[..parameters].fill(None);
            text += &if index == 0 {
                "void main() begin\n".to_owned()
            } else {
                format!("bool {name}(v0) begin\n")
            };
            text.extend((parameters..LOCALS).map(|at| declare(Name::Local(at), locals[at])));
            print(&mut body, name, true, &mut text);
            text += "end\n";
            procedures.push(Procedure { locals, body, end: text.lines().count() as u32 });
        }
        Self { shared, procedures, text }
    }
}
