//! Propositions: their truth values, what those propagate through connectives, and which are relevant.

use std::ops::{Index, IndexMut};

use memproof_kernel::{Node, Term};
use memproof_logic::{Connective, Slot, split_triggers};
use rustc_hash::FxHashMap;

use crate::Solver;
use crate::graph::{NodeId, Watch};
use crate::proof::{Assignment, Proof, Step};
use crate::search::Choice;
use crate::solver::{Task, Undo};
use crate::syntax::Formula;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct AtomId(u32);

#[derive(Clone, Copy)]
pub(crate) enum Dependent {
    Connective(AtomId),
    Conditional(NodeId),
}

/// Any proposition, compound or not. It outlives a backjump, since learned clauses mention it.
pub(crate) struct Atom {
    pub term: Term,
    pub formula: Formula,
    pub operands: Option<(Connective, AtomId, AtomId)>,
    pub assigned: Option<(bool, Proof)>,
    /// Its terms have nodes, and the theories know of it.
    pub active: bool,
    /// The current case needs its value.
    pub relevant: bool,
    /// What its value calls for, such as a witness or a split, has been set going.
    pub expanded: bool,
    /// What it cost to come to it, in instances and unfoldings.
    pub generation: u32,
    pub dependents: Vec<Dependent>,
    pub node: Option<NodeId>,
    pub activity: f64,
    /// The value that it had in the last conflict.
    pub phase: Option<bool>,
    /// The learned clauses that watch it be false, and true.
    pub clauses: [Vec<usize>; 2],
}

#[derive(Default)]
pub(crate) struct Atoms {
    list: Vec<Atom>,
    ids: FxHashMap<Term, AtomId>,
}

impl Index<AtomId> for Atoms {
    type Output = Atom;

    fn index(&self, id: AtomId) -> &Atom {
        &self.list[id.0 as usize]
    }
}

impl IndexMut<AtomId> for Atoms {
    fn index_mut(&mut self, id: AtomId) -> &mut Atom {
        &mut self.list[id.0 as usize]
    }
}

impl Atoms {
    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn truncate(&mut self, len: usize) {
        for atom in self.list.drain(len..) {
            self.ids.remove(&atom.term);
        }
    }

    pub fn value(&self, atom: AtomId) -> Option<bool> {
        self[atom].assigned.as_ref().map(|assigned| assigned.0)
    }

    /// The proof of an atom that has a value.
    pub fn proof(&self, atom: AtomId) -> Proof {
        self[atom].assigned.clone().unwrap_or_else(|| unreachable!("the atom has no value")).1
    }
}

impl Solver<'_> {
    pub(crate) fn atom(&mut self, term: Term) -> AtomId {
        if let Some(&atom) = self.atoms.ids.get(&term) {
            return atom;
        }
        self.steps += 2;
        let formula = self.syntax.formula(term);
        let operands = match formula {
            Formula::Connective(connective, left, right) => {
                Some((connective, self.atom(left), self.atom(right)))
            }
            Formula::Other => match split_triggers(self.env, term).1 {
                marked if marked != term => return self.atom(marked),
                _ => None,
            },
            _ => None,
        };
        let id = AtomId(self.atoms.len() as u32);
        self.atoms.ids.insert(term, id);
        self.atoms.list.push(Atom {
            term,
            formula,
            operands,
            assigned: None,
            active: false,
            relevant: false,
            expanded: false,
            generation: 0,
            dependents: Vec::new(),
            node: None,
            activity: 0.0,
            phase: None,
            clauses: Default::default(),
        });
        id
    }

    /// Takes in a proof that a proposition in normal form has this value.
    pub(crate) fn assert(&mut self, proposition: Term, value: bool, proof: Proof, generation: u32) {
        let atom = self.atom(proposition);
        self.assign(atom, value, proof);
        self.need_atom(atom, generation);
    }

    pub(crate) fn assign(&mut self, atom: AtomId, value: bool, reason: Proof) {
        match self.atoms[atom].assigned.clone() {
            Some((held, _)) if held == value => {}
            Some((true, proof)) => self.fail(reason.on(proof)),
            Some((false, denial)) => self.fail(denial.on(reason)),
            None => self.record(atom, value, reason.level(), Some(reason)),
        }
    }

    pub(crate) fn record(&mut self, atom: AtomId, value: bool, level: u32, reason: Option<Proof>) {
        let (position, late) = (self.assignments.len(), level < self.level());
        let proof =
            Proof::at_level(Step::Assignment(Assignment { atom, value, position, late, reason }), level);
        self.atoms[atom].assigned = Some((value, proof.clone()));
        self.assignments.push(proof);
        if !self.atoms[atom].clauses[usize::from(value)].is_empty() {
            self.tasks.push_back(Task::Clauses(atom));
        }
        if self.atoms[atom].active {
            self.tasks.push_back(Task::Inform(atom));
        }
    }

    pub(crate) fn depend_on(&mut self, atom: AtomId, dependent: Dependent) {
        self.atoms[atom].dependents.push(dependent);
        self.trail.push(Undo::Dependent(atom));
    }

    pub(crate) fn activate(&mut self, atom: AtomId) {
        if std::mem::replace(&mut self.atoms[atom].active, true) {
            return;
        }
        self.trail.push(Undo::Active(atom));
        let unknown = self.atoms.value(atom).is_none();
        if !unknown {
            self.tasks.push_back(Task::Inform(atom));
        }
        if let Some((_, left, right)) = self.atoms[atom].operands {
            for operand in if left == right { vec![left] } else { vec![left, right] } {
                self.activate(operand);
                self.depend_on(operand, Dependent::Connective(atom));
            }
            self.tasks.push_back(Task::Revisit(atom));
        }
        match self.atoms[atom].formula {
            Formula::Constant(value) => {
                self.assign(
                    atom,
                    value,
                    self.lemma(if value { "True.intro" } else { "logic.not_false" }, &[], []),
                );
            }
            Formula::Equal { left, right, .. } => {
                for side in [left, right] {
                    let side = self.operand(side);
                    self.watch(side, Watch::Equation(atom));
                }
                self.tasks.push_back(Task::Revisit(atom));
            }
            Formula::Order { .. } => {
                let poly = self.comparison(atom);
                if unknown {
                    self.arithmetic.watch(atom, poly);
                }
            }
            Formula::Other => _ = self.node(self.atoms[atom].term),
            _ => {}
        }
    }

    /// Makes an atom relevant, and its terms.
    pub(crate) fn need_atom(&mut self, atom: AtomId, generation: u32) {
        if std::mem::replace(&mut self.atoms[atom].relevant, true) {
            return;
        }
        self.trail.push(Undo::RelevantAtom(atom));
        self.atoms[atom].generation = generation;
        self.graph.generation = generation;
        self.activate(atom);
        match self.atoms[atom].formula {
            Formula::Equal { left, right, .. } => {
                self.need(left, generation);
                self.need(right, generation);
            }
            Formula::Order { left, right, .. } => {
                [left, right].into_iter().for_each(|side| self.need_atoms_of(side, generation))
            }
            Formula::Other => _ = self.need(self.atoms[atom].term, generation),
            _ => {}
        }
        if self.atoms.value(atom).is_none() {
            self.add_split(Choice::Value(atom), generation);
        }
        self.tasks.push_back(Task::Revisit(atom));
    }

    pub(crate) fn inform(&mut self, atom: AtomId) {
        let Some((value, proof)) = self.atoms[atom].assigned.clone() else { return };
        if let Some(node) = self.atoms[atom].node {
            self.join_truth(node, value, proof.clone());
        }
        match self.atoms[atom].formula {
            Formula::Equal { left, right, .. } if value => self.assert_equal(left, right, proof),
            Formula::Order { .. } => self.assert_comparison(atom, value, proof),
            _ => {}
        }
        self.revisit(atom);
        for index in 0..self.atoms[atom].dependents.len() {
            match self.atoms[atom].dependents[index] {
                Dependent::Connective(whole) => self.revisit(whole),
                Dependent::Conditional(node) => self.tasks.push_back(Task::Reduce(node)),
            }
        }
    }

    pub(crate) fn revisit(&mut self, atom: AtomId) {
        self.steps += 1;
        if let Some((connective, left, right)) = self.atoms[atom].operands {
            self.propagate_connective(connective, [atom, left, right]);
            if self.atoms[atom].relevant {
                self.need_operands(connective, [atom, left, right]);
            }
            return;
        }
        self.check_equation(atom);
        if let Some((value, proof)) = self.atoms[atom].assigned.clone()
            && self.atoms[atom].relevant
            && self.first_expansion(atom)
        {
            self.expand(atom, value, proof);
        }
    }

    fn first_expansion(&mut self, atom: AtomId) -> bool {
        let first = !std::mem::replace(&mut self.atoms[atom].expanded, true);
        if first {
            self.trail.push(Undo::Expanded(atom));
        }
        first
    }

    fn propagate_connective(&mut self, connective: Connective, slots: [AtomId; 3]) {
        for (index, conflict) in connective.conflicts().iter().enumerate() {
            let holds = |&(slot, value): &(Slot, bool)| self.atoms.value(slots[slot as usize]) == Some(value);
            let mut missing = (0..conflict.len()).filter(|&entry| !holds(&conflict[entry]));
            let (entry, None) = (missing.next().unwrap_or(0), missing.next()) else { continue };
            let (atom, value) = (slots[conflict[entry].0 as usize], !conflict[entry].1);
            if self.atoms.value(atom) == Some(value) {
                continue;
            }
            let others = (0..conflict.len()).filter(|&other| other != entry);
            let mut premises: Vec<Proof> =
                others.map(|other| self.atoms.proof(slots[conflict[other].0 as usize])).collect();
            let [left, right] = [slots[1], slots[2]].map(|operand| self.atoms[operand].term);
            let lemma = self.connective_lemmas[connective as usize][index][entry];
            let proof = match (connective, index, entry) {
                (Connective::Not, 0, 1) | (Connective::Not, 1, 0) => premises.remove(0),
                (Connective::Implies, 2, 2) => premises.remove(0).on(premises.remove(0)),
                (Connective::Not, ..) => Proof::new(Step::Lemma(lemma, vec![left], premises)),
                _ => Proof::new(Step::Lemma(lemma, vec![left, right], premises)),
            };
            self.assign(atom, value, proof);
        }
    }

    /// If one operand is enough for the value of a connective, the values that would do.
    pub(crate) fn options(&self, atom: AtomId) -> Option<[(AtomId, bool); 2]> {
        let (connective, left, right) = self.atoms[atom].operands?;
        match (connective, self.atoms.value(atom)?) {
            (Connective::And, false) => Some([(left, false), (right, false)]),
            (Connective::Or, true) => Some([(left, true), (right, true)]),
            (Connective::Implies, true) => Some([(left, false), (right, true)]),
            _ => None,
        }
    }

    fn need_operands(&mut self, connective: Connective, [atom, left, right]: [AtomId; 3]) {
        let generation = self.atoms[atom].generation;
        if let Some(options) = self.options(atom) {
            let met =
                options.into_iter().filter(|&(operand, value)| self.atoms.value(operand) == Some(value));
            match met.min_by_key(|&(operand, _)| !self.atoms[operand].relevant) {
                Some((operand, _)) => self.need_atom(operand, generation),
                None if self.first_expansion(atom) => self.add_split(Choice::Operand(atom), generation),
                None => {}
            }
        } else if self.atoms.value(atom).is_some() || matches!(connective, Connective::Not | Connective::Iff)
        {
            self.need_atom(left, generation);
            self.need_atom(right, generation);
        }
    }

    fn expand(&mut self, atom: AtomId, value: bool, proof: Proof) {
        let (env, term, generation) = (self.env, self.atoms[atom].term, self.atoms[atom].generation);
        match (self.atoms[atom].formula, value) {
            (Formula::Forall { .. }, true) | (Formula::Exists { .. }, false) => {
                self.hold_hypothesis(self.syntax.signed(term, value), proof, generation);
            }
            (Formula::Exists { ty, predicate }, true) => {
                self.introduce_witness(ty, predicate, proof, generation)
            }
            (Formula::Forall { ty, body }, false) if !self.syntax.is_type_sort(ty) => {
                let fails = env.make(Node::Lam(ty, self.syntax.signed(body, false)));
                if let Some(hint) = env.hint(term) {
                    env.set_hint(fails, hint);
                }
                let proof = self.lemma("logic.not_forall", &[ty, env.make(Node::Lam(ty, body))], [proof]);
                self.introduce_witness(ty, fails, proof, generation);
            }
            (Formula::Equal { ty, left, right }, false) => self.expand_disequality(atom, ty, [left, right]),
            _ => {}
        }
    }
}
