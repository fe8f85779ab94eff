//! Proofs as the search records them. Only those that a success uses become kernel terms.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use memproof_kernel::Term;

use crate::atom::AtomId;
use crate::graph::NodeId;
use crate::number::Num;

#[derive(Clone)]
pub(crate) struct Proof(Rc<Recorded>);

struct Recorded {
    step: Step,
    /// No decision after this one is used.
    level: u32,
    /// Kept for a proof that uses no decision, which reads the same wherever it stands.
    rendered: Cell<Option<Term>>,
}

pub(crate) enum Step {
    Term(Term),
    /// A lemma, applied to values and then to proofs.
    Lemma(Term, Vec<Term>, Vec<Proof>),
    Apply(Proof, Vec<Term>, Vec<Proof>),
    Assume(Term, Proof),
    /// Gives a proof exactly this type, as the premises of `Linear` need.
    Cast(Term, Proof),
    Linear {
        goal: Term,
        scale: Num,
        premises: Vec<(Num, Proof)>,
    },
    Assignment(Assignment),
    /// A learned clause, applied to proofs of its first literals.
    Learned(Rc<Lesson>, Vec<Proof>),
    /// Explained on demand, while the graph still holds what it is about.
    Deferred(Question, OnceCell<Proof>),
}

/// That an atom has a truth value.
pub(crate) struct Assignment {
    pub atom: AtomId,
    pub value: bool,
    pub position: usize,
    /// Made after a decision that it does not use, so a backjump may undo it early.
    pub late: bool,
    /// None for a decision.
    pub reason: Option<Proof>,
}

#[derive(Clone, Copy)]
pub(crate) enum Question {
    Equal(NodeId, NodeId),
    /// Why a proposition is in the class of `True` or of `False`.
    Truth(NodeId, bool),
}

/// That some assignments cannot all hold.
pub(crate) struct Lesson {
    pub assignments: Vec<Proof>,
    pub refutation: Proof,
    /// The variable that stands for it, once a rendered proof uses it.
    pub name: OnceCell<Term>,
}

impl Proof {
    pub fn at_level(step: Step, level: u32) -> Self {
        Self(Rc::new(Recorded { step, level, rendered: Cell::new(None) }))
    }

    pub fn new(step: Step) -> Self {
        let mut level = 0;
        step.each_premise(|premise| level = level.max(premise.level()));
        Self::at_level(step, level)
    }

    pub fn term(term: Term) -> Self {
        Self::new(Step::Term(term))
    }

    pub fn linear(goal: Term, scale: Num, premises: Vec<(Num, Proof)>) -> Self {
        Self::new(Step::Linear { goal, scale, premises })
    }

    pub fn cast(self, claim: Term) -> Self {
        Self::new(Step::Cast(claim, self))
    }

    pub fn on(self, premise: Proof) -> Self {
        Self::new(Step::Apply(self, Vec::new(), vec![premise]))
    }

    pub fn at(self, values: &[Term]) -> Self {
        Self::new(Step::Apply(self, values.to_vec(), Vec::new()))
    }

    pub fn assuming(self, var: Term) -> Self {
        Self::new(Step::Assume(var, self))
    }

    pub fn step(&self) -> &Step {
        &self.0.step
    }

    pub fn level(&self) -> u32 {
        self.0.level
    }

    pub fn rendered(&self) -> &Cell<Option<Term>> {
        &self.0.rendered
    }

    /// Tells proofs apart while they live. It must never decide an order.
    pub fn identity(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    pub fn assignment(&self) -> &Assignment {
        match self.step() {
            Step::Assignment(assignment) => assignment,
            _ => unreachable!("the proof is not an assignment"),
        }
    }
}

impl Step {
    pub fn each_premise(&self, mut visit: impl FnMut(&Proof)) {
        match self {
            Self::Term(_) => {}
            Self::Lemma(_, _, premises) | Self::Learned(_, premises) => premises.iter().for_each(visit),
            Self::Apply(function, _, premises) => [function].into_iter().chain(premises).for_each(visit),
            Self::Assume(_, proof) | Self::Cast(_, proof) => visit(proof),
            Self::Linear { premises, .. } => premises.iter().for_each(|premise| visit(&premise.1)),
            Self::Assignment(assignment) => assignment.reason.iter().for_each(visit),
            Self::Deferred(_, answer) => answer.get().into_iter().for_each(visit),
        }
    }
}
