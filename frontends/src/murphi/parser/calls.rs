//! Functions and procedures.
//!
//! A simple parameter or result is passed as its code. For any other, the caller gives a reference.

use stampede_engine::guarded::{Argument, Expr, Parameter, Place, Register, Root, Sorts};

use super::{Operand, Parsed, Parser, Returns, Routine, after};
use crate::cursor::Token;
use crate::murphi::accesses::{self, Access, Path, Selector, Touch, Variable};
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Meaning, Signature, Stored, Symbol};
use crate::murphi::types::TypeId;

impl<'a> Parser<'a> {
    pub(super) fn function(&mut self) -> Parsed<()> {
        let (name, mut parameters) = (self.tokens.name("a name")?, Vec::new());
        self.tokens.expect("(")?;
        while !self.tokens.accept(")") {
            let is_var = self.tokens.accept("var");
            let names = self
                .names()?
                .ok_or_else(|| self.tokens.unexpected("a parameter and its type, or `)`"))?;
            let ty = self.type_expression()?;
            parameters.extend(names.into_iter().map(|it| (it, ty, is_var)));
            self.skip_semicolons();
        }
        let result = self.tokens.accept(":").then(|| self.type_expression()).transpose()?;
        self.skip_semicolons();
        let number = self.model.functions.len();
        self.declare(name, Symbol::Function(number))?;
        self.model.functions.push(Signature {
            id: self.model.program.next_function(),
            parameters: parameters.iter().map(|it| (it.1, it.2)).collect(),
            result,
            accesses: None,
            is_observed: false,
            breaks: Sorts::NONE,
        });
        let (kinds, body) = self.scoped(|this| this.function_body(name, &parameters, result))?;
        let code = self.code(body);
        let Routine { accesses, observers, breaks, .. } = std::mem::take(&mut self.routine);
        let is_recursive = std::mem::take(&mut self.model.functions[number].is_observed);
        let is_parameter =
            |register: Register| (register.0 as usize) < parameters.len() && !is_recursive;
        let outer = accesses.into_iter().filter(|it| !matches!(it.path.variable, Variable::Local(_))).map(|mut it| {
            let is_own = |it: &&mut Selector| matches!(it, Selector::By(register) if !is_parameter(*register));
            it.path.selectors.iter_mut().filter(is_own).for_each(|it| *it = Selector::Unknown);
            it
        });
        let own = &mut self.model.functions[number];
        own.accesses = accesses::distinct(&Vec::from_iter(outer));
        (own.is_observed, own.breaks) = (observers > 0, breaks);
        self.model.program.add_function(kinds, code).map_err(|it| name.mistake(it.to_string()))
    }

    fn function_body(
        &mut self,
        name: Token<'a>,
        parameters: &[(Token<'a>, TypeId, bool)],
        result: Option<TypeId>,
    ) -> Parsed<(Vec<Parameter>, Expr)> {
        let mut kinds = Vec::new();
        let mut reference = |this: &mut Self, ty, variable, is_writable: bool| {
            let (register, bits) = (this.register(), this.model.types.bits(ty));
            if !is_writable && this.model.types.is_simple(ty) {
                kinds.push(Parameter::Value);
                return Err(register);
            }
            kinds.push(Parameter::Reference(bits));
            let place = Place::new(Root::Reference(register), 0, bits);
            Ok(Stored { setup: Vec::new(), place, path: Path::of(variable), is_writable })
        };
        for (position, &(name, ty, is_var)) in parameters.iter().enumerate() {
            let variable = if is_var { Variable::Parameter(position) } else { Variable::Temporary };
            let meaning = match reference(self, ty, variable, is_var) {
                Ok(stored) => {
                    Meaning { form: Form::Stored(stored), ty, selector: Selector::Unknown }
                }
                Err(own) => Meaning {
                    form: Form::Code(Expr::Register(own)),
                    ty,
                    selector: Selector::By(own),
                },
            };
            self.declare(name, Symbol::Value(meaning))?;
        }
        self.routine.returns = match result {
            None => Returns::Nothing,
            Some(ty) if self.model.types.is_simple(ty) => Returns::Code(ty),
            Some(ty) => reference(self, ty, Variable::Temporary, true)
                .map_or(Returns::Nothing, |it| Returns::Into(ty, it)),
        };
        let mut body = self.body()?;
        if !self.tokens.accept("endprocedure") {
            self.expect_end("function")?;
        }
        let extent = super::Extent { end: name.span().end, ..self.since(name) };
        body.extend(result.map(|_| Expr::Fail(self.site(extent, Hazard::NoReturn))));
        Ok((kinds, Expr::Block(body)))
    }

    /// Local declarations, and statements up to the `end`.
    pub(super) fn body(&mut self) -> Parsed<Vec<Expr>> {
        let mut body = self.declarations()?;
        self.tokens.accept("begin");
        body.push(self.statements()?);
        Ok(body)
    }

    /// After the name. A procedure gives a statement in place of an operand.
    pub(super) fn call(&mut self, name: Token<'a>, number: usize) -> Parsed<Result<Operand, Expr>> {
        let mut operands = Vec::new();
        self.tokens.expect("(")?;
        while !self.tokens.peek().is(")")
            && (operands.is_empty() || self.tokens.accept(","))
            && !self.tokens.peek().is(")")
        {
            operands.push(self.expression()?);
        }
        self.tokens.expect(")")?;
        let (signature, extent) = (self.model.functions[number].clone(), self.since(name));
        if operands.len() != signature.parameters.len() {
            let (wanted, given) = (signature.parameters.len(), operands.len());
            return Err(
                extent.mistake(format!("the number of arguments is {given}, but must be {wanted}"))
            );
        }
        self.note_call(number, &signature, &operands);
        let (mut setup, mut arguments) = (Vec::new(), Vec::new());
        let may_write = signature
            .accesses
            .as_ref()
            .is_none_or(|all| all.iter().any(|it| it.touch != Touch::Read));
        let is_plain =
            signature.parameters.iter().all(|it| it.1 || self.model.types.is_simple(it.0));
        for (operand, &(ty, is_var)) in operands.into_iter().zip(&signature.parameters) {
            // Once anything is run before the call, every argument is, to keep their order.
            let is_in_turn = !is_plain;
            arguments.push(match (is_var, self.model.types.is_simple(ty)) {
                (true, _) if !self.is_same(operand.ty, ty) => {
                    return Err(self.mismatch(
                        &operand,
                        &format!("{}, as a `var` parameter", self.model.types.describe(ty)),
                    ));
                }
                (true, _) => {
                    let stored = self.writable(operand)?;
                    Argument::Reference(
                        if is_in_turn { self.bound(stored, &mut setup) } else { stored }.place,
                    )
                }
                (false, true) => {
                    let own = operand.extent;
                    let code = self.encoded(operand, ty, true, own)?;
                    Argument::Value(if is_in_turn { self.held(code, &mut setup) } else { code })
                }
                (false, false) if may_write => {
                    let (own, copy) = (operand.extent, self.temporary(ty, extent)?);
                    setup.push(self.assign(copy.clone(), ty, operand, own)?);
                    Argument::Reference(copy.place)
                }
                (false, false) => {
                    let stored = self.whole(operand, ty)?;
                    Argument::Reference(self.bound(stored, &mut setup).place)
                }
            });
        }
        let result = signature.result.filter(|&it| !self.model.types.is_simple(it));
        let result = result.map(|ty| self.temporary(ty, extent)).transpose()?;
        arguments.extend(result.iter().map(|it| Argument::Reference(it.place.clone())));
        let call =
            after(setup, Expr::Call(signature.id, arguments, self.site(extent, Hazard::Call)));
        Ok(match (signature.result, result) {
            (None, _) => Err(call),
            (Some(ty), Some(own)) => {
                Ok(Operand::stored(Stored { setup: vec![call], ..own }, ty, extent))
            }
            (Some(ty), None) => {
                Ok(Operand { form: Form::Code(call), ty, selector: Selector::Unknown, extent })
            }
        })
    }

    /// Notes the accesses of the function, as they are with these arguments.
    fn note_call(&mut self, number: usize, signature: &Signature, operands: &[Operand]) {
        let is_recursive = signature.id == self.model.program.next_function();
        // While its body is read, the flag says that it calls itself.
        self.model.functions[number].is_observed |= is_recursive;
        self.routine.breaks |= signature.breaks;
        self.routine.observers +=
            usize::from(signature.is_observed || signature.accesses.is_none());
        for Access { path, touch, ty } in signature.accesses.iter().flatten() {
            let mut own = match path.variable {
                Variable::Parameter(at) if let Form::Stored(stored) = &operands[at].form => {
                    stored.path.clone()
                }
                variable => Path::of(variable),
            };
            own.selectors.extend(path.selectors.iter().map(|&selector| match selector {
                // The position of a constant depends on the type that it is converted to.
                Selector::By(it) if let by @ Selector::By(_) = operands[it.0 as usize].selector => {
                    by
                }
                Selector::By(_) => Selector::Unknown,
                _ => selector,
            }));
            self.note(&own, *ty, *touch);
        }
        if signature.accesses.is_none() {
            for (operand, _) in operands.iter().zip(&signature.parameters).filter(|it| it.1.1) {
                if let Form::Stored(stored) = &operand.form {
                    self.note(&stored.path, operand.ty, Touch::Write);
                }
            }
        }
    }

    pub(super) fn return_statement(&mut self, first: Token<'a>) -> Parsed<Expr> {
        let has_value = !self.tokens.peek().is(";") && !self.is_at_end_of_statements();
        self.routine.exits += 1;
        let nothing = || Expr::Return(Expr::NOTHING.into());
        match (self.routine.returns.clone(), has_value) {
            (Returns::Nothing, false) => Ok(nothing()),
            (Returns::Nothing, true) => Err(first.mistake("only a function returns a value")),
            (_, false) => Err(first.mistake("a function returns a value")),
            (Returns::Code(ty), true) => {
                let operand = self.expression()?;
                Ok(Expr::Return(
                    self.encoded(operand, ty, self.copies_undefined(), self.since(first))?.into(),
                ))
            }
            (Returns::Into(ty, result), true) => {
                let operand = self.expression()?;
                Ok(Expr::Block(vec![
                    self.assign(result, ty, operand, self.since(first))?,
                    nothing(),
                ]))
            }
        }
    }
}
