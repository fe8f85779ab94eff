//! The targets that give a host whole packages.

use std::sync::LazyLock;

use memproof_host::{Package, Proof, check, model, sequence, statement};
use memproof_kernel::{Declaration, Node, Terms, with_big_stack};
use memproof_machine::{Block, Instruction, Program, Reg, Size, WordSize};

use crate::mutate::{damaged, mutant, replace};
use crate::sources::{checkout, prove};
use crate::{Random, Target};

pub static EXAMPLES: LazyLock<[Vec<u8>; 5]> = LazyLock::new(|| {
    ["reverse", "search", "stack", "filter", "lines"]
        .map(|name| prove(&checkout().join(format!("examples/{name}.cap"))).unwrap())
});

/// Gives changed bytes the checksum that the format asks for, as anyone can.
pub fn reseal(mut package: Vec<u8>) -> Vec<u8> {
    package.truncate(package.len().saturating_sub(8));
    let step = |hash: u64, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    package.extend(package.iter().fold(0xcbf2_9ce4_8422_2325, step).to_le_bytes());
    package
}

/// Damage under a right checksum is refused, or has changed no more than names.
pub const PACKAGE: Target = Target {
    name: "package",
    seeds: || EXAMPLES.to_vec(),
    mutate: damaged,
    run: |input| {
        let code = |program: &Program| -> Vec<_> {
            program.blocks.iter().map(|block| (block.label, block.body.clone(), block.end)).collect()
        };
        with_big_stack(|| {
            let Ok(proof) = Proof::check(&reseal(input.to_vec()), None) else { return false };
            let mut originals =
                EXAMPLES.iter().map(|it| Package::decode(&Terms::default(), it).unwrap().program);
            assert!(originals.any(|original| code(&original) == code(proof.checked().program())));
            assert!(proof.show().is_ascii());
            true
        })
    },
};

/// An export starts by storing to address 0, and the proof is patched to be about that code, then mutated.
pub const ALTERED_CODE: Target = Target {
    name: "altered_code",
    seeds: Random::scripts,
    mutate: damaged,
    run: |script| {
        let package = with_big_stack(|| altered(&mut Random::scripted(script)));
        assert!(check(&package, None).is_err());
        false
    },
};

fn altered(random: &mut Random) -> Vec<u8> {
    let env = model::env(WordSize::Bits64);
    let mut package = Package::decode(&env, &EXAMPLES[random.below(EXAMPLES.len())]).unwrap();
    let entry = random.pick(&package.exports).label;
    let block = package.program.blocks.iter_mut().find(|block| block.label == entry).unwrap();
    let first_command = |block: &Block| {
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
    for _ in 0..random.below(5) {
        if let Declaration::Theorem { name, statement, proof } =
            &mut package.declarations[random.pick(&about_the_code)]
        {
            *statement = if *name == package.theorem { wanted } else { *statement };
            *proof = mutant(random, &env, *proof);
        }
    }
    package.encode(&env)
}
