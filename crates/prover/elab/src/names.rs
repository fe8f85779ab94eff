//! What a module offers to those that import it, and how a name is looked up.

use std::rc::Rc;

use memproof_kernel::{Name, Term};
use memproof_syntax::ast::DefKind;
use memproof_syntax::{Diagnostic, Result, Span};
use rustc_hash::FxHashMap;

use crate::{Fact, Module};

#[derive(Default)]
pub struct Interface {
    /// The name of a bundled module, or the stem of a user's file.
    pub name: String,
    pub bundled: bool,
    /// Direct and indirect imports, each after its own.
    pub(crate) imports: Vec<Rc<Interface>>,
    pub(crate) values: FxHashMap<String, Entry<Value>>,
    pub(crate) types: FxHashMap<String, Entry<TypeName>>,
    /// The types that have a field of each name.
    pub(crate) fields: FxHashMap<String, Vec<Name>>,
    pub(crate) constants: FxHashMap<Name, Constant>,
    /// Aliases of function types, which are printed by name.
    pub(crate) aliases: FxHashMap<Term, String>,
    pub(crate) lessons: Vec<memproof_auto::Fact>,
    /// A hypothesis for each theorem that failed or rests on one that did. None enters the kernel.
    pub(crate) unproved: Vec<Term>,
    /// The `auto` lemmas among them.
    pub(crate) unproved_rules: Vec<Fact>,
    pub(crate) lemmas: Vec<(Fact, bool)>,
}

pub(crate) struct Entry<T> {
    pub span: Span,
    /// `None` if its item was in error.
    pub meaning: Option<T>,
}

#[derive(Clone, Copy)]
pub(crate) enum Value {
    /// A `const`: its value and type.
    Expansion(Term, Term),
    Constant(Name),
    Lemma(Fact),
}

#[derive(Clone, Copy)]
pub(crate) struct TypeName {
    pub arity: usize,
    /// The type, with a loose index for each parameter.
    pub body: Term,
}

pub(crate) struct Constant {
    pub source_name: String,
    pub role: Role,
}

pub(crate) enum Role {
    Data(DataType),
    /// Its type, and its place there.
    Constructor(Name, usize),
    Projection,
    Definition(Definition),
    Family(Family),
}

pub(crate) struct DataType {
    pub name: Name,
    pub arity: usize,
    /// Each with its fields' names.
    pub constructors: Vec<(Name, Vec<String>)>,
    /// The named fields of a type with one constructor.
    pub projections: Vec<(String, Name)>,
}

/// A `def` or a `predicate`.
pub struct Definition {
    pub kind: DefKind,
    /// How many type parameters and parameters it has, together.
    pub arity: usize,
    /// The place among those of the parameter that it recurses on.
    pub recursion: Option<usize>,
    /// Whether it recurses on an integer instead. Then the kernel cannot unfold it without `unfolding`.
    pub measured: bool,
    /// The theorem `forall types params. f types params = body`.
    pub unfolding: Name,
    /// `fun types params => body`
    pub body: Term,
    /// One equation for each constructor if it recurses on a parameter, else `unfolding` alone.
    pub equations: Vec<Name>,
}

/// An inductive predicate.
pub(crate) struct Family {
    /// How many arguments are the same in all its rules, counting type parameters.
    pub parameters: usize,
    pub rules: Vec<Rule>,
}

pub(crate) struct Rule {
    pub name: Name,
    pub source_name: String,
    /// How many variables after the parameters come from the header, and not from the rule's own `forall`.
    pub implicit: usize,
    /// The names of all those variables.
    pub variables: Vec<String>,
}

/// A use of an item that was in error. That error was reported, so this one has no text.
fn follow_on(span: Span) -> Diagnostic {
    Diagnostic::invalid(span, "")
}

type Table<T> = fn(&Interface) -> &FxHashMap<String, Entry<T>>;

impl Module<'_> {
    /// This module and all that it imports.
    pub(crate) fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        std::iter::once(&self.own).chain(self.own.imports.iter().map(Rc::as_ref))
    }

    /// A module's own names hide those of users' files, which hide those of the bundled modules that it
    /// names in an import, which hide the rest.
    fn precedence(&self, interface: &Interface) -> u8 {
        match () {
            () if std::ptr::eq(interface, &self.own) => 0,
            () if !interface.bundled => 1,
            () if self.named_imports.contains(&interface.name) => 2,
            () => 3,
        }
    }

    /// What `offers` finds in the modules whose names hide those of any other in which it finds something.
    pub(crate) fn nearest<'a, T>(&'a self, offers: impl Fn(&'a Interface) -> Vec<T>) -> Vec<T> {
        let all: Vec<_> = self
            .interfaces()
            .map(|it| (self.precedence(it), offers(it)))
            .filter(|it| !it.1.is_empty())
            .collect();
        let least = all.iter().map(|it| it.0).min();
        all.into_iter().filter(|it| Some(it.0) == least).flat_map(|it| it.1).collect()
    }

    fn find<T: Copy>(&self, table: Table<T>, path: &str, span: Span) -> Result<Option<T>> {
        let (module, name) = path.split_once('.').map_or((None, path), |(module, name)| (Some(module), name));
        let mut found: Vec<_> = self
            .interfaces()
            .filter(|interface| module.is_none_or(|module| interface.name == module))
            .filter_map(|interface| {
                Some((self.precedence(interface), interface, table(interface).get(name)?))
            })
            .collect();
        found.sort_by_key(|candidate| candidate.0);
        match found[..] {
            [] => Ok(None),
            [first, second, ..] if first.0 == second.0 => {
                let help = format!("write `{}.{name}` or `{}.{name}`", first.1.name, second.1.name);
                Err(Diagnostic::invalid(span, format!("`{name}` is ambiguous")).help(help))
            }
            [(0, _, Entry { span: place, meaning: None }), ..]
                if self.present.is_some_and(|it| it <= place.start) =>
            {
                let error = Diagnostic::invalid(
                    span,
                    format!("`{name}` cannot be used in its own definition or proof"),
                );
                Err(error.help("a `def` may be recursive, and a lemma may be cited in its own `induction`"))
            }
            [(_, _, entry), ..] => entry.meaning.map(Some).ok_or_else(|| follow_on(span)),
        }
    }

    pub(crate) fn find_value(&self, path: &str, span: Span) -> Result<Option<Value>> {
        self.find(|interface| &interface.values, path, span)
    }

    /// Whether `name` stands for anything but a lemma.
    pub fn has_value(&self, name: &str) -> bool {
        !matches!(self.find_value(name, Span::default()), Ok(None | Some(Value::Lemma(_))))
    }

    /// The same, leaving out what only another bundled module defines. A label hides that.
    pub fn hides_label(&self, name: &str) -> bool {
        let is_near = |it: &Interface| self.precedence(it) <= 1 && it.values.contains_key(name);
        name == "W" || self.has_value(name) && self.interfaces().any(is_near)
    }

    /// Whether this is the stem of the file itself, or of a user's file that it imports.
    pub fn is_file(&self, name: &str) -> bool {
        self.interfaces().any(|interface| !interface.bundled && interface.name == name)
    }

    pub(crate) fn find_type(&self, path: &str, span: Span) -> Result<Option<TypeName>> {
        self.find(|interface| &interface.types, path, span)
    }

    /// The constant behind a piece of notation, such as `list.Cons`, whatever the user's names hide.
    pub fn notation(&self, path: &str, span: Span) -> Result<Term> {
        let module = path.split('.').next().unwrap_or_default();
        let name = self.env.name(path);
        if self.interfaces().any(|it| it.bundled && it.name == module && it.constants.contains_key(&name)) {
            return Ok(self.env.constant(path));
        }
        let message = format!("this stands for `{path}`, which is not defined here");
        Err(Diagnostic::invalid(span, message).help(format!("add `import {module}`")))
    }

    pub(crate) fn constant(&self, name: Name) -> Option<&Constant> {
        self.interfaces().find_map(|interface| interface.constants.get(&name))
    }

    pub(crate) fn role(&self, name: Name) -> Option<&Role> {
        self.constant(name).map(|constant| &constant.role)
    }

    /// The `def` or `predicate` with this name in the kernel.
    pub fn definition(&self, name: Name) -> Option<&Definition> {
        if let Role::Definition(definition) = self.role(name)? { Some(definition) } else { None }
    }

    pub(crate) fn data_type(&self, name: Name) -> Option<&DataType> {
        if let Role::Data(data) = self.role(name)? { Some(data) } else { None }
    }

    pub(crate) fn family(&self, name: Name) -> Option<&Family> {
        if let Role::Family(family) = self.role(name)? { Some(family) } else { None }
    }

    /// The type whose `T.case` this is.
    pub(crate) fn case_of(&self, name: Name) -> Option<&DataType> {
        self.data_type(self.env.name(self.env.text(name).strip_suffix(".case")?))
    }

    /// "Unknown name", with the nearest of `locals` and the visible names as a suggestion.
    pub(crate) fn unknown<'a>(
        &'a self,
        path: &str,
        span: Span,
        locals: impl Iterator<Item = &'a str>,
    ) -> Diagnostic {
        let name = path.rsplit('.').next().unwrap_or(path);
        let globals = self.interfaces().flat_map(|interface| interface.values.keys().map(String::as_str));
        let near = locals
            .chain(globals)
            .filter(|known| known.len().abs_diff(name.len()) <= 2 && name.len() < 100)
            .map(|known| (edit_distance(&known.to_lowercase(), &name.to_lowercase()), known))
            .filter(|&(distance, _)| distance <= name.len() / 3)
            .min();
        let error = Diagnostic::invalid(span, format!("unknown name `{path}`"));
        match near {
            Some((_, known)) => error.help(format!("did you mean `{known}`?")),
            None => error,
        }
    }
}

fn edit_distance(a: &str, b: &str) -> usize {
    let mut row: Vec<usize> = (0..=b.len()).collect();
    for (i, x) in a.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, y) in b.bytes().enumerate() {
            let best = (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[b.len()]
}
