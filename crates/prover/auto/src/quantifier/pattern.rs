//! Terms with variables, in the form in which they are matched against the graph.

use memproof_kernel::{Node, Term};
use memproof_logic::Build;
use rustc_hash::FxHashSet;

use super::Key;
use crate::graph::{Graph, NodeId};
use crate::knowledge::Tables;
use crate::syntax::Syntax;

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Pattern {
    Var(usize),
    /// What cannot be matched, such as a conditional or the variable of an inner quantifier.
    Any,
    /// A term without variables that has no parts in the graph.
    Ground(Term),
    /// A head with its type arguments, which may be variables.
    Symbol {
        head: Term,
        term: Term,
    },
    App(Box<Pattern>, Box<Pattern>),
    /// A linear term, which matches by solving for its last unknown.
    Linear(Term),
}

impl Pattern {
    pub fn key(&self) -> Key {
        match self {
            Self::App(function, _) => {
                let (head, arity) = function.key();
                (head, arity + 1)
            }
            Self::Symbol { head, .. } => (Some(*head), 0),
            _ => (None, 0),
        }
    }

    /// The node of an argument that has no variables, and is not an integer or a claim.
    pub fn anchor(&self, graph: &Graph) -> Option<NodeId> {
        let Self::App(function, argument) = self else { return None };
        function.anchor(graph).or_else(|| argument.node(graph, &[]).filter(|&node| graph[node].may_anchor()))
    }

    /// Its node, if these values of the variables leave no choice.
    pub fn node(&self, graph: &Graph, values: &[Option<Term>]) -> Option<NodeId> {
        match self {
            Self::Var(index) => graph.find((*values.get(*index)?)?),
            Self::Ground(term) | Self::Symbol { term, .. } => graph.find(*term),
            Self::App(function, argument) => {
                graph.application(function.node(graph, values)?, argument.node(graph, values)?)
            }
            Self::Any | Self::Linear(_) => None,
        }
    }

    pub fn nested_symbols(&self, inside: bool, found: &mut FxHashSet<Term>) {
        match self {
            Self::App(function, argument) => {
                function.nested_symbols(inside, found);
                argument.nested_symbols(true, found);
            }
            Self::Symbol { head: symbol, .. } | Self::Ground(symbol) if inside => _ = found.insert(*symbol),
            _ => {}
        }
    }

    pub fn any_part(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self)
            || matches!(self, Self::App(function, argument) if function.any_part(test) || argument.any_part(test))
    }
}

/// A set of a quantifier's variables. Those past the last bit share it.
pub(super) type Vars = u128;

pub(super) fn bit(index: usize) -> Vars {
    1 << index.min(127)
}

/// Reads terms over the variables of one quantifier.
pub(super) struct Reader<'a> {
    pub syntax: &'a Syntax<'a>,
    pub tables: &'a Tables,
    pub vars: &'a [Term],
    /// The variables of the quantifiers and functions inside it.
    pub inner: Vec<Term>,
}

impl Reader<'_> {
    /// The variables in a term or in the types of those, and whether an inner one is there.
    pub fn vars_in(&self, term: Term) -> (Vars, bool) {
        let free = memproof_logic::free_vars(self.syntax.env, term);
        let own = self.vars.iter().enumerate().filter(|(_, var)| free.contains(var));
        (own.fold(0, |vars, (index, _)| vars | bit(index)), free.iter().any(|var| self.inner.contains(var)))
    }

    pub fn is_interpreted(&self, term: Term) -> bool {
        let head = self.syntax.env.head(term);
        !matches!(self.syntax.env.node(head), Node::Const(_) | Node::Var(..))
            || self.syntax.is_logical(head)
            || self.tables.cases.contains_key(&head)
            || self.syntax.is_linear(term)
            || [self.syntax.truth, self.syntax.falsity].contains(&head)
            || self.inner.contains(&head)
    }

    pub fn pattern(&self, term: Term) -> Pattern {
        let env = self.syntax.env;
        if let Some(index) = self.vars.iter().position(|&var| var == term) {
            return Pattern::Var(index);
        } else if self.is_interpreted(term) {
            return match self.vars_in(term) {
                (0, false) => Pattern::Ground(term),
                (_, false) if self.syntax.is_linear(term) => Pattern::Linear(term),
                _ => Pattern::Any,
            };
        }
        let (head, arguments) = env.spine(term);
        match env.node(term) {
            Node::App(function, argument) if arguments.len() > self.syntax.type_arguments(head) => {
                Pattern::App(Box::new(self.pattern(function)), Box::new(self.pattern(argument)))
            }
            _ => Pattern::Symbol { head, term },
        }
    }

    /// The variables that a match gives values to.
    pub fn bound_by(&self, pattern: &Pattern) -> Vars {
        match pattern {
            Pattern::Var(index) => bit(*index) | self.vars_in(self.syntax.env.var_type(self.vars[*index])).0,
            Pattern::Symbol { term, .. } | Pattern::Linear(term) => self.vars_in(*term).0,
            Pattern::App(function, argument) => self.bound_by(function) | self.bound_by(argument),
            Pattern::Any | Pattern::Ground(_) => 0,
        }
    }
}

/// Matches two terms as they are written, extending `values`, which is left in any state on failure.
pub(super) fn match_syntax(
    syntax: &Syntax,
    vars: &[Term],
    values: &mut [Option<Term>],
    pattern: Term,
    term: Term,
) -> bool {
    let env = syntax.env;
    if let Some(index) = vars.iter().position(|&var| var == pattern) {
        return !env.has_loose(term) && *values[index].get_or_insert(term) == term;
    }
    match (env.node(pattern), env.node(term)) {
        _ if pattern == term && !env.has_vars(pattern) => true,
        (Node::App(a, b), Node::App(c, d)) | (Node::Pi(a, b), Node::Pi(c, d)) => {
            match_syntax(syntax, vars, values, a, c) && match_syntax(syntax, vars, values, b, d)
        }
        _ => pattern == term,
    }
}
