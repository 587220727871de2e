//! Processes: where they are, what is asked of them, how they start and end.

use stampede_engine::guarded::{Condition, Expr, Fold, Operator};

use super::code::{all, among, any, apply, block, cases, equal, load, number, plus, repeat, store};
use super::terms::Element;
use super::{Helper, Note, Scope, Translator};
use crate::promela::faults::Hazard;
use crate::promela::flow::{Flow, Mark};
use crate::promela::layout::Instance;
use crate::promela::source::{Initial, MOST_PROCESSES, ProctypeId, VariableId};
use crate::promela::term::{Query, Spawn, Term};

impl Translator<'_> {
    pub(super) fn control(&self, pid: usize) -> Expr {
        load(self.layout.slots[pid].control)
    }

    pub(super) fn processes(&self) -> Expr {
        plus(load(self.layout.alive), self.model.population.lasting)
    }

    fn set_processes(&self, count: usize) -> Expr {
        store(
            number(count.saturating_sub(self.model.population.lasting)),
            self.layout.alive.place(),
        )
    }

    pub(super) fn is_present(&self, Instance { pid, proctype, first_key, .. }: Instance) -> Expr {
        let end = first_key as usize + self.source[proctype].flow.locations.len();
        match pid < self.model.population.lasting {
            true => number(1),
            false => all([(Operator::AtLeast, first_key as usize), (Operator::Less, end)]
                .map(|it| apply(it.0, self.control(pid), number(it.1)))),
        }
    }

    pub(super) fn is_at(
        &self,
        instance: Instance,
        locations: impl IntoIterator<Item = usize>,
    ) -> Expr {
        among(
            &self.control(instance.pid),
            locations.into_iter().map(|it| instance.first_key + it as u32),
        )
    }

    pub(super) fn is_any_at(&self, mark: Mark) -> Expr {
        any(self
            .layout
            .instances()
            .map(|it| self.is_at(it, self.source[it.proctype].flow.marked(mark))))
    }

    pub(in crate::promela) fn has_process_at(&mut self, mark: Mark) -> Condition {
        self.add_condition(|this| this.is_any_at(mark))
    }

    /// Whether the claim has not come to its end, and whether it accepts.
    pub(in crate::promela) fn claim_conditions(&mut self) -> [Condition; 2] {
        let claim = self.layout.slots[self.layout.processes].tenants[0];
        let accepting = self.source[claim.proctype].flow.marked(Mark::Accept);
        [!self.is_at(claim, [Flow::END]), self.is_at(claim, accepting)]
            .map(|it| self.add_condition(|_| it))
    }

    /// Whether each process has ended, or may.
    pub(super) fn are_all_at_ends(&self) -> Expr {
        all(self.layout.slots[..self.layout.processes].iter().map(|slot| {
            let ends = slot.tenants.iter().flat_map(|it| {
                self.source[it.proctype].flow.marked(Mark::End).map(|at| it.first_key + at as u32)
            });
            among(&load(slot.control), ends.chain([0]))
        }))
    }

    pub(super) fn go_to(&self, instance: Instance, location: usize) -> Expr {
        store(
            number(instance.first_key + location as u32),
            self.layout.slots[instance.pid].control.place(),
        )
    }

    /// What `each` makes of the process with that pid, or else 0.
    fn by_pid(
        &mut self,
        scope: Scope,
        pid: &Term,
        mut each: impl FnMut(&mut Self, usize) -> Expr,
    ) -> Expr {
        let (pid, mut statements) = (self.value(scope, pid), Vec::new());
        let pid = self.hold(pid, &mut statements);
        let meant = (0..self.layout.processes)
            .map(|it| (it, equal(pid.clone(), number(it))))
            .filter(|it| it.1.constant() != Some(0));
        let found = Vec::from_iter(meant.map(|(own, is_meant)| [is_meant, each(self, own)]));
        block(statements.into_iter().chain([cases(found, number(0))]))
    }

    pub(super) fn query(&mut self, scope: Scope, query: Query, pid: &Term) -> Expr {
        self.by_pid(scope, pid, |this, pid| match query {
            Query::Enabled => this.is_enabled(pid, false, scope.is_timeout),
            Query::Priority => load(this.layout.slots[pid].priority),
            Query::PcValue => {
                let tenants = this.layout.slots[pid].tenants.iter();
                cases(
                    tenants.map(|&it| {
                        [this.is_present(it), plus(this.control(pid), 1 - i64::from(it.first_key))]
                    }),
                    number(0),
                )
            }
        })
    }

    pub(super) fn set_priority(&mut self, scope: Scope, [pid, priority]: &[Term; 2]) -> Expr {
        self.by_pid(scope, pid, |this, pid| {
            let priority =
                this.value(scope, priority).within(1, 255, this.site(scope, Hazard::Priority));
            let set = store(priority, this.layout.slots[pid].priority.place());
            this.control(pid).choose(set, Expr::NOTHING)
        })
    }

    /// SPIN's `enabled` does not look at `provided`.
    fn is_enabled(&mut self, pid: usize, heeds_provided: bool, is_timeout: bool) -> Expr {
        let (layout, source) = (self.layout, self.source);
        let tenants = &layout.slots[pid].tenants;
        let has_step = self.call(Helper::Enabled(pid, is_timeout), Vec::new(), |this, _| {
            let mut found = Vec::new();
            for &instance in tenants {
                for (at, location) in source[instance.proctype].flow.locations.iter().enumerate() {
                    let scope = Scope { process: Some(instance), is_timeout, spot: None };
                    found.push([
                        this.is_at(instance, [at]),
                        this.is_any_executable(scope, &location.transitions),
                    ]);
                }
            }
            cases(found, number(0))
        });
        let allowed = tenants.iter().filter(|_| heeds_provided).map(|&it| {
            [
                self.is_present(it),
                self.is_provided(Scope { process: Some(it), is_timeout, spot: None }),
            ]
        });
        all([cases(Vec::from_iter(allowed), number(1)), has_step])
    }

    pub(super) fn is_provided(&mut self, scope: Scope) -> Expr {
        let own = scope.process.map(|it| &self.source[it.proctype]);
        let provided = own.and_then(|it| Some((it.provided.as_ref()?, it.spot)));
        provided
            .map_or(number(1), |(term, spot)| self.value(Scope { spot: Some(spot), ..scope }, term))
    }

    /// Whether a process of a higher priority can move.
    pub(super) fn is_outranked(&mut self, pid: usize, is_timeout: bool) -> Expr {
        if !self.source.has_priorities || pid == self.layout.processes {
            return number(0);
        }
        self.call(Helper::Outranked(pid, is_timeout), Vec::new(), |this, _| {
            let (slots, count) = (&this.layout.slots, this.layout.processes);
            any((0..count).filter(|&it| it != pid).map(|other| {
                all([
                    apply(
                        Operator::Greater,
                        load(slots[other].priority),
                        load(slots[pid].priority),
                    ),
                    this.is_enabled(other, true, is_timeout),
                ])
            }))
        })
    }

    fn initialise(&mut self, variable: VariableId, owner: Option<Instance>) -> Expr {
        let own = &self.source[variable];
        let (scope, register) =
            (Scope { process: owner, is_timeout: false, spot: Some(own.spot) }, self.register());
        let index = if own.elements() == 1 { number(0) } else { Expr::Register(register) };
        let target = Element { variable, owner, index: index.clone() };
        let body = match &own.initial {
            Initial::Zero => return Expr::NOTHING,
            Initial::Channel(_) if self.values.fixed_channel(self.source, variable).is_some() => {
                return Expr::NOTHING;
            }
            &Initial::Channel(channel) => {
                self.write(target, plus(index, self.layout.first_id(channel, owner)))
            }
            Initial::Value(term) => self.assign(scope, target, term, None, true),
            Initial::List(values) => {
                let last = apply(
                    Operator::Remainder,
                    index,
                    number(own.lengths.last().copied().unwrap_or(1)),
                );
                let listed = values
                    .iter()
                    .enumerate()
                    .map(|(at, &it)| [equal(last.clone(), number(at)), number(it)]);
                self.write(target, cases(listed, number(values[values.len() - 1])))
            }
        };
        if own.elements() == 1 {
            body
        } else {
            repeat(Fold::Each, register, number(own.elements()), body)
        }
    }

    /// `arguments` has each one's value, and then each one's history.
    fn start(&mut self, instance: Instance, priority: Expr, arguments: &[Expr]) -> Expr {
        let (own, pid) = (&self.source[instance.proctype], instance.pid);
        let mut statements = vec![
            self.go_to(instance, own.flow.start),
            store(priority, self.layout.slots[pid].priority.place()),
        ];
        statements.extend((!own.is_claim).then(|| self.set_processes(pid + 1)));
        let (values, histories) = arguments.split_at(arguments.len() / 2);
        for (&(variable, index), value) in own.parameters.iter().zip(values) {
            statements.push(self.write(
                Element { variable, owner: Some(instance), index: number(index) },
                value.clone(),
            ));
        }
        // Notes name the sources in this order, so they are taken back in the other.
        for (&(variable, index), history) in own.parameters.iter().zip(histories).rev() {
            statements.push(self.stamp(
                Element { variable, owner: Some(instance), index: number(index) },
                history.clone(),
                false,
            ));
            statements.push(self.note(Note::Done, number(0), number(0)));
        }
        statements.extend(
            self.source
                .variables_of(Some(instance.proctype))
                .map(|it| self.initialise(it, Some(instance))),
        );
        let dead = self
            .liveness
            .get(instance.proctype.0)
            .into_iter()
            .flat_map(|it| it.dead_at(own.flow.start));
        block(
            statements
                .into_iter()
                .chain(dead.map(|it| self.clear(it, instance)))
                .chain([number(pid)]),
        )
    }

    pub(super) fn add_start(&mut self) {
        let (source, layout) = (self.source, self.layout);
        self.registers = 0;
        let mut statements =
            Vec::from_iter(source.variables_of(None).map(|it| self.initialise(it, None)));
        let active = source
            .active
            .iter()
            .copied()
            .enumerate()
            .chain(self.variant.claim.map(|it| (layout.processes, it)));
        for (pid, proctype) in active {
            let instance = layout.slots[pid]
                .tenants
                .iter()
                .find(|it| it.proctype == proctype)
                .expect("it has its slot");
            statements.push(self.start(*instance, number(source[proctype].priority), &[]));
        }
        let added = self.code(block(statements)).map(|it| self.program.add_start(Vec::new(), it));
        added.and_then(|it| self.added(it));
    }

    /// Its value is the new pid.
    fn start_next(&mut self, proctype: ProctypeId, priority: &Expr, arguments: &[Expr]) -> Expr {
        let slots = self.layout.instances().filter(|it| it.proctype == proctype);
        let found = Vec::from_iter(slots.map(|it| {
            [equal(self.processes(), number(it.pid)), self.start(it, priority.clone(), arguments)]
        }));
        let full = match self.layout.processes {
            MOST_PROCESSES => self.fail(Scope::default(), Hazard::TooManyProcesses),
            _ => Expr::Limit(self.site(Scope::default(), Hazard::Slots)),
        };
        cases(found, full)
    }

    pub(super) fn run(&mut self, scope: Scope, spawn: &Spawn) -> Expr {
        // As in SPIN, only an active process gets the priority of its type.
        let mut arguments = vec![number(spawn.priority.unwrap_or(1))];
        arguments.extend(spawn.arguments.iter().map(|it| self.value(scope, it)));
        arguments.extend(
            spawn.arguments.iter().map(|it| self.history(scope, std::slice::from_ref(it), None)),
        );
        let pid = self.call(Helper::Run(spawn.proctype), arguments, |this, all| {
            this.start_next(spawn.proctype, &all[0], &all[1..])
        });
        let Some(result) = &spawn.result else { return pid };
        let mut statements = Vec::new();
        let (pid, target) =
            (self.hold(pid, &mut statements), self.element(scope, result, scope.process));
        let history = self.history(scope, &[], None);
        statements.push(self.put(target, pid, history, false));
        block(statements)
    }

    pub(super) fn is_youngest(&self, pid: usize) -> Expr {
        equal(self.processes(), number(pid + 1))
    }

    pub(super) fn die(&self, pid: usize) -> Expr {
        let slot = &self.layout.slots[pid];
        block([
            Expr::Zero(slot.control.place().part(0, slot.body.end - slot.control.offset)),
            self.set_processes(pid),
        ])
    }
}
