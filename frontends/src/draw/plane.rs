//! Measures of figures and texts, and the geometry that only drawing needs.

use super::{Figure, Shape};
use crate::error::printable;
use crate::geometry::{Frame, Point};

pub(super) const FONT_SIZE: f64 = 12.0;
pub(super) const LINE_HEIGHT: f64 = 14.0;
pub(super) const PLACE_RADIUS: f64 = 16.0;
/// How far a step that changes nothing reaches out of its state.
pub(super) const LOOP_WIDTH: f64 = 30.0;
const TRANSITION_SIZE: Point = Point::new(24.0, 24.0);
const STATE_PADDING: Point = Point::new(16.0, 10.0);
const LONGEST_LINE: usize = 40;
const MOST_LINES: usize = 8;

/// As much of a caption as there is room for.
pub(super) fn shown(caption: &[String]) -> Vec<String> {
    let cut = |line: &String| {
        let words: Vec<_> = line.split_whitespace().take(LONGEST_LINE).collect();
        let line = printable(&words.join(" "));
        line.char_indices()
            .nth(LONGEST_LINE)
            .map_or(line.clone(), |(end, _)| format!("{}…", &line[..end]))
    };
    caption
        .iter()
        .take(MOST_LINES)
        .map(cut)
        .chain((caption.len() > MOST_LINES).then(|| "…".to_owned()))
        .collect()
}

/// The viewer picks the font, so this is an estimate.
pub(super) fn text_size(caption: &[String]) -> Point {
    let share = |it: char| match it {
        '\u{2e80}'.. | 'm' | 'w' | 'M' | 'W' => 1.0,
        'A'..='Z' => 0.72,
        'i' | 'j' | 'l' | 'f' | 'r' | 't' | ' ' | '.' | ',' | '\'' | '(' | ')' => 0.38,
        _ => 0.63,
    };
    let lines = shown(caption);
    let width = lines.iter().map(|line| line.chars().map(share).sum()).fold(0.0, f64::max);
    Point::new(width * FONT_SIZE, lines.len() as f64 * LINE_HEIGHT)
}

impl Figure {
    pub(super) fn size(&self) -> Point {
        match self.shape {
            Shape::Place { .. } => Point::new(PLACE_RADIUS, PLACE_RADIUS) * 2.0,
            Shape::Transition => TRANSITION_SIZE,
            Shape::State { .. } => text_size(&self.caption) + STATE_PADDING,
        }
    }

    /// Once the picture is arranged.
    pub(super) fn centre(&self) -> Point {
        self.position.unwrap_or_default()
    }

    pub(super) fn frame(&self) -> Frame {
        Frame::around(self.centre(), self.size())
    }

    /// Where the way from the centre to `point` leaves the figure.
    pub(super) fn border_towards(&self, point: Point) -> Point {
        let (direction, half) = ((point - self.centre()).unit(), self.size() * 0.5);
        let distance = match self.shape {
            Shape::Place { .. } => PLACE_RADIUS,
            _ => (half.x / direction.x.abs()).min(half.y / direction.y.abs()),
        };
        self.centre() + direction * distance
    }
}

impl Point {
    pub(super) fn length(self) -> f64 {
        self.x.hypot(self.y)
    }

    /// Of length 1, whatever this is.
    pub(super) fn unit(self) -> Self {
        if self.length() < 1e-9 { Self::new(1.0, 0.0) } else { self * self.length().recip() }
    }

    pub(super) fn turned(self) -> Self {
        Self::new(-self.y, self.x)
    }
}

impl Frame {
    pub(super) fn around(centre: Point, size: Point) -> Self {
        Self { least: centre - size * 0.5, most: centre + size * 0.5 }
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.least.x <= other.most.x
            && other.least.x <= self.most.x
            && self.least.y <= other.most.y
            && other.least.y <= self.most.y
    }

    pub(super) fn is_crossed_by(&self, [from, to]: [Point; 2]) -> bool {
        let mut own = Self::EMPTY;
        [from, to].into_iter().for_each(|end| own.include(end));
        let (normal, half, offset) =
            ((to - from).turned(), self.size() * 0.5, (self.least + self.most) * 0.5 - from);
        let reach = half.x * normal.x.abs() + half.y * normal.y.abs();
        self.overlaps(&own) && (offset.x * normal.x + offset.y * normal.y).abs() <= reach
    }
}
