//! Learning a clause from each conflict, at its first unique implication point, and propagating those clauses.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::Solver;
use crate::atom::AtomId;
use crate::proof::{Lesson, Proof, Step};
use crate::render::Binder;

const ACTIVITY_GROWTH: f64 = 1.05;

/// Values that cannot all hold. The first two are watched.
pub(super) struct Clause {
    literals: Vec<(AtomId, bool)>,
    lesson: Rc<Lesson>,
}

/// The assignments that a conflict rests on, by position, and what has been looked at to find them.
#[derive(Default)]
struct Cut {
    assignments: BTreeMap<usize, Proof>,
    seen: FxHashSet<usize>,
}

impl Solver<'_> {
    /// Backjumps and asserts what was learned. Gives the refutation back if it uses no decision.
    pub(super) fn learn(&mut self, refutation: Proof) -> Option<Proof> {
        let mut cut = Cut::default();
        self.extend_cut(&mut cut, refutation.clone());
        let level = loop {
            let mut latest = cut.assignments.values().rev();
            let Some(last) = latest.next().cloned() else { return Some(refutation) };
            let level = latest.next().map_or(0, Proof::level);
            match &last.assignment().reason {
                Some(reason) if level == last.level() => {
                    cut.assignments.pop_last();
                    self.extend_cut(&mut cut, reason.clone());
                }
                _ => break level,
            }
        };
        self.search.bump *= ACTIVITY_GROWTH;
        if self.search.bump > 1e100 {
            self.search.bumped.iter().for_each(|&atom| self.atoms[atom].activity *= 1e-100);
            self.search.bump *= 1e-100;
        }

        let assignments: Vec<Proof> = cut.assignments.into_values().collect();
        let literals: Vec<_> =
            assignments.iter().rev().map(Proof::assignment).map(|each| (each.atom, each.value)).collect();
        let lesson = Rc::new(Lesson { assignments, refutation, name: OnceCell::new() });
        self.binders.push(Binder::Lesson(lesson.clone()));
        self.backjump(level);
        for &(atom, value) in literals.iter().take(2).filter(|_| literals.len() > 1) {
            self.atoms[atom].clauses[usize::from(value)].push(self.search.clauses.len());
        }
        self.deny_literal(&lesson, literals[0]);
        self.activate(literals[0].0);
        self.search.clauses.push(Clause { literals, lesson });
        None
    }

    /// Adds the assignments that a proof uses, explaining on the way whatever a backjump would take away.
    fn extend_cut(&mut self, cut: &mut Cut, proof: Proof) {
        let mut stack = vec![proof];
        while let Some(proof) = stack.pop() {
            if proof.level() == 0 || !cut.seen.insert(proof.identity()) {
                continue;
            }
            self.steps += 1;
            match proof.step() {
                Step::Assignment(assignment) if !assignment.late => {
                    self.bump(assignment.atom, assignment.value);
                    cut.assignments.insert(assignment.position, proof.clone());
                }
                Step::Deferred(question, answer) => {
                    stack.push(answer.get_or_init(|| self.explain(*question)).clone())
                }
                step => step.each_premise(|premise| stack.push(premise.clone())),
            }
        }
    }

    fn bump(&mut self, atom: AtomId, value: bool) {
        if self.atoms[atom].phase.replace(value).is_none() {
            self.search.bumped.push(atom);
        }
        self.atoms[atom].activity += self.search.bump;
    }

    pub(super) fn backjump(&mut self, level: u32) {
        if let Some(&mark) = self.levels.get(level as usize) {
            self.levels.truncate(level as usize);
            self.restore(mark);
            self.search.branches.retain(|&branch| branch <= level);
        }
    }

    pub(crate) fn forget_lessons(&mut self) {
        for atom in std::mem::take(&mut self.search).bumped {
            let atom = &mut self.atoms[atom];
            (atom.activity, atom.phase, atom.clauses) = Default::default();
        }
    }

    /// All the other literals of a lesson hold.
    fn deny_literal(&mut self, lesson: &Rc<Lesson>, (atom, value): (AtomId, bool)) {
        let term = self.atoms[atom].term;
        let others = lesson.assignments.iter().map(|each| each.assignment().atom);
        let denial = if others.clone().next_back() == Some(atom) {
            let premises = others.filter(|&other| other != atom).map(|other| self.atoms.proof(other));
            Proof::new(Step::Learned(lesson.clone(), premises.collect()))
        } else {
            let var = self.env.fresh(self.syntax.signed(term, value));
            let premises =
                others.map(|other| if other == atom { Proof::term(var) } else { self.atoms.proof(other) });
            Proof::new(Step::Learned(lesson.clone(), premises.collect())).assuming(var)
        };
        self.assign(
            atom,
            !value,
            if value { denial } else { self.lemma("logic.by_contradiction", &[term], [denial]) },
        );
    }

    pub(super) fn propagate_clauses(&mut self, atom: AtomId) {
        let Some(value) = self.atoms.value(atom) else { return };
        let mut watching = std::mem::take(&mut self.atoms[atom].clauses[usize::from(value)]);
        self.steps += watching.len() as u64 / 4;
        watching.retain(|&index| {
            let Clause { literals, lesson } = &mut self.search.clauses[index];
            if literals[0].0 == atom {
                literals.swap(0, 1);
            }
            let other = literals[0];
            if self.refutation.is_some() || self.atoms.value(other.0) == Some(!other.1) {
                return true;
            }
            if let Some(free) =
                (2..literals.len()).find(|&at| self.atoms.value(literals[at].0) != Some(literals[at].1))
            {
                literals.swap(1, free);
                self.atoms[literals[1].0].clauses[usize::from(literals[1].1)].push(index);
                return false;
            }
            let lesson = lesson.clone();
            self.deny_literal(&lesson, other);
            true
        });
        self.atoms[atom].clauses[usize::from(value)] = watching;
    }
}
