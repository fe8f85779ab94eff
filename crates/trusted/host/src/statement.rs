//! The one theorem that a package must prove:
//!
//! ```text
//! forall code place.
//!   all(loaded(code, place(label), sequence) for each block) ==>
//!   all(contract(meets(code, place(label))) for each export)
//! ```

use memproof_kernel::{Node, Term, Terms};
use memproof_machine::{End, Instruction, Label, Operand, Program, Reg};

use crate::{Export, ExportKind};

/// A balanced conjunction, whose left half takes `len / 2` of the claims.
pub fn all(t: &Terms, claims: &[Term]) -> Term {
    match claims {
        [] => t.constant("True"),
        [only] => *only,
        _ => {
            let (left, right) = claims.split_at(claims.len() / 2);
            t.call("And", &[all(t, left), all(t, right)])
        }
    }
}

/// Instructions as a `machine.Sequence`. `place` is the function from labels to addresses.
pub fn sequence(t: &Terms, place: Term, body: &[Instruction], end: End) -> Term {
    let reg = |register: Reg| t.constant(register.constructor());
    let address = |label: Label| t.app(place, &[t.int(label.0)]);
    let operand = |operand| match operand {
        Operand::Register(register) => t.call("machine.Register", &[reg(register)]),
        Operand::Immediate(value) => t.call("machine.Immediate", &[t.int(value)]),
        Operand::Address(label) => t.call("machine.Immediate", &[address(label)]),
    };
    let last = match end {
        End::Jump(target) => t.call("machine.Jump", &[operand(target)]),
        End::Call { target, back } => t.call("machine.Call", &[operand(target), address(back)]),
        End::Exit(status) => t.call("machine.Exit", &[reg(status)]),
    };
    body.iter().rev().fold(last, |rest, &instruction| {
        let command = match instruction {
            Instruction::Branch { test, left, right, target } => {
                let test = t.constant(test.constructor());
                return t.call("machine.Branch", &[test, reg(left), operand(right), address(target), rest]);
            }
            Instruction::Compute { op, result, left, right } => t.call(
                "machine.Compute",
                &[t.constant(op.constructor()), reg(result), reg(left), operand(right)],
            ),
            Instruction::Load { size, result, base, offset } => t.call(
                "machine.Load",
                &[t.constant(size.constructor()), reg(result), reg(base), t.int(offset)],
            ),
            Instruction::Store { size, source, base, offset } => t.call(
                "machine.Store",
                &[t.constant(size.constructor()), reg(source), reg(base), t.int(offset)],
            ),
            Instruction::Alloc { result, length } => t.call("machine.Alloc", &[reg(result), reg(length)]),
            Instruction::Free { start, length } => t.call("machine.Free", &[reg(start), reg(length)]),
            Instruction::Read { result, start, length } => {
                t.call("machine.Read", &[reg(result), reg(start), reg(length)])
            }
            Instruction::Write { result, start, length } => {
                t.call("machine.Write", &[reg(result), reg(start), reg(length)])
            }
        };
        t.call("machine.Do", &[command, rest])
    })
}

/// What an export claims, as a `machine.Contract`.
pub fn contract(t: &Terms, kind: ExportKind) -> Term {
    match kind {
        ExportKind::WholeProgram { stack } => t.call("machine.whole_program", &[t.int(stack)]),
        ExportKind::Contract(name) => t.make(Node::Const(name)),
    }
}

/// For each block, that it is loaded. The loose indices 1 and 0 are `code` and `place`.
pub(crate) fn premises(t: &Terms, program: &Program) -> Vec<Term> {
    let (code, place) = (t.make(Node::Bound(1)), t.make(Node::Bound(0)));
    let loaded = program.blocks.iter().map(|block| {
        let address = t.app(place, &[t.int(block.label.0)]);
        t.call("machine.loaded", &[code, address, sequence(t, place, &block.body, block.end)])
    });
    loaded.collect()
}

/// For each export, that it meets its contract. The loose indices 2 and 1 are `code` and `place`.
pub(crate) fn conclusions(t: &Terms, exports: &[Export]) -> Vec<Term> {
    let (code, place) = (t.make(Node::Bound(2)), t.make(Node::Bound(1)));
    let met = exports.iter().map(|export| {
        let meets = t.call("machine.meets", &[code, t.app(place, &[t.int(export.label.0)])]);
        t.app(contract(t, export.kind), &[meets])
    });
    met.collect()
}

pub fn statement(t: &Terms, program: &Program, exports: &[Export]) -> Term {
    let pi = |domain, body| t.make(Node::Pi(domain, body));
    let int = t.constant("Int");
    let claim = pi(all(t, &premises(t, program)), all(t, &conclusions(t, exports)));
    pi(pi(int, t.constant("machine.Sequence")), pi(pi(int, int), claim))
}
