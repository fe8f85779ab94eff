//! Everything that a theorem's meaning rests on: the model, the policy, other definitions, and the statement.

use std::collections::HashSet;

use memproof_kernel::{Declaration, Node, Term};

use super::term::Level;
use super::{CUT_SHORT, Printer, wrap};
use crate::statement::{conclusions, premises};
use crate::{Proof, model};

impl Proof {
    /// The model, the policy and the theorem, printed from the terms that the kernel checked.
    pub fn show(&self) -> String {
        let (env, mut printer) = (&self.env, Printer::new(self));
        let bits = self.program.word.bits();
        let mut text = format!("# The machine model, version {}, for {bits}-bit words\n\n", model::VERSION);
        for (alias, ty) in printer.names.aliases.clone() {
            printer.allow_a_term();
            text += &wrap("", &format!("type {alias} = {}", printer.unaliased(ty).0));
            printer.scope.clear();
        }
        let mut shown = HashSet::new();
        let mut show =
            |printer: &mut Printer, declaration: &Declaration| match shown.insert(declaration.name()) {
                true => printer.declaration(declaration),
                false => String::new(),
            };
        text.extend(env.declarations()[..self.model_length].iter().map(|held| show(&mut printer, held)));

        match &self.policy {
            None => text += "\n# No policy was given\n",
            Some(policy) => {
                text += "\n# The policy\n\n";
                text.extend(policy.declarations.iter().map(|held| show(&mut printer, held)));
                text.extend(policy.allowed.iter().map(|call| format!("allow {}\n", call.name())));
            }
        }

        let theorem = printer.theorem(self);
        let (mut own, mut next) = (String::new(), 0);
        while let Some(&name) = printer.mentioned.get(next) {
            own.extend(env.origin(name).map(|held| show(&mut printer, &held)));
            next += 1;
        }
        if !own.is_empty() {
            text += &format!("\n# Defined by the package\n\n{own}");
        }
        text + "\n# The theorem\n\n" + &theorem
    }
}

impl Printer<'_> {
    fn declaration(&mut self, declaration: &Declaration) -> String {
        let name = self.names.constant(declaration.name());
        match *declaration {
            Declaration::Definition { ty, value, .. } => self.definition(&name, ty, value),
            Declaration::Theorem { statement, .. } => {
                wrap("", &format!("lemma {name}: {}", self.whole(statement)))
            }
            Declaration::Inductive { ty, ref constructors, .. } => {
                let mut text = format!("inductive {name}: {}", self.whole(ty));
                for &(constructor, ty) in constructors {
                    text += &format!(" | {}{}", self.names.constant(constructor), self.fields(ty));
                }
                wrap("", &text)
            }
        }
    }

    /// What follows a constructor's name: the types of its fields if they are plain, and otherwise its own type.
    fn fields(&mut self, ty: Term) -> String {
        let (mut fields, mut rest) = (Vec::new(), ty);
        while let (Node::Pi(field, after), ..16) = (self.env.node(rest), fields.len()) {
            fields.push(field);
            rest = after;
        }
        if !matches!(self.env.node(rest), Node::Const(_))
            || fields.iter().any(|&field| self.env.has_loose(field))
        {
            return format!(": {}", self.whole(ty));
        }
        let fields: Vec<_> = fields.into_iter().map(|field| self.whole(field)).collect();
        if fields.is_empty() { String::new() } else { format!("({})", fields.join(", ")) }
    }

    fn definition(&mut self, name: &str, mut ty: Term, mut value: Term) -> String {
        let mut parameters = Vec::new();
        self.allow_a_term();
        while let (Node::Pi(_, result), Node::Lam(_, body)) = (self.env.node(ty), self.env.node(value))
            && parameters.len() < 64
        {
            parameters.push(self.bind(value));
            (ty, value) = (result, body);
        }
        let parameters =
            if parameters.is_empty() { String::new() } else { format!("({})", parameters.join(", ")) };
        let text = format!("def {name}{parameters}: {} = {}", self.whole(ty), self.whole(value));
        self.scope.clear();
        wrap("", &text)
    }

    /// The statement, one conjunct at a time, and a sequence one instruction to a line.
    fn theorem(&mut self, proof: &Proof) -> String {
        let env = self.env;
        let mut text = "forall code: Code, place: Int -> Int.\n".to_owned();
        self.enter("code", None);
        self.enter("place", None);
        for (index, (block, loaded)) in
            proof.program.blocks.iter().zip(premises(env, &proof.program)).enumerate()
        {
            let [_, address, mut rest] = env.spine(loaded).1[..] else { return CUT_SHORT.into() };
            let joint = if index == 0 { "  " } else { "&&" };
            text += &format!("{joint} loaded(code, {},  # {}\n", self.whole(address), block.name);
            for _ in &block.body {
                let Node::App(instruction, after) = env.node(rest) else { return CUT_SHORT.into() };
                text += &format!("     {} then\n", self.whole(instruction));
                rest = after;
            }
            text += &format!("     {})\n", self.whole(rest));
        }
        text += if proof.program.blocks.is_empty() { "   true\n==>\n" } else { "==>\n" };
        self.enter("_", None);
        for (index, (export, met)) in proof.exports.iter().zip(conclusions(env, &proof.exports)).enumerate() {
            self.allow_a_term();
            let joint = if index == 0 { "  " } else { "&&" };
            text += &format!("{joint} {}  # {}\n", self.term(met, Level::Comparison), export.name);
        }
        self.scope.clear();
        text + if proof.exports.is_empty() { "   true\n" } else { "" }
    }
}
