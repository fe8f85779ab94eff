//! Types are terms of `tal_types.Ty`, so the checker and the kernel compare the same things.
//!
//! Under a binder, every part that does not use its variable is wrapped in `Outer`. Substitution keeps that
//! form, so equal types are the same term. A kernel variable stands for a type variable or an unknown type.

use memproof_kernel::{Node, Term, Terms};
use memproof_logic::Build;
use memproof_machine::Reg;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Nothing is known of it. To the logic it is `Int`, but the checker lets no instruction use it.
    Any,
    Int,
    Nonzero,
    Nul,
    Pair([Field; 2]),
    Union(Term, Term),
    /// It holds a register file type.
    Code(Term),
    Rec(Term),
    All(Term),
    Variable,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Field {
    pub is_initialized: bool,
    pub ty: Term,
}

pub trait Types: Build {
    fn theory(&self, name: &str, arguments: &[Term]) -> Term {
        self.terms().call(&format!("tal_types.{name}"), arguments)
    }

    fn ty(&self) -> Term {
        self.theory("Ty", &[])
    }

    fn any(&self) -> Term {
        self.theory("any", &[])
    }

    fn number(&self) -> Term {
        self.theory("Number", &[])
    }

    fn nonzero(&self) -> Term {
        self.theory("Nonzero", &[])
    }

    fn nul(&self) -> Term {
        self.theory("Nul", &[])
    }

    fn flag(&self, field: Field) -> Term {
        self.theory(if field.is_initialized { "Ready" } else { "Blank" }, &[])
    }

    fn pair_parts(&self, [first, second]: [Field; 2]) -> [Term; 4] {
        [self.flag(first), first.ty, self.flag(second), second.ty]
    }

    fn pair(&self, fields: [Field; 2]) -> Term {
        self.theory("Pair", &self.pair_parts(fields))
    }

    fn union(&self, left: Term, right: Term) -> Term {
        self.theory("Union", &[left, right])
    }

    fn code(&self, file: Term) -> Term {
        self.theory("Target", &[file])
    }

    fn register(&self, register: Reg) -> Term {
        self.terms().constant(register.constructor())
    }

    /// A register file type, from entries in the order of their registers.
    fn file(&self, entries: &[(Reg, Term)]) -> Term {
        let hold = |rest, &(register, ty)| self.theory("Holds", &[self.register(register), ty, rest]);
        entries.iter().rev().fold(self.number(), hold)
    }

    /// Each entry of a register file type, with the rest of the chain after it.
    fn entries(&self, mut file: Term) -> Vec<(Reg, Term, Term)> {
        let mut entries = Vec::new();
        while let Some([name, ty, rest]) = self.as_app(file, "tal_types.Holds") {
            let register = Reg::ALL.iter().find(|&&register| self.register(register) == name);
            entries.extend(register.map(|&register| (register, ty, rest)));
            file = rest;
        }
        entries
    }

    fn entry(&self, file: Term, register: Reg) -> Option<Term> {
        self.entries(file).into_iter().find(|entry| entry.0 == register).map(|entry| entry.1)
    }

    /// A function on registers, as a `match`.
    fn by_register(&self, result: Term, value: impl Fn(Reg) -> Term) -> Term {
        let t = self.terms();
        let register = self.var("x", t.constant("machine.Reg"));
        let branches: Vec<_> = Reg::ALL.iter().map(|&register| value(register)).collect();
        self.lambda(&[register], t.app(t.call("machine.Reg.case", &[result, register]), &branches))
    }

    fn shape(&self, ty: Term) -> Shape {
        let Some((name, parts)) = self.as_call(ty) else { return Shape::Variable };
        let field = |flag, ty| Field { is_initialized: flag == self.theory("Ready", &[]), ty };
        match (self.terms().text(name).trim_start_matches("tal_types."), &parts[..]) {
            ("any", []) => Shape::Any,
            ("Number", []) => Shape::Int,
            ("Nonzero", []) => Shape::Nonzero,
            ("Nul", []) => Shape::Nul,
            ("Pair", &[i, a, j, b]) => Shape::Pair([field(i, a), field(j, b)]),
            ("Union", &[a, b]) => Shape::Union(a, b),
            ("Target", &[file]) => Shape::Code(file),
            ("Rec", &[body]) => Shape::Rec(body),
            ("All", &[body]) => Shape::All(body),
            (other, _) => unreachable!("`{other}` stands only under a binder or in a register file type"),
        }
    }

    /// `binder` is `Rec` or `All`.
    fn bind(&self, binder: &str, variable: Term, body: Term) -> Term {
        let t = self.terms();
        let mut users = FxHashSet::from_iter([variable]);
        for term in t.subterms(&[body]) {
            if matches!(t.node(term), Node::App(a, b) if users.contains(&a) || users.contains(&b)) {
                users.insert(term);
            }
        }
        let outermost = |ty| match ty == variable {
            true => Some(self.theory("Bound", &[])),
            false => (!users.contains(&ty)).then(|| self.theory("Outer", &[ty])),
        };
        let bound = self.theory(binder, &[rewrite(t, body, 0, &outermost, &mut FxHashMap::default())]);
        t.hint(variable).into_iter().for_each(|hint| t.set_hint(bound, hint));
        bound
    }

    /// The body of a binder, with `argument` for its variable.
    fn instance(&self, body: Term, argument: Term) -> Term {
        let outermost = |ty| match ty == self.theory("Bound", &[]) {
            true => Some(argument),
            false => self.as_app(ty, "tal_types.Outer").map(|[inner]| inner),
        };
        rewrite(self.terms(), body, 0, &outermost, &mut FxHashMap::default())
    }

    fn replace(&self, term: Term, values: &FxHashMap<Term, Term>) -> Term {
        replace(self.terms(), term, values, &mut FxHashMap::default())
    }
}

impl<T: Build + ?Sized> Types for T {}

/// Applies `outermost` to the parts of a type that lie outside all `depth` binders, from the top down.
fn rewrite(
    t: &Terms,
    ty: Term,
    depth: usize,
    outermost: &dyn Fn(Term) -> Option<Term>,
    done: &mut FxHashMap<(Term, usize), Term>,
) -> Term {
    if let Some(result) = done.get(&(ty, depth)).copied().or_else(|| outermost(ty).filter(|_| depth == 0)) {
        return result;
    }
    let (head, mut parts) = t.spine(ty);
    let Node::Const(name) = t.node(head) else { return ty };
    let (positions, inner): (&[usize], _) = match t.text(name).trim_start_matches("tal_types.") {
        "Pair" => (&[1, 3], depth),
        "Union" => (&[0, 1], depth),
        "Holds" => (&[1, 2], depth),
        "Target" => (&[0], depth),
        "Rec" | "All" => (&[0], depth + 1),
        "Outer" => (&[0], depth - 1),
        _ => return ty,
    };
    for &position in positions {
        parts[position] = rewrite(t, parts[position], inner, outermost, done);
    }
    let result = t.app(head, &parts);
    t.hint(ty).into_iter().for_each(|hint| t.set_hint(result, hint));
    done.insert((ty, depth), result);
    result
}

/// Replaces variables in a type or a proof, and in their values in turn. Bound variables' types are kept.
pub fn replace(
    t: &Terms,
    term: Term,
    values: &FxHashMap<Term, Term>,
    done: &mut FxHashMap<Term, Term>,
) -> Term {
    if !t.has_vars(term) {
        return term;
    }
    if let Some(&result) = done.get(&term) {
        return result;
    }
    let mut part = |term| replace(t, term, values, done);
    let result = match t.node(term) {
        Node::App(a, b) => t.make(Node::App(part(a), part(b))),
        Node::Lam(a, b) => t.make(Node::Lam(part(a), part(b))),
        Node::Pi(a, b) => t.make(Node::Pi(part(a), part(b))),
        Node::Assume(variable, body) => t.make(Node::Assume(variable, part(body))),
        _ => return values.get(&term).map_or(term, |&value| part(value)),
    };
    t.hint(term).into_iter().for_each(|hint| t.set_hint(result, hint));
    done.insert(term, result);
    result
}
