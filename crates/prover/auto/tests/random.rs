//! Random formulas over a small domain, against evaluating them everywhere. The kernel checks every proof.

use memproof_auto::{Effort, Failure, Knowledge, Solver};
use memproof_kernel::{Declaration, Env, Term, encode, with_big_stack};
use memproof_logic::{Build, free_vars, install};

const VARIABLES: usize = 3;
/// The variables range from minus this to this.
const RANGE: i64 = 3;
/// `f` is applied only to 0, 1 and 2, and gives 0 or 1.
const POINTS: i64 = 3;

struct Random(u64);

impl Random {
    fn below(&mut self, bound: i64) -> i64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as i64 % bound
    }
}

enum Number {
    Variable(usize),
    Literal(i64),
    Operation(&'static str, Box<Number>, Box<Number>),
    Lookup(Box<Number>),
    If(Box<Claim>, Box<Number>, Box<Number>),
}

enum Claim {
    Relation(&'static str, Number, Number),
    Not(Box<Claim>),
    Connective(&'static str, Box<Claim>, Box<Claim>),
}

/// The values of the variables, and those of `f` as bits.
type World = ([i64; VARIABLES], i64);

impl Number {
    fn random(random: &mut Random, depth: u32) -> Self {
        let part = |random: &mut Random| Box::new(Self::random(random, depth - 1));
        let positive = |random: &mut Random| Box::new(Self::Literal(2 + random.below(6)));
        match random.below(if depth == 0 { 3 } else { 11 }) {
            0 | 1 => Self::Variable(random.below(VARIABLES as i64) as usize),
            2 => Self::Literal(random.below(9) - 4),
            3 | 4 => Self::Operation("Int.add", part(random), part(random)),
            5 => Self::Operation("Int.sub", part(random), part(random)),
            6 => Self::Operation("Int.mul", positive(random), part(random)),
            7 => Self::Operation("Int.div", part(random), positive(random)),
            8 => Self::Operation("Int.mod", part(random), positive(random)),
            9 => Self::Lookup(part(random)),
            _ => Self::If(Box::new(Claim::random(random, 0)), part(random), part(random)),
        }
    }

    fn value(&self, world: &World) -> i64 {
        match self {
            Self::Variable(index) => world.0[*index],
            Self::Literal(value) => *value,
            Self::Operation("Int.add", a, b) => a.value(world) + b.value(world),
            Self::Operation("Int.sub", a, b) => a.value(world) - b.value(world),
            Self::Operation("Int.mul", a, b) => a.value(world) * b.value(world),
            Self::Operation("Int.div", a, b) => a.value(world).div_euclid(b.value(world)),
            Self::Operation(_, a, b) => a.value(world).rem_euclid(b.value(world)),
            Self::Lookup(point) => world.1 >> point.value(world).rem_euclid(POINTS) & 1,
            Self::If(condition, a, b) => if condition.holds(world) { a } else { b }.value(world),
        }
    }

    fn term(&self, context: &Context) -> Term {
        let env = context.env;
        match self {
            Self::Variable(index) => context.variables[*index],
            Self::Literal(value) => env.int(*value),
            Self::Operation(name, a, b) => env.call(name, &[a.term(context), b.term(context)]),
            Self::Lookup(point) => {
                env.app(context.f, &[env.call("Int.mod", &[point.term(context), env.int(POINTS)])])
            }
            Self::If(condition, a, b) => {
                env.call("ite", &[env.int_type(), condition.term(context), a.term(context), b.term(context)])
            }
        }
    }
}

impl Claim {
    fn random(random: &mut Random, depth: u32) -> Self {
        let part = |random: &mut Random| Box::new(Self::random(random, depth - 1));
        match random.below(if depth == 0 { 3 } else { 8 }) {
            kind @ 0..3 => Self::Relation(
                ["Int.le", "Int.lt", "Eq"][kind as usize],
                Number::random(random, 2),
                Number::random(random, 1),
            ),
            3 => Self::Not(part(random)),
            kind => {
                Self::Connective(["And", "Or", "->", "Eq"][kind as usize - 4], part(random), part(random))
            }
        }
    }

    fn holds(&self, world: &World) -> bool {
        match self {
            Self::Relation("Int.le", a, b) => a.value(world) <= b.value(world),
            Self::Relation("Int.lt", a, b) => a.value(world) < b.value(world),
            Self::Relation(_, a, b) => a.value(world) == b.value(world),
            Self::Not(p) => !p.holds(world),
            Self::Connective("And", p, q) => p.holds(world) && q.holds(world),
            Self::Connective("Or", p, q) => p.holds(world) || q.holds(world),
            Self::Connective("->", p, q) => !p.holds(world) || q.holds(world),
            Self::Connective(_, p, q) => p.holds(world) == q.holds(world),
        }
    }

    fn term(&self, context: &Context) -> Term {
        let env = context.env;
        match self {
            Self::Relation("Eq", a, b) => env.eq(env.int_type(), a.term(context), b.term(context)),
            Self::Relation(name, a, b) => env.call(name, &[a.term(context), b.term(context)]),
            Self::Not(p) => env.not(p.term(context)),
            Self::Connective("->", p, q) => env.arrow(p.term(context), q.term(context)),
            Self::Connective("Eq", p, q) => env.eq(env.prop(), p.term(context), q.term(context)),
            Self::Connective(name, p, q) => env.call(name, &[p.term(context), q.term(context)]),
        }
    }
}

struct Context<'a> {
    env: &'a Env,
    variables: [Term; VARIABLES],
    f: Term,
    solver: Solver<'a>,
    hypotheses: Vec<Term>,
    random: Random,
    proved: usize,
    refuted: usize,
}

impl<'a> Context<'a> {
    fn new(env: &'a Env, seed: u64) -> Self {
        let (int, solver) = (env.int_type(), Solver::new(env, &Knowledge::default()));
        let (variables, f) =
            (["x", "y", "z"].map(|name| env.var(name, int)), env.var("f", env.arrow(int, int)));
        let mut context = Self {
            env,
            variables,
            f,
            solver,
            hypotheses: Vec::new(),
            random: Random(seed),
            proved: 0,
            refuted: 0,
        };
        let within = |term, low: i64, high: i64| {
            env.and(env.call("Int.le", &[env.int(low), term]), env.call("Int.le", &[term, env.int(high)]))
        };
        variables.into_iter().for_each(|variable| context.assume(within(variable, -RANGE, RANGE)));
        (0..POINTS).for_each(|point| context.assume(within(env.app(f, &[env.int(point)]), 0, 1)));
        context
    }

    fn assume(&mut self, claim: Term) {
        let hypothesis = self.env.fresh(claim);
        self.hypotheses.push(hypothesis);
        self.solver.assume(claim, hypothesis);
    }

    /// Asks questions in a tree of scopes. `worlds` are those in which the hypotheses hold.
    fn explore(&mut self, worlds: &[World], depth: u32) {
        for effort in [Effort::Quick, Effort::Full, Effort::Full] {
            let goal = Claim::random(&mut self.random, 2);
            let (term, valid) = (goal.term(self), worlds.iter().all(|world| goal.holds(world)));
            match self.solver.prove(term, effort) {
                Ok(proof) => self.check(term, proof, valid),
                Err(Failure::Refuted { .. }) if !valid => self.refuted += 1,
                Err(_) if effort == Effort::Quick => {}
                Err(failure) => panic!("{failure:?} for {}, where validity is {valid}", self.env.show(term)),
            }
        }
        for _ in (0..2).filter(|_| depth > 0 && !worlds.is_empty()) {
            let claim = Claim::random(&mut self.random, 2);
            self.solver.push();
            self.assume(claim.term(self));
            self.explore(
                &worlds.iter().copied().filter(|world| claim.holds(world)).collect::<Vec<_>>(),
                depth - 1,
            );
            self.hypotheses.pop();
            self.solver.pop();
        }
    }

    fn check(&mut self, goal: Term, proof: Term, valid: bool) {
        let env = self.env;
        assert!(valid, "{} is false", env.show(goal));
        let vars = [&self.variables[..], &[self.f], &self.hypotheses].concat();
        assert!(free_vars(env, proof).iter().all(|var| vars.contains(var)));
        let name = env.name(&format!("goal{}", self.proved));
        env.add(Declaration::Theorem {
            name,
            statement: env.forall(&vars, goal),
            proof: env.assume(&vars, proof),
        })
        .unwrap();
        self.proved += 1;
    }
}

fn worlds() -> Vec<World> {
    let values = || -RANGE..=RANGE;
    let points = values().flat_map(|x| values().flat_map(move |y| values().map(move |z| [x, y, z])));
    points.flat_map(|point| (0..1 << POINTS).map(move |table| (point, table))).collect()
}

fn run(env: &Env, seed: u64) -> (usize, usize) {
    install(env).unwrap();
    let mut context = Context::new(env, seed);
    context.explore(&worlds(), 4);
    (context.proved, context.refuted)
}

#[test]
fn a_full_search_agrees_with_evaluation() {
    let counts: Vec<_> = (0..24).map(|seed| with_big_stack(|| run(&Env::new(), seed))).collect();
    let (proved, refuted) = counts.iter().fold((0, 0), |total, count| (total.0 + count.0, total.1 + count.1));
    assert!(proved > 200 && refuted > 200, "{proved} proved, {refuted} refuted");
}

#[test]
fn proofs_do_not_depend_on_what_the_arena_already_holds() {
    let encoded = |noise: i64| {
        with_big_stack(|| {
            let env = Env::new();
            for value in (-noise..noise).rev() {
                env.call("Int.mod", &[env.fresh(env.int_type()), env.int(value)]);
            }
            run(&env, 7);
            encode(&env, &env.declarations())
        })
    };
    assert!(encoded(0) == encoded(50));
}
