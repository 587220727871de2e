//! Which global variables a procedure or a rule may use, for those who generate text around a model.

use super::Murphi;
use super::accesses::{Access, Touch, Variable};
use super::symbols::{Signature, Symbol};

/// A global variable, or a part of it, is read or written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Use<'a> {
    pub(crate) variable: &'a str,
    pub(crate) is_write: bool,
}

/// A procedure or a function.
pub(crate) struct Procedure<'a> {
    model: &'a Murphi,
    signature: &'a Signature,
}

impl<'a> Procedure<'a> {
    /// Whether it returns nothing, and takes values of the types with these names.
    pub(crate) fn takes<'n>(&self, types: impl Iterator<Item = &'n str>) -> bool {
        let wanted = types.map(|name| match self.model.symbols.get(name) {
            Some(&Symbol::Type(ty)) => Some((ty, false)),
            _ => None,
        });
        let own = self.signature.parameters.iter().copied().map(Some);
        self.signature.result.is_none() && own.eq(wanted)
    }

    /// With those of all that it calls. `None` if they are not known, as of a recursion.
    pub(crate) fn uses(&self) -> Option<Vec<Use<'a>>> {
        let accesses = self.signature.accesses.as_ref().filter(|_| !self.signature.is_observed)?;
        Some(self.model.uses(accesses).collect())
    }
}

impl Murphi {
    pub(crate) fn procedure(&self, name: &str) -> Option<Procedure<'_>> {
        let &Symbol::Function(number) = self.symbols.get(name)? else { return None };
        Some(Procedure { model: self, signature: &self.functions[number] })
    }

    /// Of all rules together. `None` if they are not known.
    pub(crate) fn uses_of_rules(&self) -> Option<Vec<Use<'_>>> {
        let each = self.rules.all.iter().map(|rule| rule.accesses.as_ref());
        let each = each.collect::<Option<Vec<_>>>()?;
        Some(each.into_iter().flat_map(|it| self.uses(it)).collect())
    }

    fn uses<'a>(&'a self, accesses: &[Access]) -> impl Iterator<Item = Use<'a>> {
        accesses.iter().filter_map(|access| {
            let Variable::Global(offset) = access.path.variable else { return None };
            // A variable without bits has the offset of the next.
            let field = self.variables.iter().rfind(|it| it.offset == offset)?;
            Some(Use { variable: &field.name, is_write: access.touch != Touch::Read })
        })
    }
}
