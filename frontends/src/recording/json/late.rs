//! Keys that the first records lack.
//!
//! An event log may show a key only hours later, so a hinted name that no key answers to is a signal
//! as well. A late key that makes a name ambiguous is an error, as it would have been at the start.

use stampede_engine::monitor::Signal;

use crate::error::{Fault, Line, Warnings, quoted, suggestion};
use crate::property::nearest;
use crate::recording::hints::Hints;

struct Name {
    name: String,
    signal: usize,
    /// What it has been taken for.
    key: Option<String>,
    /// Names the nearest of the first keys.
    hint: String,
}

#[derive(Default)]
pub(super) struct LateKeys {
    /// Those that no key answered to.
    awaited: Vec<Name>,
    /// Those that a key answered to without being spelt so.
    inexact: Vec<Name>,
}

impl LateKeys {
    /// Adds a signal for each of the hints' names that is not found.
    pub(super) fn new(hints: &Hints, is_found: &[bool], signals: &mut Vec<Signal>) -> Self {
        let (mut late, keys) = (Self::default(), signals.len());
        for (name, _) in hints.names().iter().zip(is_found).filter(|&(_, &is_found)| !is_found) {
            let hint = suggestion(nearest(name, signals[..keys].iter().map(Signal::name)));
            late.awaited.push(Name { name: name.clone(), signal: signals.len(), key: None, hint });
            signals.push(Signal::integer(name));
        }
        for name in hints.words.iter().filter(|&word| signals.iter().all(|it| it.name() != word)) {
            let keys = signals.iter().map(Signal::name).enumerate();
            for (signal, key) in keys.filter(|&(_, key)| answers_to(key, name)) {
                late.inexact.push(Name {
                    name: name.clone(),
                    signal,
                    key: Some(key.to_owned()),
                    hint: String::new(),
                });
            }
        }
        late
    }

    pub(super) fn select(&mut self, is_used: impl Fn(usize) -> bool, warnings: &mut Warnings) {
        self.awaited.retain(|it| is_used(it.signal));
        self.inexact.retain(|it| is_used(it.signal));
        // A misspelt name looks the same, and the verdict may come before the end shows that.
        for name in self.awaited.iter().map(|it| quoted(&it.name)) {
            let text = format!("the first records lack the key {name}; it may come later");
            warnings.add(None::<Line>, text);
        }
    }

    /// Calls `set` with each signal that a late key is meant for.
    pub(super) fn take(
        &mut self,
        key: &str,
        mut set: impl FnMut(usize) -> Result<(), String>,
    ) -> Result<(), String> {
        let rivals = self.inexact.iter_mut().filter(|it| it.name == key);
        let awaited = self.awaited.iter_mut().filter(|it| answers_to(key, &it.name));
        for Name { name, signal, key: found, .. } in rivals.chain(awaited) {
            let found = found.get_or_insert_with(|| key.to_owned());
            if found != key {
                let [name, found, key] = [name.as_str(), found, key].map(quoted);
                return Err(format!("{name} may mean the key {found} or the key {key}"));
            }
            set(*signal)?;
        }
        Ok(())
    }

    /// At the end of the text.
    pub(super) fn refuse_missing(&self) -> Result<(), Fault> {
        self.awaited.iter().find(|it| it.key.is_none()).map_or(Ok(()), |it| {
            Err(Fault::of_file(format!("no record has the key {}{}", quoted(&it.name), it.hint)))
        })
    }
}

/// In any letter case, and within any objects.
fn answers_to(key: &str, name: &str) -> bool {
    key.len().checked_sub(name.len()).is_some_and(|at| {
        let (scopes, end) = key.as_bytes().split_at(at);
        end.eq_ignore_ascii_case(name.as_bytes()) && matches!(scopes, [] | [.., b'.'])
    })
}
