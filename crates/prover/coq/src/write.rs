//! The graph as text. A subterm gets a definition of its own where that is shorter than repeating it, or where
//! Coq would otherwise recurse too deep.

use rustc_hash::FxHashMap;

use crate::graph::{Command, Expr, Graph, Id};

/// What one more definition costs Coq, and each of its parameters, in words of a term.
const DEFINITION_COST: usize = 40;
const PARAMETER_COST: usize = 5;
/// Nesting within one definition. Coq's default stack takes far more, but it is slow under many binders.
const MAX_DEPTH: usize = 120;

struct Writer<'a> {
    out: &'a mut String,
    graph: &'a Graph,
    is_named: Vec<bool>,
    is_prepared: Vec<bool>,
    /// Definitions by their text. Terms that differ only in their variables share one, which Coq then compares
    /// without unfolding it.
    definitions: FxHashMap<String, usize>,
    definition_of: FxHashMap<Id, usize>,
    /// The variables in scope, which are named by their place here.
    scope: Vec<Id>,
}

pub fn commands(out: &mut String, graph: &Graph, commands: &[Command]) {
    let (is_named, is_prepared) = (choose_names(graph, commands), vec![false; graph.exprs.len()]);
    let (definitions, definition_of, scope) = Default::default();
    let mut writer = Writer { out, graph, is_named, is_prepared, definitions, definition_of, scope };
    commands.iter().for_each(|command| writer.command(command));
}

fn choose_names(graph: &Graph, commands: &[Command]) -> Vec<bool> {
    let mut uses = vec![0; graph.exprs.len()];
    commands.iter().flat_map(Command::terms).for_each(|root| uses[root] += 1);
    for expr in &graph.exprs {
        // A variable's type is written at each binder, and in each definition that has it as a parameter.
        let times = if matches!(expr, Expr::Var(..)) { 3 } else { 1 };
        expr.parts().into_iter().for_each(|part| uses[part] += times);
    }
    // For each term as it is written where it is used: its words, its depth, and whether it holds a `Family`.
    let (mut written, mut is_named) = (Vec::<(usize, usize, bool)>::new(), Vec::new());
    for (id, expr) in graph.exprs.iter().enumerate() {
        let parts = match *expr {
            Expr::Var(..) => Vec::new(),
            Expr::Fun(var, body) | Expr::Forall(var, body) => [graph.exprs[var].parts(), vec![body]].concat(),
            _ => expr.parts(),
        };
        let size = parts.iter().fold(1, |size: usize, &part| size.saturating_add(written[part].0));
        let depth = 1 + parts.iter().map(|&part| written[part].1).max().unwrap_or(0);
        let in_family = matches!(expr, Expr::Family(_)) || expr.parts().iter().any(|&part| written[part].2);
        let parameters = graph.free[id].len();
        let repeated = size.saturating_mul(uses[id]);
        let shared =
            size.saturating_add(DEFINITION_COST + PARAMETER_COST * parameters + uses[id] * (1 + parameters));
        let named = matches!(expr, Expr::Numeral(_) | Expr::Lemma(..))
            || !in_family && (shared < repeated || depth > MAX_DEPTH);
        is_named.push(named);
        written.push(if named { (1 + parameters, 1, false) } else { (size, depth, in_family) });
    }
    is_named
}

impl Writer<'_> {
    fn text(&mut self, text: &str) {
        self.out.push_str(text);
    }

    fn command(&mut self, command: &Command) {
        command.terms().into_iter().for_each(|term| self.prepare(term));
        match command {
            Command::Definition { name, ty, value, level } => {
                self.text(&format!("Definition {name} : "));
                self.term(*ty, false);
                self.text(" :=\n  ");
                self.term(*value, false);
                self.text(".\n");
                level.iter().for_each(|level| self.text(&format!("Strategy {level} [{name}].\n")));
            }
            Command::Inductive { name, parameters, arity, constructors, schemes } => {
                self.text(&format!("Inductive {name}"));
                parameters.iter().for_each(|&var| self.binder(var));
                self.text(" : ");
                self.term(*arity, false);
                self.text(" :=");
                for (name, ty) in constructors {
                    self.text(&format!("\n  | {name} : "));
                    self.term(*ty, false);
                }
                self.text(" .\n");
                self.scope.clear();
                schemes.iter().for_each(|(name, scheme)| self.text(&format!("Scheme {name} := {scheme}.\n")));
            }
        }
    }

    /// Writes the definitions that a term needs, and that are not written yet.
    fn prepare(&mut self, id: Id) {
        if std::mem::replace(&mut self.is_prepared[id], true) {
            return;
        }
        let graph = self.graph;
        graph.exprs[id].parts().into_iter().for_each(|part| self.prepare(part));
        if self.is_named[id] {
            let start = self.out.len();
            graph.free[id].iter().for_each(|&var| self.binder(var));
            if let Expr::Lemma(statement, _) = graph.exprs[id] {
                self.text(" : ");
                self.term(statement, false);
            }
            self.text(" := ");
            self.spell(id);
            self.scope.clear();
            let next = self.definitions.len();
            let number = self.definitions.entry(self.out.split_off(start)).or_insert_with_key(|text| {
                self.out.push_str(&format!("Definition t{next}{text}.\n"));
                next
            });
            self.definition_of.insert(id, *number);
        }
    }

    fn binder(&mut self, var: Id) {
        self.text(&format!(" (v{} : ", self.scope.len()));
        self.graph.exprs[var].parts().into_iter().for_each(|ty| self.term(ty, false));
        self.text(")");
        self.scope.push(var);
    }

    fn var(&mut self, var: Id) {
        let place = self.scope.iter().rposition(|&other| other == var).expect("the kernel checked scopes");
        self.text(&format!("v{place}"));
    }

    /// Writes a use of a term: in parentheses, if it must be `tight` and is more than a word.
    fn term(&mut self, id: Id, tight: bool) {
        let graph = self.graph;
        let is_word = match &graph.exprs[id] {
            _ if self.is_named[id] => graph.free[id].is_empty(),
            Expr::Name(name) => !name.starts_with('@'),
            expr => matches!(expr, Expr::Var(..) | Expr::Family(_)),
        };
        self.text(if tight && !is_word { "(" } else { "" });
        if self.is_named[id] {
            self.text(&format!("t{}", self.definition_of[&id]));
            for &var in graph.free[id].iter() {
                self.text(" ");
                self.var(var);
            }
        } else {
            self.spell(id);
        }
        self.text(if tight && !is_word { ")" } else { "" });
    }

    fn spell(&mut self, id: Id) {
        let graph = self.graph;
        match graph.exprs[id] {
            Expr::Name(ref name) | Expr::Family(ref name) => self.text(name),
            Expr::Numeral(ref digits) => self.text(&format!("({digits})%Z")),
            Expr::Lemma(_, proof) => self.term(proof, false),
            Expr::Var(..) => self.var(id),
            Expr::App(ref parts) => {
                self.term(
                    parts[0],
                    !self.is_named[parts[0]] && !matches!(graph.exprs[parts[0]], Expr::Name(_)),
                );
                for &argument in &parts[1..] {
                    self.text(" ");
                    self.term(argument, true);
                }
            }
            Expr::Fun(var, body) | Expr::Forall(var, body) => {
                let is_fun = matches!(graph.exprs[id], Expr::Fun(..));
                self.text(if is_fun { "fun" } else { "forall" });
                self.binder(var);
                self.text(if is_fun { " => " } else { ", " });
                self.term(body, false);
                self.scope.pop();
            }
            Expr::Arrow(from, to) => {
                self.term(from, true);
                self.text(" -> ");
                self.term(to, false);
            }
        }
    }
}
