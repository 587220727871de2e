use stampede_engine::{Net, Search, Verdict};
use stampede_frontends::export::{self, Target};
use stampede_frontends::{NetFile, ReadError, Reader};

/// The name says nothing of the format.
pub fn read(bytes: impl AsRef<[u8]>) -> Result<NetFile, ReadError> {
    Reader::new().read(bytes.as_ref(), "model")
}

pub fn convert(bytes: impl AsRef<[u8]>, target: Target) -> Result<String, ReadError> {
    Ok(export::convert(Reader::new().read_draft(bytes.as_ref(), "model")?, target)?.text)
}

/// `body` starts on line 3.
pub fn document(body: &str) -> String {
    let grammar = "http://www.pnml.org/version-2009/grammar";
    format!(
        "<pnml xmlns='{grammar}/pnml'>\n<net id='n' type='{grammar}/ptnet'><page id='top'>\n{body}\n</page></net></pnml>\n"
    )
}

pub fn marked(id: &str, tokens: &str) -> String {
    format!("<place id='{id}'><initialMarking><text>{tokens}</text></initialMarking></place>")
}

/// States, transitions and the most tokens in a place.
#[track_caller]
pub fn counts(bytes: impl AsRef<[u8]>) -> (u64, u64, u64) {
    let found = Search::new().workers(1).explore(read(bytes).unwrap().net()).unwrap();
    assert!(found.is_complete());
    (found.states(), found.transitions(), found.max_tokens_in_place().unwrap())
}

pub fn place_names(net: &Net) -> Vec<&str> {
    net.places().map(|place| net.place_name(place)).collect()
}

pub fn transition_names(net: &Net) -> Vec<&str> {
    net.transitions().map(|transition| net.transition_name(transition)).collect()
}

#[track_caller]
pub fn holds(file: &NetFile, property: &str) -> bool {
    let check =
        Search::new().workers(1).check(file.net(), &[file.property(property).unwrap()]).unwrap();
    assert_ne!(check.answers()[0].verdict(), Verdict::Unknown);
    check.answers()[0].verdict() == Verdict::Holds
}

#[track_caller]
pub fn assert_refused(bytes: impl AsRef<[u8]>, line: u64, cause: &str) {
    let error = read(bytes).unwrap_err();
    assert!(error.to_string().starts_with(&format!("model:{line}: ")), "{error}");
    assert!(error.cause().contains(cause), "{error}");
}

/// There is one warning for each of `expected`, with its line and some of its text.
#[track_caller]
pub fn assert_warns(bytes: impl AsRef<[u8]>, expected: &[(u64, &str)]) {
    let file = read(bytes).unwrap();
    let found = file.warnings();
    let fit = found
        .iter()
        .zip(expected)
        .all(|(it, (line, text))| it.line() == Some(*line) && it.text().contains(text));
    assert!(fit && found.len() == expected.len(), "{found:#?}");
}
