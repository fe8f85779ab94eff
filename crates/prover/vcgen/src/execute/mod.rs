//! Symbolic execution of one routine. Each step proves `held |- wp(jumps, rest of the block)(registers)`
//! from the same claim about the state after it, by one of LOCAP's rules.

mod arithmetic;
mod call;
mod control;
mod hint;
mod instruction;
mod join;
mod state;

use std::cell::Cell;
use std::rc::Rc;

use memproof_elab::{Module, Scope};
use memproof_kernel::{Env, Term};
use memproof_logic::{Build, Prove};
use memproof_machine::{Label, Reg, WordSize};
use memproof_syntax::code::Routine;
use rustc_hash::FxHashMap;

use self::state::{Fuel, State};
use crate::code::contract::{Instance, jumps_type};
use crate::code::flow::Flow;
use crate::code::registers::{RegSet, Values, file_type};
use crate::code::{Code, Entry, address, code_heap, conjuncts, loaded};
use crate::context::{Context, Proof};
use crate::heap::{Assertions, Held, Shape};
use crate::sum::{at_most, linear};

/// A routine to verify, with the variables and hypotheses of its theorem.
pub struct Job<'a> {
    routines: &'a Code,
    word: WordSize,
    routine: &'a Routine,
    entry: &'a Entry,
    flow: &'a Flow<'a>,
    aliases: &'a [(String, Reg)],
    /// The other routines, as annotations may name them.
    labels: Scope,
    code: Term,
    place: Term,
    fuel: Term,
    is_loaded: Term,
    honoured: Vec<(Label, Term)>,
}

impl<'a> Job<'a> {
    #[expect(clippy::too_many_arguments, reason = "these are its fields")]
    pub fn new(
        t: &Env,
        routines: &'a Code,
        word: WordSize,
        routine: &'a Routine,
        entry: &'a Entry,
        flow: &'a Flow<'a>,
        aliases: &'a [(String, Reg)],
        labels: Scope,
        place: Term,
    ) -> Self {
        let (code, fuel) = (code_heap(t), t.var("n", t.int_type()));
        let blocks: Vec<_> = flow.blocks.iter().map(|it| loaded(t, code, place, &it.block)).collect();
        let is_loaded = t.fresh(memproof_host::all(t, &blocks));
        let honoured = |label| {
            let callee = routines.entry(label).expect("callees are declared first");
            (label, t.fresh(t.call("locap.honoured", &[code, fuel, callee.single(t, place)])))
        };
        let honoured = flow.callees().into_iter().map(honoured).collect();
        Self { routines, word, routine, entry, flow, aliases, labels, code, place, fuel, is_loaded, honoured }
    }

    fn binders(&self) -> Vec<Term> {
        [self.code, self.place, self.fuel, self.is_loaded]
            .into_iter()
            .chain(self.honoured.iter().map(|it| it.1))
            .collect()
    }

    pub fn statement(&self, t: &Env) -> Term {
        let conclusion =
            t.call("locap.well_formed", &[self.code, self.fuel, self.entry.single(t, self.place)]);
        let binders = self.binders();
        let claim =
            binders[3..].iter().rev().fold(conclusion, |rest, &premise| t.arrow(t.var_type(premise), rest));
        t.forall(&binders[..3], claim)
    }
}

struct Executor<'a> {
    c: &'a Context<'a>,
    t: &'a Env,
    job: &'a Job<'a>,
    /// For each block, its instruction sequence and the proof that it is loaded.
    blocks: Vec<(Term, Term)>,
    honoured: FxHashMap<Label, Term>,
    /// The routine's own contract, the registers at its entry, and the caller's part of the heap.
    own: Instance<'a>,
    entry: Values,
    frame: Term,
    /// The jumps that the caller allows, and the hypothesis that returning is one.
    allowed: Term,
    may_return: Term,
    /// Instructions that may yet be executed, over all paths.
    budget: Cell<usize>,
}

/// How many times over the paths through a routine may cover its instructions.
const MAX_COVERINGS: usize = 100;
const MIN_BUDGET: usize = 20_000;

pub fn verify(module: &Module, job: &Job) -> Proof {
    let (t, contract) = (module.env, &job.entry.contract);
    let entry = Values::new(t, |register| t.var(&format!("old({register})"), t.int_type()));
    let (allowed, given) = (t.var("k", jumps_type(t)), contract.fresh_given(t));
    let (frame, jumps) = (t.var("frame", t.assertion_type()), t.call("locap.jumps", &[job.code, job.fuel]));
    let own = contract.at(job.place, entry, given.clone());
    let framing @ [_, back, exit, pre, post] = own.framed(t, allowed);
    let any = t.var("r", file_type(t));
    let returning =
        t.entails(t.star(t.app(post, &[any]), frame), t.app(allowed, &[back, t.app(exit, &[any])]));
    let (may_return, within) =
        (t.fresh(t.forall(&[any], returning)), t.fresh(t.call("locap.within", &[allowed, jumps])));
    let proofs = conjuncts(t, t.var_type(job.is_loaded), job.is_loaded, job.flow.blocks.len());
    let sequences =
        job.flow.blocks.iter().map(|it| memproof_host::sequence(t, job.place, &it.block.body, it.block.end));
    let blocks: Vec<_> = sequences.zip(proofs).collect();
    let (sequence, is_loaded) = blocks[0];
    let wp = |file| t.call("locap.wp", &[jumps, sequence, file]);
    let goal = wp(entry.table(t));

    let body = module.with_solver(|solver| {
        let c = &Context::new(module, solver);
        let mut scope = job.labels.clone();
        for annotated in &job.flow.blocks {
            if let Some(title) = annotated.title.filter(|title| !module.hides_label(&title.text)) {
                scope.bind_label(&title.text, address(t, job.place, annotated.block.label), t.int_type());
            }
        }
        for ((name, _), &var) in contract.given.iter().zip(&given) {
            scope.bind(name, var, t.var_type(var));
            c.adopt_variable(var);
        }
        let size: usize = job.flow.blocks.iter().map(|annotated| annotated.places.len()).sum();
        let (honoured, budget) =
            (job.honoured.iter().copied().collect(), Cell::new(MIN_BUDGET + MAX_COVERINGS * size));
        let executor =
            Executor { c, t, job, blocks, honoured, own, entry, frame, allowed, may_return, budget };
        let fuel = Fuel {
            steps: job.fuel,
            jumps,
            within,
            bounded: linear(t, at_most(t, job.fuel, job.fuel), &[]),
            enclosing: None,
        };
        let unchecked = Reg::ALL.iter().copied().collect::<RegSet>();
        let state = State::new(entry, Held::empty(t), unchecked, Rc::new(scope), Rc::new(fuel));
        let mark = c.variable_count();
        c.add(pre, Held::empty(t).with(t, frame), goal, &mut |held| {
            executor.run(executor.naming(&state, pre, mark).holding(held), 0)
        })
    })?;

    // Outward from the body: the frame, the `given` variables, and registers that are not yet a table.
    let mut proof = t.app(t.call("scap.entry_rule", &framing), &[goal, t.assume(&[frame, may_return], body)]);
    let mut assertion = t.call("scap.framed", &framing);
    for &var in given.iter().rev() {
        assertion = t.some(&[var], assertion);
        let Shape::Some { ty, body } = t.shape(assertion) else { unreachable!("it was just built") };
        proof = t.call("separation.some_entails", &[ty, body, goal, t.assume(&[var], proof)]);
    }
    let ([address, spec], file) = (job.entry.specified(t, job.place), t.var("r", file_type(t)));
    let (values, is_valid) = (Values::read_from(t, file), t.fresh(t.call("machine.valid", &[file])));
    let proof = t.app(t.assume(entry.all(), proof), values.all());
    let equation =
        t.symm(file_type(t), file, values.table(t), t.call("registers.tabulate", &[file, is_valid]));
    let (pre, other) = (t.app(spec, &[allowed, file]), t.var("r", file_type(t)));
    let motive = t.lambda(&[other], t.entails(t.app(spec, &[allowed, other]), wp(other)));
    let proof = t.assume(&[is_valid], t.subst(file_type(t), motive, values.table(t), file, equation, proof));
    let proof = t.assume(
        &[allowed, file, within],
        t.call("locap.registers_are_valid", &[jumps, sequence, file, pre, proof]),
    );
    Ok(t.assume(
        &job.binders(),
        t.call("locap.block_rule", &[job.code, job.fuel, address, sequence, spec, is_loaded, proof]),
    ))
}
