//! The predicates and lemmas that the prover may use, sorted by their form.

use memproof_elab::{Definition, Fact, Module};
use memproof_kernel::{Env, Name, Node, Term, Terms};
use memproof_logic::{Build, beta, split_triggers, type_of};
use memproof_syntax::ast::DefKind;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
pub struct Lemma {
    pub statement: Term,
    pub proof: Term,
}

#[derive(Clone, Copy)]
pub enum Argument {
    Value(Term),
    /// A proof of this claim.
    Premise(Term),
}

/// A lemma with a new unknown for each of its parameters.
pub struct Instance {
    pub unknowns: Vec<Term>,
    pub arguments: Vec<Argument>,
    pub conclusion: Term,
}

impl From<Fact> for Lemma {
    fn from(fact: Fact) -> Self {
        Self { statement: fact.claim, proof: fact.proof }
    }
}

impl Lemma {
    pub fn instance(self, t: &Env) -> Instance {
        let mut instance =
            Instance { unknowns: Vec::new(), arguments: Vec::new(), conclusion: self.statement };
        while let Node::Pi(domain, body) = t.node(instance.conclusion) {
            let var = t.fresh(domain);
            if type_of(t, domain) == t.prop() {
                instance.arguments.push(Argument::Premise(domain));
            } else {
                if let Some(name) = t.hint(instance.conclusion) {
                    t.set_hint(var, name);
                }
                instance.unknowns.push(var);
                instance.arguments.push(Argument::Value(var));
            }
            instance.conclusion = split_triggers(t, t.instantiate(body, &[var])).1;
        }
        instance
    }

    /// The conclusion, with loose indices for the parameters.
    pub fn conclusion(self, t: &Terms) -> Term {
        let mut claim = self.statement;
        while let Node::Pi(_, body) = t.node(claim) {
            claim = body;
        }
        claim
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    Implies,
    Covers,
    Reads,
    Writes,
    Exposes,
    /// An entailment whose right side is one chunk.
    Yields,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Folding {
    /// Unfolded wherever it stands.
    Abbreviation,
    Predicate,
    Recursive,
}

pub struct Library<'m> {
    module: &'m Module<'m>,
    /// The constant `machine.block`.
    pub block: Term,
    /// By role, and by the head of the chunk that they are about.
    lemmas: FxHashMap<(Role, Name), Vec<Lemma>>,
}

impl<'m> Library<'m> {
    pub fn new(module: &'m Module<'m>) -> Self {
        let mut library =
            Self { module, block: module.env.constant("machine.block"), lemmas: FxHashMap::default() };
        for &(fact, is_auto) in module.lemmas() {
            library.add_lemma(module.env, fact.into(), is_auto);
        }
        library
    }

    /// Notes a lemma, if it has one of the forms that the prover looks for.
    fn add_lemma(&mut self, t: &Terms, lemma: Lemma, is_auto: bool) {
        let Some((head, arguments)) = t.as_call(lemma.conclusion(t)) else { return };
        let (role, position) = match &*t.text(head) {
            "separation.implies" => (Role::Implies, 0),
            "access.covers" => (Role::Covers, 0),
            "access.reads" => (Role::Reads, 0),
            "access.writes" => (Role::Writes, 0),
            "access.exposes" => (Role::Exposes, 0),
            "separation.entails" if is_auto => (Role::Yields, 1),
            _ => return,
        };
        if let Some((chunk, _)) = arguments.get(position).and_then(|&chunk| t.as_call(chunk)) {
            self.lemmas.entry((role, chunk)).or_default().push(lemma);
        }
    }

    pub fn lemmas(&self, t: &Terms, role: Role, chunk: Term) -> &[Lemma] {
        t.as_call(chunk).and_then(|(head, _)| self.lemmas.get(&(role, head))).map_or(&[], Vec::as_slice)
    }

    /// The definition that `chunk` applies, unless it is opaque or speaks of the heap directly.
    fn definition(&self, t: &Terms, chunk: Term) -> Option<(&Definition, Vec<Term>)> {
        let (name, arguments) = t.as_call(chunk)?;
        let definition = self.module.definition(name)?;
        let mut body = definition.body;
        for _ in &arguments {
            let Node::Lam(_, inner) = t.node(body) else { return None };
            body = inner;
        }
        let is_open = definition.kind != DefKind::Opaque && !matches!(t.node(body), Node::Lam(..));
        (is_open && definition.arity == arguments.len()).then_some((definition, arguments))
    }

    pub fn folding(&self, t: &Terms, chunk: Term) -> Option<Folding> {
        self.definition(t, chunk).map(|(definition, _)| match definition.kind {
            _ if definition.recursion.is_some() => Folding::Recursive,
            DefKind::Predicate => Folding::Predicate,
            _ => Folding::Abbreviation,
        })
    }

    /// The body of a predicate, and a proof that the predicate equals it.
    pub fn unfold(&self, t: &Terms, chunk: Term) -> Option<(Term, Term)> {
        let (definition, arguments) = self.definition(t, chunk)?;
        let equation = t.app(t.make(Node::Const(definition.unfolding)), &arguments);
        Some((beta(t, t.app(definition.body, &arguments)), equation))
    }
}

/// Whether any subterm passes `test`.
pub fn mentions(t: &Terms, term: Term, test: &dyn Fn(Term) -> bool) -> bool {
    let (mut pending, mut seen) = (vec![term], FxHashSet::default());
    while let Some(term) = pending.pop() {
        if test(term) {
            return true;
        }
        if let Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b) = t.node(term) {
            pending.extend([a, b].into_iter().filter(|&part| seen.insert(part)));
        }
    }
    false
}

pub fn mentions_any(t: &Terms, term: Term, vars: &[Term]) -> bool {
    !vars.is_empty() && t.has_vars(term) && mentions(t, term, &|part| vars.contains(&part))
}
