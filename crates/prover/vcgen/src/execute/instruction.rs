//! The instructions inside a block.

use memproof_auto::Effort;
use memproof_kernel::Term;
use memproof_logic::{Build, Prove, work};
use memproof_machine::{End, Instruction, Operand, Reg};
use memproof_syntax::code::MAX_LINES;
use memproof_syntax::{Diagnostic, Span, Verdict};

use super::arithmetic::{Computed, is_intricate};
use super::{Executor, State};
use crate::code::address;
use crate::code::registers::{RegSet, register_term};
use crate::context::{Proof, Unproved};
use crate::heap::{Access, Assertions, Held, Need};
use crate::sum::{at_most, below, equal};

/// Each step of a path takes stack. Only a subroutine at a label can make a path longer than its routine.
const MAX_PATH_LENGTH: usize = 2 * MAX_LINES;

/// A place in a block: before an instruction or its end, and before one of the hints there.
#[derive(Clone, Copy)]
pub struct Position {
    pub block: usize,
    pub instruction: usize,
    pub hint: usize,
    /// The instructions from here on.
    pub sequence: Term,
}

impl Executor<'_> {
    /// Proves `held |- wp(jumps, block)(registers)`.
    pub(super) fn run(&self, state: State, block: usize) -> Proof {
        self.run_from(state, Position { block, instruction: 0, hint: 0, sequence: self.blocks[block].0 })
    }

    pub(super) fn run_from(&self, mut state: State, at: Position) -> Proof {
        work::spend(self.t, 8);
        if state.unchecked != RegSet::default() {
            return self.check_words(&state, at.sequence, |state| self.run_from(state, at));
        }
        let annotated = &self.job.flow.blocks[at.block];
        let place = &annotated.places[at.instruction];
        state.length += 1;
        if let Some(&(hint, span)) = place.hints.get(at.hint) {
            let goal = self.wp(&state, at.sequence, state.values.table(self.t));
            return self.follow(hint, span, state, goal, &mut |state| {
                self.run_from(state, Position { hint: at.hint + 1, ..at })
            });
        }
        let Some(budget) = self.budget.get().checked_sub(1).filter(|_| state.length <= MAX_PATH_LENGTH)
        else {
            let error = Diagnostic::new(
                Verdict::GaveUp,
                place.span,
                "the search gave up: the paths through this routine are too many or too long",
            );
            return Err(error.help("it may still be right: split it into several procedures"));
        };
        self.budget.set(budget);
        let Some(&instruction) = annotated.block.body.get(at.instruction) else {
            return self.end(state, annotated.block.end, at.sequence, place.span);
        };
        let rest = *self.t.spine(at.sequence).1.last().expect("an instruction is followed by a sequence");
        let next = Position { instruction: at.instruction + 1, hint: 0, sequence: rest, ..at };
        let execute = |state: &State| self.execute(state, instruction, place.span, at.sequence, next);
        let is_nearer = |&block: &usize| state.join.as_ref().is_none_or(|join| block < join.block);
        match self.job.flow.join_after(at.block, at.instruction).filter(is_nearer) {
            Some(block) => self.joining(&state, block, execute),
            None => execute(&state),
        }
    }

    pub(super) fn value_of(&self, state: &State, operand: Operand) -> Term {
        match operand {
            Operand::Register(register) => state.values.get(register),
            Operand::Immediate(value) => self.t.int(value),
            Operand::Address(label) => address(self.t, self.job.place, label),
        }
    }

    /// Proves the claim about the state after `register` is assigned, as the rules write it.
    fn assign(&self, state: &State, register: Reg, value: Term, is_word: bool, next: Position) -> Proof {
        let t = self.t;
        let after = state.with_values(
            state.values.with(register, value),
            [register].into_iter().filter(|_| !is_word).collect(),
        );
        let assigned = t.call("machine.assign", &[state.values.table(t), register_term(t, register), value]);
        let arguments = [state.fuel.jumps, next.sequence, assigned, after.values.table(t), state.held.term()];
        let equation = state.values.assignment(t, register, value);
        Ok(t.app(t.call("locap.same_registers", &arguments), &[equation, self.run_from(after, next)?]))
    }

    fn execute(
        &self,
        state: &State,
        instruction: Instruction,
        span: Span,
        sequence: Term,
        next: Position,
    ) -> Proof {
        let (c, t, rest) = (self.c, self.t, Some(next.sequence));
        let goal = self.wp(state, sequence, state.values.table(t));
        let get = |register| state.values.get(register);
        let fail = |unproved: Unproved| {
            c.explain_claim(&self.site(state, span, "this instruction"), &unproved, &state.held)
        };
        // The rule for a command takes the command's fields.
        let mut fields = t.spine(sequence).1;
        if let Some([command, _]) = t.as_app(sequence, "machine.Do") {
            fields = t.spine(command).1;
        }
        let rule = |name, held: &Held, arguments: &[Term]| {
            Ok(self.rule(name, &state.holding(held.clone()), rest, &[&fields, arguments].concat()))
        };
        match instruction {
            Instruction::Compute { op, result, left, right } => {
                let (x, y) = (get(left), self.value_of(state, right));
                let is_computable = c.prove(self.computable(op, x, y), Effort::Full).map_err(fail)?;
                let Computed { value, proof, is_word } =
                    c.knowing(&self.facts_for(op, x, y), || self.compute(op, x, y)).map_err(fail)?;
                let finish = |value, proof, is_word| {
                    rule(
                        "locap.compute_rule",
                        &state.held,
                        &[value, is_computable, proof, self.assign(state, result, value, is_word, next)?],
                    )
                };
                if !is_intricate(t, value) {
                    let known = Vec::from_iter(is_word.map(|proof| (self.is_word(value), proof)));
                    return c.knowing(&known, || finish(value, proof, is_word.is_some()));
                }
                let (name, wrapped) = (
                    t.var(&format!("{result}@{}", op.mnemonic()), t.int_type()),
                    t.call("machine.wrap", &[self.exact(op, x, y)]),
                );
                let named = c.supposing_in_reserve(equal(t, value, name), |equation| {
                    finish(name, t.trans(t.int_type(), [wrapped, value, name], proof, equation), false)
                })?;
                Ok(t.app(t.assume(&[name], named), &[value, t.refl(t.int_type(), value)]))
            }
            Instruction::Load { size, result, base, offset } => {
                let at = self.offset_from(get(base), offset).map_err(fail)?;
                c.access(
                    Access::Load(size),
                    at.value,
                    state.held.clone(),
                    goal,
                    &self.site(state, span, "this load"),
                    &mut |served| {
                        let after = self.assign(
                            &state.holding(served.before.clone()),
                            result,
                            served.result,
                            false,
                            next,
                        )?;
                        let arguments = [
                            at.value,
                            served.chunk,
                            served.others.term(),
                            served.result,
                            at.proof,
                            served.picked,
                            served.proof,
                            after,
                        ];
                        rule("locap.load_rule", &served.before, &arguments)
                    },
                )
            }
            Instruction::Store { size, source, base, offset } => {
                let (at, access) =
                    (self.offset_from(get(base), offset).map_err(fail)?, Access::Store(size, get(source)));
                c.access(
                    access,
                    at.value,
                    state.held.clone(),
                    goal,
                    &self.site(state, span, "this store"),
                    &mut |served| {
                        let (others, later) =
                            (served.others.term(), self.wp(state, next.sequence, state.values.table(t)));
                        let after = c.add_stored(served.result, served.others, later, &mut |held| {
                            self.run_from(state.holding(held), next)
                        })?;
                        let arguments = [
                            at.value,
                            served.chunk,
                            others,
                            served.result,
                            at.proof,
                            served.picked,
                            served.proof,
                            after,
                        ];
                        rule("locap.store_rule", &served.before, &arguments)
                    },
                )
            }
            Instruction::Branch { test, left, right, target } => {
                let condition = self.condition(test, get(left), self.value_of(state, right));
                let (target, held, file) =
                    (address(t, self.job.place, target), state.held.term(), state.values.table(t));
                let taken =
                    c.in_case(condition, t.entails(held, t.app(state.fuel.jumps, &[target, file])), || {
                        self.go_to(state.clone(), target, span)
                    })?;
                let passed = t.entails(held, self.wp(state, next.sequence, file));
                let passed = c.in_case(t.not(condition), passed, || self.run_from(state.clone(), next))?;
                Ok(self.rule("locap.branch_rule", state, rest, &[&fields[..4], &[taken, passed]].concat()))
            }
            Instruction::Alloc { result, length } => {
                let after = self.receive(state, state.held.clone(), result, "alloc", next, |start| {
                    let is_aligned = t.and(
                        equal(t, t.call("Int.mod", &[start, t.int(16)]), t.int(0)),
                        below(t, t.int(0), start),
                    );
                    let success = t.star(t.pure(is_aligned), t.block(start, get(length)));
                    t.call("machine.either", &[t.pure(equal(t, start, t.int(0))), success])
                })?;
                rule("locap.alloc_rule", &state.held, &[after])
            }
            Instruction::Free { start, length }
            | Instruction::Read { start, length, .. }
            | Instruction::Write { start, length, .. } => {
                let (range, site) =
                    (t.block(get(start), get(length)), self.site(state, span, "this host call"));
                let counted = |chunk| {
                    move |count| {
                        t.star(
                            t.pure(t.and(at_most(t, t.int(0), count), at_most(t, count, get(length)))),
                            chunk,
                        )
                    }
                };
                let write = |before: &Held, result, [chunk, picked, exposes]: [Term; 3], others: Held| {
                    let arguments = [
                        chunk,
                        others.term(),
                        picked,
                        exposes,
                        self.receive(state, others, result, "write", next, counted(chunk))?,
                    ];
                    rule("locap.write_rule", before, &arguments)
                };
                if let Instruction::Write { result, .. } = instruction
                    && let Some(served) = c.served(Access::Expose(get(length)), get(start), &state.held)
                {
                    return write(
                        &served.before,
                        result,
                        [served.chunk, served.picked, served.proof],
                        served.others,
                    );
                }
                c.take(&Need::new(range), state.held.clone(), goal, &site, &mut |taken| {
                    let (before, others) = (&taken.held, taken.rest.term());
                    match instruction {
                        Instruction::Read { result, .. } => {
                            let after =
                                self.receive(state, taken.rest, result, "read", next, counted(range))?;
                            rule("locap.read_rule", before, &[others, taken.proof, after])
                        }
                        Instruction::Write { result, .. } => {
                            let whole = c.served(
                                Access::Expose(get(length)),
                                get(start),
                                &Held::empty(t).with(t, range),
                            );
                            write(
                                before,
                                result,
                                [range, taken.proof, whole.expect("a block exposes itself").proof],
                                taken.rest,
                            )
                        }
                        _ => rule(
                            "locap.free_rule",
                            before,
                            &[others, taken.proof, self.run_from(state.holding(taken.rest), next)?],
                        ),
                    }
                })
            }
        }
    }

    /// Goes on after a host call, which leaves a value in `register` and gives `outcome(value)`.
    fn receive(
        &self,
        state: &State,
        held: Held,
        register: Reg,
        call: &str,
        next: Position,
        outcome: impl Fn(Term) -> Term,
    ) -> Proof {
        let t = self.t;
        let value = t.var(&format!("{register}@{call}"), t.int_type());
        let assigned = t.call("machine.assign", &[state.values.table(t), register_term(t, register), value]);
        let goal = self.wp(state, next.sequence, assigned);
        let proof = self.c.add(outcome(value), held, goal, &mut |held| {
            self.assign(&state.holding(held), register, value, false, next)
        })?;
        Ok(t.assume(&[value], proof))
    }

    fn end(&self, state: State, end: End, sequence: Term, span: Span) -> Proof {
        let t = self.t;
        let fields = t.spine(sequence).1;
        let (name, proofs) = match end {
            End::Exit(_) => ("locap.exit_rule", Vec::new()),
            End::Jump(Operand::Register(register)) => {
                ("locap.jump_rule", vec![self.go_through(state.clone(), register, span)?])
            }
            End::Jump(target) => {
                ("locap.jump_rule", vec![self.go_to(state.clone(), self.value_of(&state, target), span)?])
            }
            End::Call { target, back } => {
                let (_, is_address) = self.address_bounds(back).expect("the assembler knows every label");
                let linked = state.with_values(state.values.with(Reg::Ra, fields[1]), RegSet::default());
                let (file, equation) =
                    (linked.values.table(t), state.values.assignment(t, Reg::Ra, fields[1]));
                (
                    "locap.link_rule",
                    vec![
                        file,
                        is_address,
                        equation,
                        self.go_to(linked, self.value_of(&state, target), span)?,
                    ],
                )
            }
        };
        Ok(self.rule(name, &state, None, &[fields, proofs].concat()))
    }
}
