//! Points and frames in the plane, in pixels, with y growing downwards.

use std::ops::{Add, Mul, Sub};

use crate::xml::Element;

/// A coordinate beyond this is a mistake, and is passed over.
const FARTHEST: f64 = 1e7;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

impl Point {
    pub(crate) const ZERO: Self = Self::new(0.0, 0.0);

    pub(crate) const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// Layout never changes a net, so what is no number is no error.
    pub(crate) fn parse(x: &str, y: &str) -> Option<Self> {
        let number = |text: &str| {
            text.trim().replace(',', ".").parse().ok().filter(|it: &f64| it.abs() < FARTHEST)
        };
        Some(Self::new(number(x)?, number(y)?))
    }

    /// From two attributes.
    pub(crate) fn of(element: &Element, names: [&str; 2]) -> Option<Self> {
        let [x, y] = element.attributes(names, |_| Ok(())).ok()?;
        Self::parse(&x?, &y?)
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub(crate) least: Point,
    pub(crate) most: Point,
}

impl Frame {
    pub(crate) const EMPTY: Self =
        Self { least: Point::new(f64::MAX, f64::MAX), most: Point::new(f64::MIN, f64::MIN) };

    pub(crate) fn is_empty(&self) -> bool {
        self.least.x > self.most.x
    }

    pub(crate) fn include(&mut self, point: Point) {
        self.least = Point::new(self.least.x.min(point.x), self.least.y.min(point.y));
        self.most = Point::new(self.most.x.max(point.x), self.most.y.max(point.y));
    }

    pub(crate) fn size(&self) -> Point {
        self.most - self.least
    }
}
