//! From the kernel's declarations to Coq's commands.

use memproof_kernel::{Checker, Declaration, Env, Name, Node, PRELUDE, Result, Sort, Term};
use rustc_hash::FxHashMap;

use crate::graph::{Command, Expr, Graph, Id};
use crate::names::{Names, in_coq};

/// The level of the first definition. The preamble puts arithmetic above it.
const FIRST_LEVEL: usize = 1_000_000_000;

pub struct Translator<'a> {
    pub env: &'a Env,
    pub checker: Checker<'a>,
    pub graph: Graph,
    pub names: Names,
    done: FxHashMap<Term, Id>,
    /// The variables that binders are opened with, by rank and type. Using few keeps the bodies shared.
    openers: FxHashMap<(u32, Term), Term>,
    /// The highest rank of such a variable in each term.
    ranks: FxHashMap<Term, u32>,
    family: Option<Name>,
    level: usize,
}

impl<'a> Translator<'a> {
    pub fn new(env: &'a Env) -> Self {
        let (graph, names, done, openers, ranks) = Default::default();
        Self {
            env,
            checker: env.checker(),
            graph,
            names,
            done,
            openers,
            ranks,
            family: None,
            level: FIRST_LEVEL,
        }
    }

    /// What Coq lacks of the prelude. An axiom keeps the kernel's own statement, and takes the preamble's proof.
    pub fn prelude(&mut self) -> Result<Vec<Command>> {
        let entries =
            PRELUDE.lines().filter_map(|line| line.strip_prefix("axiom ").or(line.strip_prefix("def ")));
        let mut commands = Vec::new();
        for text in entries.filter_map(|entry| entry.split(' ').next()).filter(|text| in_coq(text).is_none())
        {
            let name = self.env.name(text);
            if let Some(declaration) = self.env.declaration(name) {
                commands.push(self.declaration(&declaration)?);
            } else if let Some(ty) = self.env.type_of_constant(name) {
                let value = self.graph.name(&format!("Axioms.{}", text.trim_start_matches("Int.")));
                let (name, ty) = (self.name(name), self.term(ty)?);
                commands.push(Command::Definition { name, ty, value, level: Some(FIRST_LEVEL) });
            }
        }
        Ok(commands)
    }

    fn name(&mut self, name: Name) -> String {
        self.names.of(self.env, name).to_owned()
    }

    pub fn declaration(&mut self, declaration: &Declaration) -> Result<Command> {
        self.checker = self.env.checker();
        let name = self.name(declaration.name());
        Ok(match *declaration {
            Declaration::Definition { ty, value, .. } => {
                self.level -= 1;
                Command::Definition {
                    name,
                    ty: self.term(ty)?,
                    value: self.term(value)?,
                    level: Some(self.level),
                }
            }
            Declaration::Theorem { statement, proof, .. } => {
                Command::Definition { name, ty: self.term(statement)?, value: self.term(proof)?, level: None }
            }
            Declaration::Inductive { name, parameters, ty, ref constructors } => {
                // The family is translated in one way here, and in another from here on.
                let done = std::mem::take(&mut self.done);
                self.family = Some(name);
                let command = self.inductive(name, parameters, ty, constructors);
                (self.done, self.family) = (done, None);
                command?
            }
        })
    }

    fn inductive(
        &mut self,
        family: Name,
        count: u32,
        mut ty: Term,
        given: &[(Name, Term)],
    ) -> Result<Command> {
        let (env, mut given, mut parameters) = (self.env, given.to_vec(), Vec::new());
        for _ in 0..count {
            let Node::Pi(domain, _) = env.node(ty) else { break };
            let var = env.fresh(domain);
            for ty in given.iter_mut().map(|(_, ty)| ty).chain([&mut ty]) {
                if let Node::Pi(_, body) = env.node(*ty) {
                    *ty = env.instantiate(body, &[var]);
                }
            }
            parameters.push(self.term(var)?);
        }
        let (name, arity) = (self.name(family), self.term(ty)?);
        let constructors = given.into_iter().map(|(name, ty)| Ok((self.name(name), self.term(ty)?)));
        let constructors = constructors.collect::<Result<_>>()?;
        while let Node::Pi(_, body) = env.node(ty) {
            ty = body;
        }
        let schemes: &[_] = match env.node(ty) {
            Node::Sort(Sort::Prop) => &[("ind", "Minimality", "Prop")],
            _ => &[("ind", "Induction", "Prop"), ("rec", "Induction", "Type")],
        };
        let schemes = schemes.iter().map(|(suffix, kind, sort)| {
            (
                self.name(env.name(&format!("{}.{suffix}", env.text(family)))),
                format!("{kind} for {name} Sort {sort}"),
            )
        });
        Ok(Command::Inductive { schemes: schemes.collect(), name, parameters, arity, constructors })
    }

    pub fn term(&mut self, term: Term) -> Result<Id> {
        if let Some(&id) = self.done.get(&term) {
            return Ok(id);
        }
        let env = self.env;
        let expr = match env.node(term) {
            Node::App(..) => {
                let (head, arguments) = env.spine(term);
                if env.node(head) == Node::Linear {
                    self.linear(&arguments)?
                } else {
                    Expr::App(
                        [head]
                            .into_iter()
                            .chain(arguments)
                            .map(|part| self.term(part))
                            .collect::<Result<_>>()?,
                    )
                }
            }
            Node::Assume(var, body) => Expr::Fun(self.term(var)?, self.term(body)?),
            Node::Pi(domain, body) if !env.has_loose(body) => {
                Expr::Arrow(self.term(domain)?, self.term(body)?)
            }
            node @ (Node::Lam(domain, body) | Node::Pi(domain, body)) => {
                let rank = self.rank(term) + 1;
                let var = *self.openers.entry((rank, domain)).or_insert_with(|| env.fresh(domain));
                self.ranks.insert(var, rank);
                let (var, body) = (self.term(var)?, self.term(env.instantiate(body, &[var]))?);
                if matches!(node, Node::Lam(..)) { Expr::Fun(var, body) } else { Expr::Forall(var, body) }
            }
            Node::Var(_, ty) => {
                let ty = self.term(ty)?;
                Expr::Var(self.graph.exprs.len(), ty)
            }
            Node::Const(name) if self.family == Some(name) => Expr::Family(self.name(name)),
            Node::Const(name) => Expr::Name(self.name(name)),
            Node::Int(_) => Expr::Numeral(env.as_int(term).unwrap_or_default().to_string()),
            Node::Sort(Sort::Prop) => Expr::Name("Prop".into()),
            Node::Sort(Sort::Type) => Expr::Name("Data".into()),
            Node::Sort(Sort::Kind) | Node::Bound(_) | Node::Linear => unreachable!("the kernel rejects it"),
        };
        let id = self.graph.add(expr);
        self.done.insert(term, id);
        Ok(id)
    }

    fn rank(&mut self, term: Term) -> u32 {
        if !self.env.has_vars(term) {
            return 0;
        }
        if let Some(&rank) = self.ranks.get(&term) {
            return rank;
        }
        let rank = self.env.node(term).children().into_iter().flatten().map(|part| self.rank(part)).max();
        *self.ranks.entry(term).or_insert(rank.unwrap_or(0))
    }
}
