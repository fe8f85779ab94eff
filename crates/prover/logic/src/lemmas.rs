//! The `logic.*` lemmas, which every proof may use. Each lists its arguments in order.

use memproof_kernel::{Declaration, Env, Error, Term};

use crate::{Build, Connective, Prove};

pub fn install(env: &Env) -> Result<(), Error> {
    equality(env)?;
    propositions(env)?;
    conditionals(env)?;
    quantifiers(env)?;
    order(env)?;
    products(env)?;
    Connective::ALL.into_iter().try_for_each(|connective| connective.install(env))
}

pub(crate) fn theorem(env: &Env, name: &str, vars: &[Term], claim: Term, proof: Term) -> Result<(), Error> {
    let (statement, proof) = (env.forall(vars, claim), env.assume(vars, proof));
    env.add(Declaration::Theorem { name: env.name(name), statement, proof })
}

pub(crate) fn define(env: &Env, name: &str, vars: &[Term], ty: Term, value: Term) -> Result<(), Error> {
    let (ty, value) = (env.forall(vars, ty), env.lambda(vars, value));
    env.add(Declaration::Definition { name: env.name(name), ty, value })
}

fn equality(t: &Env) -> Result<(), Error> {
    let [from, to] = ["A", "B"].map(|name| t.var(name, t.type_sort()));
    let [a, b, c, z] = ["a", "b", "c", "z"].map(|name| t.var(name, from));
    let function = t.arrow(from, to);
    let [f, g, k] = ["f", "g", "k"].map(|name| t.var(name, function));
    let [ab, bc, fg] = [t.eq(from, a, b), t.eq(from, b, c), t.eq(function, f, g)].map(|claim| t.fresh(claim));
    let on = |function, argument| t.app(function, &[argument]);

    let proof = t.subst(from, t.lambda(&[z], t.eq(from, z, a)), a, b, ab, t.refl(from, a));
    theorem(t, "logic.symm", &[from, a, b, ab], t.eq(from, b, a), proof)?;
    let proof = t.subst(from, t.lambda(&[z], t.eq(from, a, z)), b, c, bc, ab);
    theorem(t, "logic.trans", &[from, a, b, c, ab, bc], t.eq(from, a, c), proof)?;

    let is_fa = |value| t.eq(to, on(f, a), value);
    let by_argument = t.subst(from, t.lambda(&[z], is_fa(on(f, z))), a, b, ab, t.refl(to, on(f, a)));
    theorem(t, "logic.congr_arg", &[from, to, f, a, b, ab], is_fa(on(f, b)), by_argument)?;
    let proof = t.subst(function, t.lambda(&[k], is_fa(on(k, a))), f, g, fg, t.refl(to, on(f, a)));
    theorem(t, "logic.congr_fun", &[from, to, f, g, a, fg], is_fa(on(g, a)), proof)?;
    let proof = t.subst(function, t.lambda(&[k], is_fa(on(k, b))), f, g, fg, by_argument);
    theorem(t, "logic.congr", &[from, to, f, g, a, b, fg, ab], is_fa(on(g, b)), proof)?;

    let apart = t.fresh(t.not(t.eq(from, a, b)));
    let proof = t.suppose(t.eq(from, b, a), |ba| on(apart, t.symm(from, b, a, ba)));
    theorem(t, "logic.not_symm", &[from, a, b, apart], t.not(t.eq(from, b, a)), proof)?;

    let d = t.var("d", from);
    let [ca, db] = [t.eq(from, c, a), t.eq(from, d, b)].map(|claim| t.fresh(claim));
    let proof = t.suppose(t.eq(from, c, d), |cd| {
        let ad = t.trans(from, [a, c, d], t.symm(from, c, a, ca), cd);
        on(apart, t.trans(from, [a, d, b], ad, db))
    });
    theorem(t, "logic.apart", &[from, a, b, c, d, apart, ca, db], t.not(t.eq(from, c, d)), proof)?;

    let tag = t.var("tag", t.arrow(from, t.int_type()));
    let less = t.fresh(t.call("Int.lt", &[on(tag, a), on(tag, b)]));
    let same = t.congr_arg([from, t.int_type()], tag, a, b, ab);
    let proof = t.assume(&[ab], t.linear(t.constant("False"), &[(1, less), (-1, same)]));
    theorem(t, "logic.distinct", &[from, tag, a, b, less], t.not(t.eq(from, a, b)), proof)
}

fn propositions(t: &Env) -> Result<(), Error> {
    let [p, q, z] = ["p", "q", "z"].map(|name| t.var(name, t.prop()));
    let (truth, falsity, trivial) = (t.constant("True"), t.constant("False"), t.constant("True.intro"));
    let [hp, hq, not_p, not_q, both, same, twice] =
        [p, q, t.not(p), t.not(q), t.and(p, q), t.eq(t.prop(), p, q), t.not(t.not(p))]
            .map(|claim| t.fresh(claim));

    theorem(t, "logic.cast", &[p, hp], p, hp)?;
    for (name, claim, proof) in [("logic.and_left", p, hp), ("logic.and_right", q, hq)] {
        theorem(
            t,
            name,
            &[p, q, both],
            claim,
            t.call("And.ind", &[p, q, claim, t.assume(&[hp, hq], proof), both]),
        )?;
    }
    let proof =
        t.by_cases(p, p, t.suppose(p, |h| h), t.suppose(t.not(p), |h| t.absurd(p, t.app(twice, &[h]))));
    theorem(t, "logic.by_contradiction", &[p, twice], p, proof)?;

    theorem(t, "logic.mp", &[p, q, same, hp], q, t.subst(t.prop(), t.lambda(&[z], z), p, q, same, hp))?;
    theorem(t, "logic.mpr", &[p, q, same, hq], p, t.mp(q, p, t.symm(t.prop(), p, q, same), hq))?;
    let proof = t.suppose(p, |h| t.app(not_q, &[t.mp(p, q, same, h)]));
    theorem(t, "logic.mt", &[p, q, same, not_q], t.not(p), proof)?;

    let proof = t.call("propext", &[p, truth, t.suppose(p, |_| trivial), t.suppose(truth, |_| hp)]);
    theorem(t, "logic.eq_true", &[p, hp], t.eq(t.prop(), p, truth), proof)?;
    let proof = t.call("propext", &[p, falsity, not_p, t.suppose(falsity, |h| t.absurd(p, h))]);
    theorem(t, "logic.eq_false", &[p, not_p], t.eq(t.prop(), p, falsity), proof)?;
    theorem(t, "logic.not_false", &[], t.not(falsity), t.suppose(falsity, |h| h))?;

    let ty = t.var("A", t.type_sort());
    define(t, "logic.pattern", &[ty, t.var("pattern", ty), q], t.prop(), truth)?;
    define(t, "logic.trigger", &[p, q], t.prop(), q)
}

fn conditionals(t: &Env) -> Result<(), Error> {
    let (ty, c) = (t.var("A", t.type_sort()), t.var("c", t.prop()));
    let [x, y, z] = ["x", "y", "z"].map(|name| t.var(name, ty));
    let ite = t.call("ite", &[ty, c, x, y]);
    let halves = |z| (t.arrow(c, t.eq(ty, z, x)), t.arrow(t.not(c), t.eq(ty, z, y)));
    let spec = t.lambda(&[z], t.and(halves(z).0, halves(z).1));
    for (name, holds, value) in [("logic.ite_true", true, x), ("logic.ite_false", false, y)] {
        let given = t.fresh(if holds { c } else { t.not(c) });
        let (when_true, when_false) = if holds {
            let clash = |h| t.absurd(t.eq(ty, x, y), t.app(h, &[given]));
            (t.suppose(c, |_| t.refl(ty, x)), t.suppose(t.not(c), clash))
        } else {
            let clash = |h| t.absurd(t.eq(ty, y, x), t.app(given, &[h]));
            (t.suppose(c, clash), t.suppose(t.not(c), |_| t.refl(ty, y)))
        };
        let fits = t.and_intro(halves(value).0, halves(value).1, when_true, when_false);
        let chosen = t.call("choose_spec", &[ty, x, spec, t.call("Exists.intro", &[ty, spec, value, fits])]);
        let (left, right) = halves(ite);
        let half = if holds { t.and_left(left, right, chosen) } else { t.and_right(left, right, chosen) };
        theorem(t, name, &[ty, c, x, y, given], t.eq(ty, ite, value), t.app(half, &[given]))?;
    }
    Ok(())
}

fn quantifiers(t: &Env) -> Result<(), Error> {
    let [ty, to] = ["A", "B"].map(|name| t.var(name, t.type_sort()));
    let (p, x) = (t.var("p", t.arrow(ty, t.prop())), t.var("x", ty));
    let (px, some) = (t.app(p, &[x]), t.call("Exists", &[ty, p]));

    let none = t.fresh(t.not(some));
    let proof = t.suppose(px, |h| t.app(none, &[t.call("Exists.intro", &[ty, p, x, h])]));
    theorem(t, "logic.not_exists", &[ty, p, none, x], t.not(px), proof)?;

    let (not_all, fails) = (t.fresh(t.not(t.forall(&[x], px))), t.lambda(&[x], t.not(px)));
    let goal = t.call("Exists", &[ty, fails]);
    let proof = t.suppose(t.not(goal), |none| {
        let each = t.by_contradiction(px, t.call("logic.not_exists", &[ty, fails, none, x]));
        t.app(not_all, &[t.assume(&[x], each)])
    });
    theorem(t, "logic.not_forall", &[ty, p, not_all], goal, t.by_contradiction(goal, proof))?;

    let [f, g] = ["f", "g"].map(|name| t.var(name, t.arrow(ty, to)));
    let (apart, agree) =
        (t.fresh(t.not(t.eq(t.arrow(ty, to), f, g))), t.eq(to, t.app(f, &[x]), t.app(g, &[x])));
    let everywhere = t.forall(&[x], agree);
    let proof = t.suppose(everywhere, |h| t.app(apart, &[t.call("funext", &[ty, to, f, g, h])]));
    theorem(t, "logic.not_funext", &[ty, to, f, g, apart], t.not(everywhere), proof)?;

    // A name for the witness can be had before it is known that there is one.
    let (default, goal) = (t.var("default", ty), t.var("goal", t.prop()));
    let rest = t.fresh(t.forall(&[x], t.arrow(t.arrow(some, px), goal)));
    let [witness, spec] = ["choose", "choose_spec"].map(|name| t.call(name, &[ty, default, p]));
    theorem(t, "logic.name_witness", &[ty, default, p, goal, rest], goal, t.app(rest, &[witness, spec]))
}

fn order(t: &Env) -> Result<(), Error> {
    let [a, b] = ["a", "b"].map(|name| t.var(name, t.int_type()));
    let (le, lt) = (|a, b| t.call("Int.le", &[a, b]), |a, b| t.call("Int.lt", &[a, b]));
    let total = |a, b, goal, when_le, when_gt| {
        t.call("Or.ind", &[le(a, b), lt(b, a), goal, when_le, when_gt, t.call("Int.le_total", &[a, b])])
    };
    let refuted = |claim, denial, goal| t.suppose(claim, |h| t.absurd(goal, t.app(denial, &[h])));

    let denial = t.fresh(t.not(le(a, b)));
    let proof = total(a, b, lt(b, a), refuted(le(a, b), denial, lt(b, a)), t.suppose(lt(b, a), |h| h));
    theorem(t, "logic.not_le", &[a, b, denial], lt(b, a), proof)?;
    let denial = t.fresh(t.not(lt(a, b)));
    let proof = total(b, a, le(b, a), t.suppose(le(b, a), |h| h), refuted(lt(a, b), denial, le(b, a)));
    theorem(t, "logic.not_lt", &[a, b, denial], le(b, a), proof)?;

    let (apart, goal) = (t.fresh(t.not(t.eq(t.int_type(), a, b))), t.or(lt(a, b), lt(b, a)));
    let [below, above] = ["Or.left", "Or.right"].map(|side| t.call(side, &[lt(a, b), lt(b, a)]));
    let when_le = t.suppose(le(a, b), |ab| {
        let clash = |ba| t.absurd(goal, t.app(apart, &[t.call("Int.le_antisymm", &[a, b, ab, ba])]));
        total(b, a, goal, t.suppose(le(b, a), clash), below)
    });
    theorem(t, "logic.not_equal", &[a, b, apart], goal, total(a, b, goal, when_le, above))
}

fn products(t: &Env) -> Result<(), Error> {
    let int = t.int_type();
    let [a, b, c, z] = ["a", "b", "c", "z"].map(|name| t.var(name, int));
    let (times, minus) = (|x| t.call("Int.mul", &[a, x]), |x, y| t.call("Int.sub", &[x, y]));
    let restored = t.call("Int.add", &[minus(b, c), c]);
    let same = t.linear(t.eq(int, restored, b), &[]);
    let same = t.congr_arg([int, int], t.lambda(&[z], times(z)), restored, b, same);
    let same = t.cast(t.eq(int, times(restored), times(b)), same);
    let claim = t.eq(int, times(minus(b, c)), minus(times(b), times(c)));
    let proof = t.linear(claim, &[(1, same), (-1, t.call("Int.mul_add", &[a, minus(b, c), c]))]);
    theorem(t, "logic.mul_sub", &[a, b, c], claim, proof)?;

    // `a * z - a * b - a * c` is `a * room`, whose sign is that of `a`.
    let (zero, room) = (t.int(0), minus(minus(z, b), c));
    let (le, plus) = (|x, y| t.call("Int.le", &[x, y]), |x, y| t.call("Int.add", &[x, y]));
    let [fits, positive, negative] =
        [le(plus(b, c), z), le(zero, a), le(a, zero)].map(|claim| t.fresh(claim));
    let [has_room, flipped] =
        [(room, fits), (minus(zero, a), negative)].map(|(x, h)| t.linear(le(zero, x), &[(1, h)]));
    let [outer, inner] = [[a, minus(z, b), c], [a, z, b]].map(|values| t.call("logic.mul_sub", &values));
    let (lower, upper) = (plus(times(b), times(c)), times(z));

    let sign = t.call("Int.mul_nonneg", &[a, room, positive, has_room]);
    let proof = t.linear(le(lower, upper), &[(1, sign), (1, outer), (1, inner)]);
    theorem(t, "logic.mul_rises", &[a, b, c, z, positive, fits], le(lower, upper), proof)?;

    let sign = t.call("Int.mul_nonneg", &[room, minus(zero, a), has_room, flipped]);
    let (negated, turned) = (t.call("logic.mul_sub", &[room, zero, a]), t.call("Int.mul_comm", &[a, room]));
    let proof = t.linear(le(upper, lower), &[(1, sign), (1, negated), (1, turned), (-1, outer), (-1, inner)]);
    theorem(t, "logic.mul_falls", &[a, b, c, z, negative, fits], le(upper, lower), proof)
}
