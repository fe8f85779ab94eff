//! Kernel terms as source text, in the author's names.

use memproof_kernel::{Name, Node, Term};
use memproof_logic::Build;
use memproof_syntax::Span;
use memproof_syntax::ast::Operator;
use num_bigint::BigInt;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::names::{DataType, Role, Value};
use crate::walk::{domains, is_var, mentions, open, visit};
use crate::{Module, Scope};

/// How many subterms of one term are printed. The rest become `…`.
const BUDGET: usize = 400;

/// Binders extend to the right, so they need parentheses unless they stand last.
const BINDER: u8 = 0;
const ATOM: u8 = Operator::PREFIX + 1;

const OPERATORS: &[(&str, Operator)] = &[
    ("separation.entails", Operator::Entails),
    ("Or", Operator::Or),
    ("machine.either", Operator::Or),
    ("machine.star", Operator::Star),
    ("And", Operator::And),
    ("list.Cons", Operator::Cons),
    ("list.append", Operator::Append),
    ("Int.and", Operator::BitAnd),
    ("Int.shl", Operator::ShiftLeft),
    ("Int.add", Operator::Add),
    ("Int.sub", Operator::Sub),
    ("Int.mul", Operator::Mul),
    ("Int.div", Operator::Div),
    ("Int.mod", Operator::Mod),
];

/// Text, and the level of its loosest operator.
type Phrase = (String, u8);

/// Gives each variable one name across all that it prints. Variables of the same name get primes.
pub struct Printer<'m> {
    pub(crate) module: &'m Module<'m>,
    names: FxHashMap<Term, String>,
    taken: FxHashSet<String>,
    budget: usize,
}

impl<'m> Printer<'m> {
    pub(crate) fn new(module: &'m Module<'m>) -> Self {
        Self { module, names: FxHashMap::default(), taken: FxHashSet::default(), budget: 0 }
    }

    /// Keeps the names in `scope` for the variables that they now mean.
    pub fn in_scope(mut self, scope: &Scope) -> Self {
        for local in scope.values.iter().rev() {
            let t = self.module.env;
            let own_name = t.hint(local.term).is_some_and(|hint| t.text(hint) == local.name);
            if is_var(t, local.term) && own_name && !self.taken.contains(&*local.name) {
                self.name(local.term, &local.name);
            }
        }
        self
    }

    /// Prints `term`, which may be any term, as `text`.
    pub fn name(&mut self, term: Term, text: &str) {
        self.names.insert(term, text.into());
        self.taken.insert(text.into());
    }

    /// Whether all the variables of `term` were named or printed before.
    pub fn is_familiar(&self, term: Term) -> bool {
        let (t, mut familiar) = (self.module.env, true);
        visit(t, term, &mut FxHashSet::default(), |term| {
            let named = self.names.contains_key(&term);
            familiar &= named || !is_var(t, term) || t.var_type(term) == t.type_sort();
            !named && t.has_vars(term)
        });
        familiar
    }

    pub fn show(&mut self, term: Term) -> String {
        self.budget = BUDGET;
        self.phrase(term).0
    }

    fn at(&mut self, term: Term, least: u8) -> String {
        let (text, level) = self.phrase(term);
        if level < least { format!("({text})") } else { text }
    }

    fn list(&mut self, terms: &[Term]) -> String {
        terms.iter().map(|&term| self.at(term, BINDER)).collect::<Vec<_>>().join(", ")
    }

    fn variable(&mut self, var: Term) -> String {
        let t = self.module.env;
        let stem = t.hint(var).map_or("x".into(), |hint| t.text(hint));
        let primed = |count| {
            if count < 3 { format!("{stem}{}", "'".repeat(count)) } else { format!("{stem}'{count}") }
        };
        let is_free = |name: &String| name == "_" || !self.taken.contains(name);
        let name = (0..).map(primed).find(is_free).expect("only so many are taken");
        self.name(var, &name);
        name
    }

    fn phrase(&mut self, term: Term) -> Phrase {
        let t = self.module.env;
        if let Some(name) = self.names.get(&term) {
            return (name.clone(), ATOM);
        }
        if self.budget == 0 {
            return ("…".into(), ATOM);
        }
        self.budget -= 1;
        let text = match t.node(term) {
            Node::Var(..) => self.variable(term),
            Node::Int(_) => return self.number(t.as_int(term).unwrap_or_default()),
            _ if self.module.is_type(term) => return self.ty(term),
            Node::Pi(premise, rest) if !self.module.is_type(premise) && !t.has_loose(rest) => {
                return self.infix(Operator::Implies, premise, rest);
            }
            Node::Pi(..) => {
                let next =
                    |term| matches!(t.node(term), Node::Pi(ty, _) if self.module.is_type(ty)).then_some(term);
                return self.binder("forall", ".", term, &next);
            }
            Node::Lam(..) => {
                return self.binder("fun", " =>", term, &|term| {
                    matches!(t.node(term), Node::Lam(..)).then_some(term)
                });
            }
            Node::App(..) | Node::Const(_) => return self.application(term),
            _ => t.show(term),
        };
        (text, ATOM)
    }

    fn number(&self, value: BigInt) -> Phrase {
        let words = BigInt::from(1) << (8 * self.module.settings.word_bytes);
        let short = &words - &value;
        match u8::try_from(&short) {
            Ok(0) => ("WORDS".into(), ATOM),
            Ok(short) => (format!("WORDS - {short}"), Operator::Sub.level()),
            Err(_) => (value.to_string(), if value < BigInt::ZERO { Operator::PREFIX } else { ATOM }),
        }
    }

    fn ty(&mut self, ty: Term) -> Phrase {
        let t = self.module.env;
        if let Some(alias) = self.module.interfaces().find_map(|interface| interface.aliases.get(&ty)) {
            return (alias.clone(), ATOM);
        }
        match (t.node(ty), t.as_call(ty)) {
            (Node::Pi(from, to), _) => (format!("{} -> {}", self.at(from, 1), self.at(to, BINDER)), BINDER),
            (_, Some((name, arguments))) => {
                let mut text = self.source_name(name);
                for &argument in &arguments {
                    text = format!("{text} {}", self.at(argument, ATOM));
                }
                (text, if arguments.is_empty() { ATOM } else { 1 })
            }
            _ => (t.show(ty), ATOM),
        }
    }

    /// Prints a run of binders. `next` finds the `Pi` or `Lam` in a term that continues the run.
    fn binder(&mut self, word: &str, mark: &str, term: Term, next: &dyn Fn(Term) -> Option<Term>) -> Phrase {
        let t = self.module.env;
        let (mut body, mut params, mut vars) = (term, Vec::new(), Vec::new());
        while let Some((var, rest)) = next(body).and_then(|binder| open(t, binder, None)) {
            let (name, ty) = (self.variable(var), t.var_type(var));
            if ty == t.int_type() {
                params.push(name);
            } else if ty != t.type_sort() {
                params.push(format!("{name}: {}", self.at(ty, BINDER)));
            }
            vars.push(var);
            body = rest;
        }
        if vars.is_empty() {
            return (t.show(term), BINDER);
        }
        let body = self.phrase(body);
        self.release(&vars);
        if params.is_empty() {
            body
        } else {
            (format!("{word} {}{mark} {}", params.join(", "), body.0), BINDER)
        }
    }

    fn release(&mut self, vars: &[Term]) {
        for name in vars.iter().filter_map(|var| self.names.remove(var)) {
            self.taken.remove(&name);
        }
    }

    fn infix(&mut self, operator: Operator, left: Term, right: Term) -> Phrase {
        let (left_level, right_level) = operator.operand_levels();
        let (left, right) = (self.at(left, left_level), self.at(right, right_level));
        (format!("{left} {} {right}", operator.symbol()), operator.level())
    }

    fn relation(&mut self, left: Term, symbol: &str, right: Term) -> Phrase {
        let level = Operator::COMPARISON;
        (format!("{} {symbol} {}", self.at(left, level + 1), self.at(right, level + 1)), level)
    }

    /// The shortest name that means this constant here.
    fn source_name(&self, name: Name) -> String {
        let module = self.module;
        let short = module.constant(name).filter(|constant| match constant.role {
            Role::Data(_) => true,
            _ => matches!(
                module.find_value(&constant.source_name, Span::default()),
                Ok(Some(Value::Constant(found))) if found == name
            ),
        });
        short.map_or_else(|| module.env.text(name).to_string(), |constant| constant.source_name.clone())
    }

    fn application(&mut self, term: Term) -> Phrase {
        let t = self.module.env;
        let (head, arguments) = t.spine(term);
        let Node::Const(name) = t.node(head) else {
            return (format!("{}({})", self.at(head, ATOM), self.list(&arguments)), ATOM);
        };
        let signature = t.type_of_constant(name).map_or(Vec::new(), |ty| domains(t, ty).0);
        let types = signature.iter().take_while(|&&domain| domain == t.type_sort()).count();
        let values = &arguments[types.min(arguments.len())..];
        // Notation may cover only the first arguments, as in `(p ** q)(m)`.
        for used in (0..=values.len()).rev() {
            if let Some((text, level)) =
                self.notation(name, &arguments[..arguments.len() - values.len() + used], used)
            {
                return match &values[used..] {
                    [] => (text, level),
                    more if level == ATOM => (format!("{text}({})", self.list(more)), ATOM),
                    more => (format!("({text})({})", self.list(more)), ATOM),
                };
            }
        }
        let name = self.source_name(name);
        (if values.is_empty() { name } else { format!("{name}({})", self.list(values)) }, ATOM)
    }

    /// The special form of a constant whose last `count` arguments are values.
    fn notation(&mut self, name: Name, arguments: &[Term], count: usize) -> Option<Phrase> {
        let (module, t) = (self.module, self.module.env);
        let (text, values) = (t.text(name), &arguments[arguments.len() - count..]);
        let whole = t.app(t.make(Node::Const(name)), arguments);
        let lambda = |term| matches!(t.node(term), Node::Lam(..));
        let operator = OPERATORS.iter().find(|entry| *entry.0 == *text).map(|entry| entry.1);
        Some(match (&*text, values) {
            ("True" | "False", []) => (text.to_lowercase(), ATOM),
            ("Eq", &[a, b]) if arguments[0] == t.prop() => self.infix(Operator::Iff, a, b),
            ("Eq", &[a, b]) => self.relation(a, "==", b),
            ("Int.le", &[a, b]) => self.relation(a, "<=", b),
            ("Int.lt", &[a, b]) => self.relation(a, "<", b),
            ("list.member", &[a, b]) => self.relation(a, "in", b),
            ("machine.points_to", &[a, b]) => self.relation(a, "|->", b),
            ("Not", &[claim]) => match t.as_app(claim, "Eq") {
                Some([ty, a, b]) if ty != t.prop() => self.relation(a, "!=", b),
                _ => (format!("!{}", self.at(claim, ATOM)), Operator::COMPARISON),
            },
            ("Int.sub", &[zero, a]) if zero == t.int(0) => {
                (format!("-{}", self.at(a, ATOM)), Operator::PREFIX)
            }
            ("ite", &[c, a, b]) => {
                let [c, a, b] = [c, a, b].map(|term| self.at(term, BINDER));
                (format!("if {c} then {a} else {b}"), BINDER)
            }
            ("machine.pure", &[claim]) | ("logic.trigger", &[_, claim]) => self.phrase(claim),
            ("machine.some", &[family]) if self.any_value_at(family).is_some() => {
                let address = self.any_value_at(family)?;
                (format!("{} |-> _", self.at(address, Operator::COMPARISON + 1)), Operator::COMPARISON)
            }
            ("Exists" | "machine.some", &[body]) if lambda(body) => {
                let next = |term| t.as_app::<2>(term, &text).map(|parts| parts[1]).filter(|&it| lambda(it));
                self.binder("exists", ".", whole, &next)
            }
            ("separation.each", &[set, family]) if lambda(family) => {
                let (set, (var, body)) = (self.at(set, 1), open(t, family, None)?);
                let text = format!("each {} in {set}. {}", self.variable(var), self.at(body, BINDER));
                self.release(&[var]);
                (text, BINDER)
            }
            ("list.Nil", []) | ("list.Cons", [_, _]) if self.elements(whole).is_some() => {
                (format!("[{}]", self.list(&self.elements(whole)?)), ATOM)
            }
            ("set.empty", []) => ("{}".into(), ATOM),
            ("list.nth", &[xs, i]) => (format!("{}[{}]", self.at(xs, ATOM), self.at(i, BINDER)), ATOM),
            ("list.update" | "map.update", &[whole, key, value]) => (
                format!("{}[{} := {}]", self.at(whole, ATOM), self.at(key, BINDER), self.at(value, BINDER)),
                ATOM,
            ),
            (_, &[a, b]) if operator.is_some() => self.infix(operator?, a, b),
            (_, &[record]) if matches!(module.role(name), Some(Role::Projection)) => {
                (format!("{}.{}", self.at(record, ATOM), module.constant(name)?.source_name), ATOM)
            }
            (_, [subject, arms @ ..]) => self.matching(
                module.case_of(name).filter(|it| it.constructors.len() == arms.len())?,
                *subject,
                arms,
            )?,
            _ => return None,
        })
    }

    /// The `p` of `fun v => p |-> v`.
    fn any_value_at(&self, family: Term) -> Option<Term> {
        let t = self.module.env;
        let (var, body) = open(t, family, None)?;
        let [address, value] = t.as_app(body, "machine.points_to")?;
        (value == var && !mentions(t, address, &[var])).then_some(address)
    }

    fn elements(&self, mut list: Term) -> Option<Vec<Term>> {
        let (t, mut elements) = (self.module.env, Vec::new());
        while let Some([_, head, tail]) = t.as_app(list, "list.Cons") {
            elements.push(head);
            list = tail;
        }
        t.as_app::<1>(list, "list.Nil").map(|_| elements)
    }

    fn matching(&mut self, data: &DataType, subject: Term, arms: &[Term]) -> Option<Phrase> {
        let t = self.module.env;
        let mut text = format!("match {}", self.at(subject, 1));
        for ((constructor, fields), &arm) in data.constructors.iter().zip(arms) {
            let (mut body, mut vars) = (arm, Vec::new());
            for _ in fields {
                let (var, rest) = open(t, body, None)?;
                vars.push(var);
                body = rest;
            }
            let types = vec![t.int_type(); data.arity];
            let pattern = t.app(t.make(Node::Const(*constructor)), &[&types[..], &vars].concat());
            text = format!("{text} | {} => {}", self.at(pattern, BINDER), self.at(body, 1));
            self.release(&vars);
        }
        Some((text, BINDER))
    }
}
