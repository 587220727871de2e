//! Boolean programs, as SatAbs, Boppo and Boom write them.
//!
//! A first pass over the tokens finds the declarations, so that names can be used before them. The
//! second turns each body straight into the engine's statements.

mod assignment;
mod body;
mod expression;
mod outline;
mod tokens;
pub mod trace;
#[cfg(feature = "export")]
mod tts;

use std::ops::Range;

use ahash::AHashSet;
use stampede_engine::program::{Location, Program};

use self::tokens::Tokens;
#[cfg(feature = "export")]
pub use self::tts::{TtsFiles, write_tts};
use crate::cursor::Mistake;
use crate::diagram::{Diagram, Node, Place};
use crate::error::{Fault, Line, quoted, shortened, suggestion};
use crate::property;

const MOST_BYTES: usize = 64 << 20;

/// Where a statement stands.
#[derive(Clone, Debug)]
struct Site {
    line: u32,
    span: Range<usize>,
}

/// A program, and the names that explain its runs.
#[derive(Clone, Debug)]
pub struct BooleanProgram {
    /// The engine's form.
    pub program: Program,
    /// By index.
    pub shared: Vec<String>,
    /// By procedure, and then by index.
    locals: Vec<Vec<String>>,
    /// How many the text has.
    pub procedures: usize,
    labels: Vec<String>,
    /// By location. The lines never fall.
    sites: Vec<Site>,
    text: String,
}

/// Whether the text starts like a program.
pub(crate) fn starts(head: &str) -> bool {
    let words: Vec<_> =
        tokens::texts(head).take(2).map(|it| head[it].to_ascii_lowercase()).collect();
    matches!(&words[..], [first, second] if matches!((&**first, &**second), ("decl" | "void" | "bool" | "dfs", _) | ("main", "(")))
}

/// The diagram has a place for each shared variable and then each label, to state properties on.
pub(crate) fn read(text: String) -> Result<(Diagram, BooleanProgram), Fault> {
    if text.len() > MOST_BYTES {
        return Err(Fault::of_file("the program is larger than 64 MiB, which is the limit"));
    }
    let parse = || {
        let mut tokens = Tokens::of(&text)?;
        let outline = outline::read(&mut tokens)?;
        body::read_all(&mut tokens, &outline)
    };
    let program = parse().map_err(|(span, cause)| Fault::in_text(&text, span, cause))?;
    let (mut diagram, variables) = (Diagram::default(), AHashSet::from_iter(&program.shared));
    let label =
        |name: &String| if variables.contains(name) { format!("{name}:") } else { name.clone() };
    for name in program.shared.iter().cloned().chain(program.labels.iter().map(label)) {
        diagram.add_place(Place { node: Node::new(&name, Line(1)), ..Place::default() })?;
    }
    Ok((diagram, BooleanProgram { text, ..program }))
}

/// A sentence's end that names the nearest of `all`, if that is near.
pub(crate) fn hint<'a>(name: &str, all: impl Iterator<Item = &'a str>) -> String {
    let nearest = property::nearest(name, all).filter(|it| {
        strsim::osa_distance(&it.to_lowercase(), &name.to_lowercase()) <= 1 + name.len() / 4
    });
    suggestion(nearest)
}

impl BooleanProgram {
    /// The index of the place that counts the threads at a label.
    pub fn label_place(&self, name: &str) -> Result<usize, String> {
        let at = self.labels.iter().position(|it| it == name).map(|at| self.shared.len() + at);
        at.ok_or_else(|| {
            format!(
                "the program has no label {}{}",
                quoted(name),
                hint(name, self.labels.iter().map(|it| &**it))
            )
        })
    }

    /// The statement's line, and how many others start there before it.
    fn position(&self, location: Location) -> (u32, u32) {
        let line = self.sites[location.index()].line;
        (line, location.0 - self.sites.partition_point(|it| it.line < line) as u32)
    }

    fn location(&self, line: u32, index: u32) -> Option<Location> {
        let at = self.sites.partition_point(|it| it.line < line) + index as usize;
        (self.sites.get(at)?.line == line).then_some(Location(at as u32))
    }

    /// On one line, and without comments.
    fn statement_text(&self, location: Location) -> String {
        let (source, mut text, mut end) =
            (&self.text[self.sites[location.index()].span.clone()], String::new(), 0);
        for span in tokens::texts(source).take(200) {
            text.extend((span.start > end).then_some(' '));
            text.push_str(&source[span.clone()]);
            end = span.end;
        }
        shortened(&text)
    }
}
