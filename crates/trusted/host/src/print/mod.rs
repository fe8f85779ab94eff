//! Kernel terms as text that a host can believe.
//!
//! A package chooses its names and hints, so they are given no power over the text. Notation is only for
//! constants of the prelude and the model. A name that could pass for anything else is quoted. No two variables
//! in scope print alike. The text is printable ASCII, is bounded, and says so where it is cut short.

mod names;
mod show;
mod term;

use std::collections::HashSet;

use memproof_kernel::{Env, Name, Node, Sort, Term};

use crate::Proof;
use crate::contract::Parts;
use names::Names;

/// The text of one term.
const TERM_BYTES: usize = 1 << 16;
/// All that one printer prints: this much, and more for each byte that was checked.
const TOTAL_BYTES: usize = 1 << 20;
const BYTES_PER_INPUT_BYTE: usize = 8;
const LINE_WIDTH: usize = 108;
const CUT_SHORT: &str = "<too-large-to-print>";

/// What a bound variable prints as.
struct Variable {
    name: String,
    is_type: bool,
    used: bool,
    /// For the registers of a contract: how to print their value at a register, around its name.
    register_affixes: Option<[&'static str; 2]>,
}

pub(crate) struct Printer<'a> {
    env: &'a Env,
    names: Names<'a>,
    /// Innermost last.
    scope: Vec<Variable>,
    depth: usize,
    term_room: usize,
    total_room: usize,
    /// The constants beyond the model that have been printed, in order.
    mentioned: Vec<Name>,
    is_mentioned: HashSet<Name>,
}

impl<'a> Printer<'a> {
    pub fn new(proof: &'a Proof) -> Self {
        let (scope, mentioned, is_mentioned) = Default::default();
        let total_room = TOTAL_BYTES + BYTES_PER_INPUT_BYTE * proof.input_bytes;
        let (env, names) = (&proof.env, Names::new(proof));
        Self { env, names, scope, depth: 0, term_room: 0, total_room, mentioned, is_mentioned }
    }

    /// Those beyond the model, in what has been printed so far.
    pub fn mentioned_names(&self) -> Vec<String> {
        self.mentioned.iter().map(|&name| self.names.constant(name)).collect()
    }

    /// The clauses of a contract. A register is its value at entry, and in `ensures` at return.
    pub fn contract(&mut self, parts: &Parts) -> String {
        if self.total_room == 0 {
            return format!("{CUT_SHORT}\n");
        }
        self.enter("triple", None);
        self.enter("entry", Some(["", ""]));
        let mut givens = Vec::new();
        for &binder in &parts.givens {
            self.allow_a_term();
            givens.push(self.bind(binder));
        }
        let mut text = if givens.is_empty() { String::new() } else { wrap("given    ", &givens.join(", ")) };
        text += &wrap("stack    ", &self.whole(parts.stack));
        text += &wrap("requires ", &self.whole(parts.pre));
        self.scope[1].register_affixes = Some(["old(", ")"]);
        self.enter("final", Some(["", ""]));
        text += &wrap("ensures  ", &self.whole(parts.post));
        self.scope.clear();
        text
    }

    /// Binds a variable under one of the reserved names.
    fn enter(&mut self, name: &str, register_affixes: Option<[&'static str; 2]>) {
        self.scope.push(Variable { name: name.into(), is_type: false, used: false, register_affixes });
    }

    /// Binds the variable of a `Lam` or a `Pi`, and gives it with its type, unless that is `Int`.
    fn bind(&mut self, binder: Term) -> String {
        let (Node::Lam(domain, _) | Node::Pi(domain, _)) = self.env.node(binder) else {
            return String::new();
        };
        let ty = self.term(domain, term::Level::Or);
        let name = self.push(binder, domain);
        if ty == "Int" { name } else { format!("{name}: {ty}") }
    }

    fn push(&mut self, binder: Term, domain: Term) -> String {
        let in_scope = |name: &str| self.scope.iter().any(|variable| variable.name == name);
        let name = self.names.variable(self.env.declared_hint(binder), self.scope.len(), in_scope);
        let is_type = self.env.node(domain) == Node::Sort(Sort::Type);
        self.spend(name.len());
        self.scope.push(Variable { name: name.clone(), is_type, used: false, register_affixes: None });
        name
    }

    fn allow_a_term(&mut self) {
        self.term_room = TERM_BYTES.min(self.total_room);
    }

    fn spend(&mut self, bytes: usize) {
        self.term_room = self.term_room.saturating_sub(bytes);
        self.total_room = self.total_room.saturating_sub(bytes);
    }
}

/// Breaks `text` into lines after `lead`. Later lines are indented, so that none can pass for a new clause.
fn wrap(lead: &str, text: &str) -> String {
    let indent = lead.len().clamp(4, 9);
    let (mut out, mut column) = (lead.to_owned(), lead.len());
    for (index, word) in text.split(' ').enumerate() {
        if word == "|" || index > 0 && column + 1 + word.len() > LINE_WIDTH {
            column = if word == "|" { 2 } else { indent };
            out.push('\n');
            out.extend(std::iter::repeat_n(' ', column));
        } else if index > 0 {
            out.push(' ');
            column += 1;
        }
        out.push_str(word);
        column += word.len();
    }
    out + "\n"
}
