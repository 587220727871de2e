use std::fmt::Write;
use std::process::{Child, Command, Output};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

/// Writes PNML. `places` reads `a=2 b`; each rule reads `name: a 2*b -> c`.
pub fn pnml(places: &str, rules: &[impl AsRef<str>]) -> String {
    let mut text = "<pnml><net id='net' type='http://www.pnml.org/version-2009/grammar/ptnet'><page id='page'>\n".to_owned();
    for place in places.split_whitespace() {
        let (id, tokens) = place.split_once('=').unwrap_or((place, "0"));
        writeln!(
            text,
            "<place id='{id}'><initialMarking><text>{tokens}</text></initialMarking></place>"
        )
        .unwrap();
    }
    for rule in rules {
        let (id, arcs) = rule.as_ref().split_once(':').unwrap();
        writeln!(text, "<transition id='{id}'/>").unwrap();
        let (inputs, outputs) = arcs.split_once("->").unwrap();
        for (side, is_input) in [(inputs, true), (outputs, false)] {
            for arc in side.split_whitespace() {
                let (weight, place) = arc.split_once('*').unwrap_or(("1", arc));
                let (source, target) = if is_input { (place, id) } else { (id, place) };
                let weight = format!("<inscription><text>{weight}</text></inscription>");
                writeln!(text, "<arc source='{source}' target='{target}'>{weight}</arc>").unwrap();
            }
        }
    }
    text + "</page></net></pnml>\n"
}

/// The places and rules of independent switches.
pub fn switches(count: usize) -> (String, Vec<String>) {
    let places: String = (0..count).map(|at| format!("off{at}=1 on{at} ")).collect();
    let rules = |at| [format!("up{at}: off{at} -> on{at}"), format!("down{at}: on{at} -> off{at}")];
    (places, (0..count).flat_map(rules).collect())
}

/// A net with 2^`count` markings.
pub fn toggles(count: usize) -> String {
    let (places, rules) = switches(count);
    pnml(&places, &rules)
}

/// The same with so many `tokens` in each switch, whose bits keep the table from being compact.
pub fn heavy_toggles(count: usize, tokens: u64) -> String {
    toggles(count).replace("<text>1<", &format!("<text>{tokens}<"))
}

/// Counters that each go down to 0, and stay there.
pub fn countdowns(count: usize, from: usize) -> String {
    let places: String = (0..count).map(|at| format!("left{at}={from} ")).collect();
    pnml(&places, &Vec::from_iter((0..count).map(|at| format!("tick{at}: left{at} ->"))))
}

/// A folder that holds `model.pnml`.
pub struct Scratch(pub TempDir);

impl Scratch {
    pub fn with(model: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("model.pnml"), model).unwrap();
        Self(folder)
    }

    pub fn write(&self, file: &str, text: &str) {
        std::fs::write(self.0.path().join(file), text).unwrap();
    }

    /// The words are split at spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stampede"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        for variable in ["BK_EXAMINATION", "BK_TIME_CONFINEMENT", "BK_MEMORY_CONFINEMENT"] {
            command.env_remove(variable);
        }
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        self.command(words).output().unwrap().into()
    }

    /// The JSON of `explore`, which must end with `status`.
    #[track_caller]
    pub fn explore(&self, options: &str, status: i32) -> Value {
        self.run(&format!("explore model.pnml --json {options}")).json(status)
    }
}

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn text(&self, status: i32) -> &str {
        assert_eq!(self.status, Some(status), "{self:?}");
        &self.stdout
    }

    #[track_caller]
    pub fn json(&self, status: i32) -> Value {
        serde_json::from_str(self.text(status)).unwrap()
    }
}

/// Every key of `expected` has that value in `found`.
#[track_caller]
pub fn assert_has(found: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(found.get(key), Some(value), "{key} in {found}");
    }
}

#[cfg(unix)]
pub fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

pub fn wait_until(is_so: impl Fn() -> bool) {
    while !is_so() {
        std::thread::sleep(Duration::from_millis(2));
    }
}
