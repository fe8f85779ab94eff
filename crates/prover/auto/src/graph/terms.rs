//! Giving terms nodes, making them relevant, and reducing conditionals and functions.

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, split_triggers, type_of};

use super::{NodeId, Shape, Watch, Why};
use crate::Solver;
use crate::arithmetic::Poly;
use crate::atom::Dependent;
use crate::proof::Proof;
use crate::solver::{Task, Undo};
use crate::syntax::{Formula, Operation};

impl Solver<'_> {
    pub(crate) fn add_truth_values(&mut self) {
        for term in [self.syntax.truth, self.syntax.falsity] {
            let node = self.graph.add(term, self.syntax.prop, term, Shape::Formula);
            self.graph[node].value = Some(node);
            self.graph[node].relevant = true;
        }
    }

    /// The node of a term in normal form.
    pub(crate) fn node(&mut self, term: Term) -> NodeId {
        if let Some(node) = self.graph.find(term) {
            return node;
        }
        self.steps += 2;
        let (env, syntax) = (self.env, self.syntax.clone());
        let (head, arguments) = env.spine(term);
        let shape = match env.node(term) {
            Node::Lam(..) => Shape::Lambda,
            Node::Pi(..) => Shape::Formula,
            Node::Int(_) => Shape::Linear,
            Node::App(..) if syntax.is_linear(term) => Shape::Linear,
            Node::App(..) if self.conditional_arity(head) == Some(arguments.len()) => Shape::Conditional,
            Node::App(..) if syntax.is_logical(head) && syntax.formula(term) != Formula::Other => {
                Shape::Formula
            }
            Node::App(_, marked) if arguments.len() == 2 && split_triggers(env, term).1 != term => {
                return self.node(marked);
            }
            Node::App(function, argument) if arguments.len() > syntax.type_arguments(head) => {
                Shape::App(self.node(function), self.operand(argument))
            }
            _ => Shape::Symbol,
        };
        let poly = (shape == Shape::Linear).then(|| self.poly(term));
        let ty = match shape {
            Shape::Linear => Some(syntax.int),
            Shape::Formula => Some(syntax.prop),
            Shape::App(function, _) => syntax.arrow(self.graph[function].ty).map(|(_, to)| to),
            _ => None,
        };
        let ty = ty.unwrap_or_else(|| type_of(env, term));
        if let Some(node) = self.graph.find(term) {
            return node;
        }
        let node = self.graph.add(term, ty, head, shape);
        self.trail.push(Undo::Node);
        let is_built =
            self.knowledge.constructors.contains_key(&head) && !matches!(env.node(ty), Node::Pi(..));
        if is_built || matches!(env.node(term), Node::Int(_)) {
            self.graph[node].value = Some(node);
        }
        self.index_application(node);
        if ty == syntax.int {
            self.describe_integer(node, poly);
        } else if ty == syntax.prop {
            self.describe_proposition(node);
        }
        node
    }

    fn describe_integer(&mut self, node: NodeId, poly: Option<Poly>) {
        let term = self.graph[node].term;
        let poly = poly.unwrap_or_else(|| {
            let unknown = self.arithmetic.unknown(term);
            self.graph[node].unknown = Some(unknown);
            Poly::unknown(unknown)
        });
        self.set_form(node, poly);
        if let Some((Operation::Div | Operation::Mod, a, b)) = self.syntax.operation(term)
            && self.syntax.literal(b).is_some_and(|divisor| divisor.is_positive())
        {
            self.tasks.push_back(Task::Divide(a, b));
        }
    }

    fn describe_proposition(&mut self, node: NodeId) {
        let atom = self.atom(self.graph[node].term);
        (self.graph[node].atom, self.atoms[atom].node) = (Some(atom), Some(node));
        self.activate(atom);
        if let Some((value, proof)) = self.atoms[atom].assigned.clone() {
            self.join_truth(node, value, proof);
        }
    }

    /// The node of an argument, or of a side of an equation.
    pub(crate) fn operand(&mut self, term: Term) -> NodeId {
        let node = self.node(term);
        if self.graph[node].shape == Shape::Lambda && self.first_time(term, &[]) {
            self.lift(node);
        }
        node
    }

    /// Equates a function with a template applied to its closed parts, so that congruence can compare it.
    fn lift(&mut self, lambda: NodeId) {
        let (env, term, mut parts) = (self.env, self.graph[lambda].term, Vec::new());
        let Node::Lam(domain, body) = env.node(term) else { return };
        let mut budget = 400;
        let body = self.replace_closed_parts(body, &mut parts, &mut budget);
        if parts.is_empty() || budget == 0 {
            return;
        }
        let holes: Vec<Term> = parts.iter().map(|part| part.1).collect();
        let template = env.lambda(&holes, env.make(Node::Lam(domain, body)));
        let mut lifted = self.node(template);
        for (part, _) in parts {
            let (applied, argument) = (env.app(self.graph[lifted].term, &[part]), self.operand(part));
            lifted = self.graph.find(applied).unwrap_or_else(|| {
                let ty = self.syntax.arrow(self.graph[lifted].ty).map_or(domain, |(_, to)| to);
                let node = self.graph.add(applied, ty, template, Shape::App(lifted, argument));
                self.trail.push(Undo::Node);
                self.index_application(node);
                node
            });
        }
        let same = self.lemma("Eq.refl", &[self.graph[lambda].ty, term], []);
        self.tasks.push_back(Task::Merge(lambda, lifted, Why::Given(lambda, same)));
    }

    fn replace_closed_parts(&self, term: Term, parts: &mut Vec<(Term, Term)>, budget: &mut u32) -> Term {
        let env = self.env;
        *budget = budget.saturating_sub(1);
        if *budget == 0 {
            return term;
        } else if !env.has_loose(term) {
            parts.push((term, env.fresh(type_of(env, term))));
            return parts[parts.len() - 1].1;
        }
        match env.node(term) {
            Node::Lam(domain, body) => {
                env.make(Node::Lam(domain, self.replace_closed_parts(body, parts, budget)))
            }
            Node::Pi(domain, body) => {
                let is_claim = env.has_loose(domain) || memproof_logic::is_proposition(env, domain);
                let domain = if is_claim { self.replace_closed_parts(domain, parts, budget) } else { domain };
                env.make(Node::Pi(domain, self.replace_closed_parts(body, parts, budget)))
            }
            Node::App(..) => {
                let (mut head, mut arguments) = env.spine(term);
                let types = self.syntax.type_arguments(head);
                if matches!(env.node(head), Node::Var(..)) && types == 0 {
                    head = self.replace_closed_parts(head, parts, budget);
                }
                for argument in arguments.iter_mut().skip(types) {
                    *argument = self.replace_closed_parts(*argument, parts, budget);
                }
                env.app(head, &arguments)
            }
            _ => term,
        }
    }

    fn conditional_arity(&self, head: Term) -> Option<usize> {
        let of_case = || {
            self.knowledge.cases.get(&head).map(|data| data.parameters.len() + 2 + data.constructors.len())
        };
        if head == self.syntax.ite { Some(4) } else { of_case() }
    }

    pub(crate) fn watch(&mut self, node: NodeId, watch: Watch) {
        self.graph[node].watches.push(watch);
        self.trail.push(Undo::Watch(node));
    }

    /// The node of a term, made relevant.
    pub(crate) fn need(&mut self, term: Term, generation: u32) -> NodeId {
        self.graph.generation = generation;
        let node = self.node(term);
        self.need_node(node, generation);
        node
    }

    /// Makes an application relevant, even where the function is written out.
    pub(crate) fn need_application(&mut self, function: NodeId, argument: NodeId, generation: u32) {
        self.need(self.env.app(self.graph[function].term, &[self.graph[argument].term]), generation);
    }

    pub(crate) fn need_atoms_of(&mut self, term: Term, generation: u32) {
        for (atom, _) in &self.syntax.sum(term).atoms {
            self.need(*atom, generation);
        }
    }

    fn need_node(&mut self, node: NodeId, generation: u32) {
        if std::mem::replace(&mut self.graph[node].relevant, true) {
            return;
        }
        self.trail.push(Undo::RelevantNode(node));
        self.graph[node].generation = generation;
        let term = self.graph[node].term;
        match self.graph[node].shape {
            Shape::App(function, argument) => {
                self.need_node(function, generation);
                self.need_node(argument, generation);
                self.queue_for_matching(node);
                self.tasks.push_back(Task::Describe(node));
            }
            Shape::Symbol => self.queue_for_matching(node),
            Shape::Linear => self.need_atoms_of(term, generation),
            Shape::Conditional if self.graph[node].head == self.syntax.ite => {
                let condition = self.atom(self.env.spine(term).1[1]);
                self.need_atom(condition, generation);
                self.depend_on(condition, Dependent::Conditional(node));
                self.tasks.push_back(Task::Reduce(node));
            }
            Shape::Conditional => self.await_constructor(node),
            Shape::Lambda | Shape::Formula => {}
        }
        if let Some(atom) = self.graph[node].atom {
            self.need_atom(atom, generation);
        }
    }

    /// Takes in a proof that the term of `node` equals `result`, which becomes relevant.
    pub(crate) fn rewrite(&mut self, node: NodeId, result: Term, proof: Proof, generation: u32) {
        let result = self.need(result, generation);
        self.tasks.push_back(Task::Merge(node, result, Why::Given(node, proof)));
    }

    pub(crate) fn reduce(&mut self, node: NodeId) {
        if self.graph[node].shape != Shape::Conditional {
            return self.evaluate_operation(node);
        } else if self.graph[node].head != self.syntax.ite {
            return self.reduce_case(node);
        }
        let arguments = self.env.spine(self.graph[node].term).1;
        let condition = self.atom(arguments[1]);
        if let Some((value, proof)) = self.atoms[condition].assigned.clone() {
            let (lemma, branch) =
                if value { ("logic.ite_true", arguments[2]) } else { ("logic.ite_false", arguments[3]) };
            self.rewrite(node, branch, self.lemma(lemma, &arguments, [proof]), self.graph[node].generation);
        }
    }

    /// Reduces an application whose function is equal to `lambda`.
    pub(crate) fn beta(&mut self, node: NodeId, lambda: NodeId, generation: u32) {
        let Shape::App(function, argument) = self.graph[node].shape else { return };
        let [f, g, a] = [function, lambda, argument].map(|part| self.graph[part].term);
        let values = [self.graph[argument].ty, self.graph[node].ty, f, g, a];
        let proof = self.lemma("logic.congr_fun", &values, [self.why_equal(function, lambda)]);
        self.rewrite(node, self.syntax.apply(g, &[a]), proof, generation);
    }
}
