//! The names in a topology. They become Murphi identifiers, so nothing else may be one.

use ahash::AHashSet;

use super::json::Json;
use super::limits::Limit;
use crate::error::{Fault, quoted};
use crate::murphi::KEYWORDS;

/// Starts the names that only the generated text may use.
pub(crate) const PRIVATE: &str = "net_";
/// Starts the names of a controller's handlers.
pub(super) const HANDLER: &str = "on_";
const LONGEST: usize = 64;

/// What the generated text declares for the controller.
const INTERFACE: &str = "SwitchId ClientId Port InPort Action Priority Packet PORTS ANY_PORT DROP \
    FLOOD add_rule delete_rule barrier forward flood drop send has_link port_to";

/// Keywords of one dialect only, in any letter case. To declare one would take it from the controller.
const DIALECT_WORDS: &str = "assume choose cover endchoose ismember liveness multiset multisetadd \
    multisetcount multisetremove multisetremovepred real undefined union";

/// Whether the generated text declares it, or might.
pub(super) fn is_reserved(name: &str) -> bool {
    name.starts_with(PRIVATE)
        || INTERFACE.split(' ').chain(Limit::ALL.map(Limit::name)).any(|it| it == name)
}

/// Checks a name that only has to differ from the keywords, such as a field's.
pub(super) fn check_identifier(name: &str, at: Json<'_>) -> Result<(), Fault> {
    let is_identifier = name.starts_with(|it: char| it.is_ascii_alphabetic())
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
    let cause = if !is_identifier || name.len() > LONGEST {
        format!("a name is a letter, then letters, digits or _, in ASCII and {LONGEST} at most")
    } else if KEYWORDS
        .into_iter()
        .chain(DIALECT_WORDS.split(' '))
        .any(|word| word.eq_ignore_ascii_case(name))
    {
        "it is a keyword of Murphi".to_owned()
    } else {
        return Ok(());
    };
    Err(at.fault(format!("{} cannot be a name: {cause}", quoted(name))))
}

/// The nodes and the values of enumerations, which share one scope.
#[derive(Default)]
pub(super) struct Scope(AHashSet<String>);

impl Scope {
    pub(super) fn declare(&mut self, at: Json<'_>) -> Result<String, Fault> {
        let name = at.string("a name in quotes")?;
        check_identifier(&name, at)?;
        if is_reserved(&name) || name.starts_with(HANDLER) {
            Err(at.fault(format!("the name {name:?} belongs to the controller's interface")))
        } else if !self.0.insert(name.clone()) {
            Err(at.fault(format!("the name {name:?} is used twice")))
        } else {
            Ok(name)
        }
    }
}
