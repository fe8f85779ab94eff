//! What the solver knows before any hypothesis: data types, definitions and rules.

use std::rc::Rc;

use memproof_kernel::{Env, Name, Node, Term};
use memproof_logic::{Data, type_of};
use rustc_hash::FxHashMap;

use crate::graph::Graph;
use crate::proof::Proof;
use crate::quantifier::{Index, Quantifier, Role};
use crate::syntax::Syntax;

/// What a module teaches the solver. Replaying a module's facts restores its part of the [`Knowledge`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// A data type, after `derive_data`.
    Data(Name),
    /// A lemma to instantiate without being cited.
    Rule(Name),
    /// The same, once all else has failed.
    LateRule(Name),
    /// A theorem `forall types arguments. f arguments = body`, by which `f` unfolds.
    Equation(Name),
}

#[derive(Clone, Default)]
pub struct Knowledge(pub(crate) Rc<Tables>);

/// Keyed by constants, as terms.
#[derive(Clone, Default)]
pub(crate) struct Tables {
    pub types: FxHashMap<Term, Rc<Data>>,
    pub constructors: FxHashMap<Term, (Rc<Data>, usize)>,
    pub cases: FxHashMap<Term, Rc<Data>>,
    pub index: Index,
    /// By type, the rule that says when two of its values are equal.
    pub extensionality: FxHashMap<Term, Term>,
    /// Rules with no variable, which simply hold.
    pub facts: Vec<Term>,
}

impl Knowledge {
    pub fn learn(&mut self, env: &Env, fact: Fact) {
        let tables = Rc::make_mut(&mut self.0);
        let constant = |name| env.make(Node::Const(name));
        match fact {
            Fact::Data(name) => {
                let Some(data) = Data::open(env, name).map(Rc::new) else { return };
                for (index, constructor) in data.constructors.iter().enumerate() {
                    tables.constructors.insert(constant(constructor.name), (data.clone(), index));
                }
                tables.cases.insert(env.constant(&data.derived(env, "case")), data.clone());
                tables.types.insert(constant(name), data);
            }
            Fact::Rule(name) | Fact::LateRule(name) | Fact::Equation(name) => {
                let role = match fact {
                    Fact::Rule(_) => Role::Rule,
                    Fact::LateRule(_) => Role::LateRule,
                    _ => Role::Equation,
                };
                let (syntax, proof) = (Syntax::new(env), constant(name));
                let statement = syntax.normalize(type_of(env, proof));
                let quantifier = Rc::new(Quantifier::compile(&syntax, tables, statement, role));
                if quantifier.vars.is_empty() && quantifier.unfolding.is_none() {
                    tables.facts.push(proof);
                }
                match quantifier.equated_type(&syntax).filter(|_| role == Role::LateRule) {
                    Some(ty) => _ = tables.extensionality.entry(ty).or_insert(proof),
                    None => tables.index.add(&quantifier.held(Proof::term(proof), 0), &Graph::default()),
                }
            }
        }
    }
}
