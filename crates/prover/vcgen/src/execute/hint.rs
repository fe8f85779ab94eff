//! The proof steps that stand between instructions.

use std::rc::Rc;

use memproof_elab::Scope;
use memproof_elab::proof::cite;
use memproof_kernel::Term;
use memproof_logic::{Build, type_of};
use memproof_syntax::ast::Expr;
use memproof_syntax::code::Hint;
use memproof_syntax::{Diagnostic, Result, Span, Verdict};

use super::{Executor, State};
use crate::context::Proof;
use crate::heap::{Assertions, Need, Repair, Shape};

type Rest<'a> = &'a mut dyn FnMut(State) -> Proof;

impl Executor<'_> {
    /// Proves `held |- goal`, where `rest` proves that of the state after the hint.
    pub(super) fn follow(&self, hint: &Hint, span: Span, state: State, goal: Term, rest: Rest) -> Proof {
        let (c, t, scope) = (self.c, self.t, self.scope(&state));
        let (mark, site) = (c.variable_count(), self.site(&state, span, "this step"));
        match hint {
            Hint::Step(step) => c.after_step(step, scope, t.entails(state.held.term(), goal), |scope| {
                rest(State { scope: Rc::new(scope), ..state.clone() })
            }),
            Hint::Assert(expr) => {
                self.assert(c.module.expr(&scope, expr, t.assertion_type())?, span, state, goal, rest)
            }
            Hint::Apply(citation) => {
                let (lemma, site) =
                    (cite(c.module, &scope, citation)?[0].into(), self.site(&state, span, "this lemma"));
                let after = State { witnesses: Vec::new(), ..state.clone() };
                c.apply(lemma, &state.witnesses, state.held.clone(), goal, &site, &mut |held, added| {
                    rest(self.naming(&after, added, mark).holding(held))
                })
            }
            Hint::Unfold(expr) => {
                let (index, body) = self.chunk_to_unfold(&state, self.term(&scope, expr)?, span)?;
                c.repair(Repair::Unfold(index), state.held.clone(), goal, &site, &mut |held| {
                    rest(self.naming(&state, body, mark).holding(held))
                })
            }
            Hint::Cases(expr) => {
                let subject = self.term(&scope, expr)?;
                let split = match type_of(t, subject) {
                    ty if ty == t.prop() => Repair::Cases(subject),
                    ty if !c.constructors(ty).is_empty() => Repair::Constructor(subject),
                    _ => {
                        return Err(Diagnostic::invalid(
                            expr.span,
                            "`cases` takes a claim, or a value of a data type",
                        ));
                    }
                };
                c.repair(split, state.held.clone(), goal, &site, &mut |held| rest(state.holding(held)))
            }
            Hint::Witness(choices) => {
                let mut state = state;
                for (name, value) in choices {
                    state.witnesses.retain(|&(earlier, _)| earlier != t.name(&name.text));
                    state.witnesses.push((t.name(&name.text), self.term(&scope, value)?));
                }
                rest(state)
            }
        }
    }

    fn term(&self, scope: &Scope, expr: &Expr) -> Result<Term> {
        let mut infer = self.c.module.infer(scope);
        let (term, _) = infer.expr(expr)?;
        Ok(infer.finish(term))
    }

    /// Takes an assertion and holds it as it is written. Its leading variables name the values that were found.
    fn assert(&self, mut assertion: Term, span: Span, state: State, goal: Term, rest: Rest) -> Proof {
        let (c, t, mut unknowns) = (self.c, self.t, Vec::new());
        while let Shape::Some { ty, body } = t.shape(assertion)
            && let Some(name) = t.hint(body)
        {
            unknowns.push(t.var(&t.text(name), ty));
            assertion = c.applied(body, &unknowns[unknowns.len() - 1..]);
        }
        let need = Need { unknowns, witnesses: state.witnesses.clone(), ..Need::new(assertion) };
        c.take(&need, state.held.clone(), goal, &self.site(&state, span, "this assertion"), &mut |taken| {
            let mut scope = Scope::clone(&state.scope);
            for &unknown in &need.unknowns {
                let name = t.text(t.hint(unknown).expect("each was given a name"));
                scope.bind(&name, taken.resolve(c, unknown), t.var_type(unknown));
            }
            let after = State { scope: Rc::new(scope), witnesses: Vec::new(), ..state.clone() };
            let chain = [taken.before, t.star(taken.assertion, taken.rest.term()), goal];
            let proof = c.add(taken.assertion, taken.rest, goal, &mut |held| rest(after.holding(held)))?;
            Ok(t.through(chain, taken.proof, proof))
        })
    }

    /// The latest chunk that `pattern` begins, and its body.
    fn chunk_to_unfold(&self, state: &State, pattern: Term, span: Span) -> Result<(usize, Term)> {
        let (c, t) = (self.c, self.t);
        let (head, wanted) = t.spine(pattern);
        let fits = |&(_, chunk): &(usize, Term)| {
            let (found, arguments) = t.spine(chunk);
            let is_equal = |(&a, &b): (&Term, &Term)| a == b || c.holds(t.eq(type_of(t, a), a, b));
            found == head && arguments.iter().zip(&wanted).all(is_equal)
        };
        let found = state.held.newest_first().find(fits);
        found.and_then(|(index, chunk)| Some((index, c.library.unfold(t, chunk)?.0))).ok_or_else(|| {
            let mut printer = c.module.printer();
            let notes = c.describe(&mut printer, &self.site(state, span, "this step"), None, &state.held);
            let message = format!("no predicate `{}` is held", printer.show(pattern));
            Diagnostic { notes, ..Diagnostic::new(Verdict::Refuted, span, message) }
        })
    }
}
