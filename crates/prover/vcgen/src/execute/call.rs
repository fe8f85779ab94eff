//! Calls and returns. A jump to another routine is a call that goes on at whatever its link register holds.

use memproof_machine::{Label, Reg};
use memproof_syntax::code::RoutineKind;
use memproof_syntax::{Diagnostic, Span};

use super::{Executor, State};
use crate::code::registers::Values;
use crate::context::Proof;
use crate::heap::{Assertions, Need, Site, mentions_any};

impl Executor<'_> {
    pub(super) fn call(&self, state: State, label: Label, span: Span) -> Proof {
        let (c, t, job) = (self.c, self.t, self.job);
        let Some((callee, &honoured)) = job.routines.entry(label).zip(self.honoured.get(&label)) else {
            return Err(Diagnostic::invalid(
                span,
                "this jumps to a label that the routine never names in an instruction or its precondition",
            ));
        };
        let (contract, [target, spec], jumps) =
            (&callee.contract, callee.specified(t, job.place), state.fuel.jumps);
        let unknowns = contract.fresh_given(t);
        let pre = contract.at(job.place, state.values, unknowns.clone()).pre(t);
        let need = Need { unknowns, witnesses: state.witnesses.clone(), ..Need::new(pre) };
        let site = self.site(&state, span, format!("the precondition of `{}`", callee.name));
        c.take(&need, state.held.clone(), self.jump_goal(&state, target), &site, &mut |taken| {
            let given = need.unknowns.iter().map(|&unknown| taken.resolve(c, unknown)).collect();
            let instance = contract.at(job.place, state.values, given);
            let (values, frame) = (self.havoc(&state, contract.clobbers, &callee.name), taken.rest.term());
            let after = State { witnesses: Vec::new(), ..state.with_values(values, contract.clobbers) };
            let (goal, mark) = (|file| t.app(jumps, &[instance.back(), file]), c.fact_count());
            let clobbered = Vec::from_iter(contract.clobbers.iter());
            let post = memproof_logic::beta(t, instance.post(t, &values));
            let returning = self.for_any(&values, contract.clobbers, || {
                c.add(post, taken.rest, goal(values.table(t)), &mut |held| {
                    if contract.never_returns(t) {
                        return Ok(c
                            .absurd(
                                t.entails(held.term(), goal(values.table(t))),
                                memproof_auto::Effort::Quick,
                            )
                            .expect("`false` is a fact"));
                    }
                    self.use_equations(after.holding(held), &clobbered, mark, &goal, &mut |state| {
                        self.go_to(state, instance.back(), span)
                    })
                })
            })?;
            let framed = t.app(
                t.call("scap.framed_call_rule", &instance.framed(t, jumps)),
                &[taken.before, frame, taken.proof, returning],
            );
            let meets_spec = instance.witnessed(t, jumps, taken.before, framed);
            let arguments =
                [job.code, job.fuel, target, spec, state.fuel.steps, state.values.table(t), taken.before];
            Ok(t.app(t.call("locap.spec_rule", &arguments), &[honoured, state.fuel.bounded, meets_spec]))
        })
    }

    /// A jump to the address that the link register held at the entry.
    pub(super) fn give_back(&self, state: State, span: Span) -> Proof {
        let (c, t, contract) = (self.c, self.t, &self.job.entry.contract);
        let (back, fuel) = (self.own.back(), state.fuel.clone());
        let goal = |file| t.app(fuel.jumps, &[back, file]);
        let subject = if self.job.routine.kind == RoutineKind::Block {
            "the continuation"
        } else {
            "the postcondition"
        };
        self.restore(state, &self.entry, contract.clobbers, &goal, span, &mut |state| {
            let (post, file) = (t.star(self.own.post(t, &state.values), self.frame), state.values.table(t));
            let need = Need { witnesses: state.witnesses.clone(), is_exact: true, ..Need::new(post) };
            let site = Site { origin: contract.post_span, ..self.site(&state, span, subject) };
            c.take(&need, state.held.clone(), goal(file), &site, &mut |taken| {
                let chain = [taken.before, taken.assertion, t.app(self.allowed, &[back, file])];
                let proof = t.through(chain, taken.exact_proof(c), t.app(self.may_return, &[file]));
                Ok(t.call(
                    "locap.within_allows",
                    &[self.allowed, fuel.jumps, back, file, taken.before, fuel.within, proof],
                ))
            })
            .map_err(|error| self.note_changed_argument(error, &state))
        })
    }

    /// A postcondition that names an argument which has changed most often meant its first value.
    fn note_changed_argument(&self, error: Diagnostic, state: &State) -> Diagnostic {
        let contract = &self.job.entry.contract;
        let is_suspect = |&register: &Reg| {
            let mentions = |term, values: &Values| mentions_any(self.t, term, &[values.get(register)]);
            state.values.get(register) != self.entry.get(register)
                && mentions(contract.post, &contract.exit)
                && !mentions(contract.post, &contract.entry)
        };
        match [Reg::A0, Reg::A1, Reg::A2, Reg::A3].into_iter().find(is_suspect) {
            Some(it) => error.note(format!(
                "in `ensures`, `{it}` is its value at the return, and `old({it})` that at the entry"
            )),
            None => error,
        }
    }
}
