//! `inductive` items: the least predicates closed under rules.

use memproof_kernel::{Declaration, Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::Inductive;
use memproof_syntax::{Diagnostic, Result};
use rustc_hash::FxHashSet;

use crate::infer::check_distinct;
use crate::names::{Family, Role, Rule, Value};
use crate::walk::{arrows, domains, mentions, open, substitute, var_types, visit};
use crate::{Module, Scope};

impl Module<'_> {
    pub(super) fn add_inductive(&mut self, inductive: &Inductive) -> Result<()> {
        let t = self.env;
        self.reserve_value(&inductive.name)?;
        check_distinct(inductive.rules.iter().map(|rule| &rule.0))?;
        let mut infer = self.infer(&Scope::default()).with_type_vars();
        let signature = infer.unknown();
        let this = infer.declare_typed(&inductive.name.text, signature);
        let params = infer.declare_all(&inductive.params)?;
        infer.unify(signature, arrows(t, &var_types(t, &params), t.prop()), inductive.name.span)?;
        let claims: Vec<_> =
            inductive.rules.iter().map(|rule| infer.check(&rule.1, t.prop())).collect::<Result<_>>()?;
        let (types, this, params) = (infer.scope.type_vars(), infer.finish(this), infer.finish_all(&params));
        let claims: Vec<_> = infer.finish_all(&claims).into_iter().map(|claim| self.curry(claim)).collect();

        let (uniform, indices) = params.split_at(self.uniform_prefix(this, &params, &claims));
        let parameters = [&types[..], uniform].concat();
        let name = self.kernel_name(&inductive.name.text);
        let constant = t.app(t.make(Node::Const(name)), &types);
        let (mut constructors, mut rules) = (Vec::new(), Vec::new());
        for ((rule, source), claim) in inductive.rules.iter().zip(claims) {
            if !self.is_positive(this, claim, true) {
                let name = &inductive.name.text;
                let help = format!(
                    "a rule has the form `forall …. premises ==> {name}(…)`, and a premise may use `{name}` \
                     only in that form or by itself"
                );
                return Err(Diagnostic::invalid(source.span, "this is not a valid rule").help(help));
            }
            let implicit: Vec<_> =
                indices.iter().copied().filter(|&var| mentions(t, claim, &[var])).collect();
            let ty =
                t.forall(&[&parameters[..], &implicit].concat(), substitute(t, claim, &[(this, constant)]));
            let suffix = if matches!(&*rule.text, "ind" | "rec") { "_" } else { "" };
            let rule_name = self.derived_name(name, &format!("{}{suffix}", rule.text));
            constructors.push((rule_name, ty));
            let (mut variables, mut rest) = (Vec::new(), t.forall(&implicit, claim));
            while let Some((var, body)) = open(t, rest, None) {
                let name = t.hint(var).filter(|_| self.is_type(t.var_type(var)));
                variables.extend(name.map(|name| t.text(name).to_string()));
                rest = body;
            }
            rules.push(Rule {
                name: rule_name,
                source_name: rule.text.clone(),
                implicit: implicit.len(),
                variables,
            });
        }
        let ty = t.forall(&[types, params].concat(), t.prop());
        let declaration =
            Declaration::Inductive { name, parameters: parameters.len() as u32, ty, constructors };
        self.declare(declaration, inductive.name.span)?;
        self.set_role(
            name,
            &inductive.name.text,
            Role::Family(Family { parameters: parameters.len(), rules }),
        );
        self.set_value(&inductive.name, Value::Constant(name));
        Ok(())
    }

    /// Turns `A && B ==> C` into `A ==> B ==> C`, since the kernel allows no recursion under `And`.
    fn curry(&self, claim: Term) -> Term {
        let t = self.env;
        match t.node(claim) {
            Node::Pi(premise, rest) if !self.is_type(premise) => match t.as_app(premise, "And") {
                Some([first, second]) => self.curry(t.arrow(first, t.arrow(second, rest))),
                None => t.arrow(self.curry(premise), self.curry(rest)),
            },
            _ => open(t, claim, None).map_or(claim, |(var, body)| t.forall(&[var], self.curry(body))),
        }
    }

    /// How many leading parameters every use of `this` passes on unchanged.
    fn uniform_prefix(&self, this: Term, params: &[Term], claims: &[Term]) -> usize {
        let t = self.env;
        let (mut uniform, mut seen) = (params.len(), FxHashSet::default());
        for &claim in claims {
            visit(t, claim, &mut seen, |term| {
                let (head, arguments) = t.spine(term);
                if head == this {
                    uniform = uniform.min(arguments.iter().zip(params).take_while(|(a, b)| a == b).count());
                }
                head != this
            });
        }
        uniform
    }

    /// Whether `claim` concludes with `this`, and uses it elsewhere only so in the premises of a whole rule.
    fn is_positive(&self, this: Term, claim: Term, whole_rule: bool) -> bool {
        let t = self.env;
        let free = |term: Term| !mentions(t, term, &[this]);
        let (premises, conclusion) = domains(t, claim);
        let (head, arguments) = t.spine(conclusion);
        head == this
            && arguments.into_iter().all(free)
            && premises.into_iter().all(|it| free(it) || whole_rule && self.is_positive(this, it, false))
    }
}
