//! One term, with the notation of `.cap` files.

use memproof_kernel::{Name, Node, Sort, Term};
use memproof_machine::Reg;

use super::{CUT_SHORT, Printer};

const MAX_DEPTH: usize = 200;

/// How tightly a term binds. One that is looser than its place asks is put in parentheses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Binder,
    Implies,
    Or,
    Star,
    And,
    Comparison,
    Bits,
    Sum,
    Product,
    Atom,
}

use Level::{And, Atom, Binder, Bits, Comparison, Implies, Or, Product, Star, Sum};

/// The constant, its symbol, its level, and the levels asked of its two operands.
const INFIX: &[(&str, &str, Level, [Level; 2])] = &[
    ("Or", "||", Or, [Star, Or]),
    ("machine.star", "**", Star, [And, Star]),
    ("And", "&&", And, [Comparison, And]),
    ("machine.points_to", "|->", Comparison, [Sum, Sum]),
    ("Int.le", "<=", Comparison, [Sum, Sum]),
    ("Int.lt", "<", Comparison, [Sum, Sum]),
    ("Int.and", "&", Bits, [Atom, Atom]),
    ("Int.shl", "<<", Bits, [Atom, Atom]),
    ("Int.add", "+", Sum, [Sum, Product]),
    ("Int.sub", "-", Sum, [Sum, Product]),
    ("Int.mul", "*", Product, [Product, Atom]),
    ("Int.div", "/", Product, [Product, Atom]),
    ("Int.mod", "%", Product, [Product, Atom]),
];

impl Printer<'_> {
    /// Prints a term that stands alone.
    pub(super) fn whole(&mut self, term: Term) -> String {
        self.allow_a_term();
        self.term(term, Binder)
    }

    pub(super) fn term(&mut self, term: Term, place: Level) -> String {
        if self.term_room == 0 || self.depth >= MAX_DEPTH {
            self.spend(CUT_SHORT.len());
            return CUT_SHORT.into();
        }
        self.spend(4);
        self.depth += 1;
        let outer = self.scope.len();
        let (text, level) = match self.names.aliases.iter().find(|&&(_, alias)| alias == term) {
            Some(&(alias, _)) => (alias.into(), Atom),
            None => self.unaliased(term),
        };
        self.scope.truncate(outer);
        self.depth -= 1;
        if level < place { format!("({text})") } else { text }
    }

    pub(super) fn unaliased(&mut self, term: Term) -> (String, Level) {
        let leaf = match self.env.node(term) {
            Node::App(..) | Node::Const(_) => return self.application(term),
            Node::Lam(..) => return self.binders("fun", " =>", term, |_, body| Some(body)),
            Node::Pi(domain, body) => return self.product(term, domain, body),
            Node::Sort(sort) => format!("{sort:?}"),
            Node::Int(_) => self.env.as_int(term).unwrap_or_default().to_string(),
            Node::Bound(index) => {
                self.scope.iter_mut().nth_back(index as usize).map_or(CUT_SHORT.into(), |bound| {
                    bound.used = true;
                    bound.name.clone()
                })
            }
            Node::Linear => "Linear".into(),
            // A checked definition or statement holds neither.
            Node::Var(..) | Node::Assume(..) => "assume".into(),
        };
        self.spend(leaf.len());
        let level = if leaf.starts_with('-') { Sum } else { Atom };
        (leaf, level)
    }

    /// A run of binders. `next` finds the `Lam` that carries on the run in a body.
    fn binders(
        &mut self,
        keyword: &str,
        separator: &str,
        first: Term,
        next: impl Fn(&Self, Term) -> Option<Term>,
    ) -> (String, Level) {
        let (mut bound, mut lambda, mut body) = (Vec::new(), Some(first), first);
        while let Some(binder) = lambda.filter(|_| bound.len() < 16)
            && let Node::Lam(_, inner) = self.env.node(binder)
        {
            bound.push(self.bind(binder));
            (lambda, body) = (next(self, inner), inner);
        }
        (format!("{keyword} {}{separator} {}", bound.join(", "), self.term(body, Binder)), Binder)
    }

    fn product(&mut self, binder: Term, domain: Term, body: Term) -> (String, Level) {
        let ty = self.term(domain, Or);
        let name = self.push(binder, domain);
        let is_type = self.is_type(body);
        let body = self.term(body, Binder);
        // Where the body is cut short, a use of the variable may have been missed.
        if self.scope.last().is_some_and(|variable| variable.used) || body.contains(CUT_SHORT) {
            let typed = if ty == "Int" { name } else { format!("{name}: {ty}") };
            return match body.strip_prefix("forall ") {
                Some(more) => (format!("forall {typed}, {more}"), Binder),
                None => (format!("forall {typed}. {body}"), Binder),
            };
        }
        (format!("{ty} {} {body}", if is_type { "->" } else { "==>" }), Implies)
    }

    /// Whether a term looks like a type of data. It only chooses between two spellings of one arrow.
    fn is_type(&mut self, term: Term) -> bool {
        let (result, binders) = self.result(term);
        match self.env.node(self.env.head(result)) {
            Node::Sort(_) => true,
            Node::Bound(index) => {
                let outer = (index as usize).checked_sub(binders);
                outer.and_then(|index| self.scope.iter().nth_back(index)).is_some_and(|bound| bound.is_type)
            }
            Node::Const(name) => self
                .env
                .type_of_constant(name)
                .is_some_and(|kind| self.env.node(self.result(kind).0) == Node::Sort(Sort::Type)),
            _ => false,
        }
    }

    /// What follows the leading `Pi` binders, and how many those are.
    fn result(&self, mut ty: Term) -> (Term, usize) {
        let mut binders = 0;
        while let (Node::Pi(_, body), ..MAX_DEPTH) = (self.env.node(ty), binders) {
            (ty, binders) = (body, binders + 1);
        }
        (ty, binders)
    }

    fn application(&mut self, term: Term) -> (String, Level) {
        let (head, arguments) = self.env.spine(term);
        self.spend(arguments.len());
        if self.term_room == 0 {
            return (CUT_SHORT.into(), Atom);
        }
        let Node::Const(name) = self.env.node(head) else {
            let text = self.register(head, &arguments).unwrap_or_else(|| {
                let function = self.term(head, Atom);
                self.call(function, &arguments)
            });
            return (text, Atom);
        };
        if self.names.is_built_in(name) {
            if let Some(printed) = self.notation(name, &arguments) {
                return printed;
            }
        } else if self.is_mentioned.insert(name) {
            self.mentioned.push(name);
        }
        let function = self.names.constant(name);
        self.spend(function.len());
        let hidden = self.evident_types(name, arguments.len());
        self.leave_out(&arguments[..hidden]);
        (self.call(function, &arguments[hidden..]), Atom)
    }

    fn call(&mut self, function: String, arguments: &[Term]) -> String {
        if arguments.is_empty() {
            return function;
        }
        let arguments: Vec<_> = arguments.iter().map(|&argument| self.term(argument, Binder)).collect();
        format!("{function}({})", arguments.join(", "))
    }

    /// Types that are left out still use their variables and constants.
    fn leave_out(&mut self, types: &[Term]) {
        types.iter().for_each(|&ty| drop(self.term(ty, Binder)));
    }

    /// A contract's registers, applied to one that is named.
    fn register(&self, head: Term, arguments: &[Term]) -> Option<String> {
        let (Node::Bound(index), &[argument]) = (self.env.node(head), arguments) else { return None };
        let [before, after] = self.scope.iter().nth_back(index as usize)?.register_affixes?;
        let register = Reg::ALL.iter().find(|reg| self.env.constant(reg.constructor()) == argument)?;
        Some(format!("{before}{register}{after}"))
    }

    fn notation(&mut self, name: Name, arguments: &[Term]) -> Option<(String, Level)> {
        let (env, text) = (self.env, self.env.text(name));
        let is_prop = |ty| env.node(ty) == Node::Sort(Sort::Prop);
        let mut infix = |types: &[Term], symbol, level, [left, right]: [Level; 2], a, b| {
            self.leave_out(types);
            Some((format!("{} {symbol} {}", self.term(a, left), self.term(b, right)), level))
        };
        match (&*text, arguments) {
            ("True", []) => Some(("true".into(), Atom)),
            ("False", []) => Some(("false".into(), Atom)),
            ("Eq", &[ty, a, b]) if is_prop(ty) => {
                infix(&[], "<==>", Atom, [Or, Or], a, b).map(|(text, level)| (format!("({text})"), level))
            }
            ("Eq", &[ty, a, b]) => infix(&[ty], "==", Comparison, [Sum, Sum], a, b),
            ("Not", &[claim]) => match env.spine(claim) {
                (head, parts) if head == env.constant("Eq") && parts.len() == 3 && !is_prop(parts[0]) => {
                    infix(&parts[..1], "!=", Comparison, [Sum, Sum], parts[1], parts[2])
                }
                _ => Some((format!("!{}", self.term(claim, Atom)), Comparison)),
            },
            ("ite", &[ty, condition, yes, no]) => {
                self.leave_out(&[ty]);
                let (condition, yes) = (self.term(condition, Or), self.term(yes, Or));
                Some((format!("if {condition} then {yes} else {}", self.term(no, Binder)), Binder))
            }
            ("Exists" | "machine.some", &[_, body]) if matches!(env.node(body), Node::Lam(..)) => {
                Some(self.binders("exists", ".", body, |printer, inner| {
                    let (head, parts) = printer.env.spine(inner);
                    (printer.env.node(head) == Node::Const(name) && parts.len() == 2).then(|| parts[1])
                }))
            }
            (text, &[a, b]) if INFIX.iter().any(|row| row.0 == text) => {
                let &(_, symbol, level, operands) = INFIX.iter().find(|row| row.0 == text)?;
                infix(&[], symbol, level, operands, a, b)
            }
            _ => self.case_analysis(name, arguments),
        }
    }

    fn case_analysis(&mut self, name: Name, arguments: &[Term]) -> Option<(String, Level)> {
        let constructors = self.names.cases.get(&name)?.clone();
        let [ty, subject, ref branches @ ..] = *arguments else { return None };
        if branches.len() != constructors.len() {
            return None;
        }
        self.leave_out(&[ty]);
        let mut text = format!("match {}", self.term(subject, Or));
        for (&(constructor, ty), &(mut branch)) in constructors.iter().zip(branches) {
            let (outer, arity, mut fields) = (self.scope.len(), self.result(ty).1, Vec::new());
            while let (Node::Lam(domain, body), true) = (self.env.node(branch), fields.len() < arity) {
                fields.push(self.push(branch, domain));
                branch = body;
            }
            // A branch that does not name all the fields is a function of the others.
            if fields.len() < arity {
                fields.push("...".into());
            }
            let fields = if arity == 0 { String::new() } else { format!("({})", fields.join(", ")) };
            text += &format!(" | {}{fields} => {}", self.names.constant(constructor), self.term(branch, Or));
            self.scope.truncate(outer);
        }
        Some((text, Binder))
    }

    /// How many leading type arguments to leave out: all, if the types of the other arguments fix each.
    fn evident_types(&self, name: Name, given: usize) -> usize {
        let (mut domains, mut rest) = (Vec::new(), self.env.type_of_constant(name));
        while let Some(Node::Pi(domain, body)) = rest.map(|ty| self.env.node(ty))
            && domains.len() < given.min(12)
        {
            domains.push(domain);
            rest = Some(body);
        }
        let types =
            domains.iter().take_while(|&&domain| self.env.node(domain) == Node::Sort(Sort::Type)).count();
        let is_fixed =
            |position| (types..domains.len()).any(|at| self.fixes(domains[at], at - position - 1, 4));
        if (0..types).all(is_fixed) { types } else { 0 }
    }

    /// Whether the variable `index` can be read off the top of `ty`, with no definition in the way.
    fn fixes(&self, ty: Term, index: usize, depth: usize) -> bool {
        match self.env.node(ty) {
            Node::Bound(found) => found as usize == index,
            _ if depth == 0 => false,
            Node::Pi(from, to) => self.fixes(from, index, depth - 1) || self.fixes(to, index + 1, depth - 1),
            Node::App(function, argument) => {
                matches!(self.env.node(function), Node::Const(name) if self.names.families.contains(&name))
                    && self.fixes(argument, index, depth - 1)
            }
            _ => false,
        }
    }
}
