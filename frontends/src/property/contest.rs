//! Reads the formula files of the Model Checking Contest.

use super::syntax::{Expr, Node, Operator, Relation};
use crate::error::Fault;
use crate::xml::{Document, Element};

type Reader<'a> = Document<&'a [u8]>;

/// Each property's id and formula. A span starts at its line.
pub(super) fn read(bytes: &[u8]) -> Result<Vec<(String, Expr)>, Fault> {
    let mut document = Document::new(bytes)?;
    let mut properties = Vec::new();
    while let Some(root) = document.child(None)? {
        if root.name() != "property-set" {
            return Err(root.line.fault(format!("expected <property-set>, not {}", root.shown())));
        }
        while let Some(element) = document.child(None)? {
            properties.push(property(&mut document, &element)?);
        }
    }
    Ok(properties)
}

fn property(document: &mut Reader<'_>, property: &Element) -> Result<(String, Expr), Fault> {
    let (mut id, mut formulas) = (None, Vec::new());
    while let Some(child) = document.child(None)? {
        match child.name() {
            "id" => id = Some(document.text(&child)?.trim().to_owned()),
            "formula" => formulas.push(expression(document, &child)?),
            _ => document.skip()?,
        }
    }
    match (property.name(), id, formulas.pop()) {
        ("property", Some(id), Some(formula)) if formulas.is_empty() => Ok((id, formula)),
        _ => Err(property.line.fault("expected a <property> with an <id> and one <formula>")),
    }
}

/// The limit on the nesting of XML bounds the recursion.
fn expression(document: &mut Reader<'_>, element: &Element) -> Result<Expr, Fault> {
    let line = element.line.0 as usize;
    let at_line = |node| Expr { node, span: line..line };
    match element.name() {
        "place" | "transition" => {
            return Ok(at_line(Node::Name(document.text(element)?.trim().to_owned())));
        }
        "integer-constant" => {
            let number = super::number(document.text(element)?.trim())
                .map_err(|it| element.line.fault(it))?;
            return Ok(at_line(Node::Number(number)));
        }
        _ => {}
    }
    let mut operands = Vec::new();
    while let Some(child) = document.child(None)? {
        operands.push(expression(document, &child)?);
    }
    let quantify =
        |operands: &mut Vec<Expr>, path: Operator, fused: Operator, apart| match &mut operands[0]
            .node
        {
            Node::Apply(inner, body) if *inner == path => {
                (*operands = std::mem::take(body), fused).1
            }
            _ => Operator::Temporal(apart),
        };
    let operator = match (element.name(), operands.len()) {
        ("true" | "false", 0) => return Ok(at_line(Node::Truth(element.name() == "true"))),
        ("deadlock", 0) => return Ok(at_line(Node::Deadlock)),
        (
            "formula" | "before" | "reach" | "conjunction" | "disjunction" | "tokens-count"
            | "integer-sum",
            1,
        ) => {
            return Ok(operands.remove(0));
        }
        ("all-paths", 1) => quantify(&mut operands, Operator::Always, Operator::AllGlobally, "A"),
        ("exists-path", 1) => {
            quantify(&mut operands, Operator::Temporal("F"), Operator::ExistsFinally, "E")
        }
        ("globally", 1) => Operator::Always,
        ("finally", 1) => Operator::Temporal("F"),
        ("next", 1) => Operator::Temporal("X"),
        ("until", 2) => Operator::Temporal("U"),
        ("negation", 1) => Operator::Not,
        ("conjunction", 2..) => Operator::And,
        ("disjunction", 2..) => Operator::Or,
        ("integer-le", 2) => Operator::Compare(Relation::AtMost),
        ("integer-lt", 2) => Operator::Compare(Relation::Less),
        ("integer-eq", 2) => Operator::Compare(Relation::Equal),
        ("integer-ne", 2) => Operator::Compare(Relation::Unequal),
        ("integer-ge", 2) => Operator::Compare(Relation::AtLeast),
        ("integer-gt", 2) => Operator::Compare(Relation::Greater),
        ("tokens-count" | "integer-sum", 2..) => Operator::Plus,
        ("is-fireable", 1..) => Operator::Fireable,
        ("place-bound", 1..) => Operator::Bound,
        (_, count) => {
            return Err(element
                .line
                .fault(format!("{} with {count} operands is not read", element.shown())));
        }
    };
    Ok(at_line(Node::Apply(operator, operands)))
}
