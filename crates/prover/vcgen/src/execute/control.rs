//! Jumps: finding where one goes, and the labels and loops inside a routine.

use std::rc::Rc;

use memproof_auto::Effort;
use memproof_elab::Printer;
use memproof_kernel::{Node, Term};
use memproof_logic::{Build, substitute};
use memproof_machine::{Label, Reg};
use memproof_syntax::ast::Expr;
use memproof_syntax::{Diagnostic, Span, Verdict};

use rustc_hash::FxHashSet;

use super::state::{Fuel, Loop, Visit};
use super::{Executor, State};
use crate::code::address;
use crate::code::registers::{RegSet, Values, file_type};
use crate::context::Proof;
use crate::heap::{Assertions, Held, Need, Site};
use crate::sum::{at_most, equal, linear};

impl Executor<'_> {
    /// The label whose address `value` plainly is.
    pub(super) fn label_at(&self, value: Term) -> Option<Label> {
        let Node::App(place, number) = self.t.node(value) else { return None };
        (place == self.job.place).then(|| u64::try_from(self.t.as_int(number)?).ok().map(Label))?
    }

    pub(super) fn jump_goal(&self, state: &State, target: Term) -> Term {
        self.t.app(state.fuel.jumps, &[target, state.values.table(self.t)])
    }

    /// Proves `held |- jumps(target, registers)`.
    pub(super) fn go_to(&self, state: State, target: Term, span: Span) -> Proof {
        if target == self.own.back() {
            return self.give_back(state, span);
        }
        let Some(label) = self.label_at(target) else { return self.go_to_computed(state, target, span) };
        let Some(&block) = self.job.flow.indices.get(&label) else { return self.call(state, label, span) };
        let annotated = &self.job.flow.blocks[block];
        let mut joins = std::iter::successors(state.join.clone(), |join| join.outer.clone());
        if let Some(join) = joins.find(|join| join.block == block) {
            return self.wait(&join, state, target, span);
        }
        if let Some(invariant) = annotated.invariant {
            return self.arrive(state, block, invariant, span);
        }
        if let Some(title) = annotated.title.filter(|_| self.job.flow.is_revisitable(block))
            && state.has_been_at(block)
        {
            let error = Diagnostic::new(
                Verdict::Refuted,
                title.span,
                format!("the loop at `{}` has no invariant", title.text),
            );
            return Err(error
                .label(span, "it is jumped to again here")
                .help("write `invariant …` after the label"));
        }
        let path =
            Some(Rc::new(Visit { block, link: state.values.get(Reg::Ra), earlier: state.path.clone() }));
        self.enter(State { path, ..state }, block)
    }

    /// A jump through a register, which must not go back to where one of the routine's own calls returned.
    pub(super) fn go_through(&self, state: State, register: Reg, span: Span) -> Proof {
        let (flow, target) = (self.job.flow, state.values.get(register));
        let block = self.label_at(target).and_then(|label| flow.indices.get(&label).copied());
        if block.is_some_and(|block| flow.blocks[block].title.is_none() && state.has_been_at(block)) {
            let why = format!(
                "`{register}` holds the address after a call of its own, so this comes back here for ever"
            );
            return Err(self.astray(&state, span, |_| why));
        }
        self.go_to(state, target, span)
    }

    fn enter(&self, state: State, block: usize) -> Proof {
        let (t, job, (sequence, is_loaded)) = (self.t, self.job, self.blocks[block]);
        let target = address(t, job.place, job.flow.blocks[block].block.label);
        let arguments = [
            job.code,
            state.fuel.steps,
            target,
            sequence,
            state.values.table(t),
            state.held.term(),
            is_loaded,
        ];
        Ok(t.app(t.call("locap.enter_rule", &arguments), &[self.run(state, block)?]))
    }

    /// A jump to a value that must be shown to be the return address or a label.
    fn go_to_computed(&self, state: State, target: Term, span: Span) -> Proof {
        let (c, t) = (self.c, self.t);
        let labels = self.job.flow.taken.iter().map(|&label| address(t, self.job.place, label));
        let candidates: Vec<_> = [self.own.back()].into_iter().chain(labels).collect();
        let claim = |any| t.entails(state.held.term(), self.jump_goal(&state, any));
        let is_known = |effort| {
            candidates.iter().find_map(|&it| Some((it, c.prove(equal(t, it, target), effort).ok()?)))
        };
        if let Some((known, equation)) = is_known(Effort::Quick).or_else(|| is_known(Effort::Full)) {
            return Ok(c.rewrite(known, target, equation, claim, self.go_to(state.clone(), known, span)?));
        }
        let possible: Vec<_> =
            candidates.iter().map(|&it| equal(t, it, target)).filter(|&it| !c.cannot_hold(it)).collect();
        if let Some(any) = possible[1.min(possible.len())..].iter().copied().reduce(|a, b| t.or(a, b))
            && [any, t.or(possible[0], any)].into_iter().any(|it| c.prove(it, Effort::Full).is_ok())
        {
            return c.by_cases(possible[possible.len() - 1], claim(target), &mut || {
                self.go_to_computed(state.clone(), target, span)
            });
        }
        let why = |printer: &mut Printer| {
            let (target, back) = (printer.show(target), printer.show(self.own.back()));
            format!(
                "this jumps to `{target}`, which is not known to be the return address `{back}` or a label"
            )
        };
        c.absurd(claim(target), Effort::Full).ok_or_else(|| self.astray(&state, span, why))
    }

    fn astray(&self, state: &State, span: Span, why: impl FnOnce(&mut Printer) -> String) -> Diagnostic {
        let (mut printer, site) = (self.c.module.printer(), self.site(state, span, "this jump"));
        let notes =
            self.c.describe(&mut printer, &site, Some(self.own.post(self.t, &state.values)), &state.held);
        let error = Diagnostic::new(Verdict::Refuted, span, why(&mut printer));
        Diagnostic {
            notes,
            ..error.help("save `ra` before it is overwritten, and load it again before the return")
        }
    }

    fn invariant_site(
        &self,
        state: &State,
        block: usize,
        invariant: &Expr,
        span: Span,
        occasion: &str,
    ) -> Site {
        let title = self.job.flow.blocks[block].title.map_or("", |title| &title.text);
        Site {
            origin: Some(invariant.span),
            ..self.site(state, span, format!("{occasion}, the invariant at `{title}`"))
        }
    }

    /// A jump to a label with an invariant.
    fn arrive(&self, state: State, block: usize, invariant: &Expr, span: Span) -> Proof {
        let (c, t, job) = (self.c, self.t, self.job);
        let open: FxHashSet<_> =
            state.fuel.outward().filter_map(|fuel| Some(fuel.enclosing.as_ref()?.head)).collect();
        let is_open = |index| open.contains(&index);
        if is_open(block) {
            return self.go_round(&state, block, invariant, span);
        }
        let clobbers = |label| job.routines.entry(label).map_or(RegSet::default(), |it| it.contract.clobbers);
        let written = job.flow.written_in_loop(block, &is_open, &clobbers).unwrap_or_default();
        let annotated = &job.flow.blocks[block];
        let values = self.havoc(&state, written, annotated.title.map_or("", |title| &title.text));
        let stated =
            c.module.expr(&self.scope(&state.with_values(values, written)), invariant, t.assertion_type())?;
        let at_entry = substitute(t, stated, &values.of(written), &state.values.of(written));
        let need = Need { witnesses: state.witnesses.clone(), ..Need::new(at_entry) };
        let (target, (sequence, is_loaded)) =
            (address(t, job.place, annotated.block.label), self.blocks[block]);
        let (goal, site) =
            (self.jump_goal(&state, target), self.invariant_site(&state, block, invariant, span, "on entry"));
        c.take(&need, state.held.clone(), goal, &site, &mut |taken| {
            let (frame, any) = (taken.rest.term(), t.var("r", file_type(t)));
            let read = Values::read_from(t, any);
            let general = t.star(substitute(t, stated, &values.of(written), &read.of(written)), frame);
            let file = values.mixed(written, &read).table(t);
            let (steps, outer) = (t.var("fewer", t.int_type()), state.fuel.clone());
            let (jumps, is_fewer) =
                (t.call("locap.jumps", &[job.code, steps]), t.fresh(at_most(t, steps, outer.steps)));
            let hypothesis = t.fresh(t.forall(&[any], t.entails(general, t.app(jumps, &[target, file]))));
            let fuel = Fuel {
                steps,
                jumps,
                within: t.call(
                    "locap.within_fewer",
                    &[job.code, self.allowed, outer.steps, steps, outer.within, is_fewer],
                ),
                bounded: linear(t, at_most(t, steps, job.fuel), &[is_fewer, outer.bounded]),
                enclosing: Some(Loop {
                    head: block,
                    values,
                    written,
                    invariant: t.star(stated, frame),
                    hypothesis,
                    outer,
                    is_fewer,
                }),
            };
            let inside = State {
                fuel: Rc::new(fuel),
                witnesses: Vec::new(),
                path: None,
                ..state.with_values(values, written)
            };
            let body =
                self.for_any(&values, written, || self.start_loop(&inside, block, stated, taken.rest))?;
            let arguments = [
                job.code,
                state.fuel.steps,
                target,
                sequence,
                t.lambda(&[any], file),
                t.lambda(&[any], general),
                is_loaded,
            ];
            let looping = t.app(
                t.call("locap.loop_rule", &arguments),
                &[t.assume(&[steps, is_fewer, hypothesis], body), state.values.table(t)],
            );
            Ok(t.through([taken.before, t.star(taken.assertion, frame), goal], taken.proof, looping))
        })
    }

    fn start_loop(&self, state: &State, block: usize, invariant: Term, frame: Held) -> Proof {
        let (c, marks) = (self.c, (self.c.variable_count(), self.c.fact_count()));
        let goal = |file| self.wp(state, self.blocks[block].0, file);
        let written = Vec::from_iter(state.fuel.enclosing.iter().flat_map(|it| it.written.iter()));
        c.add(invariant, frame, goal(state.values.table(self.t)), &mut |held| {
            let state = self.naming(state, invariant, marks.0).holding(held);
            self.use_equations(state, &written, marks.1, &goal, &mut |state| self.run(state, block))
        })
    }

    /// A jump back to the head of an open loop.
    fn go_round(&self, state: &State, block: usize, invariant: &Expr, span: Span) -> Proof {
        let (c, t, job) = (self.c, self.t, self.job);
        let heading = |fuel: &&Fuel| fuel.enclosing.as_ref().is_some_and(|open| open.head == block);
        let fuel = state.fuel.outward().find(heading).expect("the loop is open");
        let open = fuel.enclosing.as_ref().expect("the loop is open");
        let target = address(t, job.place, job.flow.blocks[block].block.label);
        let goal = |file| t.app(state.fuel.jumps, &[target, file]);
        self.restore(state.clone(), &open.values, open.written, &goal, span, &mut |state| {
            let again =
                substitute(t, open.invariant, &open.values.of(open.written), &state.values.of(open.written));
            let need = Need { witnesses: state.witnesses.clone(), is_exact: true, ..Need::new(again) };
            let (file, site) =
                (state.values.table(t), self.invariant_site(&state, block, invariant, span, "after a round"));
            c.take(&need, state.held.clone(), goal(file), &site, &mut |taken| {
                let chain = [taken.before, taken.assertion, t.app(fuel.jumps, &[target, file])];
                let proof = t.through(chain, taken.exact_proof(c), t.app(open.hypothesis, &[file]));
                Ok(self.with_less_fuel(&state, fuel, target, taken.before, proof))
            })
        })
    }

    /// From a proof that `held` allows a jump with the fuel `outer`, proves that with the state's fuel.
    pub(super) fn with_less_fuel(
        &self,
        state: &State,
        outer: &Fuel,
        target: Term,
        held: Term,
        proof: Term,
    ) -> Term {
        let (t, inner) = (self.t, &state.fuel);
        let between = inner.outward().take_while(|fuel| fuel.steps != outer.steps);
        let fewer: Vec<_> = between.filter_map(|fuel| Some(fuel.enclosing.as_ref()?.is_fewer)).collect();
        if fewer.is_empty() {
            return proof;
        }
        let is_fewer = linear(t, at_most(t, inner.steps, outer.steps), &fewer);
        let within = t.call("locap.jumps_fewer", &[self.job.code, outer.steps, inner.steps, is_fewer]);
        t.call(
            "locap.within_allows",
            &[outer.jumps, inner.jumps, target, state.values.table(t), held, within, proof],
        )
    }
}
