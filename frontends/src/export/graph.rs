//! Writes a reachability graph.

use stampede_engine::TransitionId;

use super::Out;
use crate::draw::{self, Picture};
use crate::{NetFile, aut};

/// What a graph can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the name of a format")]
pub enum GraphFormat {
    Dot,
    Svg,
    Aut,
}

impl GraphFormat {
    /// The most states and the most edges.
    pub fn limits(self) -> (usize, usize) {
        match self {
            Self::Svg => (draw::MOST_ARRANGED_FIGURES, draw::MOST_ARRANGED_LINKS),
            Self::Dot | Self::Aut => (100_000, 2_000_000),
        }
    }
}

/// The reachable markings of a net, and its firings.
#[derive(Default)]
pub struct Graph {
    /// The initial one is the first. Of a process, each is only its own number.
    pub markings: Vec<Box<[u64]>>,
    /// From one index into `markings` to another.
    pub edges: Vec<(usize, TransitionId, usize)>,
}

impl Graph {
    /// The error says why it cannot be drawn.
    pub fn write(&self, file: &NetFile, format: GraphFormat) -> Result<String, String> {
        match format {
            GraphFormat::Dot => Ok(draw::dot(Picture::of_graph(self, file))),
            GraphFormat::Svg => draw::svg(Picture::of_graph(self, file)),
            GraphFormat::Aut => Ok(self.aut(file)),
        }
    }

    /// The Aldebaran format of CADP and mCRL2.
    fn aut(&self, file: &NetFile) -> String {
        let label = |it| aut::escaped(file.net().transition_name(it));
        let (labels, mut out) =
            (Vec::from_iter(file.net().transitions().map(label)), Out::default());
        writeln!(out, "des (0, {}, {})", self.edges.len(), self.markings.len());
        for (from, transition, to) in &self.edges {
            writeln!(out, "({from}, \"{}\", {to})", labels[transition.index()]);
        }
        out.0
    }
}
