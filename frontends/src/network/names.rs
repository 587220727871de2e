//! The names in a topology. They become Murphi identifiers, so nothing else may be one.

use ahash::AHashSet;

use super::json::Json;
use super::limits::Limit;
use crate::error::{Fault, quoted};

/// Starts the names that only the generated text may use.
pub(super) const PRIVATE: &str = "net_";
/// Starts the names of a controller's handlers.
pub(super) const HANDLER: &str = "on_";
const LONGEST: usize = 64;

/// What the generated text declares for the controller.
const INTERFACE: &str = "SwitchId ClientId Port InPort Action Priority Packet PORTS ANY_PORT DROP \
    FLOOD add_rule delete_rule barrier forward flood drop send has_link port_to";

/// Murphi reads these in any letter case.
const KEYWORDS: &str = "alias array assert assume begin boolean by case choose clear const cover do \
    else elsif end endalias endchoose endexists endfor endforall endfunction endif endprocedure \
    endrecord endrule endruleset endstartstate endswitch endwhile enum error exists false for forall \
    function if invariant ismember isundefined liveness multiset multisetadd multisetcount \
    multisetremove multisetremovepred of procedure put record return rule ruleset scalarset \
    startstate switch then to true type undefine undefined union var while";

/// Checks a name that only has to differ from the keywords, such as a field's.
pub(super) fn check_identifier(name: &str, at: Json<'_>) -> Result<(), Fault> {
    let is_identifier = name.starts_with(|it: char| it.is_ascii_alphabetic())
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
    let cause = if !is_identifier || name.len() > LONGEST {
        format!("a name is a letter, then letters, digits or _, in ASCII and {LONGEST} at most")
    } else if KEYWORDS.split(' ').any(|word| word.eq_ignore_ascii_case(name)) {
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
        let is_taken = [PRIVATE, HANDLER].iter().any(|start| name.starts_with(start))
            || INTERFACE.split(' ').chain(Limit::ALL.map(Limit::name)).any(|it| it == name);
        if is_taken {
            Err(at.fault(format!("the name {name:?} belongs to the controller's interface")))
        } else if !self.0.insert(name.clone()) {
            Err(at.fault(format!("the name {name:?} is used twice")))
        } else {
            Ok(name)
        }
    }
}
