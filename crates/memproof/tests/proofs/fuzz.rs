//! Fuzz targets for the package decoder and the kernel. Each runs a few seeded rounds, or for longer with
//! `MEMPROOF_FUZZ_SECONDS=600 MEMPROOF_FUZZ_SEED=7 cargo test -p memproof --test proofs fuzz -- --nocapture`.

use std::time::Instant;

use memproof_host::{Package, Proof, check, model, sequence, statement};
use memproof_kernel::{Declaration, Env, Node, Terms, decode, encode, with_big_stack};
use memproof_machine::{Instruction, Reg, Size, WordSize};

use crate::mutate::{Random, replace};
use crate::packages::{EXAMPLES, example, reseal};

/// Runs rounds, each of which gives how many mutants it tried and how many of them were accepted.
pub fn fuzz(target: &str, rounds: u64, round: impl Fn(&mut Random) -> [usize; 2] + Sync) {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let (seconds, first) = (setting("MEMPROOF_FUZZ_SECONDS"), setting("MEMPROOF_FUZZ_SEED").unwrap_or(0));
    let (start, mut tried, mut accepted) = (Instant::now(), 0, 0);
    let goes_on = |&done: &u64| seconds.map_or(done < rounds, |seconds| start.elapsed().as_secs() < seconds);
    for seed in (0..).take_while(goes_on).map(|done| first + done) {
        let run = std::panic::AssertUnwindSafe(|| with_big_stack(|| round(&mut Random(seed))));
        let counts =
            std::panic::catch_unwind(run).unwrap_or_else(|_| panic!("{target} fails at seed {seed}"));
        (tried, accepted) = (tried + counts[0], accepted + counts[1]);
    }
    println!("{target}: {tried} mutants, of which {accepted} were harmless and accepted");
}

/// Damage under a right checksum is refused, or has changed no more than names.
#[test]
fn damaged_bytes() {
    fuzz("damaged_bytes", 10, |random| {
        let original = example(random.pick(&EXAMPLES), 64);
        let code = |program: &memproof_machine::Program| {
            program
                .blocks
                .iter()
                .map(|block| (block.label, block.body.clone(), block.end))
                .collect::<Vec<_>>()
        };
        let expected = code(&Package::decode(&Terms::default(), &original).unwrap().program);
        let mut accepted = 0;
        for _ in 0..20 {
            let mut bytes = original.clone();
            random.damage(&mut bytes);
            if let Ok(proof) = Proof::check(&reseal(bytes), None) {
                assert_eq!(code(proof.checked().program()), expected);
                assert!(proof.show().is_ascii());
                accepted += 1;
            }
        }
        let cut = reseal(original[..random.below(original.len())].to_vec());
        assert!(check(&cut, None).is_err());
        [21, accepted]
    });
}

/// Whatever a changed proof is found to prove, that is not `False`, and Coq agrees that it is proved.
#[test]
fn mutated_proofs() {
    fuzz("mutated_proofs", 1, |random| {
        let proof = Proof::check(&example(random.pick(&EXAMPLES), 64), None).unwrap();
        let (env, falsehood) = (proof.env(), proof.env().constant("False"));
        let mut pool = env.declarations();
        pool.retain(|held| {
            matches!(held, Declaration::Theorem { .. }) && env.subterms(&held.terms()).len() < 2000
        });
        let (mut all, mut evidence) = (env.constant("True"), env.constant("True.intro"));
        let (tries, mut accepted) = (5000, 0);
        for index in 0..tries {
            let parent = random.pick(&pool);
            let Some(proof) = mutated_proof(env, random, &parent) else { continue };
            env.limit_steps(5_000_000);
            let name = env.name(&format!("mutant{index}"));
            assert!(env.add(Declaration::Theorem { name, statement: falsehood, proof }).is_err());
            let Ok(statement) = env.infer_open(proof) else { continue };
            let mutant = Declaration::Theorem { name, statement, proof };
            if env.add(mutant.clone()).is_ok() {
                evidence = env.call("And.intro", &[statement, all, env.make(Node::Const(name)), evidence]);
                all = env.call("And", &[statement, all]);
                pool.push(mutant);
                accepted += 1;
            }
        }
        assert!(accepted > 20, "too few mutants are well typed to test anything");
        let (name, folder) = (env.name("mutants"), tempfile::tempdir().unwrap());
        env.limit_steps(u64::MAX);
        env.add(Declaration::Theorem { name, statement: all, proof: evidence }).unwrap();
        let file = folder.path().join("mutants.v");
        std::fs::write(&file, memproof_coq::export(env, name).unwrap()).unwrap();
        crate::coq::confirm(&file);
        [tries, accepted]
    });
}

/// A proof that differs from a theorem's, in its graph or in its encoding.
fn mutated_proof(env: &Env, random: &mut Random, theorem: &Declaration) -> Option<memproof_kernel::Term> {
    if random.below(4) > 0 {
        let proof = theorem.terms()[1];
        return Some(random.mutant(env, proof)).filter(|&mutant| mutant != proof);
    }
    let original = encode(env, std::slice::from_ref(theorem));
    let mut bytes = original.clone();
    random.damage(&mut bytes);
    let decoded = decode(env, &bytes).ok().filter(|_| bytes != original)?;
    decoded.first()?.terms().pop()
}

/// An export starts by storing to address 0, and the proof is patched to be about that code, then mutated.
#[test]
fn unsafe_code() {
    fuzz("unsafe_code", 10, |random| {
        let env = model::env(WordSize::Bits64);
        let mut package = Package::decode(&env, &example(random.pick(&EXAMPLES), 64)).unwrap();
        let entry = random.pick(&package.exports).label;
        let block = package.program.blocks.iter_mut().find(|block| block.label == entry).unwrap();
        let first_command = |block: &memproof_machine::Block| {
            let whole = sequence(&env, env.make(Node::Bound(0)), &block.body, block.end);
            if let Node::App(start, _) = env.node(whole) { start } else { whole }
        };
        let old = first_command(block);
        let wild =
            Instruction::Store { size: random.pick(Size::ALL), source: Reg::A0, base: Reg::Zero, offset: 0 };
        block.body.splice(..block.body.len().min(1), [wild]);
        let new = first_command(block);

        let mut about_the_code = Vec::new();
        for (index, declaration) in package.declarations.iter_mut().enumerate() {
            let (Declaration::Theorem { statement: ty, proof: value, .. }
            | Declaration::Definition { ty, value, .. }) = declaration
            else {
                continue;
            };
            let before = (*ty, *value);
            (*ty, *value) = (replace(&env, *ty, old, new), replace(&env, *value, old, new));
            about_the_code.extend((before != (*ty, *value)).then_some(index));
        }
        let wanted = statement(&env, &package.program, &package.exports);
        for _ in 0..5 {
            assert!(check(&package.encode(&env), None).is_err());
            if let Declaration::Theorem { name, statement, proof } =
                &mut package.declarations[random.pick(&about_the_code)]
            {
                *statement = if *name == package.theorem { wanted } else { *statement };
                *proof = random.mutant(&env, *proof);
            }
        }
        [5, 0]
    });
}
