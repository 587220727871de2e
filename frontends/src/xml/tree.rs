//! One element with all that it holds. Readers stream over a net, and take each node as a tree.

use std::ops::Deref;

use super::{Document, Element};
use crate::error::Fault;

const MOST_ELEMENTS: usize = 4_000_000;

pub(crate) struct Tree {
    element: Element,
    /// The text directly in it, without the space round it.
    pub(crate) text: String,
    pub(crate) children: Vec<Tree>,
}

impl Deref for Tree {
    type Target = Element;

    fn deref(&self) -> &Element {
        &self.element
    }
}

impl Tree {
    pub(crate) fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name() == name)
    }

    pub(crate) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name() == name)
    }

    /// This element and all those within it, each before its children.
    pub(crate) fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut stack = vec![self];
        std::iter::from_fn(move || stack.pop().inspect(|it| stack.extend(it.children.iter().rev())))
    }
}

impl Document<'_> {
    /// Reads the rest of `element`.
    pub(crate) fn tree(&mut self, element: Element) -> Result<Tree, Fault> {
        self.subtree(element, &mut String::new(), &mut 0)
    }

    /// `texts` holds those of the open elements. The limit on nesting bounds the recursion.
    fn subtree(
        &mut self,
        element: Element,
        texts: &mut String,
        count: &mut usize,
    ) -> Result<Tree, Fault> {
        *count += 1;
        if *count > MOST_ELEMENTS {
            let cause = format!(
                "one part of the net has over {MOST_ELEMENTS} elements, which is the limit"
            );
            return Err(element.line.fault(cause));
        }
        let (start, mut children) = (texts.len(), Vec::new());
        loop {
            if texts.len() == start {
                self.skip_indent();
            }
            let Some(child) = self.child(Some(texts))? else { break };
            // Most elements have one child, and coloured nets keep millions of them.
            children.reserve_exact(usize::from(children.is_empty()));
            children.push(self.subtree(child, texts, count)?);
        }
        let text = texts[start..].trim().to_owned();
        texts.truncate(start);
        Ok(Tree { element, text, children })
    }
}
