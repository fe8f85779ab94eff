//! Ill-formed code and exports, and a theorem about something else.

use memproof_host::{Export, ExportKind, Package, check};
use memproof_kernel::{Declaration, Terms, parse_declarations};
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Reg, Size, Test, WordSize};

use crate::{program, refused};

fn with_block(change: impl FnOnce(&mut Block)) -> Vec<u8> {
    program(|_, package| change(&mut package.program.blocks[0]))
}

#[test]
fn every_kind_of_instruction_survives_encoding() {
    let (a, b, c, label) = (Reg::V0, Reg::Ra, Reg::Zero, Label(7));
    let mut body = vec![
        Instruction::Load { size: Size::SignedByte, result: a, base: b, offset: u64::MAX },
        Instruction::Store { size: Size::Byte, source: a, base: b, offset: 8 },
        Instruction::Alloc { result: a, length: b },
        Instruction::Free { start: a, length: b },
        Instruction::Read { result: a, start: b, length: c },
        Instruction::Write { result: a, start: b, length: c },
    ];
    for right in [Operand::Register(c), Operand::Immediate(300), Operand::Address(label)] {
        body.push(Instruction::Compute { op: Op::Sltu, result: a, left: b, right });
        body.push(Instruction::Branch { test: Test::Bgeu, left: a, right, target: label });
    }
    for end in [End::Jump(Operand::Register(b)), End::Call { target: Operand::Address(label), back: label }] {
        let block = Block { label, name: "f.2".into(), body: body.clone(), end };
        let (bytes, terms) = (with_block(|old| *old = block.clone()), Terms::default());
        let package = Package::decode(&terms, &bytes).unwrap();
        assert_eq!(package.program.blocks, [block]);
        assert_eq!(package.encode(&terms), bytes);
        refused("block `f.2` differs", check(&bytes, None));
    }
}

#[test]
fn ill_formed_code_is_refused() {
    let missing = Operand::Address(Label(8));
    let load_address = Instruction::Compute { op: Op::Add, result: Reg::V0, left: Reg::Zero, right: missing };
    let branch = Instruction::Branch {
        test: Test::Beq,
        left: Reg::V0,
        right: Operand::Immediate(0),
        target: Label(8),
    };
    let call = End::Call { target: Operand::Address(Label(7)), back: Label(8) };
    for package in [
        with_block(|block| block.end = End::Jump(missing)),
        with_block(|block| block.end = call),
        with_block(|block| block.body.push(load_address)),
        with_block(|block| block.body.push(branch)),
        program(|_, package| package.exports[0].label = Label(8)),
    ] {
        refused("a label that no block has", check(&package, None));
    }
    refused(
        "jumps to a number",
        check(&with_block(|block| block.end = End::Jump(Operand::Immediate(7))), None),
    );

    let wide = program(|_, package| {
        package.program.word = WordSize::Bits32;
        let load = Instruction::Load { size: Size::Word, result: Reg::V0, base: Reg::A0, offset: 1 << 32 };
        package.program.blocks[0].body.push(load);
    });
    refused("is not a word", check(&wide, None));
}

/// Two blocks with one label could not both be loaded, and the theorem would hold of nothing.
#[test]
fn a_label_or_a_name_is_not_used_twice() {
    let second = |label, name: &str| {
        program(|_, package| {
            package.program.blocks.push(Block {
                label,
                name: name.into(),
                body: vec![],
                end: End::Exit(Reg::A1),
            });
        })
    };
    refused("the label of an earlier block", check(&second(Label(7), "g"), None));
    refused("two blocks are named `f`", check(&second(Label(8), "f"), None));
    let twice = program(|_, package| package.exports.push(package.exports[0].clone()));
    refused("two exports are named `f`", check(&twice, None));
}

#[test]
fn a_symbol_is_a_plain_name() {
    for name in ["", "1f", "f g", "f\n.globl main", "f*/", "\u{1b}[2J", "ƒ", "f.", ".f", &"f".repeat(256)] {
        for package in [
            with_block(|block| block.name = name.into()),
            program(|_, package| package.exports[0].name = name.into()),
        ] {
            let refusal = check(&package, None).unwrap_err().to_string();
            assert!(refusal.contains("cannot name"), "{refusal}");
            assert!(refusal.bytes().all(|byte| matches!(byte, b' '..=b'~')), "{refusal}");
        }
    }
}

#[test]
fn the_host_states_the_theorem() {
    let other_exports = "does not show that this code meets";
    let smaller_stack = program(|_, package| package.exports[0].kind = ExportKind::WholeProgram { stack: 0 });
    refused(other_exports, check(&smaller_stack, None));
    let one_more = program(|_, package| {
        package.exports.push(Export { name: "g".into(), ..package.exports[0].clone() });
    });
    refused(other_exports, check(&one_more, None));
    refused(
        "not about this code",
        check(&program(|env, package| package.theorem = env.name("True.intro")), None),
    );
    refused(
        "`absent` is not declared",
        check(&program(|env, package| package.theorem = env.name("absent")), None),
    );
    refused("wrong type", check(&program(|_, package| package.program.word = WordSize::Bits32), None));
}

#[test]
fn the_model_may_be_repeated_and_not_redefined() {
    let prepend = |declaration: fn(&memproof_kernel::Env) -> Declaration| {
        program(|env, package| package.declarations.insert(0, declaration(env)))
    };
    check(&prepend(|env| env.declaration(env.name("machine.safe")).unwrap()), None).unwrap();
    let forged = prepend(|env| parse_declarations(env, "def machine.safe : Prop := True").unwrap().remove(0));
    refused("the name `machine.safe` is taken", check(&forged, None));
    let preempted = prepend(|env| parse_declarations(env, "def host.theorem : Int := 0").unwrap().remove(0));
    refused("the name `host.theorem` is taken", check(&preempted, None));
}

#[test]
fn every_truncation_and_flipped_bit_is_refused() {
    let bytes = program(|_, _| {});
    for at in 0..bytes.len() {
        refused("malformed", check(&bytes[..at], None));
        let mut damaged = bytes.clone();
        damaged[at] ^= 1 << (at % 8);
        refused("malformed", check(&damaged, None));
    }
}
