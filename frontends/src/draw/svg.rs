//! Writes a picture as SVG.

use quick_xml::escape::escape;

use super::captions::Placed;
use super::plane::{FONT_SIZE, LINE_HEIGHT, PLACE_RADIUS, shown, text_size};
use super::{Figure, Picture, Shape};
use crate::diagram::ArcKind;
use crate::error::printable;
use crate::export::Out;
use crate::geometry::{Frame, Point};

const MARGIN: Point = Point::new(16.0, 16.0);
/// How far before and after a bend a line is curved.
const ROUNDING: f64 = 24.0;
const INK: &str = "#222";
const LINK_TEXT: &str = "#1a56a0";
/// Up to so many tokens are drawn, each at these places.
const DOTS: [&[(f64, f64)]; 5] = [
    &[],
    &[(0.0, 0.0)],
    &[(-5.5, 0.0), (5.5, 0.0)],
    &[(0.0, -6.0), (-5.5, 4.0), (5.5, 4.0)],
    &[(-5.0, -5.0), (5.0, -5.0), (-5.0, 5.0), (5.0, 5.0)],
];

/// The error says why it cannot be drawn.
pub(crate) fn svg(mut picture: Picture) -> Result<String, String> {
    picture.arrange()?;
    let routes = picture.routes();
    let captions = picture.place_captions(&routes);
    let frames = picture.figures.iter().map(Figure::frame);
    let frames =
        frames.chain(captions.iter().map(|it| Frame::around(it.centre, text_size(it.caption))));
    let mut whole = Frame::EMPTY;
    frames
        .flat_map(|it| [it.least, it.most])
        .chain(routes.concat())
        .for_each(|point| whole.include(point));
    let whole = if whole.is_empty() { Frame::around(Point::ZERO, Point::ZERO) } else { whole };
    let (Point { x, y }, Point { x: width, y: height }) =
        (whole.least - MARGIN, whole.size() + MARGIN * 2.0);

    let mut out = Out::default();
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    let (size, corner) = (
        format!(r#"width="{width:.0}" height="{height:.0}""#),
        format!(r#"x="{x:.0}" y="{y:.0}""#),
    );
    let view = format!(r#"viewBox="{x:.0} {y:.0} {width:.0} {height:.0}""#);
    let font = format!(r#"font-family="sans-serif" font-size="{FONT_SIZE}" text-anchor="middle""#);
    writeln!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" {size} {view} {font}>"#);
    writeln!(out, r#"<rect {corner} {size} fill="white"/>"#);
    writeln!(out, r#"<g stroke="{INK}" fill="none">"#);
    picture.links.iter().zip(&routes).for_each(|(link, route)| line(&mut out, route, link.kind));
    picture.figures.iter().for_each(|it| figure(&mut out, it));
    writeln!(out, "</g>");
    captions.iter().for_each(|it| caption(&mut out, it));
    writeln!(out, "</svg>");
    Ok(out.0)
}

fn pair(Point { x, y }: Point) -> String {
    format!("{x:.1},{y:.1}")
}

fn circle(out: &mut Out, Point { x, y }: Point, radius: f64, fill: &str) {
    writeln!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{fill}"/>"#);
}

fn line(out: &mut Out, route: &[Point], kind: ArcKind) {
    write!(out, r#"<path d="M{}"#, pair(route[0]));
    for corner in route.windows(3) {
        let towards = |other: Point| {
            let way = other - corner[1];
            pair(corner[1] + way.unit() * ROUNDING.min(way.length() / 2.0))
        };
        write!(out, " L{} Q{} {}", towards(corner[0]), pair(corner[1]), towards(corner[2]));
    }
    let (end, dashes) = (
        route[route.len() - 1],
        if kind == ArcKind::Reset { r#" stroke-dasharray="5 3""# } else { "" },
    );
    writeln!(out, r#" L{}"{dashes}/>"#, pair(end));
    let back = (route[route.len() - 2] - end).unit();
    let mut arrow = |tip: Point| {
        let [left, right] = [3.2, -3.2].map(|aside| pair(tip + back * 8.0 + back.turned() * aside));
        writeln!(out, r#"<polygon points="{} {left} {right}" fill="{INK}"/>"#, pair(tip));
    };
    match kind {
        ArcKind::Input | ArcKind::Output => arrow(end + back),
        ArcKind::Reset => [1.0, 9.0].into_iter().for_each(|distance| arrow(end + back * distance)),
        ArcKind::Read => circle(out, end + back * 4.0, 4.0, INK),
        ArcKind::Inhibitor => circle(out, end + back * 4.0, 4.0, "white"),
    }
}

fn figure(out: &mut Out, figure: &Figure) {
    let (centre, Point { x, y }, size) = (figure.centre(), figure.frame().least, figure.size());
    let rectangle =
        format!(r#"<rect x="{x:.1}" y="{y:.1}" width="{:.1}" height="{:.1}""#, size.x, size.y);
    match figure.shape {
        Shape::Transition => writeln!(out, r##"{rectangle} fill="#c9d3de"/>"##),
        Shape::State { is_dead } => {
            let (fill, width) =
                (if is_dead { "#fbd5d5" } else { "#f2f5f8" }, if figure.is_start { 3 } else { 1 });
            writeln!(out, r#"{rectangle} rx="6" fill="{fill}" stroke-width="{width}"/>"#);
        }
        Shape::Place { tokens } => {
            circle(out, centre, PLACE_RADIUS, "white");
            match usize::try_from(tokens).ok().and_then(|tokens| DOTS.get(tokens)) {
                Some(dots) => {
                    dots.iter().for_each(|&(x, y)| circle(out, centre + Point::new(x, y), 3.0, INK))
                }
                None => {
                    let (x, y) = (centre.x, centre.y + FONT_SIZE / 3.0);
                    writeln!(
                        out,
                        r#"<text x="{x:.1}" y="{y:.1}" fill="{INK}" stroke="none">{tokens}</text>"#
                    );
                }
            }
        }
    }
}

/// What is cut off shows when the pointer rests on it.
fn caption(out: &mut Out, Placed { caption, centre, is_of_link }: &Placed<'_>) {
    let lines = shown(caption);
    let style = match is_of_link {
        true => format!(
            r#"fill="{LINK_TEXT}" stroke="white" stroke-width="4" stroke-linejoin="round" paint-order="stroke""#
        ),
        false => format!(r#"fill="{INK}""#),
    };
    write!(out, "<g {style}>");
    if lines != *caption {
        write!(out, "<title>{}</title>", escape(printable(&caption.join(" "))));
    }
    let top = centre.y - (lines.len() as f64 - 1.0) * LINE_HEIGHT / 2.0 + FONT_SIZE / 3.0;
    for (row, line) in lines.iter().enumerate() {
        write!(
            out,
            r#"<text x="{:.1}" y="{:.1}">{}</text>"#,
            centre.x,
            top + row as f64 * LINE_HEIGHT,
            escape(line)
        );
    }
    writeln!(out, "</g>");
}
