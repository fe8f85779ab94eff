//! Paths that meet at a label. In a routine with very many paths, those that arrive with heaps of one shape
//! go on as one, so that the work grows with the code and not with the paths through it.

use std::cell::RefCell;
use std::rc::Rc;

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, Prove, free_vars, type_of};
use memproof_machine::Reg;
use memproof_syntax::Span;

use super::state::Fuel;
use super::{Executor, State};
use crate::code::address;
use crate::code::registers::RegSet;
use crate::context::Proof;
use crate::heap::{Assertions, Held};

/// A label at which paths wait for each other.
pub struct Join {
    pub block: usize,
    pub outer: Option<Rc<Join>>,
    fuel: Rc<Fuel>,
    /// Variables newer than this one, and facts beyond this count, belong to a single path.
    oldest: Term,
    known: usize,
    arrivals: RefCell<Vec<Arrival>>,
}

struct Arrival {
    state: State,
    span: Span,
    locals: Vec<Term>,
    /// All that the path has learnt.
    facts: Term,
    /// `forall locals. facts ==> held |- jumps(label, registers)`
    hypothesis: Term,
}

/// A variable of the merged state, with its value on each path.
type Difference = (Term, Vec<Term>);

impl Executor<'_> {
    /// Proves what `paths` proves, where those that reach `block` wait for the others.
    pub(super) fn joining(&self, state: &State, block: usize, paths: impl FnOnce(&State) -> Proof) -> Proof {
        let (t, (fuel, outer)) = (self.t, (state.fuel.clone(), state.join.clone()));
        let (oldest, known) = (t.fresh(t.int_type()), self.c.assumption_count());
        let join = Rc::new(Join { block, outer, fuel, oldest, known, arrivals: RefCell::default() });
        let mut proof = paths(&State { join: Some(join.clone()), ..state.clone() })?;
        let mut arrivals = join.arrivals.take();
        while let Some(first) = arrivals.first().map(|arrival| arrival.state.held.clone()) {
            let group: Vec<_> =
                arrivals.extract_if(.., |it| self.pairing(&first, &it.state.held).is_some()).collect();
            proof = self.go_on_together(state, block, &group, proof)?;
        }
        Ok(proof)
    }

    /// Leaves the rest of a path to be proved once all have arrived.
    pub(super) fn wait(&self, join: &Join, state: State, target: Term, span: Span) -> Proof {
        let t = self.t;
        let both = |(a, first), (b, second)| (t.and(a, b), t.and_intro(a, b, first, second));
        let learnt = self.c.assumptions_since(join.known).into_iter().reduce(both);
        let (facts, known) = learnt.unwrap_or((t.constant("True"), t.constant("True.intro")));
        let (held, file) = (state.held.term(), state.values.table(t));
        let claim = t.arrow(facts, t.entails(held, t.app(join.fuel.jumps, &[target, file])));
        let number = |var| if let Node::Var(number, _) = t.node(var) { number } else { 0 };
        let mut locals = free_vars(t, claim);
        locals.retain(|&var| number(var) > number(join.oldest));
        let hypothesis = t.fresh(t.forall(&locals, claim));
        let proof = self.with_less_fuel(
            &state,
            &join.fuel,
            target,
            held,
            t.app(t.app(hypothesis, &locals), &[known]),
        );
        join.arrivals.borrow_mut().push(Arrival { state, span, locals, facts, hypothesis });
        Ok(proof)
    }

    /// For each chunk of `model`, its like in `held`, if the two heaps have one shape.
    fn pairing(&self, model: &Held, held: &Held) -> Option<Vec<Term>> {
        let (t, mut free) = (self.t, held.chunks());
        let types = |term| t.spine(term).1.into_iter().filter(|&it| type_of(t, it) == t.type_sort());
        let like = |chunk| {
            let is_alike = |&other: &Term| {
                t.head(other) == t.head(chunk)
                    && types(other).eq(types(chunk))
                    && self.c.key(other) == self.c.key(chunk)
            };
            let index =
                free.iter().position(|&other| other == chunk).or_else(|| free.iter().position(is_alike))?;
            Some(free.remove(index))
        };
        (model.len() == held.len()).then(|| model.chunks().into_iter().map(like).collect())?
    }

    /// Discharges the hypotheses of `group` from `proof`. `before` is the state where the paths parted.
    fn go_on_together(&self, before: &State, block: usize, group: &[Arrival], proof: Term) -> Proof {
        let (c, t, first) = (self.c, self.t, &group[0]);
        let annotated = &self.job.flow.blocks[block];
        let (title, target) = (
            annotated.title.map_or("", |title| &title.text),
            address(t, self.job.place, annotated.block.label),
        );
        let orders: Vec<_> =
            group.iter().filter_map(|it| self.pairing(&first.state.held, &it.state.held)).collect();
        let mut differences: Vec<Difference> = Vec::new();
        let mut merge = |name: &str, values: Vec<Term>| {
            if values.iter().all(|&value| value == values[0]) {
                return values[0];
            }
            if let Some((var, _)) = differences.iter().find(|(_, known)| *known == values) {
                return *var;
            }
            differences.push((t.var(&format!("{name}@{title}"), type_of(t, values[0])), values));
            differences[differences.len() - 1].0
        };
        let mut values = first.state.values;
        for &register in Reg::ALL {
            values = values.with(
                register,
                merge(register.name(), group.iter().map(|it| it.state.values.get(register)).collect()),
            );
        }
        let mut chunks = Vec::new();
        for (index, &chunk) in orders[0].iter().enumerate() {
            let alike: Vec<_> = orders.iter().map(|order| t.spine(order[index]).1).collect();
            let arguments: Vec<_> =
                (0..alike[0].len()).map(|at| merge("x", alike.iter().map(|it| it[at]).collect())).collect();
            chunks.push(t.app(t.head(chunk), &arguments));
        }
        let held = first.state.held.filled_with(t, &chunks);

        // What every path knows of a variable that they share stays known of it.
        let shared: Vec<_> = first
            .locals
            .iter()
            .copied()
            .filter(|var| group.iter().all(|it| it.locals.contains(var)))
            .collect();
        let own = |arrival: &Arrival| {
            Vec::from_iter(arrival.locals.iter().copied().filter(|var| !shared.contains(var)))
        };
        let equations = |path: usize| differences.iter().map(move |(var, values)| (*var, values[path]));
        let case = |(path, arrival): (usize, &Arrival)| {
            let equal = |(var, value)| t.eq(t.var_type(var), var, value);
            t.exists(
                &own(arrival),
                equations(path).map(equal).fold(arrival.facts, |facts, equation| t.and(facts, equation)),
            )
        };
        let cases: Vec<_> = group.iter().enumerate().map(case).collect();
        let either = |cases: &[Term]| {
            cases.iter().copied().rev().reduce(|rest, case| t.or(case, rest)).expect("a group has a member")
        };
        let vars = [shared.clone(), differences.iter().map(|(var, _)| *var).collect()].concat();
        let changed: RegSet =
            Reg::ALL.iter().copied().filter(|&it| values.get(it) != before.values.get(it)).collect();
        let state = State { held, path: first.state.path.clone(), ..before.with_values(values, changed) };
        let onward =
            c.supposing_in_reserve(either(&cases), |_| self.go_to(state.clone(), target, first.span))?;
        let merged = t.fresh(t.forall(
            &vars,
            t.arrow(either(&cases), t.entails(state.held.term(), self.jump_goal(&state, target))),
        ));

        let mut proof = proof;
        for (path, (arrival, order)) in group.iter().zip(&orders).enumerate() {
            let (known, (names, given)) =
                (t.fresh(arrival.facts), equations(path).unzip::<_, _, Vec<_>, Vec<_>>());
            let cases: Vec<_> =
                cases.iter().map(|&case| memproof_logic::substitute(t, case, &names, &given)).collect();
            let holds = given.iter().fold((arrival.facts, known), |(facts, proof), &value| {
                let (ty, equation) = (type_of(t, value), t.eq(type_of(t, value), value, value));
                (t.and(facts, equation), t.and_intro(facts, equation, proof, t.refl(ty, value)))
            });
            let mut chosen = self.witnessing(cases[path], &own(arrival), holds.1);
            if path + 1 < cases.len() {
                chosen = t.call("Or.left", &[cases[path], either(&cases[path + 1..]), chosen]);
            }
            for earlier in (0..path).rev() {
                chosen = t.call("Or.right", &[cases[earlier], either(&cases[earlier + 1..]), chosen]);
            }
            let reordered = first.state.held.filled_with(t, order);
            let reordering = arrival.state.held.rearranged(t, &reordered);
            let chain = [
                arrival.state.held.term(),
                reordered.term(),
                t.app(before.fuel.jumps, &[target, arrival.state.values.table(t)]),
            ];
            let going_on =
                t.through(chain, reordering, t.app(merged, &[&shared[..], &given, &[chosen]].concat()));
            proof = t.have(
                arrival.hypothesis,
                t.assume(&[&arrival.locals[..], &[known]].concat(), going_on),
                proof,
            );
        }
        Ok(t.have(merged, t.assume(&vars, onward), proof))
    }

    /// Proves `claim`, which says that some `values` exist, from the proof for those.
    fn witnessing(&self, claim: Term, values: &[Term], proof: Term) -> Term {
        let Some((&value, others)) = values.split_first() else { return proof };
        let [ty, property] = self.t.as_app(claim, "Exists").expect("one quantifier for each value");
        self.t.call(
            "Exists.intro",
            &[ty, property, value, self.witnessing(self.c.applied(property, &[value]), others, proof)],
        )
    }
}
