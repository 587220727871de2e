//! Random models that are well typed, and that fail only now and then.

use fastrand::Rng;

#[derive(Clone, Debug, PartialEq)]
enum Type {
    Range(i64, i64),
    Boolean,
    /// An enum, a scalarset or a union, with its constants.
    Named(&'static str, &'static [&'static str]),
    Record(Vec<Type>),
    Array(Box<Type>, Box<Type>),
    Multiset(usize, Box<Type>),
}

const COLOUR: Type = Type::Named("Colour", &["Red", "Green", "Blue"]);
const NODE: Type = Type::Named("Node", &[]);
const DATA: Type = Type::Named("Data", &[]);
const PLACE: Type = Type::Named("Place", &["Red", "Blue"]);

#[derive(Clone, Copy)]
pub struct Flavour {
    /// Wide ranges and large records, whose states have no end in sight. Otherwise many scalarsets.
    pub is_wide: bool,
    /// Unions and multisets.
    pub is_cmurphi: bool,
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Type,
    is_writable: bool,
}

#[derive(Clone)]
struct Function {
    name: String,
    parameters: Vec<(Type, bool)>,
    result: Option<Type>,
}

struct Writer {
    rng: Rng,
    flavour: Flavour,
    scope: Vec<Variable>,
    functions: Vec<Function>,
    names: usize,
    result: Option<Type>,
}

impl Type {
    fn text(&self) -> String {
        match self {
            Self::Range(least, most) => format!("{least} .. {most}"),
            Self::Boolean => "boolean".into(),
            Self::Named(name, _) => (*name).into(),
            Self::Record(fields) => {
                let fields =
                    fields.iter().enumerate().map(|(at, it)| format!("f{at}: {}; ", it.text()));
                format!("record {}end", String::from_iter(fields))
            }
            Self::Array(index, element) => {
                format!("array [{}] of {}", index.text(), element.text())
            }
            Self::Multiset(slots, element) => format!("multiset [{slots}] of {}", element.text()),
        }
    }

    fn is_simple(&self) -> bool {
        matches!(self, Self::Range(..) | Self::Boolean | Self::Named(..))
    }

    fn has(&self, is_it: &dyn Fn(&Self) -> bool) -> bool {
        is_it(self)
            || match self {
                Self::Record(fields) => fields.iter().any(|it| it.has(is_it)),
                Self::Array(_, element) | Self::Multiset(_, element) => element.has(is_it),
                _ => false,
            }
    }
}

fn is_multiset(ty: &Type) -> bool {
    matches!(ty, Type::Multiset(..))
}

impl Writer {
    fn pick<T: Clone>(&mut self, all: &[T]) -> T {
        self.rng.choice(all).unwrap().clone()
    }

    fn declare(&mut self, ty: &Type, is_writable: bool) -> String {
        self.names += 1;
        let name = format!("v{}", self.names);
        self.scope.push(Variable { name: name.clone(), ty: ty.clone(), is_writable });
        name
    }

    fn scoped(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        let (outer, text) = (self.scope.len(), write(self));
        self.scope.truncate(outer);
        text
    }

    fn index_type(&mut self) -> Type {
        let least = self.rng.i64(-2..3);
        let place = if self.flavour.is_cmurphi { PLACE } else { NODE };
        match self.flavour.is_wide {
            true => self.pick(&[
                Type::Range(least, least + 4),
                Type::Range(0, 20),
                COLOUR,
                NODE,
                Type::Boolean,
                place,
            ]),
            false => self.pick(&[Type::Range(least, least + 1), NODE, NODE, NODE, DATA, place]),
        }
    }

    fn simple_type(&mut self) -> Type {
        let (least, bits) =
            (self.pick(&[0, 0, 1, -3, -100_000, 1 << 40]), self.pick(&[2, 3, 5, 13, 31, 57, 60]));
        match (self.flavour.is_wide, self.rng.u8(..6)) {
            (true, ..4) => Type::Range(least, least + (1 << bits) - self.rng.i64(1..3)),
            (_, 4) => Type::Boolean,
            _ => self.index_type(),
        }
    }

    fn any_type(&mut self, depth: u32) -> Type {
        match self.rng.u8(..if depth == 0 { 1 } else { 5 }) {
            0 => self.simple_type(),
            1 => {
                Type::Record((0..self.rng.usize(2..4)).map(|_| self.any_type(depth - 1)).collect())
            }
            2 if self.flavour.is_cmurphi => {
                Type::Multiset(self.rng.usize(2..4), self.any_type(depth - 1).into())
            }
            _ => Type::Array(self.index_type().into(), self.any_type(depth - 1).into()),
        }
    }

    /// A variable or a part of one, whose type is such.
    fn part(
        &mut self,
        is_it: &dyn Fn(&Type) -> bool,
        is_written: bool,
        depth: u32,
    ) -> Option<(String, Type)> {
        let variables =
            self.scope.iter().filter(|it| it.ty.has(is_it) && (it.is_writable || !is_written));
        let Variable { mut name, mut ty, .. } =
            self.rng.choice(Vec::from_iter(variables.cloned()))?;
        loop {
            let inner = match &ty {
                Type::Record(fields) => {
                    let fitting =
                        Vec::from_iter((0..fields.len()).filter(|&at| fields[at].has(is_it)));
                    self.rng.choice(fitting).map(|at| (format!(".f{at}"), fields[at].clone()))
                }
                Type::Array(index, element) if element.has(is_it) => Some((
                    format!("[{}]", self.value(index, depth.saturating_sub(1))),
                    (**element).clone(),
                )),
                _ => None,
            };
            match inner.filter(|_| !is_it(&ty) || self.rng.u8(..4) > 0) {
                Some((selector, own)) => (name, ty) = (name + &selector, own),
                None => return is_it(&ty).then_some((name, ty)),
            }
        }
    }

    fn call(&mut self, is_it: &dyn Fn(&Option<Type>) -> bool, depth: u32) -> Option<String> {
        let function = self.rng.choice(Vec::from_iter(
            self.functions.iter().filter(|it| is_it(&it.result)).cloned(),
        ))?;
        let argument = |(ty, is_var): &(Type, bool)| match *is_var || !ty.is_simple() {
            true => self.part(&|it| it == ty, *is_var, depth).map(|it| it.0),
            false => Some(self.value(ty, depth)),
        };
        let arguments = function.parameters.iter().map(argument).collect::<Option<Vec<_>>>()?;
        Some(format!("{}({})", function.name, arguments.join(", ")))
    }

    fn number(&mut self, depth: u32) -> String {
        let is_range = |it: &Type| matches!(it, Type::Range(..));
        let found = match self.rng.u8(..if depth == 0 { 3 } else { 11 }) {
            0 => None,
            1..=4 if depth > 0 => self.part(&is_range, false, depth).map(|it| it.0),
            1 | 2 => self.scope.iter().rfind(|it| is_range(&it.ty)).map(|it| it.name.clone()),
            5 => self.call(&|it| it.as_ref().is_some_and(is_range), depth - 1),
            6 => self.part(&is_multiset, false, depth).map(|(name, ty)| {
                format!("multisetcount({})", self.selection(&name, &ty, depth - 1))
            }),
            7 => Some(format!(
                "({} ? {} : -{})",
                self.truth(depth - 1),
                self.number(depth - 1),
                self.number(depth - 1)
            )),
            _ => {
                let operator =
                    self.pick(&["+", "+", "-", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"]);
                Some(format!("({} {operator} {})", self.number(depth - 1), self.number(depth - 1)))
            }
        };
        found.unwrap_or_else(|| {
            self.pick(&["1", "2", "3", "7", "(-1)", "(~5)", "63", "64", "0x7fffffffff"]).into()
        })
    }

    /// `name: multiset, condition`
    fn selection(&mut self, multiset: &str, ty: &Type, depth: u32) -> String {
        self.scoped(|this| {
            let name = this.choose(multiset, ty);
            format!("{name}: {multiset}, {}", this.truth(depth))
        })
    }

    fn choose(&mut self, multiset: &str, ty: &Type) -> String {
        let Type::Multiset(_, element) = ty else { unreachable!() };
        let name = self.declare(element, false);
        self.scope.last_mut().unwrap().name = format!("{multiset}[{name}]");
        name
    }

    fn truth(&mut self, depth: u32) -> String {
        let found = match self.rng.u8(..if depth == 0 { 1 } else { 12 }) {
            0 => self.scope.iter().rfind(|it| it.ty == Type::Boolean).map(|it| it.name.clone()),
            1 => self.part(&|it| *it == Type::Boolean, false, depth).map(|it| it.0),
            2 => Some(format!(
                "({} {} {})",
                self.number(depth - 1),
                self.pick(&["<", "<=", ">", ">=", "=", "!="]),
                self.number(depth - 1)
            )),
            3..=5 => self.part(&|it| !it.has(&is_multiset), false, depth).and_then(|(name, ty)| {
                Some(format!(
                    "({name} {} {})",
                    self.pick(&["=", "!="]),
                    self.operand(&ty, depth - 1)?
                ))
            }),
            6 | 7 => Some(format!(
                "({} {} {})",
                self.truth(depth - 1),
                self.pick(&["&", "|", "->"]),
                self.truth(depth - 1)
            )),
            8 => self
                .part(&Type::is_simple, false, depth)
                .map(|it| format!("(!isundefined({}))", it.0)),
            9 => self.call(&|it| *it == Some(Type::Boolean), depth - 1),
            10 if self.flavour.is_cmurphi => self
                .part(&|it| *it == PLACE, false, depth)
                .map(|it| format!("ismember({}, Node)", it.0)),
            _ => Some(self.scoped(|this| {
                format!(
                    "{} {} do {} end",
                    this.pick(&["forall", "exists"]),
                    this.quantifier(depth - 1),
                    this.truth(depth - 1)
                )
            })),
        };
        found.unwrap_or_else(|| (self.rng.u8(..4) > 0).to_string())
    }

    fn quantifier(&mut self, depth: u32) -> String {
        let ty = self.index_type();
        if !self.flavour.is_wide || self.rng.bool() {
            return format!("{}: {}", self.declare(&ty, false), ty.text());
        }
        let [first, last] = [0; 2].map(|_| self.value(&Type::Range(-3, 6), depth));
        // Constant bounds with a step that goes the wrong way would be refused.
        let step = self.pick(&["", "", " by 2", " by -1", " by (any_bit ? 3 : 0)"]);
        format!(
            "{} := {first} + (any_bit ? 0 : 1) to {last}{step}",
            self.declare(&Type::Range(-3, 7), false)
        )
    }

    fn value(&mut self, ty: &Type, depth: u32) -> String {
        match *ty {
            Type::Boolean => self.truth(depth),
            Type::Range(least, most) => {
                let (number, count) = (self.number(depth), most - least + 1);
                match self.rng.u8(..30) {
                    0 if depth > 0 => number,
                    _ => format!("(({number} % {count} + {count}) % {count} + ({least}))"),
                }
            }
            Type::Named(_, constants) => {
                let is_fit = |it: &Type| it == ty || *ty == PLACE && *it == NODE;
                let near = Vec::from_iter(
                    self.scope.iter().filter(|it| is_fit(&it.ty)).map(|it| it.name.clone()),
                );
                let found = match self.rng.u8(..if depth == 0 { 4 } else { 7 }) {
                    0 => self.rng.choice(constants).map(|&it| it.to_owned()),
                    1 | 2 => near.last().cloned(),
                    3 => None,
                    4 if *ty == NODE && self.rng.u8(..4) == 0 => {
                        self.part(&|it| *it == PLACE, false, depth).map(|it| it.0)
                    }
                    _ => self.part(&is_fit, false, depth).map(|it| it.0),
                };
                found.or_else(|| self.rng.choice(near)).unwrap_or_else(|| constants[0].to_owned())
            }
            _ => unreachable!(),
        }
    }

    fn operand(&mut self, ty: &Type, depth: u32) -> Option<String> {
        match self.rng.u8(..3) {
            _ if ty.is_simple() => Some(self.value(ty, depth)),
            0 if depth > 0 => self.call(&|it| it.as_ref() == Some(ty), depth - 1),
            _ => self.part(&|it| it == ty, false, depth).map(|it| it.0),
        }
    }

    fn statements(&mut self, depth: u32) -> String {
        (0..self.rng.usize(1..3)).filter_map(|_| Some(self.statement(depth)? + ";\n")).collect()
    }

    fn statement(&mut self, depth: u32) -> Option<String> {
        let inner = depth.saturating_sub(1);
        Some(match self.rng.u8(..if depth == 0 { 24 } else { 44 }) {
            0 => format!(
                "{} {}",
                self.pick(&["undefine", "undefine", "clear"]),
                self.part(&|_| true, true, 1)?.0
            ),
            1 => format!(
                "{} {} | {}",
                self.pick(&["assert", "assume"]),
                self.truth(2),
                self.truth(2)
            ),
            2..=4 => self.call(&|_| true, 1)?,
            5..=9 if let Some((name, ty)) = self.part(&is_multiset, true, 0) => {
                let Type::Multiset(slots, element) = &ty else { unreachable!() };
                match self.rng.u8(..3) {
                    0 => format!("multisetremovepred({})", self.selection(&name, &ty, 2)),
                    _ => format!(
                        "if multisetcount(i: {name}, true) < {slots} then multisetadd({}, {name}) end",
                        self.operand(element, 1)?
                    ),
                }
            }
            5..24 => {
                let (name, ty) = self.part(&|_| true, true, 2)?;
                format!("{name} := {}", self.operand(&ty, 2)?)
            }
            24..=28 => format!(
                "if {} then\n{}elsif {} then\n{}end",
                self.truth(2),
                self.statements(inner),
                self.truth(1),
                self.statements(inner)
            ),
            29..=35 => self.scoped(|this| {
                format!("for {} do\n{}end", this.quantifier(1), this.statements(inner))
            }),
            36 | 37 => {
                let (name, ty) = self.part(&|_| true, true, 2)?;
                self.scoped(|this| {
                    format!(
                        "alias {}: {name} do\n{}end",
                        this.declare(&ty, true),
                        this.statements(inner)
                    )
                })
            }
            38 => format!(
                "switch {} case 1, 2:\n{}else\n{}end",
                self.number(2),
                self.statements(inner),
                self.statements(inner)
            ),
            39 => {
                let (name, Type::Range(least, _)) =
                    self.part(&|it| matches!(it, Type::Range(..)), true, 0)?
                else {
                    unreachable!()
                };
                format!(
                    "while {name} > {least} do {name} := {least} + ({name} - ({least})) / 1024 end"
                )
            }
            _ => {
                let value =
                    self.result.clone().map_or(Some(String::new()), |it| self.operand(&it, 1))?;
                format!("if {} then return {value} end", self.truth(2))
            }
        })
    }

    /// Gives every simple part a value, and leaves multisets empty.
    fn initialise(&mut self, name: &str, ty: &Type) -> String {
        match ty {
            Type::Record(fields) => fields
                .iter()
                .enumerate()
                .map(|(at, it)| self.initialise(&format!("{name}.f{at}"), it))
                .collect(),
            Type::Array(index, element) => self.scoped(|this| {
                let at = this.declare(index, false);
                format!(
                    "for {at}: {} do {} end;\n",
                    index.text(),
                    this.initialise(&format!("{name}[{at}]"), element)
                )
            }),
            Type::Multiset(..) => String::new(),
            _ => format!("{name} := {};\n", self.value(ty, 0)),
        }
    }

    fn body(&mut self) -> String {
        let (ty, name) = (self.pick(&self.scope.clone()).ty, format!("local{}", self.names));
        let start = self.initialise(&name, &ty);
        self.scope.push(Variable { name: name.clone(), ty: ty.clone(), is_writable: true });
        format!("var {name}: {};\nbegin\n{start}{}", ty.text(), self.statements(2))
    }

    fn function(&mut self) -> String {
        let own_type = |this: &mut Self| this.part(&|_| true, false, 0).unwrap().1;
        let parameters =
            Vec::from_iter((0..self.rng.usize(..3)).map(|_| (own_type(self), self.rng.bool())));
        self.result = self.rng.bool().then(|| own_type(self));
        let function = Function {
            name: format!("call{}", self.functions.len()),
            parameters,
            result: self.result.clone(),
        };
        let text = self.scoped(|this| {
            let parameter = |(ty, is_var): &(Type, bool)| {
                format!(
                    "{}{}: {}",
                    if *is_var { "var " } else { "" },
                    this.declare(ty, *is_var),
                    ty.text()
                )
            };
            let parameters = Vec::from_iter(function.parameters.iter().map(parameter)).join("; ");
            let (word, result) =
                function.result.as_ref().map_or(("procedure", String::new()), |it| {
                    ("function", format!(": {}", it.text()))
                });
            let body = this.body();
            let last = function
                .result
                .as_ref()
                .and_then(|it| this.operand(it, 2))
                .map(|it| format!("return {it};"));
            format!(
                "{word} {}({parameters}){result};\n{body}{}\nend;\n",
                function.name,
                last.unwrap_or_default()
            )
        });
        self.result = None;
        self.functions.push(function);
        text
    }

    fn rule(&mut self, depth: u32) -> String {
        self.scoped(|this| match (this.rng.u8(..4), this.part(&is_multiset, true, 0)) {
            (0, Some((name, ty))) if depth > 0 => {
                let at = this.choose(&name, &ty);
                let body = this.statements(1);
                format!("choose {at}: {name} do rule {} ==>\n{body}multisetremove({at}, {name}) end end;\n", this.truth(2))
            }
            (0..3, _) if depth > 0 => {
                let ty = this.index_type();
                format!("ruleset {}: {} do\n{}end;\n", this.declare(&ty, false), ty.text(), this.rule(depth - 1))
            }
            _ => format!("rule {} | {} ==>\n{}end;\n", this.truth(2), this.truth(1), this.body()),
        })
    }
}

/// A function that calls itself, with a reference that it writes through.
const RECURSIVE: &str = "function digits(n: 0 .. 20; var odd: boolean): 0 .. 20; begin
  if n = 0 then return 0 end; odd := !odd; return 1 + digits(n / 2, odd) end;\n";

pub fn model(seed: u64, flavour: Flavour) -> String {
    let mut this = Writer {
        rng: Rng::with_seed(seed),
        flavour,
        scope: Vec::new(),
        functions: Vec::new(),
        names: 0,
        result: None,
    };
    let union = if flavour.is_cmurphi { "Place: union { Colour, Node };" } else { "" };
    let mut text = format!(
        "type Colour: enum {{ Red, Green, Blue }}; Node: scalarset({}); Data: scalarset(2); {union}\nvar\n",
        this.rng.u8(2..5)
    );
    // Every type has a variable at hand.
    let mut globals = Vec::from(
        [("any_bit", Type::Boolean), ("any_node", NODE), ("any_data", DATA)]
            .map(|(name, ty)| (name.to_owned(), ty)),
    );
    globals.extend(
        (0..if flavour.is_wide { 4 } else { 2 }).map(|at| (format!("g{at}"), this.any_type(2))),
    );
    let variables = globals.iter().map(|(name, ty)| Variable {
        name: name.clone(),
        ty: ty.clone(),
        is_writable: true,
    });
    let mut start = "any_bit := false; any_node := node; any_data := data;\n".to_owned();
    for (at, variable) in variables.enumerate() {
        text += &format!("  {}: {};\n", variable.name, variable.ty.text());
        if at >= 3 {
            start += &this.initialise(&variable.name, &variable.ty);
        }
        this.scope.push(variable);
    }
    text += &format!("ruleset node: Node; data: Data do startstate\n{start}end end;\n{RECURSIVE}");
    let parameters = vec![(Type::Range(0, 20), false), (Type::Boolean, true)];
    this.functions.push(Function {
        name: "digits".into(),
        parameters,
        result: Some(Type::Range(0, 20)),
    });
    (0..3).for_each(|_| text += &this.function());
    (0..5).for_each(|_| text += &this.rule(2));
    this.functions.clear();
    for word in ["invariant", "invariant", "cover", "liveness"] {
        text += &format!("{word} {} | {};\n", this.truth(3), this.truth(3));
    }
    text
}
