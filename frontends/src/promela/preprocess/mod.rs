//! C's preprocessor, on tokens: directives, includes and conditions.

mod condition;
mod macros;

use std::path::{Path, PathBuf};

pub(super) use self::macros::{MOST_TOKENS, Macros};
use super::tokens::{self, Kind, Mistake, Spot, Token};
use crate::error::{Fault, quoted};
use crate::text::Text;

const DEEPEST_INCLUDE: usize = 64;
const MOST_INCLUDES: usize = 10_000;

/// An `#if` that is open.
struct Section {
    start: Spot,
    is_read: bool,
    /// One of its parts has been read, or none may be.
    is_settled: bool,
    has_else: bool,
}

#[derive(Default)]
pub(super) struct Preprocessor {
    pub(super) macros: Macros,
    /// By the number in a [`Spot`].
    pub(super) files: Vec<PathBuf>,
    pub(super) output: Vec<Token>,
    pub(super) warnings: Vec<Mistake>,
    /// The files that are being read.
    open: Vec<PathBuf>,
}

impl Preprocessor {
    pub(super) fn file(&mut self, path: &Path, text: &str) -> Result<(), Mistake> {
        self.files.push(path.to_owned());
        self.open.push(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
        let all = tokens::read(text, self.files.len() as u32 - 1)?;
        self.macros.charge(all.len(), all.first())?;
        let (mut rest, mut sections) = (&all[..], Vec::<Section>::new());
        while let Some(first) = rest.first() {
            let is_directive = first.is("#");
            let ends = |it: &Token| it.starts_line && (is_directive || it.is("#"));
            let part;
            (part, rest) =
                rest.split_at(1 + rest[1..].iter().position(ends).unwrap_or(rest.len() - 1));
            if is_directive {
                self.directive(&part[1..], &mut sections)?;
            } else if sections.last().is_none_or(|it| it.is_read) {
                self.output.append(&mut self.macros.expand(part)?);
            }
        }
        self.open.pop();
        sections.pop().map_or(Ok(()), |it| Err((it.start, "this `#if` has no `#endif`".to_owned())))
    }

    fn directive(&mut self, line: &[Token], sections: &mut Vec<Section>) -> Result<(), Mistake> {
        let Some((word, rest)) = line.split_first() else { return Ok(()) };
        let is_read = sections.last().is_none_or(|it| it.is_read);
        let name = || {
            let name = rest.first().filter(|it| it.kind == Kind::Name);
            name.ok_or_else(|| word.mistake(format!("`#{}` needs a name", word.text)))
        };
        let stray = || word.mistake(format!("this `#{}` belongs to no `#if`", word.text));
        match &*word.text {
            "if" | "ifdef" | "ifndef" => {
                let holds = is_read
                    && match &*word.text {
                        "if" => condition::holds(word, rest, &mut self.macros)?,
                        _ => self.macros.is_defined(&name()?.text) == word.is("ifdef"),
                    };
                let is_settled = holds || !is_read;
                sections.push(Section {
                    start: word.spot,
                    is_read: holds,
                    is_settled,
                    has_else: false,
                });
            }
            "elif" | "else" => {
                let section = sections.last_mut().filter(|it| !it.has_else).ok_or_else(stray)?;
                section.has_else = word.is("else");
                section.is_read = !section.is_settled
                    && (section.has_else || condition::holds(word, rest, &mut self.macros)?);
                section.is_settled |= section.is_read;
            }
            "endif" => _ = sections.pop().ok_or_else(stray)?,
            _ if !is_read || word.kind == Kind::Number => {}
            "define" => self.warnings.extend(self.macros.define(name()?, &rest[1..])?),
            "undef" => self.macros.undefine(&name()?.text),
            "include" => self.include(word, rest)?,
            "error" => return Err(word.mistake(format!("#error {}", tokens::joined(rest)))),
            "warning" => self.warnings.push(word.mistake(tokens::joined(rest))),
            "pragma" | "line" => {}
            other => return Err(word.mistake(format!("{} is no directive", quoted(other)))),
        }
        Ok(())
    }

    fn include(&mut self, word: &Token, rest: &[Token]) -> Result<(), Mistake> {
        let named = self.macros.expand(rest)?;
        let [Token { kind: Kind::Text, text, .. }] = &named[..] else {
            return Err(word.mistake("`#include` needs a file's name in double quotes"));
        };
        let folder = self.files[word.spot.file as usize].parent().unwrap_or(Path::new(""));
        let path = folder.join(&text[1..text.len() - 1]);
        if self.open.len() >= DEEPEST_INCLUDE {
            let is_circular = path.canonicalize().is_ok_and(|it| self.open.contains(&it));
            return Err(word.mistake(match is_circular {
                true => format!("the includes are circular: {text} includes itself without end"),
                false => format!("includes nest over {DEEPEST_INCLUDE} deep, which is the limit"),
            }));
        } else if self.files.len() >= MOST_INCLUDES {
            let cause = format!("there are over {MOST_INCLUDES} includes, which is the limit");
            return Err(word.mistake(cause));
        }
        let read = || match path.metadata() {
            Ok(found) if !found.is_file() => Err(Fault::of_file("it is no plain file")),
            _ => Text::named(&path)?.whole(),
        };
        let unread =
            |it: Fault| word.mistake(format!("cannot include {text}: {}", it.into_cause()));
        self.file(&path, &read().map_err(unread)?)
    }
}
