//! The symbolic state, and the steps that change how it is written but not what it says.

use std::rc::Rc;

use memproof_auto::Effort;
use memproof_elab::Scope;
use memproof_kernel::{Name, Term};
use memproof_logic::{Build, Prove};
use memproof_machine::Reg;
use memproof_syntax::Span;

use super::Executor;
use super::join::Join;
use crate::code::registers::{RegSet, Values, file_type, register_term};
use crate::context::Proof;
use crate::heap::{Assertions, Held, Shape, Site, mentions_any};
use crate::sum::equal;

#[derive(Clone)]
pub struct State {
    pub values: Values,
    pub held: Held,
    /// Registers whose values are not yet known to be words.
    pub unchecked: RegSet,
    /// The author's names, the registers aside.
    pub scope: Rc<Scope>,
    pub fuel: Rc<Fuel>,
    /// Choices for the next assertion that is needed.
    pub witnesses: Vec<(Name, Term)>,
    /// Instructions and hints on this path.
    pub length: usize,
    /// The blocks entered on this path, latest first.
    pub path: Option<Rc<Visit>>,
    /// The nearest label at which this path waits for others.
    pub join: Option<Rc<Join>>,
}

pub struct Visit {
    pub block: usize,
    pub link: Term,
    pub earlier: Option<Rc<Visit>>,
}

/// For how many steps the machine is to be shown safe. Inside a loop they are fewer than around it.
pub struct Fuel {
    pub steps: Term,
    pub jumps: Term,
    /// That `jumps` has all that the caller allows, and that `steps` are at most those at the entry.
    pub within: Term,
    pub bounded: Term,
    pub enclosing: Option<Loop>,
}

/// A loop whose invariant may be relied on.
pub struct Loop {
    pub head: usize,
    /// The registers at its head, of which those in `written` are variables.
    pub values: Values,
    pub written: RegSet,
    /// The invariant, with the heap that the loop leaves alone.
    pub invariant: Term,
    pub hypothesis: Term,
    /// The fuel around it, and that the fuel inside is no more.
    pub outer: Rc<Fuel>,
    pub is_fewer: Term,
}

impl Fuel {
    /// This fuel, and that around each open loop.
    pub fn outward(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |fuel| fuel.enclosing.as_ref().map(|open| &*open.outer))
    }
}

impl State {
    pub fn new(values: Values, held: Held, unchecked: RegSet, scope: Rc<Scope>, fuel: Rc<Fuel>) -> Self {
        Self {
            values,
            held,
            unchecked,
            scope,
            fuel,
            witnesses: Vec::new(),
            length: 0,
            path: None,
            join: None,
        }
    }

    /// Whether this path has entered `block` since its last invariant, with the same return address.
    pub fn has_been_at(&self, block: usize) -> bool {
        let mut visits = std::iter::successors(self.path.as_deref(), |visit| visit.earlier.as_deref());
        visits.any(|visit| visit.block == block && visit.link == self.values.get(Reg::Ra))
    }

    pub fn holding(&self, held: Held) -> Self {
        Self { held, ..self.clone() }
    }

    pub fn with_values(&self, values: Values, unchecked: RegSet) -> Self {
        Self { values, unchecked: self.unchecked.with(unchecked), ..self.clone() }
    }
}

/// What a state is to entail, as a function of its register file.
pub type Goal<'a> = &'a dyn Fn(Term) -> Term;

impl Executor<'_> {
    pub(super) fn wp(&self, state: &State, sequence: Term, file: Term) -> Term {
        self.t.call("locap.wp", &[state.fuel.jumps, sequence, file])
    }

    /// The first arguments of every rule about an instruction.
    pub(super) fn rule(&self, name: &str, state: &State, rest: Option<Term>, arguments: &[Term]) -> Term {
        let t = self.t;
        let start = [Some(state.fuel.jumps), rest, Some(state.values.table(t)), Some(state.held.term())];
        t.app(t.call(name, &Vec::from_iter(start.into_iter().flatten())), arguments)
    }

    pub(super) fn scope(&self, state: &State) -> Scope {
        let mut scope = Scope::clone(&state.scope);
        state.values.bind(self.t, &mut scope, &self.entry, self.job.aliases);
        scope
    }

    pub(super) fn site(&self, state: &State, span: Span, subject: impl Into<String>) -> Site {
        let changed = Reg::ALL.iter().filter(|&&register| {
            let value = state.values.get(register);
            let is_own = |name| self.t.text(name).starts_with(&format!("{register}@"));
            value != self.entry.get(register)
                && !self.t.hint(value).is_some_and(is_own)
                && self.label_at(value).is_none()
        });
        let registers =
            changed.map(|&register| (register.name().to_string(), state.values.get(register))).collect();
        Site { registers, frame: Some(self.frame), ..Site::new(span, subject) }
    }

    /// Lets later annotations name the existential variables of an assertion that was added since `mark`.
    pub(super) fn naming(&self, state: &State, assertion: Term, mark: usize) -> State {
        let (t, mut scope) = (self.t, Scope::clone(&state.scope));
        let (mut pending, introduced) = (vec![assertion], self.c.variables_since(mark));
        while let Some(part) = pending.pop() {
            match (t.node(part), t.shape(part)) {
                (memproof_kernel::Node::Lam(ty, body), _) => {
                    let fits =
                        |&&(name, var): &&(Name, Term)| Some(name) == t.hint(part) && t.var_type(var) == ty;
                    if let Some(&(name, var)) = introduced.iter().find(fits) {
                        scope.bind(&t.text(name), var, ty);
                    }
                    pending.push(body);
                }
                (_, Shape::Star(p, q) | Shape::Either(p, q) | Shape::If { yes: p, no: q, .. }) => {
                    pending.extend([p, q])
                }
                (_, Shape::Some { body, .. }) => pending.push(body),
                (_, Shape::Case { branches, .. }) => pending.extend(branches),
                _ => {}
            }
        }
        State { scope: Rc::new(scope), ..state.clone() }
    }

    /// Learns that the unchecked registers hold words.
    pub(super) fn check_words(
        &self,
        state: &State,
        sequence: Term,
        rest: impl FnOnce(State) -> Proof,
    ) -> Proof {
        let (t, file) = (self.t, state.values.table(self.t));
        let is_valid = t.fresh(t.call("machine.valid", &[file]));
        let fact = |register| {
            let claim = self.is_word(state.values.get(register));
            (
                claim,
                t.cast(
                    claim,
                    t.call("locap.register_is_word", &[file, register_term(t, register), is_valid]),
                ),
            )
        };
        let facts: Vec<_> = state.unchecked.iter().map(fact).collect();
        let proof =
            self.c.knowing(&facts, || rest(State { unchecked: RegSet::default(), ..state.clone() }))?;
        Ok(self.rule("locap.registers_are_valid", state, Some(sequence), &[t.assume(&[is_valid], proof)]))
    }

    /// Proves `forall r. P(r)`, where `P` reads only `written` of `r`. `rest` proves it with variables for those.
    pub(super) fn for_any(&self, values: &Values, written: RegSet, rest: impl FnOnce() -> Proof) -> Proof {
        let t = self.t;
        let file = t.var("r", file_type(t));
        let proof = t.assume(&values.of(written), rest()?);
        Ok(t.assume(&[file], t.app(proof, &Values::read_from(t, file).of(written))))
    }

    /// The registers of `state`, with variables for those in `written`, named for where they come from.
    pub(super) fn havoc(&self, state: &State, written: RegSet, origin: &str) -> Values {
        let t = self.t;
        written
            .iter()
            .fold(state.values, |values, r| values.with(r, t.var(&format!("{r}@{origin}"), t.int_type())))
    }

    /// Writes the value of `register` as `new`, which `equation` says that it equals.
    fn respell(
        &self,
        state: &State,
        goal: Goal,
        register: Reg,
        equation: (Term, Term),
        rest: impl FnOnce(State) -> Proof,
    ) -> Proof {
        let (t, old, (new, equation)) = (self.t, state.values.get(register), equation);
        let claim = |any| t.entails(state.held.term(), goal(state.values.with(register, any).table(t)));
        let proof = rest(State { values: state.values.with(register, new), ..state.clone() })?;
        Ok(self.c.rewrite(new, old, t.symm(t.int_type(), old, new, equation), claim, proof))
    }

    /// Where a fact since `mark` gives the value of a variable in a register, puts that value there.
    pub(super) fn use_equations(
        &self,
        state: State,
        registers: &[Reg],
        mark: usize,
        goal: Goal,
        rest: &mut dyn FnMut(State) -> Proof,
    ) -> Proof {
        let t = self.t;
        let facts = self.c.facts_since(mark);
        for (index, &register) in registers.iter().enumerate() {
            let var = state.values.get(register);
            let value_in = |&fact: &Term| {
                let [_, a, b] = t.as_app(fact, "Eq")?;
                let value = if a == var { b } else { (b == var).then_some(a)? };
                let is_simple = !mentions_any(t, value, &[var]) && t.as_app::<4>(value, "ite").is_none();
                is_simple.then_some((value, self.c.quick(equal(t, var, value))?))
            };
            if let Some(equation) = facts.iter().find_map(value_in)
                && !mentions_any(t, state.held.term(), &[var])
            {
                return self.respell(&state, goal, register, equation, |state| {
                    self.use_equations(state, &registers[index + 1..], mark, goal, rest)
                });
            }
        }
        rest(state)
    }

    /// Shows that the registers outside `written` hold what they do in `wanted`, and writes them so.
    pub(super) fn restore(
        &self,
        state: State,
        wanted: &Values,
        written: RegSet,
        goal: Goal,
        span: Span,
        rest: &mut dyn FnMut(State) -> Proof,
    ) -> Proof {
        let t = self.t;
        let differs = |&&register: &&Reg| {
            !written.contains(register) && state.values.get(register) != wanted.get(register)
        };
        let Some(&register) = Reg::ALL.iter().find(differs) else { return rest(state) };
        let new = wanted.get(register);
        match self.c.prove(equal(t, state.values.get(register), new), Effort::Full) {
            Ok(equation) => self.respell(&state, goal, register, (new, equation), |state| {
                self.restore(state, wanted, written, goal, span, rest)
            }),
            Err(unproved) => {
                let site = self.site(&state, span, format!("giving `{register}` back to the caller"));
                let help = match register {
                    Reg::Sp => {
                        "undo every change to `sp`; if a loop changes it, say in the invariant what it holds"
                            .into()
                    }
                    _ => format!("save and restore it, or declare `modifies {register}`"),
                };
                Err(self.c.explain_claim(&site, &unproved, &state.held).help(help))
            }
        }
    }
}
