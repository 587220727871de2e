//! A run as a message sequence chart in SVG: a column for each process, and time going down.

use std::fmt::Write;

use quick_xml::escape::escape;

use super::story::{Event, Story};
use crate::error::printable;

const COLUMN: usize = 240;
const ROW: usize = 28;
const MARGIN: usize = 60;
/// The letters of a caption that fit in a column.
const LETTERS: usize = 30;
/// Of a longer run only the end is drawn.
const MOST_ROWS: usize = 5000;

const STYLE: &str = "text{font:12px monospace;text-anchor:middle}\
.process{font-weight:bold}.step{fill:#666;text-anchor:end}.note{text-anchor:start}\
.label{fill:#14508c;paint-order:stroke;stroke:#fff;stroke-width:4px}\
rect{fill:#f4f4f4;stroke:#888}.failed rect{fill:#fde0dd;stroke:#b2182b}\
.life{stroke:#aaa}.loop{stroke:#b2182b;stroke-dasharray:6 4}\
.message{stroke:#14508c;fill:none;marker-end:url(#head)}.unread{stroke-dasharray:3 3}.path{stroke:#b2182b;stroke-width:2.5px}";

fn text(out: &mut String, class: &str, [x, y]: [usize; 2], content: &str) {
    _ = write!(
        out,
        r#"<text class="{class}" x="{x}" y="{}">{}</text>"#,
        y + 4,
        escape(printable(content))
    );
}

fn clipped(text: &str) -> String {
    text.char_indices()
        .nth(LETTERS)
        .map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

fn line(out: &mut String, class: &str, [x1, y1]: [usize; 2], [x2, y2]: [usize; 2]) {
    _ = writeln!(out, r#"<line class="{class}" x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}"/>"#);
}

struct Chart<'a> {
    story: &'a Story,
    /// The indexes of the events that are drawn.
    rows: Vec<usize>,
    columns: Vec<&'a str>,
}

impl Chart<'_> {
    fn height_of(&self, event: usize) -> usize {
        (self.rows.partition_point(|&it| it < event) + 2) * ROW
    }

    fn point(&self, event: usize) -> [usize; 2] {
        let column =
            self.columns.iter().position(|it| *it == self.story.events[event].process).unwrap_or(0);
        [MARGIN + column * COLUMN + COLUMN / 2, self.height_of(event)]
    }

    fn draw_messages(&self, out: &mut String, at: usize, received: &mut [usize]) {
        for message in self.story.events[at].receives.iter().filter(|it| it.sent > self.rows[0]) {
            let (from, to) = (self.point(message.sent - 1), self.point(at));
            let is_offending = self.story.path.iter().flatten().any(|it| it.step == message.sent);
            let bulge = if from[0] == to[0] { COLUMN / 4 } else { 0 };
            let (class, [x, y]) = (
                if is_offending { " path" } else { "" },
                [(from[0] + to[0]) / 2 + bulge, (from[1] + to[1]) / 2],
            );
            _ = write!(
                out,
                r#"<path class="message{class}" d="M{} {}Q{x} {y} {} {}"/>"#,
                from[0], from[1], to[0], to[1]
            );
            text(out, "label", [x, y - 8], &clipped(&message.caption()));
            received[message.sent - 1] += 1;
        }
    }

    fn draw_event(&self, out: &mut String, at: usize, received: usize) {
        let (event, [x, y]) = (&self.story.events[at], self.point(at));
        let fails = at + 1 == self.story.events.len()
            && self.story.failure.as_ref().is_some_and(|it| !it.is_of_property);
        text(out, "step", [MARGIN - 12, y], &(at + 1).to_string());
        _ = write!(
            out,
            r#"<g class="{}"><title>{}</title>"#,
            if fails { "failed" } else { "event" },
            escape(printable(&event.name))
        );
        if has_message(event) && !fails {
            _ = write!(out, r#"<circle cx="{x}" cy="{y}" r="3"/>"#);
        } else {
            let caption = clipped(&event.statement);
            let width = caption.chars().count() * 29 / 4 + 10;
            _ = write!(
                out,
                r#"<rect x="{}" y="{}" width="{width}" height="20" rx="3"/>"#,
                x - width / 2,
                y - 10
            );
            text(out, "statement", [x, y], &caption);
        }
        out.push_str("</g>\n");
        if let Some(unread) = event.sends.get(received) {
            let is_offending = self.story.path.iter().flatten().any(|it| it.step == at + 1);
            line(
                out,
                if is_offending { "message unread path" } else { "message unread" },
                [x, y],
                [x + COLUMN / 5, y],
            );
            text(out, "label note", [x + COLUMN / 5 + 4, y], &clipped(&unread.caption()));
        }
    }
}

fn has_message(event: &Event) -> bool {
    !event.sends.is_empty() || !event.receives.is_empty()
}

impl Story {
    /// Steps that only test something are left out.
    pub fn chart(&self, title: &str) -> String {
        let events = &self.events;
        let is_drawn = |&at: &usize| {
            events[at].is_notable || has_message(&events[at]) || at + 1 == events.len()
        };
        let mut rows = Vec::from_iter((0..events.len()).filter(is_drawn));
        let left_out = rows.drain(..rows.len().saturating_sub(MOST_ROWS)).count();
        let mut columns = Vec::new();
        for process in rows.iter().map(|&it| &*events[it].process) {
            columns.extend(Some(process).filter(|it| !columns.contains(it)));
        }
        let (chart, mut out) = (Chart { story: self, rows, columns }, String::new());
        let (width, bottom) = (
            MARGIN + chart.columns.len().max(2) * COLUMN + COLUMN / 2,
            chart.height_of(events.len()),
        );
        _ = writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{0}" viewBox="0 0 {width} {0}" style="background:#fff">"#,
            bottom + 2 * ROW
        );
        _ = writeln!(out, "<title>{}</title><style>{STYLE}</style>", escape(printable(title)));
        out.push_str(r#"<marker id="head" markerUnits="userSpaceOnUse" markerWidth="12" markerHeight="8" refX="12" refY="4" orient="auto"><path d="M0 0L10 4L0 8z"/></marker>"#);
        for (at, process) in chart.columns.iter().enumerate() {
            let x = MARGIN + at * COLUMN + COLUMN / 2;
            text(&mut out, "process", [x, ROW / 2], &clipped(process));
            line(&mut out, "life", [x, ROW], [x, bottom - ROW / 2]);
        }
        let mut received = vec![0; events.len()];
        chart.rows.iter().for_each(|&it| chart.draw_messages(&mut out, it, &mut received));
        chart.rows.iter().for_each(|&it| chart.draw_event(&mut out, it, received[it]));
        let mut notes = vec![format!("Decides {title}.")];
        if let Some(start) = self.loop_from {
            line(
                &mut out,
                "loop",
                [0, chart.height_of(start) - ROW / 2],
                [width, chart.height_of(start) - ROW / 2],
            );
            notes.push("What is below the dashed line repeats for ever.".to_owned());
        }
        notes.extend((left_out > 0).then(|| format!("The first {left_out} rows are left out.")));
        text(&mut out, "note", [8, bottom + ROW / 4], &notes.join(" "));
        self.failure.iter().for_each(|it| text(&mut out, "note", [8, bottom + ROW], &it.message));
        out + "</svg>\n"
    }
}
