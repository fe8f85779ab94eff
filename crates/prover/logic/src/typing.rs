//! The types of terms that are known to be well typed.

use memproof_kernel::{Env, Node, Sort, Term};

use crate::{Build, beta};

/// The type of a well-typed term without loose indices. Nothing is checked.
pub fn type_of(env: &Env, term: Term) -> Term {
    match env.node(term) {
        Node::Sort(Sort::Prop) => env.type_sort(),
        Node::Sort(_) => env.make(Node::Sort(Sort::Kind)),
        Node::Var(_, ty) => ty,
        Node::Int(_) => env.int_type(),
        Node::Const(name) => {
            env.type_of_constant(name).unwrap_or_else(|| unreachable!("{} is not declared", env.text(name)))
        }
        Node::Lam(domain, body) => {
            let var = env.fresh(domain);
            env.forall(&[var], type_of(env, env.instantiate(body, &[var])))
        }
        Node::Pi(_, body) if !env.has_loose(body) => type_of(env, body),
        Node::Pi(domain, body) => type_of(env, env.instantiate(body, &[env.fresh(domain)])),
        Node::Assume(var, body) => env.forall(&[var], type_of(env, body)),
        Node::App(..) => type_of_application(env, term),
        other @ (Node::Bound(_) | Node::Linear) => unreachable!("{other:?} has no type on its own"),
    }
}

/// Whether `term` is a claim, rather than a value or the type of one.
pub fn is_proposition(env: &Env, term: Term) -> bool {
    env.node(type_of(env, term)) == Node::Sort(Sort::Prop)
}

fn type_of_application(env: &Env, term: Term) -> Term {
    let (head, arguments) = env.spine(term);
    let (mut ty, mut applied) = match env.node(head) {
        Node::Linear => return arguments[0],
        _ => (type_of(env, head), 0),
    };
    for index in 0..arguments.len() {
        if !matches!(env.node(ty), Node::Pi(..)) {
            let closed = env.instantiate(ty, &arguments[applied..index]);
            (ty, applied) = (env.whnf(closed).unwrap_or(closed), index);
        }
        let Node::Pi(_, body) = env.node(ty) else { unreachable!("only a function takes arguments") };
        ty = body;
    }
    let ty = env.instantiate(ty, &arguments[applied..]);
    let is_redex =
        matches!(env.node(ty), Node::App(..)) && matches!(env.node(env.spine(ty).0), Node::Lam(..));
    if is_redex { beta(env, ty) } else { ty }
}
