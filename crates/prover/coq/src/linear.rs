//! A use of `Linear` becomes a lemma over its atoms, proved by the preamble's checker. Uses that differ only in
//! their atoms share the lemma, and Coq never looks inside an atom while it computes.

use memproof_kernel::{Node, Result, Term};
use rustc_hash::FxHashMap;

use crate::graph::{Expr, Id};
use crate::translate::Translator;

/// Something in the lemma: as Coq states it, and as the checker reads it.
#[derive(Clone, Copy)]
struct Twice {
    stated: Id,
    quoted: Id,
}

#[derive(Default)]
struct Shape {
    atoms: Vec<Term>,
    vars: Vec<Id>,
    /// The latest atom's position, as a `nat`.
    position: Option<Id>,
    done: FxHashMap<Term, Twice>,
}

impl Translator<'_> {
    pub fn linear(&mut self, arguments: &[Term]) -> Result<Expr> {
        let [goal, scale, ref premises @ ..] = *arguments else { unreachable!("the kernel rejects it") };
        let mut shape = Shape::default();
        let goal = self.claim(&mut shape, goal)?;
        let (mut statement, mut quoted) = (goal.stated, self.graph.name("Linear.Done"));
        for premise in premises.chunks_exact(2).rev() {
            let (factor, ty) = (self.term(premise[0])?, self.checker.infer(premise[1])?);
            let claim = self.claim(&mut shape, ty)?;
            statement = self.graph.add(Expr::Arrow(claim.stated, statement));
            quoted = self.graph.call("Linear.Given", &[factor, claim.quoted, quoted]);
        }
        let (scale, graph) = (self.term(scale)?, &mut self.graph);
        let empty = graph.name("Linear.Nil");
        let atoms = shape.vars.iter().rev().fold(empty, |rest, &var| graph.call("Linear.Cons", &[var, rest]));
        let truth = [graph.name("bool"), graph.name("true")];
        let computed = graph.call("@eq_refl", &truth);
        let mut proof = graph.call("Linear.sound", &[atoms, scale, goal.quoted, quoted, computed]);
        for &var in shape.vars.iter().rev() {
            (statement, proof) = (graph.add(Expr::Forall(var, statement)), graph.add(Expr::Fun(var, proof)));
        }
        let mut parts = vec![graph.add(Expr::Lemma(statement, proof))];
        for &argument in shape.atoms.iter().chain(premises.iter().skip(1).step_by(2)) {
            parts.push(self.term(argument)?);
        }
        Ok(Expr::App(parts))
    }

    fn claim(&mut self, shape: &mut Shape, proposition: Term) -> Result<Twice> {
        let (_, arguments) = self.env.spine(self.checker.whnf(proposition)?);
        let [ref ty @ .., a, b] = arguments[..] else {
            return Ok(Twice { stated: self.graph.name("False"), quoted: self.graph.name("Linear.Absurd") });
        };
        let (a, b, graph) = (self.expression(shape, a)?, self.expression(shape, b)?, &mut self.graph);
        let int = graph.name("Z");
        let (stated, constructor) = match ty {
            [] => (graph.call("Z.le", &[a.stated, b.stated]), "Linear.Le"),
            _ => (graph.call("@eq", &[int, a.stated, b.stated]), "Linear.Eq"),
        };
        Ok(Twice { stated, quoted: graph.call(constructor, &[a.quoted, b.quoted]) })
    }

    fn expression(&mut self, shape: &mut Shape, term: Term) -> Result<Twice> {
        if let Some(&twice) = shape.done.get(&term) {
            return Ok(twice);
        }
        let (head, arguments) = self.env.spine(term);
        let twice = match (self.checker.is_atom(term)?, self.env.node(head), &arguments[..]) {
            (true, ..) => self.atom(shape, term),
            (false, Node::Const(operation), &[a, b]) => {
                let constructor = match &*self.env.text(operation) {
                    "Int.add" => "Linear.Add",
                    "Int.sub" => "Linear.Sub",
                    _ => "Linear.Mul",
                };
                let (operation, a, b) =
                    (self.term(head)?, self.expression(shape, a)?, self.expression(shape, b)?);
                let stated = self.graph.apply(operation, &[a.stated, b.stated]);
                Twice { stated, quoted: self.graph.call(constructor, &[a.quoted, b.quoted]) }
            }
            _ => {
                let stated = self.term(term)?;
                Twice { stated, quoted: self.graph.call("Linear.Num", &[stated]) }
            }
        };
        shape.done.insert(term, twice);
        Ok(twice)
    }

    fn atom(&mut self, shape: &mut Shape, term: Term) -> Twice {
        let graph = &mut self.graph;
        let int = graph.name("Z");
        // Numbered from the top, apart from all other variables.
        let stated = graph.add(Expr::Var(usize::MAX - shape.atoms.len(), int));
        let position = match shape.position {
            None => graph.name("O"),
            Some(before) => graph.call("S", &[before]),
        };
        shape.atoms.push(term);
        shape.vars.push(stated);
        shape.position = Some(position);
        Twice { stated, quoted: graph.call("Linear.Atom", &[position]) }
    }
}
