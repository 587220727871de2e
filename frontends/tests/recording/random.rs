//! Random runs, written in each form with random spellings.

use fastrand::Rng;
use stampede_frontends::recording::{Edge, Form};

use crate::support::{Ask, utf16};

pub const FORMS: [Form; 3] = [Form::Csv, Form::JsonLines, Form::Vcd];
const NAMES: [&str; 4] = ["clk", "req", "data", "level"];
/// Each but the last is the start of another.
const CODES: [&str; 4] = ["#", "#$", "#$b", "1"];

/// The values of [`NAMES`] at each time.
pub struct Rows(Vec<[Option<i64>; 4]>);

pub fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

pub fn ask(random: &mut Rng) -> Ask<'static> {
    let edge =
        pick(random, &[None, None, Some(Edge::Rising), Some(Edge::Falling), Some(Edge::Both)]);
    Ask(&NAMES[1..], edge.map(|edge| (NAMES[0], edge)))
}

fn some_value(random: &mut Rng, signal: usize) -> Option<i64> {
    let number = match signal {
        0 | 1 => random.i64(0..2),
        2 => random.i64(0..1 << 12) >> random.u32(..12),
        _ => random.i64(..) >> random.u32(..64),
    };
    (signal == 0 || random.u8(..10) > 0).then_some(number)
}

impl Rows {
    pub fn new(random: &mut Rng, most: usize) -> Self {
        let mut row = [0, 1, 2, 3].map(|signal| some_value(random, signal));
        let count = random.usize(1..=most);
        let next = |_| {
            for (signal, value) in row.iter_mut().enumerate() {
                *value = if random.bool() { some_value(random, signal) } else { *value };
            }
            row
        };
        Self((0..count).map(next).collect())
    }

    /// The steps by the definition, as `support::shown` gives them.
    pub fn steps(&self, ask: Ask<'_>) -> Vec<String> {
        let is_step = |at: usize| match (ask.1, self.0.get(at + 1)) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some((_, Edge::Rising)), Some(next)) => self.0[at][0] < next[0],
            (Some((_, Edge::Falling)), Some(next)) => self.0[at][0] > next[0],
            (Some((_, Edge::Both)), Some(next)) => self.0[at][0] != next[0],
        };
        let show = |value: &Option<i64>| value.map_or("?x".to_owned(), |it| it.to_string());
        let row = |at: usize| self.0[at][1..].iter().map(show).collect::<Vec<_>>().join(" ");
        (0..self.0.len()).filter(|&at| is_step(at)).map(row).collect()
    }

    pub fn written(&self, form: Form, random: &mut Rng) -> String {
        match form {
            Form::Csv => self.csv(random),
            Form::JsonLines => self.json(random),
            Form::Vcd => self.vcd(random),
        }
    }

    fn csv(&self, random: &mut Rng) -> String {
        let (separator, mut order) = (pick(random, &[",", ";", "\t", "|"]), [0, 1, 2, 3, 4]);
        random.shuffle(&mut order);
        let end = pick(random, &["", separator]);
        let line = |random: &mut Rng, cells: [String; 5]| {
            let cells = order.map(|column| match &cells[column] {
                cell if random.u8(..5) == 0 || cell.contains([',', '"', '\n']) => {
                    format!("{}\"{}\"", pick(random, &["", " "]), cell.replace('"', "\"\""))
                }
                cell => {
                    format!("{}{cell}{}", pick(random, &["", "", " "]), pick(random, &["", " "]))
                }
            });
            format!("{}{end}\n", cells.join(separator))
        };
        let header = ["clk", "req", "data", "level", "note"].map(String::from);
        let mut text =
            pick(random, &["", "", "Run 7\n\n", "# a, b\n", "Café,,,,\n,,,,\n"]).to_owned();
        text += &line(random, header.clone());
        for row in &self.0 {
            let [a, b, c, d] = row.map(|value| spelt(random, value));
            let note = pick(random, &["", "é", "a,b;c", "say \"1\"\n0", "req"]).to_owned();
            text += &line(random, [a, b, c, d, note]);
            match random.u8(..20) {
                0 => text += &line(random, header.clone()),
                1 => text += &format!("{}\n", separator.repeat(random.usize(..7))),
                _ => {}
            }
        }
        text
    }

    fn json(&self, random: &mut Rng) -> String {
        let record = |row: &[Option<i64>; 4]| {
            let member = |(name, value): (&&str, &Option<i64>)| match value {
                Some(number) if random.bool() => format!("\"{name}\": {number}"),
                _ => format!("\"{name}\":\"{}\"", spelt(random, *value)),
            };
            let mut members: Vec<_> = NAMES.iter().zip(row).map(member).collect();
            members
                .push(pick(random, &[r#""n":{"a":[1,{}]}"#, r#""n":"é}\"""#, r#""n":NaN"#]).into());
            random.shuffle(&mut members);
            format!("{{{}}}", members.join(pick(random, &[",", ", ", ",\n"])))
        };
        let records: Vec<_> = self.0.iter().map(record).collect();
        if random.bool() { records.join("\n") + "\n" } else { format!("[{}]\n", records.join(",")) }
    }

    /// A time stamp is one line, with glitches before the values that count.
    fn vcd(&self, random: &mut Rng) -> String {
        let mut text = "$timescale 1ns $end\n".to_owned();
        for (signal, kind) in ["wire 1", "reg 1", "wire 12", "longint 64"].iter().enumerate() {
            text += &format!("$var {kind} {} {} $end\n", CODES[signal], NAMES[signal]);
        }
        text += "$enddefinitions $end\n";
        for (time, row) in self.0.iter().enumerate() {
            let mut order = [0, 1, 2, 3];
            random.shuffle(&mut order);
            text += &format!("#{}", time * 7);
            for signal in order {
                let glitch = (random.u8(..4) == 0).then(|| some_value(random, signal));
                let is_new =
                    time == 0 || glitch.is_some() || self.0[time - 1][signal] != row[signal];
                for value in glitch.into_iter().chain(is_new.then_some(row[signal])) {
                    let bits = value.map_or("x".to_owned(), |it| format!("{it:b}"));
                    let is_scalar = bits.len() == 1 && random.bool();
                    let (before, after) = if is_scalar { ("", "") } else { ("b", " ") };
                    text += &format!(
                        "{}{before}{bits}{after}{}",
                        pick(random, &[" ", "\t "]),
                        CODES[signal]
                    );
                }
            }
            text += "\n";
        }
        text
    }
}

fn spelt(random: &mut Rng, value: Option<i64>) -> String {
    match (value, random.u8(..10)) {
        (None, _) => "x".to_owned(),
        (Some(0), 0) => pick(random, &["FALSE", "no", "Falsch"]).to_owned(),
        (Some(1), 0) => pick(random, &["TRUE", "on", "VRAI"]).to_owned(),
        (Some(number @ 0..), 1) => format!("{number:#x}"),
        (Some(number), 2) => format!("{number:+}.0"),
        (Some(number), 3) => format!("{number},00"),
        (Some(number), 4) => format!("{number:e}"),
        (Some(number), _) => number.to_string(),
    }
}

/// In some encoding, with some line end.
pub fn saved(random: &mut Rng, text: &str) -> Vec<u8> {
    let text = text.replace('\n', pick(random, &["\n", "\r\n", "\r"]));
    match random.u8(..6) {
        0 => format!("\u{feff}{text}").into(),
        1 => text.chars().map(|it| it as u8).collect(),
        2 => utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        3 => utf16(&text, u16::to_be_bytes),
        _ => text.into(),
    }
}
