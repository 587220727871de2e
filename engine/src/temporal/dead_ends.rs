//! Finds the nearest state from which a goal can no longer be reached.

use stampede_storage::Node;

use super::Fairness;
use super::automaton::Automaton;
use super::kripke::{Kripke, Observed, World};
use super::passes::{Need, Passes};
use super::product::Product;
use super::survey::{Growth, Survey};
use crate::error::Halt;
use crate::pool::Pool;
use crate::search::Watch;
use crate::{NetBuilder, PlaceId, Stop};

/// The states from a start on.
type Path = Vec<Vec<u64>>;

/// For each list of goals, a shortest path to a state from which one of them never gets a token.
pub(crate) fn dead_ends(
    model: &dyn Observed,
    lists: &[Vec<PlaceId>],
    watch: &Watch<'_>,
) -> Result<Vec<Option<Path>>, Halt> {
    let net = NetBuilder::default().build().expect("it is empty");
    let (world, fairness, neutral) =
        (World::Model(model, &net), Fairness::default(), Automaton::neutral());
    let (kripke, mut survey) = (Kripke::new(&world, []), Survey::default());
    let mut product = Product::new(&kripke, &neutral, &[], &fairness, &watch.options.tuning);
    product.stutters = false;
    let (Growth::Complete, Some(graph)) = (survey.grow(&product, watch)?, survey.graph()) else {
        return Err(watch.check().err().unwrap_or(Stop::Memory).into());
    };
    let (passes, words) = (Passes::new(graph, watch), kripke.words);
    let state = |node| {
        let mut key = vec![0; words];
        graph.read_key(node, &mut key);
        key
    };
    let find = |goals: &Vec<PlaceId>| {
        let (real, mut nearest) =
            (passes.set_where(|it| it != Node::ROOT && graph.is_expanded(it))?, None);
        for &goal in goals {
            let reaching =
                passes.set_where(|it| real.contains(it) && model.tokens(&state(it), goal) > 0)?;
            passes.attract(Need::Any, &real, &reaching)?;
            // Every path into the lost states has a first one, whose parent is not lost.
            let is_lost = |node| real.contains(node) && !reaching.contains(node);
            let firsts = real.iter().filter(|&it| is_lost(it) && !is_lost(graph.parent(it)));
            for (count, node) in firsts.enumerate() {
                let most = nearest.as_ref().map_or(usize::MAX, Vec::len);
                let path = std::iter::successors(Some(node), |&it| Some(graph.parent(it)));
                if path.take(most).any(|it| it == Node::ROOT) {
                    nearest = Some(graph.path_to(node));
                }
                if count.is_multiple_of(1024) {
                    watch.check()?;
                }
            }
        }
        Ok(nearest.map(|nodes: Vec<Node>| nodes.into_iter().map(state).collect()))
    };
    Ok(Pool::new(watch.workers)?.install(|| lists.iter().map(find).collect::<Result<_, Stop>>())?)
}
