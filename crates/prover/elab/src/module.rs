//! A file while its items are being added.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use memproof_auto::{Knowledge, Solver};
use memproof_kernel::{Declaration, Env, Fault, Name, Node, Term};
use memproof_logic::{Build, work};
use memproof_syntax::ast::{Expr, Ident};
use memproof_syntax::{Diagnostic, Result, Span};
use rustc_hash::FxHashMap;

use crate::limits::{MAX_ERRORS, MAX_TERM_SIZE};
use crate::names::{Constant, Entry, Role, TypeName, Value};
use crate::walk::{domains, mentions};
use crate::{Fact, Infer, Interface, Printer, Scope};

/// Proves a goal `P |- Q`. The solver holds what is known there.
pub type Entailment = fn(&Module, &mut Solver, &Scope, &[Fact], Term, Span) -> Result<Term>;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The value of `W`.
    pub word_bytes: u32,
    /// Without it, an entailment goes to the tactic like any other goal.
    pub entailment: Option<Entailment>,
}

/// A proof to keep for a later run.
#[derive(Clone, Copy)]
pub struct Saved {
    pub name: Name,
    pub statement: Term,
    pub proof: Term,
    /// The search for it read no source beyond this offset.
    pub extent: u32,
}

pub struct Module<'e> {
    pub env: &'e Env,
    pub settings: Settings,
    pub(crate) own: Interface,
    pub(crate) named_imports: Vec<String>,
    /// Where the name of the item that is being added starts.
    pub(crate) present: Option<u32>,
    /// Built only when a proof must be searched for, with how many lessons it has learnt.
    knowledge: RefCell<(Knowledge, usize)>,
    measures: RefCell<FxHashMap<Term, (u32, u32)>>,
    offered: FxHashMap<Name, Saved>,
    saved: Vec<Saved>,
    searches: usize,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

/// Adds the lemmas that elaborated proofs rely on.
pub fn install(env: &Env) {
    memproof_logic::install(env).expect("the basic lemmas follow from the prelude");
    env.add(crate::proof::strong_induction(env)).expect("strong induction follows from the prelude");
}

impl<'e> Module<'e> {
    /// Only a bundled module prefixes its name to what it declares.
    pub fn new(env: &'e Env, settings: Settings, name: &str, bundled: bool) -> Self {
        Self {
            env,
            settings,
            own: Interface { name: name.into(), bundled, ..Interface::default() },
            named_imports: Vec::new(),
            present: None,
            knowledge: RefCell::default(),
            measures: RefCell::default(),
            offered: FxHashMap::default(),
            saved: Vec::new(),
            searches: 0,
            diagnostics: Vec::new(),
        }
    }

    /// Makes a module and its imports visible. `named` tells an `import` item from an implicit one.
    /// All imports come before the first item.
    pub fn import(&mut self, interface: &Rc<Interface>, named: bool) {
        if named && interface.bundled {
            self.named_imports.push(interface.name.clone());
        }
        for import in interface.imports.iter().chain([interface]) {
            if !self.own.imports.iter().any(|known| Rc::ptr_eq(known, import)) {
                self.own.imports.push(import.clone());
            }
        }
    }

    /// Proofs from an earlier run. Each is used only if the kernel accepts it for the statement in the source.
    pub fn offer(&mut self, proofs: Vec<Saved>) {
        self.offered = proofs.into_iter().map(|saved| (saved.name, saved)).collect();
    }

    /// The proofs to keep, if any had to be searched for.
    pub fn worth_saving(&self) -> Option<&[Saved]> {
        (self.searches > 0).then_some(&self.saved)
    }

    /// Starts the count of the work on an item.
    pub fn begin(&self, item: Span) {
        work::begin(self.env, [item.start, item.end]);
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    /// What it defines, and what was wrong with it. A module is proved only if neither it nor any import has
    /// a diagnostic: what follows from an earlier failure is not reported again.
    pub fn finish(mut self) -> (Interface, Vec<Diagnostic>) {
        let unfinished = self.diagnostics.len() >= MAX_ERRORS;
        self.diagnostics.truncate(MAX_ERRORS);
        let is_explained = self.diagnostics.iter().any(|diagnostic| !diagnostic.message.is_empty())
            || self.own.imports.iter().any(|import| !import.unproved.is_empty());
        if let Some(first) = self.diagnostics.first_mut().filter(|_| !is_explained) {
            first.message = "this uses something that is in error".into();
        }
        self.diagnostics.retain(|diagnostic| !diagnostic.message.is_empty());
        if let Some(last) = self.diagnostics.last_mut().filter(|_| unfinished) {
            last.notes.push(format!("the rest of the file was not read, after {MAX_ERRORS} errors"));
        }
        (self.own, self.diagnostics)
    }

    pub fn infer(&self, scope: &Scope) -> Infer<'_> {
        Infer::new(self, scope.clone())
    }

    /// Elaborates one expression whose type is known.
    pub fn expr(&self, scope: &Scope, expr: &Expr, ty: Term) -> Result<Term> {
        let mut infer = self.infer(scope);
        let term = infer.check(expr, ty)?;
        Ok(infer.finish(term))
    }

    pub fn printer(&self) -> Printer<'_> {
        Printer::new(self)
    }

    pub fn show(&self, term: Term) -> String {
        self.printer().show(term)
    }

    /// `machine.Assertion`
    pub fn assertion(&self) -> Term {
        let t = self.env;
        t.arrow(t.arrow(t.int_type(), t.constant("machine.Cell")), t.prop())
    }

    /// The data types, equations and `auto` lemmas in sight.
    pub fn knowledge(&self) -> Ref<'_, Knowledge> {
        let lessons = || self.own.imports.iter().flat_map(|import| &import.lessons).chain(&self.own.lessons);
        let learnt = self.knowledge.borrow().1;
        for lesson in lessons().skip(learnt) {
            let (knowledge, learnt) = &mut *self.knowledge.borrow_mut();
            knowledge.learn(self.env, *lesson);
            *learnt += 1;
        }
        Ref::map(self.knowledge.borrow(), |(knowledge, _)| knowledge)
    }

    /// Runs `work` with a fresh solver. It also has the `auto` lemmas that failed, so that their failure
    /// is reported only once.
    pub fn with_solver<T>(&self, work: impl FnOnce(&mut Solver) -> T) -> T {
        let knowledge = self.knowledge();
        let mut solver = Solver::new(self.env, &knowledge);
        for rule in self.interfaces().flat_map(|interface| &interface.unproved_rules) {
            solver.assume(rule.claim, rule.proof);
        }
        work(&mut solver)
    }

    /// Whether a term without loose indices is a type or a sort, and not a proposition.
    pub fn is_type(&self, term: Term) -> bool {
        let t = self.env;
        let sort = match t.node(t.spine(domains(t, term).1).0) {
            Node::Sort(_) => return true,
            Node::Var(_, ty) => Some(ty),
            Node::Const(name) => t.type_of_constant(name).map(|ty| domains(t, ty).1),
            _ => None,
        };
        sort == Some(t.type_sort())
    }

    pub(crate) fn check_depth(&self, term: Term, limit: u32, span: Span) -> Result<()> {
        let excess = match self.measure(term) {
            (depth, _) if depth > limit => format!("{limit} levels"),
            (_, size) if size > MAX_TERM_SIZE => format!("{MAX_TERM_SIZE} parts"),
            _ => return Ok(()),
        };
        Err(Diagnostic::invalid(span, format!("this expands beyond the limit of {excess}")))
    }

    /// Its depth, and its size were nothing shared.
    fn measure(&self, term: Term) -> (u32, u32) {
        let (Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b)) = self.env.node(term) else { return (0, 1) };
        if let Some(&known) = self.measures.borrow().get(&term) {
            return known;
        }
        let (a, b) = (self.measure(a), self.measure(b));
        let both = (1 + a.0.max(b.0), a.1.saturating_add(b.1));
        self.measures.borrow_mut().insert(term, both);
        both
    }

    /// The kernel's name for an item of this module, with underscores added while that name is taken.
    /// A user may define `Not`, or give a type and its constructor one name.
    pub fn kernel_name(&self, name: &str) -> Name {
        self.unused_name(self.qualified(name))
    }

    pub fn qualified(&self, name: &str) -> String {
        if self.own.bundled { format!("{}.{name}", self.own.name) } else { name.into() }
    }

    /// The lemmas in sight, in order, each with whether it is `auto`.
    pub fn lemmas(&self) -> impl Iterator<Item = &(Fact, bool)> {
        self.own.imports.iter().flat_map(|import| &import.lemmas).chain(&self.own.lemmas)
    }

    pub(crate) fn derived_name(&self, base: Name, suffix: &str) -> Name {
        self.unused_name(format!("{}.{suffix}", self.env.text(base)))
    }

    fn unused_name(&self, mut name: String) -> Name {
        while self.env.type_of_constant(self.env.name(&name)).is_some() {
            name.push('_');
        }
        self.env.name(&name)
    }

    /// Takes a name among the values. It stays in error until it is given a meaning.
    pub(crate) fn reserve_value(&mut self, name: &Ident) -> Result<()> {
        self.present.get_or_insert(name.span.start);
        self.check_unused(name, |interface| interface.values.get(&name.text).map(|entry| entry.span))?;
        self.own.values.insert(name.text.clone(), Entry { span: name.span, meaning: None });
        Ok(())
    }

    pub(crate) fn reserve_type(&mut self, name: &Ident) -> Result<()> {
        self.present.get_or_insert(name.span.start);
        self.check_unused(name, |interface| interface.types.get(&name.text).map(|entry| entry.span))?;
        self.own.types.insert(name.text.clone(), Entry { span: name.span, meaning: None });
        Ok(())
    }

    fn check_unused(&self, name: &Ident, place: impl Fn(&Interface) -> Option<Span>) -> Result<()> {
        let error = |text: &str| Diagnostic::invalid(name.span, format!("`{}` {text}", name.text));
        if matches!(&*name.text, "W" | "Int" | "Prop" | "_") {
            Err(error("is built in, and cannot be defined"))
        } else if let Some(first) = place(&self.own) {
            Err(error("is defined twice").label(first, "first defined here"))
        } else if let Some(file) = self.own.imports.iter().find(|it| !it.bundled && place(it).is_some()) {
            Err(error(&format!("is already defined in {}.cap", file.name)))
        } else {
            Ok(())
        }
    }

    pub(crate) fn set_value(&mut self, name: &Ident, value: Value) {
        self.own.values.insert(name.text.clone(), Entry { span: name.span, meaning: Some(value) });
    }

    pub(crate) fn set_type(&mut self, name: &Ident, meaning: Option<TypeName>) {
        self.own.types.insert(name.text.clone(), Entry { span: name.span, meaning });
    }

    pub(crate) fn set_role(&mut self, name: Name, source_name: &str, role: Role) {
        self.own.constants.insert(name, Constant { source_name: source_name.into(), role });
    }

    /// Gives a declaration to the kernel.
    pub fn declare(&self, declaration: Declaration, span: Span) -> Result<()> {
        let name = self.env.text(declaration.name());
        self.env.add(declaration).map_err(|error| match error.fault() {
            Fault::Limit => {
                Diagnostic::invalid(span, format!("this is over a limit of the checker, {error}"))
            }
            _ => Diagnostic::invalid(span, format!("the kernel refuses `{name}`: {error}")),
        })
    }

    /// Declares a theorem, with a saved proof if one fits, and else with the one that `search` finds.
    /// `search` may read the source up to the end of `span`.
    ///
    /// A failure is reported. The result is then a hypothesis, which lets later proofs be tried, but keeps
    /// every proof that uses it out of the kernel.
    pub fn theorem(
        &mut self,
        name: Name,
        statement: Term,
        span: Span,
        search: impl FnOnce(&Self) -> std::result::Result<Term, Vec<Diagnostic>>,
    ) -> Fact {
        let t = self.env;
        let theorem = |proof| Declaration::Theorem { name, statement, proof };
        let offered = self.offered.get(&name).filter(|saved| saved.extent == span.end);
        let outcome = match offered.filter(|saved| t.add(theorem(saved.proof)).is_ok()) {
            Some(saved) => Ok(saved.proof),
            None => search(self).and_then(|proof| {
                let unproved = Vec::from_iter(self.interfaces().flat_map(|it| it.unproved.iter().copied()));
                if !unproved.is_empty() && mentions(t, proof, &unproved) {
                    return Err(Vec::new());
                }
                self.declare(theorem(proof), span).map_err(|error| vec![error])?;
                self.searches += 1;
                Ok(proof)
            }),
        };
        match outcome {
            Ok(proof) => {
                self.saved.push(Saved { name, statement, proof, extent: span.end });
                Fact { claim: statement, proof: t.make(Node::Const(name)) }
            }
            Err(diagnostics) => {
                self.diagnostics.extend(diagnostics);
                let hypothesis = t.fresh(statement);
                self.own.unproved.push(hypothesis);
                Fact::assumed(t, hypothesis)
            }
        }
    }
}
