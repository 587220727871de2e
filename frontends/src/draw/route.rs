//! The way of each link, from the border of one figure to that of the other.

use ahash::AHashMap;

use super::plane::LOOP_WIDTH;
use super::{Link, Picture};
use crate::geometry::Point;

/// Between the middles of straight links that join the same two figures.
const SPREAD: f64 = 24.0;
const LOOP_HEIGHT: f64 = 14.0;

impl Picture {
    /// By link, each with at least two points.
    pub(super) fn routes(&self) -> Vec<Vec<Point>> {
        let outside = |link: &Link| {
            let frames = [link.from, link.to].map(|at| self.figures[at].frame());
            let is_outside =
                |bend: &Point| !frames.iter().any(|frame| frame.is_crossed_by([*bend; 2]));
            let mut bends: Vec<_> = link.bends.iter().copied().filter(is_outside).collect();
            // Files list bends from either end.
            let [from, to] = [link.from, link.to].map(|at| self.figures[at].centre());
            let detour = |first: Point, last: Point| (first - from).length() + (to - last).length();
            if matches!(bends[..], [first, .., last] if detour(last, first) < detour(first, last)) {
                bends.reverse();
            }
            bends
        };
        let mut routes: Vec<_> = self.links.iter().map(outside).collect();
        let mut straight = AHashMap::<_, Vec<_>>::new();
        for (at, link) in self.links.iter().enumerate().filter(|&(at, _)| routes[at].is_empty()) {
            straight.entry([link.from.min(link.to), link.from.max(link.to)]).or_default().push(at);
        }
        for (ends, bundle) in straight.into_iter().filter(|(_, bundle)| bundle.len() > 1) {
            let [from, to] = ends.map(|at| self.figures[at].centre());
            for (rank, &at) in bundle.iter().enumerate() {
                let aside = (rank as f64 - (bundle.len() - 1) as f64 / 2.0) * SPREAD;
                routes[at].push((from + to) * 0.5 + (to - from).unit().turned() * aside);
            }
        }
        for (route, link) in routes.iter_mut().zip(&self.links) {
            let (from, to) = (&self.figures[link.from], &self.figures[link.to]);
            if link.from == link.to {
                let far = from.centre() + Point::new(from.size().x / 2.0 + LOOP_WIDTH, 0.0);
                *route =
                    vec![far - Point::new(0.0, LOOP_HEIGHT), far + Point::new(0.0, LOOP_HEIGHT)];
            }
            let start = from.border_towards(route.first().copied().unwrap_or(to.centre()));
            let end = to.border_towards(route.last().copied().unwrap_or(from.centre()));
            route.insert(0, start);
            route.push(end);
        }
        routes
    }
}
