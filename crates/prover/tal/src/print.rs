//! Types in the author's notation, with aliases put back.

use memproof_kernel::{Node, Term, Terms};
use memproof_logic::Build;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::declare::Alias;
use crate::types::{Field, Shape, Types};

/// Beyond this many, the parts of a type are left out.
const MAX_PARTS: usize = 80;

/// How tightly a phrase holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Loose,
    Application,
    Atom,
}

pub fn show(t: &Terms, aliases: &[Alias], ty: Term) -> String {
    Printer { t, aliases, parts: 0 }.at(Level::Loose, ty)
}

struct Printer<'a> {
    t: &'a Terms,
    aliases: &'a [Alias],
    parts: usize,
}

impl Printer<'_> {
    fn at(&mut self, needed: Level, ty: Term) -> String {
        self.parts += 1;
        match self.phrase(ty) {
            (level, text) if level < needed => format!("({text})"),
            (_, text) => text,
        }
    }

    fn phrase(&mut self, ty: Term) -> (Level, String) {
        let t = self.t;
        if self.parts > MAX_PARTS {
            return (Level::Atom, "…".into());
        }
        if let Some((name, arguments)) = self.alias_for(ty) {
            let level = if arguments.is_empty() { Level::Atom } else { Level::Application };
            return (
                level,
                arguments.into_iter().fold(name, |text, it| text + " " + &self.at(Level::Atom, it)),
            );
        }
        let atom = |text: &str| (Level::Atom, text.to_owned());
        match t.shape(ty) {
            Shape::Any => atom("any"),
            Shape::Int => atom("int"),
            Shape::Nonzero => atom("nonzero"),
            Shape::Nul => atom("nul"),
            Shape::Variable => atom(&self.name(ty)),
            Shape::Pair([first, second]) => atom(&format!("({}, {})", self.field(first), self.field(second))),
            Shape::Union(left, right) => (
                Level::Loose,
                format!("{} | {}", self.at(Level::Application, left), self.at(Level::Loose, right)),
            ),
            Shape::Code(file) => {
                let entries = t.entries(file).into_iter().filter(|entry| entry.1 != t.any());
                let entries =
                    entries.map(|(register, ty, _)| format!("{register}: {}", self.at(Level::Loose, ty)));
                atom(&format!("{{{}}}", Vec::from_iter(entries).join(", ")))
            }
            Shape::Rec(body) => {
                let (name, body) = self.open(ty, body);
                (Level::Loose, format!("rec {name}. {}", self.at(Level::Loose, body)))
            }
            Shape::All(_) => {
                let (mut names, mut inner) = (Vec::new(), ty);
                while let Shape::All(body) = t.shape(inner) {
                    let name;
                    (name, inner) = self.open(inner, body);
                    names.push(name);
                }
                (Level::Loose, format!("forall {}. {}", names.join(", "), self.at(Level::Loose, inner)))
            }
        }
    }

    fn name(&self, term: Term) -> String {
        self.t.hint(term).map_or("_".into(), |hint| self.t.text(hint).to_string())
    }

    fn open(&self, binder: Term, body: Term) -> (String, Term) {
        let (t, name) = (self.t, self.name(binder));
        let body = t.instance(body, t.var(&name, t.ty()));
        (name, body)
    }

    fn field(&mut self, field: Field) -> String {
        format!("{}{}", if field.is_initialized { "" } else { "uninit " }, self.at(Level::Loose, field.ty))
    }

    /// The last alias that fits, unless it is only another name for an atom.
    fn alias_for(&self, ty: Term) -> Option<(String, Vec<Term>)> {
        let candidates =
            self.aliases.iter().rev().filter(|alias| matches!(self.t.node(alias.ty), Node::App(..)));
        candidates.into_iter().find_map(|alias| {
            let (mut found, mut seen) = (FxHashMap::default(), FxHashSet::default());
            let mut pending = vec![(alias.ty, ty)];
            while let Some((pattern, term)) = pending.pop() {
                match (self.t.node(pattern), self.t.node(term)) {
                    _ if alias.params.contains(&pattern) => {
                        (*found.entry(pattern).or_insert(term) == term).then_some(())?
                    }
                    _ if !seen.insert((pattern, term)) => {}
                    (Node::App(f, a), Node::App(g, b)) => pending.extend([(a, b), (f, g)]),
                    _ => (pattern == term).then_some(())?,
                }
            }
            let argument = |param| found.get(param).copied().unwrap_or(self.t.any());
            Some((alias.name.clone(), alias.params.iter().map(argument).collect()))
        })
    }
}
