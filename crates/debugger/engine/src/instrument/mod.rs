//! Rewrites each block of the program so that it keeps its shadows and checks itself.
//!
//! Every temporary gets a [`Shade`]. Code for it is emitted at once; VEX deletes what nothing uses.

mod bits;
mod builder;
mod checks;
mod frames;
mod memory;
mod pasts;
mod registers;

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use memproof_protocol::ModuleRole;

use self::builder::{Atom, Builder, u64_of};
use self::checks::Group;
use self::frames::StackState;
use self::pasts::Past;
use crate::engine::{Engine, engine};
use crate::modules::Replacement;
use crate::shadow::peek;
use crate::valgrind::constants::*;
use crate::valgrind::ir::{self, Block, Effects, Expr, ExprView, Stmt, StmtView, Temporary, Type};
use crate::valgrind::{self, Registers, SCALE_OFFSET, ffi};
use crate::{hooks, slow};

/// VEX has a fixed amount of memory for one translation.
const MOST_STATEMENTS: usize = 4000;

/// Writes to these offsets, past all real registers, stand for loads. See [`note_loads`].
const LOAD_NOTES: usize = 4 * GUEST_SIZE;

#[derive(Clone, Copy)]
struct Shade {
    /// The undefined bits. Those of a truth value are 64 wide, and it is undefined if any is set.
    bits: Atom,
    past: Past,
}

/// The type of a value's undefined bits.
fn bits_type(ty: Type) -> Type {
    match ty {
        Ity_F16 => Ity_I16,
        Ity_F32 => Ity_I32,
        Ity_I1 | Ity_F64 => Ity_I64,
        other => other,
    }
}

struct Instrumenter<'a> {
    engine: &'a mut Engine,
    out: Builder,
    source: Vec<Stmt>,
    /// The statement being rewritten, and its instruction.
    position: usize,
    instruction: u64,
    role: ModuleRole,
    /// For each temporary, its expression and its instruction.
    definitions: Vec<Option<(Expr, u64)>>,
    shades: Vec<Option<Shade>>,
    scale: Atom,
    /// The block compares vectors of characters, as a search for a terminator does.
    scans: bool,
    /// The code was made at run time, and lies in no file.
    is_generated: bool,
    /// The operands of `&&` and `||`.
    joined: Vec<Expr>,
    /// The latest instruction with a load that was not deleted.
    loaded_at: u64,
    groups: Vec<Group>,
    stack: StackState,
    /// For a base address, the word that holds it and its phase there.
    aligned: Vec<(Atom, Atom, Atom)>,
    /// The operands of the flags, whose shadows are written only if the block can leave with them.
    flags: [Option<Shade>; 2],
    /// The constants that were put in registers, each with its instruction.
    constants: Vec<(u64, u64)>,
}

/// VEX deletes a load whose result is unused, but the read is still the program's to answer for.
/// So each load into a register is followed by a write of its address to a register that does not exist.
pub fn note_loads(block: Block) -> Block {
    fn find_load(expression: Expr) -> Option<(Type, Expr)> {
        match expression.view() {
            ExprView::Load(ty, address) => Some((ty, address)),
            ExprView::Unary(_, inner) => find_load(inner),
            _ => None,
        }
    }
    let (out, mut instruction) = (block.without_statements(), 0);
    for statement in block.statements() {
        out.push(statement);
        match statement.view() {
            StmtView::Instruction(address) => instruction = address as usize,
            StmtView::Put(_, value) => {
                if let Some((ty, address)) =
                    find_load(value).filter(|(_, address)| address.temporary().is_some())
                {
                    let slot = instruction % 512 * 8 + ir::size_of(ty).ilog2() as usize;
                    out.push(ffi::IRStmt_Put((LOAD_NOTES + 8 * slot) as i32, address));
                }
            }
            _ => {}
        }
    }
    out
}

pub extern "C" fn instrument(_: u64, block: Block, _: u64, _: u64, _: u64, _: u32, _: u32) -> Block {
    let out = Builder(block.without_statements());
    let mut instrumenter = Instrumenter {
        engine: engine(),
        out,
        source: block.statements().collect(),
        position: 0,
        instruction: 0,
        role: ModuleRole::Program,
        definitions: vec![None; block.temporaries()],
        shades: vec![None; block.temporaries()],
        scale: out.get(SCALE_OFFSET, Ity_I64),
        scans: false,
        is_generated: false,
        joined: Vec::new(),
        loaded_at: 0,
        groups: Vec::new(),
        stack: StackState::default(),
        aligned: Vec::new(),
        flags: [None; 2],
        constants: Vec::new(),
    };
    let instructions = instrumenter.survey();
    for position in 0..instrumenter.source.len() {
        if out.0.length() > MOST_STATEMENTS && instructions > 4 {
            valgrind::request_shorter_block();
            return block;
        }
        instrumenter.position = position;
        instrumenter.statement(instrumenter.source[position]);
    }
    instrumenter.finish(block);
    out.0
}

impl Instrumenter<'_> {
    /// Returns the number of instructions.
    fn survey(&mut self) -> usize {
        let (mut instruction, mut instructions) = (0, 0);
        for statement in &self.source {
            match statement.view() {
                StmtView::Instruction(address) => (instruction, instructions) = (address, instructions + 1),
                StmtView::Assign(temporary, value) => {
                    self.definitions[temporary as usize] = Some((value, instruction));
                    match value.view() {
                        ExprView::Unary(Iop_GetMSBs8x16, _) => self.scans = true,
                        ExprView::Binary(Iop_And1 | Iop_Or1, a, b) => self.joined.extend([a, b]),
                        _ => {}
                    }
                }
                _ => {}
            }
        }
        instructions
    }

    /// The expression that a temporary was assigned, through any copies.
    fn definition(&self, atom: Expr) -> ExprView {
        match atom.temporary().and_then(|temporary| *self.definitions.get(temporary as usize)?) {
            Some((value, _)) if value.temporary().is_some() => self.definition(value),
            Some((value, _)) => value.view(),
            None => ExprView::Other,
        }
    }

    fn clean(&self, ty: Type) -> Shade {
        Shade { bits: self.out.zero(bits_type(ty)), past: Past::None }
    }

    fn shade(&self, atom: Expr) -> Shade {
        let known = atom.temporary().and_then(|temporary| *self.shades.get(temporary as usize)?);
        known.unwrap_or_else(|| self.clean(self.out.atom(atom).ty))
    }

    fn set_shade(&mut self, temporary: Temporary, shade: Shade) {
        self.shades[temporary as usize] = Some(shade);
    }

    /// The first byte of the current instruction after any prefixes of size, and the second if that is part of it.
    fn opcode(&self) -> (u8, u8) {
        let start = self.instruction + u64::from(peek::<u8>(self.instruction) == 0x66);
        let start = start + u64::from(peek::<u8>(start) & 0xf0 == 0x40);
        let first = peek(start);
        (first, if matches!(first, 0x0f | 0xff) { peek(start + 1) } else { 0 })
    }

    fn is_call(&self) -> bool {
        matches!(self.opcode(), (0xe8, _))
            || matches!(self.opcode(), (0xff, operand) if operand >> 3 & 7 == 2)
    }

    fn is_register_push(&self) -> bool {
        matches!(self.opcode().0, 0x50..=0x57)
    }

    fn statement(&mut self, statement: Stmt) {
        let out = self.out;
        match statement.view() {
            StmtView::Nothing => {}
            StmtView::Instruction(address) => {
                out.0.push(statement);
                self.role = self.engine.modules.role(address);
                if core::mem::replace(&mut self.instruction, address) == 0 {
                    self.is_generated = !self.engine.modules.knows(address);
                    self.enter();
                }
            }
            StmtView::Transfer(target) => self.transfer(target),
            StmtView::Put(offset, address) if offset >= LOAD_NOTES => {
                if self.loaded_at != self.instruction {
                    self.check_access(address, 1 << ((offset - LOAD_NOTES) / 8 % 8), None);
                }
            }
            StmtView::Put(offset, value) => {
                out.0.push(statement);
                self.put(offset, out.atom(value));
            }
            StmtView::PutIndexed(place, value) => {
                out.0.push(statement);
                self.put_indexed(place, value);
            }
            StmtView::Assign(temporary, value) => {
                if let ExprView::Load(ty, address) = value.view() {
                    self.loaded_at = self.instruction;
                    self.check_access(address, ir::size_of(ty), None);
                }
                out.0.push(statement);
                let shade = self.expression(temporary, value);
                self.set_shade(temporary, shade);
            }
            StmtView::Store { address, value, guard } => {
                let (address, value) = (self.masked(address, guard), out.atom(value));
                self.check_access(address, ir::size_of(value.ty), Some(value));
                out.0.push(statement);
                self.store(address, value, self.shade(value.expr));
            }
            StmtView::GuardedLoad { result, address, otherwise, guard } => {
                let (address, ty) = (self.masked(address, Some(guard)), out.atom(otherwise).ty);
                self.check_access(address, ir::size_of(ty), None);
                out.0.push(statement);
                let loaded = self.load(ty, address);
                let shade = self.select(out.atom(guard), loaded, self.shade(otherwise), ty);
                self.set_shade(result, shade);
            }
            StmtView::CompareAndSwap(address, swaps) => self.compare_and_swap(statement, address, &swaps),
            StmtView::Call(effects) => self.effects(statement, effects),
            StmtView::Exit { guard, is_branch } => {
                if is_branch {
                    self.check_branch(guard);
                }
                self.write_flags(is_branch);
                out.0.push(statement);
            }
            StmtView::Other => out.0.push(statement),
        }
    }

    fn expression(&mut self, temporary: Temporary, value: Expr) -> Shade {
        let (out, result) = (self.out, self.out.atom(ffi::IRExpr_RdTmp(temporary)));
        match value.view() {
            ExprView::Atom => self.shade(value),
            ExprView::Get(offset, ty) => self.get(offset, ty, result),
            ExprView::GetIndexed(place) => self.get_indexed(place, result.ty),
            ExprView::Load(ty, address) => self.load(ty, address),
            ExprView::Unary(Iop_64to1 | Iop_32to1, _)
                if !out.atom(self.comparison(result.expr)).is(result) =>
            {
                self.shade(self.comparison(result.expr))
            }
            ExprView::Unary(op, a) => {
                Shade { bits: self.unary_bits(op, out.atom(a), result.ty), past: self.unary_past(op, a) }
            }
            ExprView::Binary(op, a, b) => {
                let (a, b) = (out.atom(a), out.atom(b));
                Shade {
                    bits: self.binary_bits(op, a, b, result.ty),
                    past: self.binary_past(op, a, b, result),
                }
            }
            ExprView::Nary(op, operands) => {
                Shade { bits: self.nary_bits(op, &operands, result.ty), past: self.nary_past(op, &operands) }
            }
            ExprView::PureCall(operands) => match self.flag_test_bits(value) {
                Some(bits) => Shade { bits, past: self.mixed(&operands) },
                None => self.depending_on(&operands, result.ty),
            },
            ExprView::Choice(condition, then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|side| self.shade_with_origin(out.atom(side)));
                let chosen = self.select(out.atom(condition), then, otherwise, result.ty);
                if self.is_joined(condition) {
                    return chosen;
                }
                let doubt = self.shade(condition);
                let unsure = Shade { bits: out.smear(doubt.bits, chosen.bits.ty), past: doubt.past };
                let past =
                    self.select_past(|| out.is_nonzero(doubt.bits), unsure.past, chosen.past, result.ty);
                Shade { bits: out.or(chosen.bits, unsure.bits), past }
            }
            ExprView::Other => self.clean(result.ty),
        }
    }

    /// Whether VEX has made this condition one side of an `&&`. The branch on the whole then checks it.
    fn is_joined(&self, condition: Expr) -> bool {
        let root = |side| self.comparison(side).temporary();
        self.joined.iter().any(|side| root(*side) == root(condition))
    }

    /// Of a result that is wholly undefined if any bit of an operand is.
    fn depending_on(&self, operands: &[Expr], ty: Type) -> Shade {
        Shade { bits: self.any_undefined(operands, ty), past: self.mixed(operands) }
    }

    fn select(&self, condition: Atom, then: Shade, otherwise: Shade, ty: Type) -> Shade {
        let bits = self.out.choose(condition, then.bits, otherwise.bits);
        Shade { bits, past: self.select_past(|| condition, then.past, otherwise.past, ty) }
    }

    /// One of VEX's own helpers: `cpuid`, `xsave`, the 80-bit loads and stores, and the like.
    fn effects(&mut self, statement: Stmt, effects: Effects) {
        const EXTENDED_FLOAT: u64 = 10;
        let out = self.out;
        let mut inputs = effects.arguments.clone();
        inputs.retain(|input| input.temporary().is_some() && !effects.touches_registers);
        let guard = Some(effects.guard).filter(|guard| guard.constant().is_none());
        let memory = effects.memory.map(|(writes, address, size)| {
            inputs.retain(|input| input.temporary() != address.temporary());
            let address = self.masked(address, guard);
            self.check_access(address, size, writes.then(|| u64_of(0)));
            (writes, address, size)
        });
        out.0.push(statement);
        let mut shade = self.depending_on(&inputs, Ity_I64);
        match memory {
            Some((true, address, size)) => {
                out.call(
                    &slow::DEFINE,
                    [out.atom(address), u64_of(size)],
                    guard.map(|guard| out.atom(guard)),
                );
                if size == EXTENDED_FLOAT && !shade.bits.is_zero() {
                    self.store(address, shade.bits, shade);
                }
            }
            Some((false, address, EXTENDED_FLOAT)) => shade = self.load(Ity_I64, address),
            _ => {}
        }
        if let Some(result) = effects.result {
            let ty = bits_type(out.atom(ffi::IRExpr_RdTmp(result)).ty);
            self.set_shade(
                result,
                Shade { bits: out.smear(shade.bits, ty), past: self.scrambled(shade.past) },
            );
        }
        for offset in effects.written_registers.into_iter().flat_map(|range| range.step_by(8)) {
            if Registers::holds_data(offset) {
                self.put_shade(offset & !7, self.clean(Ity_I64), Ity_I64);
            }
        }
    }

    /// Runs the hooks of the function that the block starts.
    fn enter(&mut self) {
        let (out, address) = (self.out, self.instruction);
        let Some(entry) = self.engine.modules.entry(address) else { return };
        // A hooked function is translated a handful of times at most, so its argument can be left behind.
        fn leak<T>(value: T) -> Atom {
            u64_of(Box::into_raw(Box::new(value)) as u64)
        }
        if !entry.watched.is_empty() || !entry.resolves.is_empty() {
            out.call_with_registers(hooks::enter as *const () as usize, u64_of(address), None);
        }
        if let Some(operator) = entry.operator {
            out.call_with_registers(hooks::announce as *const () as usize, leak(operator), None);
        }
        match entry.replacement {
            Some(Replacement::Resolver) => {
                out.call_with_registers(hooks::resolve as *const () as usize, u64_of(address), None)
            }
            Some(Replacement::Builtin(builtin)) => {
                out.call_with_registers(hooks::replace as *const () as usize, leak(builtin), None)
            }
            None => {}
        }
    }

    fn finish(&mut self, block: Block) {
        let (out, (target, kind)) = (self.out, block.next());
        match kind {
            // No function expects anything of the flags.
            Ijk_Call | Ijk_Ret => {}
            _ => self.write_flags(false),
        }
        match kind {
            Ijk_Call | Ijk_Boring => self.check_jump(out.atom(target), kind == Ijk_Call),
            Ijk_Ret if self.engine.calls.watches_returns() => {
                let watched = out.load(Ity_I64, u64_of(hooks::WATCHED_FRAME.0.as_ptr() as u64));
                let leaves = out.binary(Iop_CmpLT64U, watched, out.get(RSP, Ity_I64));
                out.call_with_registers(&raw const slow::RETURNING as usize, out.atom(target), Some(leaves));
            }
            Ijk_NoDecode => out.call(&slow::UNDECODABLE, [out.atom(target)], None),
            _ => {}
        }
    }
}
