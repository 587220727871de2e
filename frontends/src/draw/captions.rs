//! Puts each caption where it covers the least.

use super::plane::text_size;
use super::{Picture, Shape};
use crate::geometry::{Frame, Point};

const GAP: f64 = 3.0;
/// Covering a figure or a caption is as bad as crossing so many lines.
const COVERING: usize = 5;
/// In the order of preference.
#[rustfmt::skip]
const SIDES: [(f64, f64); 8] =
    [(0.0, 1.0), (1.0, 0.0), (0.0, -1.0), (-1.0, 0.0), (1.0, -1.0), (1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0)];
/// A link's caption is tried at these shares of its length.
const SHARES: [f64; 5] = [0.5, 0.35, 0.65, 0.2, 0.8];

pub(super) struct Placed<'a> {
    pub(super) caption: &'a [String],
    pub(super) centre: Point,
    pub(super) is_of_link: bool,
}

struct Sheet {
    frames: Vec<Frame>,
    lines: Vec<[Point; 2]>,
    /// The comparisons that are left. After them, each caption takes its first choice.
    fuel: usize,
}

impl Sheet {
    fn take_best(&mut self, size: Point, centres: impl Iterator<Item = Point>) -> Point {
        let mut best = (usize::MAX, Point::ZERO);
        for centre in centres {
            let Some(fuel) = self.fuel.checked_sub(self.frames.len() + self.lines.len()) else {
                return if best.0 == usize::MAX { centre } else { best.1 };
            };
            self.fuel = fuel;
            let frame = Frame::around(centre, size);
            let covered = self.frames.iter().filter(|other| frame.overlaps(other)).count();
            let cost = covered * COVERING
                + self.lines.iter().filter(|&&line| frame.is_crossed_by(line)).count();
            best = if cost < best.0 { (cost, centre) } else { best };
            if cost == 0 {
                break;
            }
        }
        self.frames.push(Frame::around(best.1, size));
        best.1
    }
}

/// The point at a share of a route's length, and the direction there.
fn along(route: &[Point], share: f64) -> (Point, Point) {
    let pieces = || route.windows(2).map(|piece| (piece[0], piece[1] - piece[0]));
    let mut left = share * pieces().map(|(_, way)| way.length()).sum::<f64>();
    let found = pieces().find(|(_, way)| {
        let is_here = left <= way.length();
        left -= if is_here { 0.0 } else { way.length() };
        is_here
    });
    found.map_or((route[0], Point::ZERO), |(start, way)| (start + way.unit() * left, way.unit()))
}

impl Picture {
    pub(super) fn place_captions(&self, routes: &[Vec<Point>]) -> Vec<Placed<'_>> {
        let lines =
            routes.iter().flat_map(|route| route.windows(2).map(|piece| [piece[0], piece[1]]));
        let mut sheet = Sheet {
            frames: self.figures.iter().map(|it| it.frame()).collect(),
            lines: lines.collect(),
            fuel: 50_000_000,
        };
        let mut placed = Vec::new();
        for figure in &self.figures {
            let (size, is_inside) =
                (text_size(&figure.caption), matches!(figure.shape, Shape::State { .. }));
            let reach = (figure.size() + size) * 0.5 + Point::new(GAP, GAP);
            let sides =
                SIDES.iter().map(|(x, y)| figure.centre() + Point::new(x * reach.x, y * reach.y));
            let centre = if is_inside { figure.centre() } else { sheet.take_best(size, sides) };
            placed.push(Placed { caption: &figure.caption, centre, is_of_link: false });
        }
        for (link, route) in
            self.links.iter().zip(routes).filter(|(link, _)| !link.caption.is_empty())
        {
            let size = text_size(&link.caption);
            let beside = SHARES.iter().flat_map(|&share| {
                let (point, direction) = along(route, share);
                let normal = direction.turned();
                let reach = (size.x * normal.x.abs() + size.y * normal.y.abs()) / 2.0 + GAP;
                [point - normal * reach, point + normal * reach]
            });
            let centre = link.caption_at.unwrap_or_else(|| sheet.take_best(size, beside));
            placed.push(Placed { caption: &link.caption, centre, is_of_link: true });
        }
        placed
    }
}
