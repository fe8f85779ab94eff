//! The solver's state, its trail, and its interface.

use std::collections::VecDeque;
use std::rc::Rc;

use memproof_kernel::{Env, Name, Node, Term};
use memproof_logic::{Build, Connective, Prove, type_of, work};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::arithmetic::{Arithmetic, Poly};
use crate::atom::{AtomId, Atoms};
use crate::graph::{Graph, NodeId, Union, Why};
use crate::knowledge::Tables;
use crate::proof::{Proof, Step};
use crate::quantifier::{Held, Index, Pending, Quantifier, Role};
use crate::render::Binder;
use crate::search::{Focus, Search, Split, Stop};
use crate::syntax::{Formula, Syntax};
use crate::trace::trace;
use crate::{Effort, Failure, Knowledge};

/// Cheap work, done before the simplex and any matching.
pub(crate) enum Task {
    /// Propagate the learned clauses that watch an atom.
    Clauses(AtomId),
    /// Tell the theories the value of an atom.
    Inform(AtomId),
    /// Look again at an atom, now that more is known of it or of its parts.
    Revisit(AtomId),
    Merge(NodeId, NodeId, Why),
    /// Reduce a conditional, a case or an operation.
    Reduce(NodeId),
    Divide(Term, Term),
    Describe(NodeId),
}

pub(crate) enum Undo {
    Active(AtomId),
    RelevantAtom(AtomId),
    Expanded(AtomId),
    Dependent(AtomId),
    Node,
    RelevantNode(NodeId),
    Signature(NodeId, NodeId),
    Apart(NodeId, NodeId),
    Union(Union),
    Watch(NodeId),
    Form(NodeId, Option<Rc<Poly>>),
    FormKey(Rc<Poly>),
    Seen(Box<[Term]>, Option<u32>),
    Held,
    Closed(usize),
    Fired(usize),
}

/// How long everything was at some moment.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    pub trail: usize,
    pub arithmetic: usize,
    pub assignments: usize,
    pub nodes: usize,
    pub splits: usize,
    pub pending: usize,
    pub next_pending: [usize; 2],
    pub operations: usize,
}

struct Scope {
    mark: Mark,
    atoms: usize,
    binders: usize,
    focus: (usize, usize),
    refutation: Option<Proof>,
}

/// A context of hypotheses, in which goals are proved one at a time.
pub struct Solver<'a> {
    pub(crate) env: &'a Env,
    pub(crate) syntax: Rc<Syntax<'a>>,
    pub(crate) knowledge: Rc<Tables>,
    pub(crate) atoms: Atoms,
    pub(crate) graph: Graph,
    pub(crate) arithmetic: Arithmetic<'a>,
    pub(crate) search: Search,
    pub(crate) focus: Focus,

    pub(crate) trail: Vec<Undo>,
    pub(crate) assignments: Vec<Proof>,
    /// The state before each decision.
    pub(crate) levels: Vec<Mark>,
    scopes: Vec<Scope>,
    pub(crate) refutation: Option<Proof>,

    pub(crate) tasks: VecDeque<Task>,
    /// Comparisons that the bounds seem to decide.
    pub(crate) undecided: Vec<AtomId>,
    /// Nodes to unfold and to match.
    pub(crate) unmatched: VecDeque<NodeId>,
    pub(crate) pending: Vec<Pending>,
    /// How far the unfoldings among them have been looked at, and how far the instances.
    pub(crate) next_pending: [usize; 2],
    pub(crate) splits: Vec<Split>,
    /// Relevant operations that would be linear if an operand were known.
    pub(crate) operations: Vec<NodeId>,
    /// What has been done once, with its generation.
    pub(crate) seen: FxHashMap<Box<[Term]>, u32>,

    pub(crate) index: Index,
    pub(crate) held: Vec<Rc<Held>>,
    pub(crate) compiled: FxHashMap<Term, Rc<Quantifier>>,
    pub(crate) binders: Vec<Binder>,
    /// For each existential, the binder of its witness.
    pub(crate) witnesses: FxHashMap<Term, usize>,
    /// The caller's proofs.
    pub(crate) given: FxHashSet<Term>,
    pub(crate) connective_lemmas: [Vec<Vec<Term>>; 5],
    pub(crate) steps: u64,
}

impl<'a> Solver<'a> {
    pub fn new(env: &'a Env, knowledge: &Knowledge) -> Self {
        let syntax = Rc::new(Syntax::new(env));
        let connective_lemmas = Connective::ALL.map(|connective| {
            let conflicts = connective.conflicts().iter().enumerate();
            let lemmas = |(index, conflict): (usize, &&[_])| {
                (0..conflict.len()).map(|entry| env.constant(&connective.lemma(index, entry))).collect()
            };
            conflicts.map(lemmas).collect()
        });
        let mut solver = Self {
            env,
            arithmetic: Arithmetic::new(syntax.clone()),
            syntax,
            knowledge: knowledge.0.clone(),
            atoms: Atoms::default(),
            graph: Graph::default(),
            search: Search::default(),
            focus: Focus::default(),
            trail: Vec::new(),
            assignments: Vec::new(),
            levels: Vec::new(),
            scopes: Vec::new(),
            refutation: None,
            tasks: VecDeque::new(),
            undecided: Vec::new(),
            unmatched: VecDeque::new(),
            pending: Vec::new(),
            next_pending: [0; 2],
            splits: Vec::new(),
            operations: Vec::new(),
            seen: FxHashMap::default(),
            index: Index::default(),
            held: Vec::new(),
            compiled: FxHashMap::default(),
            binders: Vec::new(),
            witnesses: FxHashMap::default(),
            given: FxHashSet::default(),
            connective_lemmas,
            steps: 0,
        };
        solver.add_truth_values();
        for &fact in &knowledge.0.facts {
            solver.assume(type_of(env, fact), fact);
        }
        solver
    }

    pub fn push(&mut self) {
        self.settle();
        self.scopes.push(Scope {
            mark: self.mark(),
            atoms: self.atoms.len(),
            binders: self.binders.len(),
            focus: self.focus.mark(),
            refutation: self.refutation.clone(),
        });
    }

    /// Forgets what was assumed since the matching `push`.
    pub fn pop(&mut self) {
        let Some(scope) = self.scopes.pop() else { return };
        self.levels.clear();
        self.restore(scope.mark);
        self.forget_lessons();
        self.atoms.truncate(scope.atoms);
        for binder in self.binders.drain(scope.binders..) {
            if let Binder::Witness(witness) = binder {
                self.witnesses.remove(&witness.predicate);
            }
        }
        self.focus.restore(scope.focus);
        self.refutation = scope.refutation;
    }

    /// Adds a hypothesis or a lemma. Its consequences are drawn once, for all later goals.
    pub fn assume(&mut self, proposition: Term, proof: Term) {
        self.given.insert(proof);
        let proposition = self.syntax.normalize(proposition);
        self.focus.add(&self.syntax, proposition, None);
        self.assert(proposition, true, Proof::term(proof), 0);
    }

    /// Lets an opaque definition unfold by its equation, until the next `pop`.
    pub fn unfold(&mut self, equation: Name) {
        let proof = self.env.make(Node::Const(equation));
        let statement = self.syntax.normalize(type_of(self.env, proof));
        let quantifier = Quantifier::compile(&self.syntax, &self.knowledge, statement, Role::Equation);
        self.hold(Rc::new(quantifier).held(Proof::term(proof), 0));
    }

    /// The steps taken so far, the unit of every budget.
    pub fn steps(&self) -> u64 {
        self.steps + self.arithmetic.steps
    }

    /// The proof mentions no variable but those of the goal, the hypotheses and their proofs.
    pub fn prove(&mut self, goal: Term, effort: Effort) -> Result<Term, Failure> {
        let env = self.env;
        let (mut claim, mut vars, mut hypotheses) = (self.syntax.normalize(goal), Vec::new(), Vec::new());
        loop {
            claim = memproof_logic::split_triggers(env, claim).1;
            let (var, rest) = match self.syntax.formula(claim) {
                Formula::Forall { ty, body } => {
                    let var = self.variable_for(claim, ty);
                    vars.push(var);
                    claim = self.syntax.normalize(env.instantiate(body, &[var]));
                    continue;
                }
                Formula::Connective(Connective::Implies, premise, rest) => (env.fresh(premise), rest),
                Formula::Connective(Connective::Not, denied, _) => (env.fresh(denied), self.syntax.falsity),
                _ => break,
            };
            vars.push(var);
            hypotheses.push(var);
            claim = rest;
        }
        let proof = match env.as_app(claim, "Eq") {
            Some([ty, left, right]) if left == right => env.refl(ty, left),
            Some(equation) if effort == Effort::Full => self
                .prove_under(&hypotheses, claim, effort)
                .or_else(|failure| self.prove_by_parts(&hypotheses, equation).ok_or(failure))?,
            _ => self.prove_under(&hypotheses, claim, effort)?,
        };
        Ok(env.assume(&vars, proof))
    }

    /// Proves an equation by the rule for its type, in a search that the equation itself does not lead astray.
    fn prove_by_parts(&mut self, hypotheses: &[Term], [ty, left, right]: [Term; 3]) -> Option<Term> {
        let mut proof = self.env.app(*self.knowledge.extensionality.get(&ty)?, &[left, right]);
        while let Node::Pi(premise, _) = self.env.node(type_of(self.env, proof)) {
            let holds = self.prove_under(hypotheses, self.syntax.normalize(premise), Effort::Full).ok()?;
            proof = self.env.app(proof, &[holds]);
        }
        Some(proof)
    }

    fn prove_under(&mut self, hypotheses: &[Term], goal: Term, effort: Effort) -> Result<Term, Failure> {
        let before = self.steps();
        self.push();
        let settled = self.steps();
        let outcome = self.attempt(hypotheses, goal, effort);
        trace!(
            1,
            "{effort:?} {} in {}+{} steps, {}: {}",
            if outcome.is_ok() { "proved" } else { "failed" },
            settled - before,
            self.steps() - settled,
            self.search.summary(),
            self.env.show(goal)
        );
        self.pop();
        work::spend(self.env, (self.steps() - before) / 2);
        match outcome {
            Ok(proof) => Ok(proof),
            Err(Stop::Failure(failure)) => Err(failure),
            Err(Stop::MaybeEmpty(ty)) => {
                let inhabited = self.inhabited(ty);
                let mut case = |value| {
                    let var = self.env.fresh(self.syntax.signed(inhabited, value));
                    let proof = self.prove_under(&[&[var], hypotheses].concat(), goal, effort)?;
                    Ok(self.env.assume(&[var], proof))
                };
                let (some, none) = (case(true)?, case(false)?);
                Ok(self.env.by_cases(inhabited, goal, some, none))
            }
        }
    }

    fn attempt(&mut self, hypotheses: &[Term], goal: Term, effort: Effort) -> Result<Term, Stop> {
        let (env, falsity) = (self.env, self.syntax.falsity);
        let claims: Vec<Term> = hypotheses.iter().map(|&var| env.var_type(var)).collect();
        self.begin(effort, [&[goal], &claims[..]].concat());
        for (&var, &claim) in hypotheses.iter().zip(&claims) {
            self.assert(claim, true, Proof::term(var), 0);
        }
        if let Some(proof) = self.prove_outright(goal) {
            return Ok(self.conclude(goal, &proof));
        }
        let denial = (goal != falsity && self.refutation.is_none()).then(|| env.fresh(env.not(goal)));
        if let Some(denial) = denial {
            self.assert(goal, false, Proof::term(denial), 0);
        }
        let refutation = self.refute()?;
        let proof = self.conclude(falsity, &refutation);
        Ok(match denial {
            Some(denial) => env.by_contradiction(goal, env.assume(&[denial], proof)),
            None if goal == falsity => proof,
            None => env.absurd(goal, proof),
        })
    }

    /// A variable for a binder, with its name.
    pub(crate) fn variable_for(&self, binder: Term, ty: Term) -> Term {
        let var = self.env.fresh(ty);
        if let Some(hint) = self.env.hint(binder) {
            self.env.set_hint(var, hint);
        }
        var
    }

    pub(crate) fn lemma<const N: usize>(&self, name: &str, values: &[Term], premises: [Proof; N]) -> Proof {
        Proof::new(Step::Lemma(self.env.constant(name), values.to_vec(), premises.into()))
    }

    pub(crate) fn level(&self) -> u32 {
        self.levels.len() as u32
    }

    /// Records a proof of `False`, unless there is one.
    pub(crate) fn fail(&mut self, refutation: Proof) {
        self.refutation.get_or_insert(refutation);
    }

    /// Whether this has not been done before in the current case. From now on it has.
    pub(crate) fn first_time(&mut self, what: Term, with: &[Term]) -> bool {
        self.first_at(what, with, 0)
    }

    /// The same, but doing it again at a lower generation counts as new.
    pub(crate) fn first_at(&mut self, what: Term, with: &[Term], generation: u32) -> bool {
        let key: Box<[Term]> = with.iter().copied().chain([what]).collect();
        if self.seen.get(&key).is_some_and(|&earlier| earlier <= generation) {
            return false;
        }
        let old = self.seen.insert(key.clone(), generation);
        self.trail.push(Undo::Seen(key, old));
        true
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark {
            trail: self.trail.len(),
            arithmetic: self.arithmetic.mark(),
            assignments: self.assignments.len(),
            nodes: self.graph.len(),
            splits: self.splits.len(),
            pending: self.pending.len(),
            next_pending: self.next_pending,
            operations: self.operations.len(),
        }
    }

    pub(crate) fn restore(&mut self, mark: Mark) {
        self.tasks.clear();
        self.undecided.clear();
        self.arithmetic.events.clear();
        self.graph.explained.clear();
        self.unmatched.drain(..).for_each(|node| self.graph[node].queued = false);
        self.refutation = None;
        while self.assignments.len() > mark.assignments
            && let Some(assignment) = self.assignments.pop()
        {
            self.atoms[assignment.assignment().atom].assigned = None;
        }
        while self.trail.len() > mark.trail
            && let Some(change) = self.trail.pop()
        {
            self.undo(change);
        }
        self.arithmetic.undo(mark.arithmetic);
        self.splits.truncate(mark.splits);
        self.pending.truncate(mark.pending);
        self.next_pending = mark.next_pending;
        self.operations.truncate(mark.operations);
    }

    fn undo(&mut self, change: Undo) {
        match change {
            Undo::Active(atom) => self.atoms[atom].active = false,
            Undo::RelevantAtom(atom) => self.atoms[atom].relevant = false,
            Undo::Expanded(atom) => self.atoms[atom].expanded = false,
            Undo::Dependent(atom) => _ = self.atoms[atom].dependents.pop(),
            Undo::Node => {
                if let Some(atom) = self.graph.remove_last() {
                    self.atoms[atom].node = None;
                }
            }
            Undo::RelevantNode(node) => self.graph[node].relevant = false,
            Undo::Signature(function, argument) => _ = self.graph.signatures.remove(&(function, argument)),
            Undo::Apart(left, right) => _ = self.graph.apart.remove(&(left, right)),
            Undo::Union(union) => self.graph.separate(&union),
            Undo::Watch(node) => _ = self.graph[node].watches.pop(),
            Undo::Form(node, form) => self.graph[node].form = form,
            Undo::FormKey(form) => _ = self.graph.forms.remove(&form),
            Undo::Seen(key, None) => _ = self.seen.remove(&key),
            Undo::Seen(key, Some(generation)) => _ = self.seen.insert(key, generation),
            Undo::Held => {
                if let Some(held) = self.held.pop() {
                    self.index.remove_last(&held);
                }
            }
            Undo::Closed(split) => self.splits[split].closed = false,
            Undo::Fired(pending) => self.pending[pending].fired = false,
        }
    }
}
