//! Contracts: from their clauses to the terms that LOCAP and a host know them by.

use memproof_elab::{Module, Scope};
use memproof_kernel::{Env, Term};
use memproof_logic::{Build, substitute};
use memproof_machine::Reg;
use memproof_syntax::ast::Expr;
use memproof_syntax::code::{Routine, RoutineKind};
use memproof_syntax::{Diagnostic, Result, Span};

use super::registers::{RegSet, Values, file_type};
use crate::heap::{Assertions, Shape, mentions_any};

#[derive(Clone)]
pub struct Contract {
    /// The variables that stand for the placement, and for the registers at the entry and at the return.
    pub place: Term,
    pub entry: Values,
    pub exit: Values,
    pub given: Vec<(String, Term)>,
    pub pre: Term,
    pub post: Term,
    /// Bytes of stack. A block has none, and a procedure's is filled in once it is inferred.
    pub stack: Option<Term>,
    /// The register that holds the address to go on at.
    pub link: Reg,
    pub clobbers: RegSet,
    pub pre_span: Option<Span>,
    pub post_span: Option<Span>,
}

/// A contract at one call, or at its own entry.
pub struct Instance<'c> {
    contract: &'c Contract,
    place: Term,
    entry: Values,
    given: Vec<Term>,
}

impl Contract {
    /// `labels` binds the labels that the clauses may name, in terms of `place`.
    pub fn new(
        module: &Module,
        routine: &Routine,
        link: Reg,
        aliases: &[(String, Reg)],
        labels: &Scope,
        place: Term,
    ) -> Result<Self> {
        let t = module.env;
        let entry = Values::new(t, |register| t.var(register.name(), t.int_type()));
        let exit = Values::new(t, |register| t.var(register.name(), t.int_type()));
        let is_register =
            |name: &str| Reg::ALL.iter().any(|it| it.name() == name) || aliases.iter().any(|it| it.0 == name);
        if let Some(param) = routine.given.iter().find(|param| is_register(&param.name.text)) {
            let error = Diagnostic::invalid(param.name.span, format!("`{}` is a register", param.name.text));
            return Err(
                error.help("a contract speaks of registers without `given`; a variable needs another name")
            );
        }
        let mut infer = module.infer(labels);
        let vars = infer.declare_all(&routine.given)?;
        entry.bind(t, &mut infer.scope, &entry, aliases);
        let all = |infer: &mut memproof_elab::Infer, clauses: &[Expr]| {
            let parts = clauses
                .iter()
                .map(|clause| infer.check(clause, t.assertion_type()))
                .collect::<Result<Vec<_>>>()?;
            Result::Ok(parts.into_iter().rev().reduce(|rest, part| t.star(part, rest)))
        };
        let pre = all(&mut infer, &routine.requires)?.unwrap_or(t.emp());
        let stack = routine.stack.as_ref().map(|size| infer.check(size, t.int_type())).transpose()?;
        exit.bind(t, &mut infer.scope, &entry, aliases);
        let post = all(&mut infer, &routine.ensures)?.unwrap_or(match routine.kind {
            RoutineKind::Block => t.pure(t.constant("False")),
            _ if routine.name.text == "main" => t.constant("machine.anything"),
            _ => t.emp(),
        });
        let names = routine.given.iter().map(|param| param.name.text.clone());
        let span = |clauses: &[Expr]| Some(clauses.first()?.span.to(clauses.last()?.span));
        Ok(Self {
            place,
            entry,
            exit,
            given: names.zip(infer.finish_all(&vars)).collect(),
            pre: infer.finish(pre),
            post: infer.finish(post),
            stack: stack.map(|size| infer.finish(size)),
            link,
            clobbers: RegSet::default(),
            pre_span: span(&routine.requires),
            post_span: span(&routine.ensures),
        })
    }

    pub fn at(&self, place: Term, entry: Values, given: Vec<Term>) -> Instance<'_> {
        Instance { contract: self, place, entry, given }
    }

    /// A new variable for each `given` one.
    pub fn fresh_given(&self, t: &Env) -> Vec<Term> {
        self.given.iter().map(|(name, var)| t.var(name, t.var_type(*var))).collect()
    }

    pub fn never_returns(&self, t: &Env) -> bool {
        self.post == t.pure(t.constant("False"))
    }

    pub fn mentions_labels(&self, t: &Env) -> bool {
        [self.pre, self.post].into_iter().chain(self.stack).any(|term| mentions_any(t, term, &[self.place]))
    }

    /// The LOCAP precondition, for some values of the `given` variables.
    pub fn assertion(&self, t: &Env, place: Term, jumps: Term, entry: Values) -> Term {
        let given = self.fresh_given(t);
        t.some(&given, t.call("scap.framed", &self.at(place, entry, given.clone()).framed(t, jumps)))
    }

    /// `fun place jumps registers => assertion`, with its type.
    pub fn spec(&self, t: &Env) -> (Term, Term) {
        let vars =
            [t.var("place", t.var_type(self.place)), t.var("k", jumps_type(t)), t.var("r", file_type(t))];
        let body = self.assertion(t, vars[0], vars[1], Values::read_from(t, vars[2]));
        (t.lambda(&vars, body), t.forall(&vars, t.assertion_type()))
    }

    /// The `machine.Contract` that a host asks for, with its type.
    pub fn for_host(&self, t: &Env) -> (Term, Term) {
        let (assertion, file) = (t.assertion_type(), file_type(t));
        let triple = [file, t.int_type(), assertion, t.arrow(file, assertion)].into_iter().rev();
        let (triple, r) =
            (t.var("triple", triple.fold(t.prop(), |to, from| t.arrow(from, to))), t.var("r", file));
        let instance = self.at(self.place, Values::read_from(t, r), self.fresh_given(t));
        let demand = t.app(t.app(triple, &[r]), &instance.triple(t));
        (
            t.lambda(&[triple], t.forall(&[&[r], &instance.given[..]].concat(), demand)),
            t.forall(&[triple], t.prop()),
        )
    }
}

impl Instance<'_> {
    fn fill(&self, t: &Env, term: Term, exit: &Values) -> Term {
        let contract = self.contract;
        let given: Vec<_> = contract.given.iter().map(|&(_, var)| var).collect();
        let vars = [&[contract.place], contract.entry.all(), contract.exit.all(), &given].concat();
        substitute(t, term, &vars, &[&[self.place], self.entry.all(), exit.all(), &self.given].concat())
    }

    fn with_stack(&self, t: &Env, assertion: Term, exit: &Values) -> Term {
        let stack = |size| t.call("machine.stack_below", &[self.contract.entry.get(Reg::Sp), size]);
        self.fill(t, self.contract.stack.map_or(assertion, |size| t.star(assertion, stack(size))), exit)
    }

    pub fn pre(&self, t: &Env) -> Term {
        self.with_stack(t, self.contract.pre, &self.entry)
    }

    pub fn post(&self, t: &Env, exit: &Values) -> Term {
        self.with_stack(t, self.contract.post, exit)
    }

    pub fn back(&self) -> Term {
        self.entry.get(self.contract.link)
    }

    /// The arguments of `framed`.
    pub fn framed(&self, t: &Env, jumps: Term) -> [Term; 5] {
        let any = t.var("r", file_type(t));
        let exit = self.entry.mixed(self.contract.clobbers, &Values::read_from(t, any));
        [
            jumps,
            self.back(),
            t.lambda(&[any], exit.table(t)),
            self.pre(t),
            t.lambda(&[any], self.post(t, &exit)),
        ]
    }

    /// The stack size, precondition and postcondition of a host's triple.
    pub fn triple(&self, t: &Env) -> [Term; 3] {
        let any = t.var("r2", file_type(t));
        let fill = |term| self.fill(t, term, &Values::read_from(t, any));
        [
            fill(self.contract.stack.unwrap_or(t.int(0))),
            fill(self.contract.pre),
            t.lambda(&[any], fill(self.contract.post)),
        ]
    }

    /// From `held |- framed(…)`, proves that `held` entails the contract's assertion.
    pub fn witnessed(&self, t: &Env, jumps: Term, held: Term, proof: Term) -> Term {
        let mut assertion = self.contract.assertion(t, self.place, jumps, self.entry);
        let mut steps = Vec::new();
        for &value in &self.given {
            let Shape::Some { ty, body } = t.shape(assertion) else { unreachable!("each variable is bound") };
            let inner = t.app(body, &[value]);
            steps.push((inner, assertion, t.call("separation.entails_some", &[ty, body, value])));
            assertion = memproof_logic::beta(t, inner);
        }
        steps
            .into_iter()
            .rev()
            .fold(proof, |proof, (inner, outer, step)| t.through([held, inner, outer], proof, step))
    }
}

pub fn jumps_type(t: &Env) -> Term {
    t.arrow(t.int_type(), t.arrow(file_type(t), t.assertion_type()))
}
