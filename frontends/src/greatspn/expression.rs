//! GreatSPN's integer expressions, as far as they do not depend on the marking.

use ahash::AHashMap;

use crate::diagram;
use crate::error::{Fault, Line, Warnings, quoted};
use crate::reader::Context;
use crate::wiring::duplicate;
use crate::xml::{Tree, filled};

/// Of brackets and of constants that are defined by others. It also ends a circular definition.
const DEEPEST: usize = 100;

struct Constant {
    definition: Option<String>,
    value: Option<i64>,
    /// It is a template that the user has not set.
    is_open: bool,
    line: Line,
}

#[derive(Default)]
pub(super) struct Constants(AHashMap<String, Constant>);

impl Constants {
    pub(super) fn declare(&mut self, tree: &Tree, context: &mut Context<'_>) -> Result<(), Fault> {
        let (name, is_template) = (tree.required("name")?, tree.name() == "template");
        let definition = tree.attribute(if is_template { "last-binding" } else { "value" })?;
        let (definition, value) = (filled(&definition).map(str::to_owned), context.constant(&name));
        let constant = Constant {
            definition,
            value,
            is_open: is_template && value.is_none(),
            line: tree.line,
        };
        self.0
            .insert(name.clone(), constant)
            .map_or(Ok(()), |first| Err(duplicate(&name, first.line, tree.line)))
    }

    /// `what` names the number in messages.
    pub(super) fn tokens(&mut self, text: &str, what: &str, line: Line) -> Result<u64, Fault> {
        match self.evaluate(text, 0) {
            Ok(value) => diagram::tokens(&value.to_string(), what, line),
            Err(cause) => {
                Err(line.fault(format!("the {what} {} is not read: {cause}", quoted(text))))
            }
        }
    }

    /// Of those that the net has turned out to depend on.
    pub(super) fn warn_of_templates(&self, warnings: &mut Warnings) {
        let open = self.0.iter().filter(|(_, it)| it.is_open);
        let mut used: Vec<_> =
            open.filter_map(|(name, it)| Some((it.line.0, quoted(name), it.value?))).collect();
        used.sort_unstable();
        for (line, name, value) in used {
            let text = format!(
                "the template {name} is {value}, as it was last in the editor; --constant sets it"
            );
            warnings.add(Line(line), text);
        }
    }

    fn evaluate(&mut self, text: &str, depth: usize) -> Result<i64, String> {
        if let Ok(number) = text.parse() {
            return Ok(number);
        }
        let mut parser = Parser { constants: self, rest: text };
        let value = parser.sum(depth)?;
        if parser.rest.trim().is_empty() { Ok(value) } else { Err(parser.unexpected()) }
    }

    fn value(&mut self, name: &str, depth: usize) -> Result<i64, String> {
        let definition = match self.0.get(name) {
            Some(Constant { value: Some(value), .. }) => return Ok(*value),
            Some(Constant { definition: Some(definition), .. }) => definition.clone(),
            Some(_) => {
                return Err(format!("{} has no value; give one with --constant", quoted(name)));
            }
            None => return Err(format!("{} is no whole number and no constant", quoted(name))),
        };
        let value = self.evaluate(&definition, depth + 1)?;
        self.0.get_mut(name).into_iter().for_each(|constant| constant.value = Some(value));
        Ok(value)
    }
}

struct Parser<'a> {
    constants: &'a mut Constants,
    rest: &'a str,
}

fn exact(value: Option<i64>) -> Result<i64, String> {
    value.ok_or_else(|| "it does not come to a whole number of at most 63 bits".to_owned())
}

impl Parser<'_> {
    fn eat(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).inspect(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: char) -> Result<(), String> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> String {
        match self.rest.trim() {
            "" => "it ends too early".to_owned(),
            rest if rest.starts_with('#') => "it depends on the marking".to_owned(),
            rest => format!("{} is not understood", quoted(rest)),
        }
    }

    fn sum(&mut self, depth: usize) -> Result<i64, String> {
        if depth > DEEPEST {
            return Err(format!(
                "it is circular, or nested more than {DEEPEST} deep, which is the limit"
            ));
        }
        let mut value = self.product(depth)?;
        loop {
            if self.eat('+') {
                value = exact(value.checked_add(self.product(depth)?))?;
            } else if self.eat('-') {
                value = exact(value.checked_sub(self.product(depth)?))?;
            } else {
                return Ok(value);
            }
        }
    }

    fn product(&mut self, depth: usize) -> Result<i64, String> {
        let mut value = self.operand(depth)?;
        loop {
            if self.eat('*') {
                value = exact(value.checked_mul(self.operand(depth)?))?;
            } else if self.eat('/') {
                let divisor = self.operand(depth)?;
                value = exact(value.checked_div(divisor).filter(|it| it * divisor == value))?;
            } else {
                return Ok(value);
            }
        }
    }

    fn operand(&mut self, depth: usize) -> Result<i64, String> {
        if self.eat('(') {
            let value = self.sum(depth + 1)?;
            return self.expect(')').map(|()| value);
        }
        let text = self.rest.trim_start();
        let is_inner = |it: char| it.is_alphanumeric() || matches!(it, '_' | '.');
        let (word, rest) = text.split_at(text.find(|it| !is_inner(it)).unwrap_or(text.len()));
        if word.is_empty() {
            return Err(self.unexpected());
        }
        self.rest = rest;
        if !self.eat('[') {
            return word.parse().or_else(|_| self.constants.value(word, depth));
        }
        let mut arguments = vec![self.sum(depth + 1)?];
        while self.eat(',') {
            arguments.push(self.sum(depth + 1)?);
        }
        self.expect(']')?;
        exact(match (word, &arguments[..]) {
            ("Min", _) => arguments.iter().copied().min(),
            ("Max", _) => arguments.iter().copied().max(),
            ("Abs", [value]) => value.checked_abs(),
            ("Mod", &[value, divisor]) if value >= 0 && divisor > 0 => Some(value % divisor),
            _ => {
                return Err(format!("the function {} of these numbers is not known", quoted(word)));
            }
        })
    }
}
