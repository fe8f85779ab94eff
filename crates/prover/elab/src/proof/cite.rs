//! Citations: a lemma, a fact or a definition, with arguments for its leading variables.

use memproof_kernel::{Name, Node, Term};
use memproof_logic::{Build, Prove, split_triggers};
use memproof_syntax::ast::{Expr, ExprKind};
use memproof_syntax::{Diagnostic, Result};

use crate::names::{Role, Value};
use crate::scope::Citable;
use crate::walk::{domains, open};
use crate::{Fact, Infer, Interface, Module, Scope};

pub(super) fn cite(module: &Module, scope: &Scope, citation: &Expr) -> Result<Vec<Fact>> {
    let (mut head, mut arguments) = (citation, Vec::new());
    while let ExprKind::Call(function, more) = &head.kind {
        arguments.splice(0..0, more);
        head = function;
    }
    let (mut facts, mut first_error) = (Vec::new(), None);
    for source in sources(module, scope, head, !arguments.is_empty())? {
        match Instance::new(module, scope, source.fact).apply(&source.fixed, &arguments) {
            Ok(fact) => facts.push(fact),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    first_error.filter(|_| facts.is_empty()).map_or(Ok(facts), Err)
}

pub(super) fn named_definition(module: &Module, expr: &Expr) -> Result<Name> {
    let not_one = || Diagnostic::invalid(expr.span, "expected the name of a `def` or a `predicate`");
    let path = expr.path().ok_or_else(not_one)?;
    match module.find_value(&path, expr.span)? {
        Some(Value::Constant(name)) if module.definition(name).is_some() => Ok(name),
        Some(_) => Err(not_one()),
        None => Err(module.unknown(&path, expr.span, std::iter::empty())),
    }
}

fn sources(module: &Module, scope: &Scope, head: &Expr, applied: bool) -> Result<Vec<Citable>> {
    let t = module.env;
    let not_one = || Diagnostic::invalid(head.span, "expected a lemma, a named fact or a definition");
    let path = head.path().ok_or_else(not_one)?;
    if let Some(facts) = scope.citable(&path) {
        return Ok(facts.to_vec());
    }
    let value = if is_rule(module, &path) { None } else { module.find_value(&path, head.span)? };
    let names = match value {
        Some(Value::Lemma(fact)) => return Ok(vec![fact.into()]),
        Some(Value::Constant(name)) => match module.role(name) {
            Some(Role::Definition(definition)) if applied => vec![definition.unfolding],
            Some(Role::Definition(definition)) => definition.equations.clone(),
            Some(Role::Family(family)) => family.rules.iter().map(|rule| rule.name).collect(),
            _ => return Err(not_one()),
        },
        Some(Value::Expansion(..)) => return Err(not_one()),
        None => match derived(module, &path, head)? {
            Some(name) => vec![name],
            None if path == "ih" => {
                return Err(Diagnostic::invalid(head.span, "there is no induction hypothesis here"));
            }
            None => return Err(module.unknown(&path, head.span, scope.facts.iter().map(|fact| &*fact.0))),
        },
    };
    let fact = |name| Some(Fact { claim: t.type_of_constant(name)?, proof: t.make(Node::Const(name)) });
    let facts: Option<Vec<_>> = names.into_iter().map(fact).collect();
    let facts = facts.filter(|facts| facts.iter().all(|fact| !module.is_type(fact.claim)));
    Ok(facts.ok_or_else(not_one)?.into_iter().map(Citable::from).collect())
}

fn rules_named(interface: &Interface, name: &str) -> Vec<Name> {
    let families = interface.constants.values().filter_map(|constant| match &constant.role {
        Role::Family(family) => Some(family),
        _ => None,
    });
    families
        .flat_map(|family| &family.rules)
        .filter(|rule| rule.source_name == name)
        .map(|rule| rule.name)
        .collect()
}

/// Whether a rule of this name hides any value that has it.
fn is_rule(module: &Module, name: &str) -> bool {
    let kinds = module.nearest(|interface| match interface.values.contains_key(name) {
        true => vec![false],
        false => {
            Vec::from_iter((!interface.bundled && !rules_named(interface, name).is_empty()).then_some(true))
        }
    });
    !kinds.is_empty() && !kinds.contains(&false)
}

/// A rule such as `reach.step` or `step`, an equation such as `len.def`, or an axiom of the kernel.
fn derived(module: &Module, path: &str, head: &Expr) -> Result<Option<Name>> {
    let t = module.env;
    let (base, last) = path.rsplit_once('.').unwrap_or(("", path));
    if base == "Int" || matches!(path, "choose_spec" | "funext" | "propext" | "excluded_middle") {
        return Ok(Some(t.name(path)).filter(|&name| t.type_of_constant(name).is_some()));
    }
    let mut found = Vec::new();
    if base.is_empty() {
        found = module.nearest(|interface| rules_named(interface, last));
    } else if let Some(Value::Constant(name)) = module.find_value(base, head.span)? {
        match module.role(name) {
            Some(Role::Family(family)) => {
                found.extend(family.rules.iter().filter(|it| it.source_name == last).map(|it| it.name));
            }
            Some(Role::Definition(definition)) => {
                let named = |name: &Name| t.text(*name).trim_end_matches('_').ends_with(&format!(".{last}"));
                found.extend(definition.equations.iter().copied().chain([definition.unfolding]).find(named));
            }
            _ => {}
        }
    }
    if found.len() > 1 {
        let help = format!("write the predicate's name first, as in `predicate.{last}`");
        return Err(Diagnostic::invalid(head.span, format!("several rules are named `{last}`")).help(help));
    }
    Ok(found.pop())
}

/// A fact on its way to being instantiated.
struct Instance<'m> {
    infer: Infer<'m>,
    fact: Fact,
    /// An unknown for each type parameter.
    types: Vec<Term>,
    /// The premises and variables that were passed over, and are bound again in the end.
    kept: Vec<Term>,
}

impl<'m> Instance<'m> {
    fn new(module: &'m Module<'m>, scope: &Scope, fact: Fact) -> Self {
        Self { infer: module.infer(scope), fact, types: Vec::new(), kept: Vec::new() }
    }

    fn apply(mut self, fixed: &[(usize, Term)], arguments: &[&Expr]) -> Result<Fact> {
        let (module, t) = (self.infer.module, self.infer.module.env);
        if arguments.is_empty() {
            return Ok(self.fact);
        }
        for (place, argument) in arguments.iter().enumerate() {
            let hole = matches!(argument.kind, ExprKind::Hole);
            if let Some(&(_, value)) = fixed.iter().find(|entry| entry.0 == place) {
                if !hole
                    && module.expr(&self.infer.scope, argument, memproof_logic::type_of(t, value))? != value
                {
                    let message = format!("the induction hypothesis is about `{}` here", module.show(value));
                    return Err(Diagnostic::invalid(argument.span, message));
                }
                continue;
            }
            let Some(ty) = self.next_variable() else {
                let error = Diagnostic::invalid(argument.span, "no variable is left for this argument");
                return Err(error.note(format!("so far: {}", self.infer.show(self.fact.claim))));
            };
            let value = if hole { self.keep() } else { self.infer.check(argument, ty)? };
            self.instantiate(value);
        }
        if !self.kept.iter().any(|&var| module.is_type(t.var_type(var))) {
            self.fact.claim = split_triggers(t, self.fact.claim).1;
        }
        let mut vars: Vec<_> = self.types.iter().filter_map(|&ty| self.infer.generalize(ty)).collect();
        vars.extend(self.kept.iter().map(|&var| self.infer.settle(var)));
        let claim = t.forall(&vars, module.simplify(self.infer.settle(self.fact.claim)));
        Ok(Fact { claim, proof: t.assume(&vars, self.infer.settle(self.fact.proof)) })
    }

    fn keep(&mut self) -> Term {
        let (var, _) = open(self.infer.module.env, self.fact.claim, None).expect("the claim is a product");
        self.kept.push(var);
        var
    }

    fn instantiate(&mut self, value: Term) {
        let t = self.infer.module.env;
        let claim = crate::walk::specialize(t, self.fact.claim, &[value]);
        self.fact = Fact { claim, proof: t.app(self.fact.proof, &[value]) };
    }

    /// Goes past type parameters and premises, and into conjunctions and definitions, to the next `forall`.
    /// Gives the type of its variable.
    fn next_variable(&mut self) -> Option<Term> {
        let (module, t) = (self.infer.module, self.infer.module.env);
        loop {
            self.fact.claim = split_triggers(t, self.fact.claim).1;
            let Fact { claim, proof } = self.fact;
            if let Node::Pi(domain, _) = t.node(claim) {
                let value = if domain == t.type_sort() {
                    self.types.push(self.infer.unknown());
                    self.types[self.types.len() - 1]
                } else if module.is_type(domain) {
                    return Some(domain);
                } else {
                    self.keep()
                };
                self.instantiate(value);
            } else if let Some([left, right]) = t.as_app(claim, "And") {
                let first = has_variable(module, left, false)
                    || !has_variable(module, right, false) && has_variable(module, left, true);
                self.fact = conjuncts(module, left, right, proof)[usize::from(!first)];
            } else {
                self.fact.claim = module.unfold_head(module.simplify(claim))?;
            }
        }
    }
}

/// Both halves of a proof of `left && right`.
pub(super) fn conjuncts(module: &Module, left: Term, right: Term, proof: Term) -> [Fact; 2] {
    let t = module.env;
    [
        Fact { claim: left, proof: t.and_left(left, right, proof) },
        Fact { claim: right, proof: t.and_right(left, right, proof) },
    ]
}

fn has_variable(module: &Module, claim: Term, unfolding: bool) -> bool {
    let (premises, conclusion) = domains(module.env, claim);
    premises.into_iter().any(|domain| module.is_type(domain))
        || match module.env.as_app::<2>(conclusion, "And") {
            Some(halves) => halves.into_iter().any(|half| has_variable(module, half, unfolding)),
            None => {
                unfolding && module.unfold_head(conclusion).is_some_and(|it| has_variable(module, it, true))
            }
        }
}
