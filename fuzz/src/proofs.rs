//! The targets that try to get `False` past the kernel.

use std::cell::RefCell;

use memproof_host::Proof;
use memproof_kernel::{Declaration, Env, Name, Node, Term, decode, encode, with_big_stack};

use crate::mutate::{damaged, mutant};
use crate::packages::EXAMPLES;
use crate::{Random, Target};

/// Enough for any small proof, and few enough to keep a round short.
const STEPS: u64 = 2_000_000;

fn assert_not_of_false(env: &Env, proof: Term) {
    let name = env.name("contradiction\0");
    env.limit_steps(STEPS);
    assert!(env.add(Declaration::Theorem { name, statement: env.constant("False"), proof }).is_err());
}

/// Encoded declarations over the bare prelude. None proves `False`, and what decodes can be encoded again.
pub const KERNEL: Target = Target {
    name: "kernel",
    seeds: || {
        with_big_stack(|| {
            let proof = Proof::check(&EXAMPLES[4], None).unwrap();
            let with_needs = |it: &Declaration| encode(proof.env(), &proof.env().closure(&[it.name()]));
            proof.env().declarations().iter().map(with_needs).filter(|bytes| bytes.len() < 3000).collect()
        })
    },
    mutate: damaged,
    run: |input| {
        let env = Env::new();
        let Ok(declarations) = decode(&env, input) else { return false };
        assert_eq!(decode(&env, &encode(&env, &declarations)).unwrap().len(), declarations.len());
        let add = |declaration: Declaration| {
            env.limit_steps(STEPS);
            let added = env.add(declaration.clone()).is_ok();
            assert_not_of_false(&env, env.make(Node::Const(declaration.name())));
            added
        };
        declarations.into_iter().all(add)
    },
};

/// The term graph of a valid proof is changed a few times. Whatever it then proves, that is not `False`.
pub const FALSE_PROOF: Target = Target {
    name: "false_proof",
    seeds: Random::scripts,
    mutate: damaged,
    run: |script| {
        const MAX_TERMS: u32 = 1_000_000;
        thread_local!(static THEOREMS: RefCell<Theorems> = RefCell::new(Theorems::of_an_example()));
        THEOREMS.with_borrow_mut(|theorems| {
            if theorems.env().count() > MAX_TERMS {
                *theorems = Theorems::of_an_example();
            }
            theorems.add_mutant(&mut Random::scripted(script)).is_some()
        })
    },
};

/// A checked package, and its small proofs.
pub struct Theorems {
    package: Proof,
    proofs: Vec<Term>,
    mutants: usize,
}

impl Theorems {
    pub fn of_an_example() -> Self {
        let package = Proof::check(&EXAMPLES[4], None).unwrap();
        let small = |declaration| match declaration {
            Declaration::Theorem { proof, .. } if package.env().subterms(&[proof]).len() < 2000 => {
                Some(proof)
            }
            _ => None,
        };
        Self {
            proofs: package.env().declarations().into_iter().filter_map(small).collect(),
            package,
            mutants: 0,
        }
    }

    pub fn env(&self) -> &Env {
        self.package.env()
    }

    /// Gives the new theorem, if the kernel finds that the mutant proves one.
    pub fn add_mutant(&mut self, random: &mut Random) -> Option<Name> {
        let (env, original) = (self.package.env(), random.pick(&self.proofs));
        let proof = (0..=random.below(3)).fold(original, |proof, _| mutant(random, env, proof));
        assert_not_of_false(env, proof);
        let statement = env.infer_open(Some(proof).filter(|&proof| proof != original)?).ok()?;
        self.mutants += 1;
        let name = env.name(&format!("mutant{}", self.mutants));
        env.limit_steps(STEPS);
        env.add(Declaration::Theorem { name, statement, proof }).ok().map(|()| name)
    }
}
