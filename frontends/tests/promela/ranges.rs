//! Variables get only the bits that their guards allow. The twin is the same program with a dead
//! assignment that makes each take its whole type.

use fastrand::Rng;
use stampede_frontends::promela::{Promela, Purpose};

use crate::support::{cases, count, read};

fn bits(model: &Promela) -> u32 {
    model.translate(&[], Purpose::Plain).unwrap().inquiry.program.state_bits()
}

struct Writer(Rng);

impl Writer {
    fn pick(&mut self, all: &[&'static str]) -> &'static str {
        self.0.choice(all).unwrap()
    }

    fn comparison(&mut self, variable: &str) -> String {
        let (sign, number) = (self.pick(&["<", "<=", ">", ">=", "==", "!="]), self.0.u8(..9));
        if self.0.bool() {
            format!("({variable} {sign} {number})")
        } else {
            format!("({number} {sign} {variable})")
        }
    }

    fn guard(&mut self, variable: &str) -> String {
        let other = self.pick(&["g", "v"]);
        let (one, two) = (self.comparison(variable), self.comparison(other));
        match self.0.u8(..8) {
            0 => format!("!{one}"),
            1 => format!("{one} && {two}"),
            2 => format!("{one} || {two}"),
            3 => format!("!({one} || {two})"),
            4 => format!("!({one} && {two})"),
            _ => one,
        }
    }

    fn statements(&mut self, variable: &str, depth: u8) -> String {
        let (target, other) = (self.pick(&["g", "v", "v"]), self.pick(&["g", "v"]));
        let kind = self.0.u8(..if depth == 0 { 7 } else { 13 });
        let [guard, one, two] = match kind {
            0..7 => Default::default(),
            _ => [
                self.guard(other),
                self.statements(other, depth - 1),
                self.statements(other, depth - 1),
            ],
        };
        match kind {
            0..3 => format!("{variable}++"),
            3 => format!("{target} = {variable} + 1"),
            4 => format!("{target} = {}", self.0.u8(..8)),
            5 => format!("c!{variable} + 1; c?{target}"),
            6 => format!("{variable}--"),
            7 => format!("if :: {guard} -> {one} :: else -> {two} fi"),
            8 => format!("d_step {{ {guard} -> {one}; {two} }}"),
            9 => format!("atomic {{ {guard} -> {one} }}"),
            10 => format!("{{ {one}; skip }} unless {{ {guard} -> {two} }}"),
            11 => format!("if :: {one} :: {guard} fi; {two}"),
            _ => format!("{one}; {two}"),
        }
    }

    /// It ends with `DEAD`, which no run comes to.
    fn process(&mut self, name: &str) -> String {
        let option = |_| {
            let variable = self.pick(&["g", "v", "v"]);
            let (guard, depth) = (self.guard(variable), self.0.u8(..3));
            format!(":: {guard} -> {}\n", self.statements(variable, depth))
        };
        let options = String::from_iter((0..2).map(option));
        format!(
            "active proctype {name}() {{ unsigned v : 4;\ndo {options} :: break od; false; DEAD }}\n"
        )
    }
}

#[test]
fn narrow_variables_lose_no_state() {
    let (mut narrowed, all) = (0, cases(300));
    for seed in 0..all {
        let mut writer = Writer(Rng::with_seed(seed));
        let text = format!(
            "unsigned g : 4; chan c = [1] of {{ byte }}\n{}{}",
            writer.process("P"),
            writer.process("Q")
        );
        let [narrow, wide] =
            ["skip", "g = 99; v = 99; c!999"].map(|it| read(&text.replace("DEAD", it)));
        assert_eq!(
            count(&narrow, Purpose::Plain),
            count(&wide, Purpose::Plain),
            "seed {seed}\n{text}"
        );
        let unguarded = read(
            &text
                .replace("DEAD", "skip")
                .replace("(g ", "(g + 0 ")
                .replace("(v ", "(v + 0 ")
                .replace(" g)", " g + 0)")
                .replace(" v)", " v + 0)"),
        );
        narrowed += u64::from(bits(&narrow) < bits(&unguarded));
    }
    assert!(narrowed * 10 > all, "{narrowed}");
}

#[test]
fn a_guard_bounds_a_local_until_it_is_written_and_a_global_within_a_d_step() {
    let all = [
        ("do :: v < 5 -> skip; v++ od", 3),
        ("do :: v >= 100 -> break :: else -> v++ od", 7),
        ("for (v : 1 .. 10) { skip }", 4),
        ("do :: d_step { g < 3 -> g++ } od", 2),
        ("do :: g < 3 -> g++ od", 32),
        ("do :: v < 3 -> v++; v++ od", 32),
        ("do :: v < 3 || g == 0 -> v++ od", 32),
    ];
    for (body, expected) in all {
        // Just one variable is written. As a `bit` it takes one bit.
        let [wide, least] =
            ["int", "bit"].map(|ty| bits(&read(&format!("{ty} g; init {{ {ty} v; {body} }}"))));
        assert_eq!(wide + 1 - least, expected, "{body}");
    }
}
