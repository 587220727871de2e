//! What stands at the top of a file.

use ahash::{AHashMap, AHashSet};

use super::symbols::Symbol;
use super::{Parser, Symbols};
use crate::error::quoted;
use crate::promela::graph::{Builder, Part};
use crate::promela::source::{
    Initial, MOST_PROCESSES, Proctype, ProctypeId, Source, StatementId, VariableId,
};
use crate::promela::term::Action;
use crate::promela::tokens::{Kind, Mistake, Spot, Token};

/// One that is read, but has no graph yet.
pub(super) struct Body {
    proctype: ProctypeId,
    parts: Vec<Part>,
    death: Option<StatementId>,
    statements: std::ops::Range<usize>,
}

/// With the warnings.
pub(in crate::promela) fn model(
    tokens: Vec<Token>,
) -> Result<(Source, Symbols, Vec<Mistake>), Mistake> {
    let (mut source, mut symbols) =
        (Source { mtypes: vec![Vec::new()], ..Source::default() }, Symbols::default());
    let mut parser = Parser::new(&mut source, &mut symbols, tokens, Spot { file: 0, line: 1 });
    parser.announce_proctypes()?;
    let (bodies, warnings) = (parser.units()?, std::mem::take(&mut parser.warnings));
    let watched = AHashSet::from_iter(symbols.labels.iter().map(|it| (it.0, &*it.1.text)));
    for Body { proctype, parts, death, statements } in bodies {
        let (first_made, is_watched) =
            (source.statements.len(), |it: &str| watched.contains(&(proctype, it)));
        source.proctypes[proctype.0].flow =
            Builder::new(&mut source, &is_watched).flow(parts, death)?;
        let mut seen = AHashMap::new();
        for at in statements.chain(first_made..source.statements.len()) {
            let statement = &mut source.statements[at];
            let count = seen
                .entry((statement.spot.line, statement.text.clone()))
                .and_modify(|it| *it += 1)
                .or_insert(1);
            if *count > 1 {
                statement.text += &format!(" #{count}");
            }
            source.proctypes[proctype.0].statements.push(StatementId(at));
        }
    }
    symbols.check_labels(&source)?;
    check_runs(&source)?;
    Ok((source, symbols, warnings))
}

fn check_runs(source: &Source) -> Result<(), Mistake> {
    for statement in &source.statements {
        let Action::Run(spawn) = &statement.action else { continue };
        let Proctype { name, parameters, .. } = &source[spawn.proctype];
        let (wanted, given) = (parameters.len(), spawn.arguments.len());
        if wanted != given {
            return Err((statement.spot, format!("{name} takes {wanted} values, not {given}")));
        }
    }
    Ok(())
}

impl Parser<'_> {
    pub(super) fn add_proctype(&mut self, name: &str, spot: Spot) -> ProctypeId {
        self.source.proctypes.push(Proctype {
            name: name.to_owned(),
            priority: 1,
            spot,
            ..Proctype::default()
        });
        ProctypeId(self.source.proctypes.len() - 1)
    }

    /// They can be named before they are defined.
    fn announce_proctypes(&mut self) -> Result<(), Mistake> {
        let is_heading = |it: &&[Token]| {
            matches!(&*it[1].text, "proctype" | "D_proctype") && it[0].kind == Kind::Name
        };
        for name in
            Vec::from_iter(self.input.windows(2).rev().filter(is_heading).map(|it| it[0].clone()))
        {
            let proctype = self.add_proctype(&name.text, name.spot);
            self.declare(&name, Symbol::Proctype(proctype))?;
        }
        Ok(())
    }

    fn units(&mut self) -> Result<Vec<Body>, Mistake> {
        let (mut bodies, mut claims) = (Vec::new(), Vec::new());
        while self.peek().kind != Kind::End {
            self.taken.clear();
            self.is_in_heading = true;
            match &*self.peek().text.clone() {
                _ if self.is_at_declaration() => _ = self.declaration()?,
                ";" => _ = self.take(),
                "typedef" => self.expect("typedef").and_then(|()| self.typedef())?,
                "inline" => self.expect("inline").and_then(|()| self.define_inline())?,
                "active" | "proctype" | "D_proctype" | "init" => bodies.push(self.process()?),
                // These may speak of all that follows.
                "ltl" | "never" | "provenance" => {
                    let (word, name) = (self.take(), self.is_at_name().then(|| self.take()));
                    claims.push((word, name, self.braced_tokens()?));
                }
                word @ ("trace" | "notrace") => {
                    let warning = self.take().mistake(format!("the `{word}` block is not checked"));
                    self.warnings.push(warning);
                    self.braced_tokens()?;
                }
                _ => return Err(self.unexpected("a declaration, a proctype, `init` or a claim")),
            }
        }
        if self.source.active.is_empty() {
            return Err(self.peek().mistake(
                "no process is there at the start: the model needs `init` or an `active` proctype",
            ));
        }
        bodies.append(&mut self.claims(claims)?);
        Ok(bodies)
    }

    fn process(&mut self) -> Result<Body, Mistake> {
        let (first, mut copies) = (self.peek().clone(), usize::from(self.accept("active")));
        if copies > 0 && self.peek().is("[") {
            copies = self.between(["[", "]"], |it| {
                it.constant("a number of processes", 0, MOST_PROCESSES as i64)
            })? as usize;
        }
        let proctype = if first.is("init") {
            let proctype = self.add_proctype("init", first.spot);
            self.declare(&first, Symbol::Proctype(proctype))?;
            copies = usize::from(self.accept("init"));
            proctype
        } else {
            if !self.accept("D_proctype") {
                self.expect("proctype")?;
            }
            let name = self.name("the name of a proctype")?;
            let Some(&Symbol::Proctype(proctype)) = self.symbol(&name.text) else {
                return Err(self.undeclared(&name));
            };
            proctype
        };
        self.source.active.extend(std::iter::repeat_n(proctype, copies));
        if self.source.active.len() > MOST_PROCESSES {
            return Err(first.mistake(format!(
                "there are over {MOST_PROCESSES} processes, which is the limit"
            )));
        }
        self.body(proctype, |this| {
            if !first.is("init") {
                this.source.proctypes[proctype.0].parameters =
                    this.between(["(", ")"], Self::parameters)?;
            }
            this.source.proctypes[proctype.0].priority = this.priority()?.unwrap_or(1);
            this.source.proctypes[proctype.0].provided =
                this.accept("provided").then(|| this.number_in(["(", ")"])).transpose()?;
            Ok(())
        })
    }

    /// Each with its element, in the order of the arguments.
    fn parameters(&mut self) -> Result<Vec<(VariableId, u32)>, Mistake> {
        let mut all = Vec::new();
        while !self.peek().is(")") {
            let first = self.source.variables.len();
            self.declaration()?;
            let mut declared =
                Vec::from_iter(self.scopes.iter().flat_map(|it| it.1.values()).filter_map(|it| {
                    match it {
                        Symbol::Variable(member, variable) if variable.0 >= first => {
                            Some((*variable, member.clone()))
                        }
                        _ => None,
                    }
                }));
            declared.sort_by_key(|it| it.0);
            for (variable, member) in declared {
                if member.length.is_some() || !matches!(member.start, super::symbols::Start::Zero) {
                    let name = quoted(&member.name.text);
                    return Err(member.name.mistake(format!(
                        "the parameter {name} can be no array, and have no initial value"
                    )));
                }
                for part in self.select(member.name.clone(), &member, variable)?.parts()? {
                    let (lengths, indexes) = (
                        &self.source[part.variable].lengths,
                        part.indexes.iter().filter_map(|it| it.constant()),
                    );
                    all.push((
                        part.variable,
                        indexes
                            .zip(lengths)
                            .fold(0, |all, (index, length)| all * length + index as u32),
                    ));
                    self.source.variables[part.variable.0].initial = Initial::Zero;
                }
            }
            if !self.accept(";") {
                break;
            }
        }
        Ok(all)
    }

    pub(super) fn body(
        &mut self,
        proctype: ProctypeId,
        heading: impl FnOnce(&mut Self) -> Result<(), Mistake>,
    ) -> Result<Body, Mistake> {
        let first = self.source.statements.len();
        (self.owner, self.is_in_heading) = (Some(proctype), true);
        let parts = self.scoped(|this| {
            heading(this)?;
            this.expect("{")?;
            this.sequence()
        })?;
        let (end, is_claim) = (self.peek().spot, self.source[proctype].is_claim);
        self.expect("}")?;
        let death = (!is_claim).then(|| self.statement_at(end, "ends".to_owned(), Action::Die));
        self.owner = None;
        Ok(Body { proctype, parts, death, statements: first..self.source.statements.len() })
    }
}
