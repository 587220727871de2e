//! Gives each figure a position: the file's own if those can be used, and else one from `layout-rs`.

use std::collections::{BTreeMap, VecDeque};

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point as LayoutPoint, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::plane::{FONT_SIZE, LOOP_WIDTH, text_size};
use super::{Figure, Link, Picture, Shape};
use crate::geometry::{Frame, Point};

const MOST_FIGURES: usize = 5_000;
const MOST_LINKS: usize = 20_000;
pub(crate) const MOST_ARRANGED_FIGURES: usize = 500;
pub(crate) const MOST_ARRANGED_LINKS: usize = 2_000;
/// A link takes a point in each row that it passes.
const MOST_POINTS: usize = 4_000;
/// Untangling rows takes the cube of their widths. Beyond this sum they stay in the order of the flow.
const MOST_UNTANGLING: usize = 3_000_000;
/// The distance between neighbours that leaves room for arrows and short captions.
const ROOMY: f64 = 64.0;
const WIDEST_ASPECT: f64 = 3.0;
const MOST_STRETCH: f64 = 5.0;
const CAPTION_HALO: Point = Point::new(12.0, 12.0);
const HALO: Point = Point::new(22.0, 34.0);

impl Picture {
    /// The error says why it cannot be done.
    pub(super) fn arrange(&mut self) -> Result<(), String> {
        let (figures, links) = (self.figures.len(), self.links.len());
        let too_large = |limit: String| {
            Err(format!(
                "{figures} nodes and {links} arcs are too many for SVG: {limit}; write DOT, and draw it with Graphviz"
            ))
        };
        if figures > MOST_FIGURES || links > MOST_LINKS {
            too_large(format!("the limit is {MOST_FIGURES} and {MOST_LINKS}"))
        } else if figures == 0 || self.scale_own_positions() {
            Ok(())
        } else if figures > MOST_ARRANGED_FIGURES || links > MOST_ARRANGED_LINKS {
            too_large(format!(
                "without coordinates the limit is {MOST_ARRANGED_FIGURES} and {MOST_ARRANGED_LINKS}"
            ))
        } else if self.lay_out() {
            Ok(())
        } else {
            too_large(format!("the arcs would need over {MOST_POINTS} bends, which is the limit"))
        }
    }

    /// False if a figure has no position, or if many share one, as where a program has no layout.
    pub(super) fn scale_own_positions(&mut self) -> bool {
        let points = self.figures.iter().map(|figure| figure.position).collect::<Option<Vec<_>>>();
        let Some(points) = points.filter(|points| !points.is_empty()) else { return false };
        let nearest = |at: usize| {
            let others = points[..at].iter().chain(&points[at + 1..]);
            others
                .map(|&other| other - points[at])
                .map(|it| it.x * it.x + it.y * it.y)
                .fold(f64::MAX, f64::min)
                .sqrt()
        };
        let sample = (0..points.len()).step_by(1 + points.len() / 500);
        let mut gaps: Vec<_> = sample.map(nearest).collect();
        gaps.sort_by(f64::total_cmp);
        if gaps[gaps.len() / 10] < 1e-3 {
            return false;
        }
        let mut widths: Vec<_> =
            self.figures.iter().map(|figure| text_size(&figure.caption).x).collect();
        widths.sort_by(f64::total_cmp);
        let wanted = ROOMY.max(widths[widths.len() * 3 / 4] * 0.8);
        let scale = (wanted / gaps[gaps.len() / 4]).max(1.0);
        self.transform(|point| point * scale);
        true
    }

    /// Each figure's turn in the flow of tokens: a transition waits for all its inputs.
    fn turns(&self) -> Vec<usize> {
        let count = self.figures.len();
        let (mut successors, mut awaited) = (vec![Vec::new(); count], vec![0usize; count]);
        for link in &self.links {
            successors[link.from].push(link.to);
            awaited[link.to] += usize::from(self.figures[link.to].shape == Shape::Transition);
        }
        let mut queue: VecDeque<_> = (0..count).filter(|&at| self.figures[at].is_start).collect();
        let (mut turns, mut waiting, mut rest) =
            (vec![usize::MAX; count], VecDeque::new(), 0..count);
        let mut turn = 0;
        while let Some(at) =
            queue.pop_front().or_else(|| waiting.pop_front()).or_else(|| rest.next())
        {
            if turns[at] == usize::MAX {
                (turns[at], turn) = (turn, turn + 1);
                for &next in &successors[at] {
                    awaited[next] = awaited[next].saturating_sub(1);
                    if awaited[next] == 0 { &mut queue } else { &mut waiting }.push_back(next);
                }
            }
        }
        turns
    }

    /// Steps between the same two states become one link, with a line for each.
    fn merge_steps(&mut self) {
        let mut merged = BTreeMap::<_, Link>::new();
        for link in self.links.drain(..) {
            match merged.get_mut(&(link.from, link.to)) {
                Some(first) => first.caption.extend(link.caption),
                None => drop(merged.insert((link.from, link.to), link)),
            }
        }
        self.links = merged.into_values().collect();
    }

    /// False if it is too large.
    fn lay_out(&mut self) -> bool {
        if let Shape::State { .. } = self.figures[0].shape {
            self.merge_steps();
        }
        let turns = self.turns();
        // Links go from an earlier turn to a later one, and are added in that order. The crate's own
        // search for cycles, which takes exponential time, then has nothing to look at.
        let ends = |link: &Link| {
            (turns[link.from].min(turns[link.to]), turns[link.from].max(turns[link.to]))
        };
        self.links.sort_by_key(ends);
        let ends: Vec<_> = self.links.iter().map(ends).collect();
        let widths = row_widths(turns.len(), &ends, self.links.iter().any(Link::needs_room));
        if widths.iter().sum::<usize>() > MOST_POINTS {
            return false;
        }
        // Room at the right of each figure, for its caption or for its loop.
        let caption = |it: &Figure| {
            if let Shape::State { .. } = it.shape { Point::ZERO } else { text_size(&it.caption) }
        };
        let mut besides: Vec<_> = self.figures.iter().map(caption).collect();
        for link in self.links.iter().filter(|link| link.from == link.to) {
            besides[link.from] = text_size(&link.caption) + Point::new(LOOP_WIDTH, 0.0);
        }

        let mut graph = VisualGraph::new(Orientation::TopToBottom);
        graph.dag.set_validate(false);
        let mut order: Vec<_> = (0..turns.len()).collect();
        order.sort_by_key(|&at| turns[at]);
        let handles: Vec<_> = order
            .iter()
            .map(|&at| graph.add_node(room(self.figures[at].size(), besides[at], HALO)))
            .collect();
        // A caption is a node of its own: the crate's own captions can make it panic.
        let mut captions = Vec::new();
        for (link, &(first, second)) in
            self.links.iter().zip(&ends).filter(|(link, _)| link.from != link.to)
        {
            let caption = link
                .needs_room()
                .then(|| graph.add_node(room(text_size(&link.caption), Point::ZERO, CAPTION_HALO)));
            let stops: Vec<_> = [Some(handles[first]), caption, Some(handles[second])]
                .into_iter()
                .flatten()
                .collect();
            stops.windows(2).for_each(|pair| graph.add_edge(Arrow::default(), pair[0], pair[1]));
            captions.push(caption);
        }
        let (is_tangled, mut recorder) = (
            widths.iter().map(|width| width.pow(3)).sum::<usize>() > MOST_UNTANGLING,
            Recorder(Vec::new()),
        );
        graph.do_it(false, is_tangled, false, &mut recorder);

        let (centre, mut pieces) =
            (|handle| point(graph.pos(handle).center()), recorder.0.into_iter());
        self.figures
            .iter_mut()
            .zip(&turns)
            .for_each(|(figure, &turn)| figure.position = Some(centre(handles[turn])));
        let mut captions = captions.into_iter();
        for link in &mut self.links {
            let figure = &self.figures[link.from];
            if link.from == link.to {
                link.caption_at = Some(
                    figure.centre()
                        + Point::new(
                            (figure.size().x + besides[link.from].x + LOOP_WIDTH) / 2.0,
                            0.0,
                        ),
                );
                continue;
            }
            (link.bends, link.caption_at) =
                (pieces.next().unwrap_or_default(), captions.next().flatten().map(centre));
            if let Some(caption) = link.caption_at {
                link.bends.extend([caption].into_iter().chain(pieces.next().unwrap_or_default()));
            }
        }
        self.tidy();
        true
    }

    /// Drops the bends that the crate has pushed out of their row, and makes a wide picture taller,
    /// so that its links can be told apart.
    fn tidy(&mut self) {
        let mut whole = Frame::EMPTY;
        for link in self.links.iter_mut().filter(|link| link.from != link.to) {
            let [from, to] = [link.from, link.to].map(|at| self.figures[at].frame());
            let (mut top, bottom) = (from.most.y.min(to.most.y), from.least.y.max(to.least.y));
            link.caption_at = link.caption_at.filter(|point| (top..bottom).contains(&point.y));
            link.bends.retain(|bend| {
                let is_on_the_way = (top..bottom).contains(&bend.y);
                top = if is_on_the_way { bend.y } else { top };
                is_on_the_way
            });
            [from.least, to.least].into_iter().for_each(|corner| whole.include(corner));
        }
        if !whole.is_empty() {
            let stretch =
                (whole.size().x / (whole.size().y + 1.0) / WIDEST_ASPECT).clamp(1.0, MOST_STRETCH);
            self.transform(|point| Point::new(point.x, point.y * stretch));
        }
    }

    fn transform(&mut self, moved: impl Fn(Point) -> Point) {
        let positions = self.figures.iter_mut().flat_map(|figure| &mut figure.position);
        let of_links = self
            .links
            .iter_mut()
            .flat_map(|link| link.bends.iter_mut().chain(&mut link.caption_at));
        positions.chain(of_links).for_each(|point| *point = moved(*point));
    }
}

/// How many figures and links each row will hold. `ends` are sorted.
fn row_widths(count: usize, ends: &[(usize, usize)], has_caption_rows: bool) -> Vec<usize> {
    let (mut rows, step) = (vec![0; count], 1 + usize::from(has_caption_rows));
    for &(from, to) in ends.iter().filter(|(from, to)| from != to) {
        rows[to] = rows[to].max(rows[from] + step);
    }
    let mut widths = vec![0; count * step];
    let passed = ends.iter().flat_map(|&(from, to)| {
        (rows[from] + usize::from(from != to))..rows[to] + usize::from(from == to)
    });
    rows.iter().copied().chain(passed).for_each(|row| widths[row] += 1);
    widths
}

fn point(LayoutPoint { x, y }: LayoutPoint) -> Point {
    Point::new(x, y)
}

/// A node for something of `size`, with room at its right.
fn room(size: Point, beside: Point, halo: Point) -> Element {
    let [size, centre, halo] = [
        Point::new(size.x + beside.x, size.y.max(beside.y)),
        Point::new(-beside.x / 2.0, 0.0),
        halo,
    ]
    .map(|it| LayoutPoint::new(it.x, it.y));
    let mut element = Element::create(
        ShapeKind::new_box(""),
        StyleAttr::simple(),
        Orientation::TopToBottom,
        size,
    );
    element.pos = Position::new(LayoutPoint::zero(), size, centre, halo);
    element
}

impl Link {
    /// A weight fits anywhere. A longer caption gets a row of its own.
    fn needs_room(&self) -> bool {
        text_size(&self.caption).x > 2.0 * FONT_SIZE
    }
}

/// Takes the bends of each edge, in order, from what the crate would draw.
struct Recorder(Vec<Vec<Point>>);

impl RenderBackend for Recorder {
    fn draw_arrow(
        &mut self,
        path: &[(LayoutPoint, LayoutPoint)],
        _: bool,
        _: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        self.0.push(path[1..path.len() - 1].iter().map(|&(_control, bend)| point(bend)).collect());
    }

    fn draw_text(&mut self, _: LayoutPoint, _: &str, _: &StyleAttr) {}

    fn draw_rect(
        &mut self,
        _: LayoutPoint,
        _: LayoutPoint,
        _: &StyleAttr,
        _: Option<String>,
        _: Option<ClipHandle>,
    ) {
    }

    fn draw_line(&mut self, _: LayoutPoint, _: LayoutPoint, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: LayoutPoint, _: LayoutPoint, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: LayoutPoint, _: LayoutPoint, _: usize) -> ClipHandle {
        0
    }
}
