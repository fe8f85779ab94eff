//! What constants and variables are called, such that different things never print alike.

use std::collections::{HashMap, HashSet};

use memproof_kernel::{Declaration, Env, Name, Node, Sort, Term};
use memproof_machine::Reg;

use crate::Proof;
use crate::code::{is_dotted, is_identifier};

/// Words that the printed text gives a meaning of its own.
const RESERVED: &str = "Kind Linear Prop Type W WORDS BITS _ allow assume def else ensures exists false final \
    forall fun given if inductive lemma match old proc program requires then true type";
/// Variables that the printer binds by itself, before any that a package names.
const OWN_VARIABLES: [&str; 4] = ["triple", "entry", "code", "place"];

const MAX_HINT_BYTES: usize = 40;

pub(super) struct Names<'a> {
    env: &'a Env,
    /// The constants that a package or a policy made.
    foreign: HashSet<Name>,
    pub families: HashSet<Name>,
    /// The model's type aliases, which the elaborator has expanded.
    pub aliases: Vec<(&'static str, Term)>,
    /// The model's functions that take a value apart, each with the constructors that it has branches for.
    pub cases: HashMap<Name, Vec<(Name, Term)>>,
}

impl<'a> Names<'a> {
    pub fn new(proof: &'a Proof) -> Self {
        let (env, declarations) = (&proof.env, proof.env.declarations());
        let (model, foreign) = declarations.split_at(proof.model_length);
        let is_family = |declaration: &&Declaration| matches!(declaration, Declaration::Inductive { .. });
        let mut names = Self {
            env,
            foreign: foreign.iter().flat_map(|declaration| constants(env, declaration)).collect(),
            families: declarations.iter().filter(is_family).map(Declaration::name).collect(),
            aliases: aliases(env),
            cases: HashMap::new(),
        };
        for declaration in model {
            if let Declaration::Inductive { name, parameters: 0, constructors, .. } = declaration {
                let case = env.name(&format!("{}.case", env.text(*name)));
                if names.is_built_in(case) {
                    names.cases.insert(case, constructors.clone());
                }
            }
        }
        names
    }

    /// Whether the prelude or the model made this constant.
    pub fn is_built_in(&self, name: Name) -> bool {
        self.env.type_of_constant(name).is_some() && !self.foreign.contains(&name)
    }

    fn is_reserved(&self, word: &str) -> bool {
        RESERVED.split(' ').any(|reserved| reserved == word)
            || self.aliases.iter().any(|&(alias, _)| alias == word)
            || Reg::parse(word).is_some()
            || [word, &format!("machine.{word}")].iter().any(|name| self.is_built_in(self.env.name(name)))
    }

    /// The model's constants lose their `machine.`; a foreign one that could pass for built in is quoted.
    pub fn constant(&self, name: Name) -> String {
        let text = self.env.text(name);
        if self.is_built_in(name) {
            return text.strip_prefix("machine.").unwrap_or(&text).to_owned();
        }
        let first = text.split('.').next().unwrap_or_default();
        let passes_for_built_in =
            if first == &*text { self.is_reserved(first) } else { self.is_namespace(first) };
        if is_dotted(&text) && !passes_for_built_in && !OWN_VARIABLES.contains(&&*text) {
            return text.to_string();
        }
        let escape = |c: char| match c {
            'a'..='z' | 'A'..='Z' | '0'..='9' | '_' | '.' => c.to_string(),
            _ => c.escape_unicode().to_string(),
        };
        format!("\"{}\"", text.chars().map(escape).collect::<String>())
    }

    /// Whether built-in constants print with this word before a dot.
    fn is_namespace(&self, word: &str) -> bool {
        word == "machine" || word.starts_with(char::is_uppercase) && self.is_reserved(word)
    }

    /// The hint if it is free to use, and otherwise the hint with the variable's depth, which no hint can spell.
    pub fn variable(&self, hint: Option<Name>, depth: usize, in_scope: impl Fn(&str) -> bool) -> String {
        let hint = hint.map(|hint| self.env.text(hint));
        match hint.filter(|hint| is_identifier(hint) && hint.len() <= MAX_HINT_BYTES) {
            Some(hint) => {
                let is_constant = self.env.type_of_constant(self.env.name(&hint)).is_some();
                let is_taken = is_constant || self.is_reserved(&hint) || in_scope(&hint);
                if is_taken { format!("{hint}'{depth}") } else { hint.to_string() }
            }
            None => format!("x'{depth}"),
        }
    }
}

/// The constants that a declaration makes. A proposition has no `rec`, so one of that name is foreign anyway.
fn constants(env: &Env, declaration: &Declaration) -> Vec<Name> {
    let mut made = vec![declaration.name()];
    if let Declaration::Inductive { name, constructors, .. } = declaration {
        made.extend(constructors.iter().map(|&(name, _)| name));
        let recursors = ["ind", "rec"].map(|suffix| env.name(&format!("{}.{suffix}", env.text(*name))));
        made.extend(recursors);
    }
    made
}

fn aliases(env: &Env) -> Vec<(&'static str, Term)> {
    let arrows = |types: &[Term]| types.iter().copied().rev().reduce(|to, from| env.make(Node::Pi(from, to)));
    let arrows = |types: &[Term]| arrows(types).expect("each alias has parts");
    let (int, prop) = (env.constant("Int"), env.make(Node::Sort(Sort::Prop)));
    let regs = arrows(&[env.constant("machine.Reg"), int]);
    let heap = arrows(&[int, env.constant("machine.Cell")]);
    let assertion = arrows(&[heap, prop]);
    let triple = arrows(&[regs, int, assertion, arrows(&[regs, assertion]), prop]);
    vec![
        ("Regs", regs),
        ("Heap", heap),
        ("Code", arrows(&[int, env.constant("machine.Sequence")])),
        ("Assertion", assertion),
        ("Triple", triple),
        ("Contract", arrows(&[triple, prop])),
    ]
}
