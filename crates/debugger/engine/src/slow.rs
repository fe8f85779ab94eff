//! What inline code calls when its test fails.

use core::arch::global_asm;
use core::cell::Cell;
use core::ops::Range;

use memproof_protocol::{EventKind as Kind, FINDING_DEPTH, Instruction, Notice};

use crate::chains::Site;
use crate::engine::{Engine, engine};
use crate::events::{Access, Context};
use crate::heap::Life;
use crate::meta::{Meta, POINTER, Word};
use crate::runtime::Locked;
use crate::valgrind::Registers;
use crate::{copy, link, shadow};

/// An instruction's address, with a width and flags above it, so that one constant describes a check.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Spot(pub u64);

impl Spot {
    pub const WRITES: u64 = 1 << 58;
    pub const ON_STACK: u64 = 1 << 59;
    /// A search for a terminator, which reads whole aligned vectors.
    pub const SCANS: u64 = 1 << 60;
    pub const IN_LIBRARY: u64 = 1 << 61;
    /// The second operand of the address is a scaled index.
    pub const INDEXED: u64 = 1 << 62;
    /// A comparison is signed.
    pub const SIGNED: u64 = 1 << 62;
    /// The instruction is a call, and has pushed its return address.
    pub const PUSHED: u64 = 1 << 63;

    pub fn new(instruction: u64, width: u64, flags: u64) -> Spot {
        Spot(instruction | width << 48 | flags)
    }

    fn has(self, flag: u64) -> bool {
        self.0 & flag != 0
    }

    fn width(self) -> u64 {
        self.0 >> 48 & 0x3ff
    }

    fn context(self) -> Context {
        Context {
            instruction: Some(self.0 & ((1 << 48) - 1)),
            pushed: if self.has(Spot::PUSHED) { 8 } else { 0 },
            on_stack: self.has(Spot::ON_STACK),
            ..Context::default()
        }
    }
}

/// The value, undefined bits and meta that a write stores, if a rule asks for them.
pub static WRITTEN: Locked<[Cell<u64>; 3]> = Locked([const { Cell::new(0) }; 3]);

/// Masked vector instructions are shadowed as if each disabled lane accessed this.
pub static NOWHERE: Locked<[u64; 8]> = Locked([1; 8]);

/// Defines a stub for each helper. It saves the registers that VEX allocates and the helper may change.
macro_rules! stubs {
    ($($stub:ident => $helper:ident,)*) => {
        global_asm!(
            ".globl memproof_stubs_start, memproof_stubs_end",
            "memproof_stubs_start:",
            $(
                concat!(".globl ", stringify!($stub)),
                concat!(stringify!($stub), ":"),
                concat!("lea r11, [rip + {", stringify!($helper), "}]"),
                "jmp memproof_stubs_end",
            )*
            "memproof_stubs_end:",
            ".irp saved, rsi, rdi, r8, r9, r10", "push \\saved", ".endr",
            "sub rsp, 160",
            ".irp n, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12", "movups [rsp + 16 * (\\n - 3)], xmm\\n", ".endr",
            "call r11",
            ".irp n, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12", "movups xmm\\n, [rsp + 16 * (\\n - 3)]", ".endr",
            "add rsp, 160",
            ".irp saved, r10, r9, r8, rdi, rsi", "pop \\saved", ".endr",
            "ret",
            $($helper = sym $helper,)*
        );

        unsafe extern "C" {
            safe static memproof_stubs_start: u8;
            safe static memproof_stubs_end: u8;
            $(pub safe static $stub: u8;)*
        }
    };
}

stubs! {
    ACCESS => access,
    FIRST_ACCESS => first_access,
    ACCESS_BY_SUM => access_by_sum,
    BRANCH => branch,
    BRANCH_ON_EQUALITY => branch_on_equality,
    BRANCH_ON_ORDER => branch_on_order,
    JUMP => jump,
    STORE_WORD => store_word,
    STORE_NARROW => store_narrow,
    NEW_FRAME => new_frame,
    DEFINE => define,
    RETURNING => returning,
    UNDECODABLE => undecodable,
}

pub fn stubs() -> Range<u64> {
    &raw const memproof_stubs_start as u64..&raw const memproof_stubs_end as u64
}

extern "C" fn access(spot: Spot, address: u64, meta: Meta) {
    engine().inline_access(spot, Word { value: address, undefined: 0, meta }, 0);
}

extern "C" fn first_access(spot: Spot, address: u64, meta: Meta, undefined: u64) {
    engine().inline_access(spot, Word { value: address, undefined, meta }, 0);
}

extern "C" fn access_by_sum(spot: Spot, address: u64, first: Meta, undefined: u64, second: Meta) {
    let meta = if spot.has(Spot::INDEXED) { first.plus_index(second.label()) } else { first.plus(second) };
    let ambiguous = !spot.has(Spot::INDEXED) && meta.label() < POINTER && first.chain() != second.chain();
    let other = if meta.label() == first.label() { second } else { first };
    engine().inline_access(
        spot,
        Word { value: address, undefined, meta },
        if ambiguous { other.chain() } else { 0 },
    );
}

impl Engine {
    #[inline]
    fn inline_access(&mut self, spot: Spot, pointer: Word, other_chain: u32) {
        let (writes, context) = (spot.has(Spot::WRITES), Context { other_chain, ..spot.context() });
        if pointer.value == &raw const NOWHERE as u64 {
            return;
        }
        self.wild = pointer.value;
        self.use_value(pointer, Kind::Address, &context);
        let mut access = Access { writes, pointer, width: spot.width(), written: None };
        if writes && self.plan.written_values {
            let [value, undefined, meta] = WRITTEN.0.each_ref().map(Cell::get);
            access.written = Some(Word { value, undefined, meta: Meta(meta) });
        }
        if spot.0 & (Spot::SCANS | Spot::IN_LIBRARY) != 0 {
            self.clip_to_block(spot, &mut access);
        }
        self.access(access, &context);
    }

    /// A search reads whole vectors, past the end of its string but never into another page. So does a
    /// library's checksum, if they are aligned.
    /// Only the bytes inside the block count as read.
    fn clip_to_block(&self, spot: Spot, access: &mut Access) {
        const LOOKAHEAD: u64 = 128;
        let Some(record) = self.block_of(access.pointer).map(|id| self.heap.record(id)) else { return };
        let (start, block) = (access.pointer.value, record.range());
        let end = start.saturating_add(access.width);
        let library_search = spot.has(Spot::SCANS) && spot.has(Spot::IN_LIBRARY);
        let slack = if library_search { LOOKAHEAD } else { 0 };
        let touches = start < block.end + slack && block.start < end.saturating_add(slack);
        if record.life == Life::Live && touches && (library_search || start % access.width == 0) {
            access.pointer.value = start.max(block.start);
            access.width = end.min(block.end).saturating_sub(access.pointer.value);
        }
    }
}

extern "C" fn branch(spot: Spot, meta: Meta, undefined: u64, value: u64) {
    engine().use_value(Word { value, undefined, meta }, Kind::Branch, &spot.context());
}

/// One defined bit that differs settles an equality.
extern "C" fn branch_on_equality(spot: Spot, meta: Meta, undefined: u64, difference: u64) {
    branch(spot, meta, if difference & !undefined == 0 { undefined } else { 0 }, difference);
}

/// `value < limit` is settled if it comes out the same however the undefined bits are filled in.
extern "C" fn branch_on_order(spot: Spot, meta: Meta, undefined: u64, value: u64, limit: u64) {
    let sign = if spot.has(Spot::SIGNED) { 1 << (8 * spot.width() - 1) } else { 0 };
    let (least, most) = ((value ^ sign) & !undefined, (value ^ sign) | undefined);
    branch(spot, meta, if least < limit ^ sign && limit ^ sign <= most { undefined } else { 0 }, value);
}

/// A jump through a null pointer is a read of its target.
extern "C" fn jump(spot: Spot, meta: Meta, undefined: u64, target: u64) {
    let (engine, pointer) = (engine(), Word { value: target, undefined, meta });
    engine.use_value(pointer, Kind::Branch, &spot.context());
    if target < memproof_rules::SMALLEST_ORDINARY_ADDRESS {
        engine.access(Access::read(pointer, 1), &spot.context());
    }
}

extern "C" fn store_word(site: Site, address: u64, meta: Meta) {
    copy::store_word(&mut engine().chains, address, meta, site);
}

extern "C" fn store_narrow(site_and_width: u64, address: u64, label: u32) {
    let site = Site((site_and_width >> 3) as u32);
    copy::store_narrow(&mut engine().chains, address, site_and_width & 7, label, site);
}

/// A larger move of the stack pointer is a switch to another stack.
extern "C" fn new_frame(origin: u32, start: u64, end: u64) {
    if start < end && end - start < 1 << 30 {
        shadow::undefine(start..end, origin);
    }
}

extern "C" fn define(start: u64, length: u64) {
    shadow::define(start..start + length);
}

extern "C" fn returning(state: u64, target: u64) {
    engine().leave(Registers::At(state), target);
}

extern "C" fn undecodable(address: u64) {
    let engine = engine();
    let readable = |at: &u64| crate::valgrind::is_readable(*at..at + 1);
    let bytes = (address..address + 8).take_while(readable).map(shadow::peek).collect();
    let mut stack = engine.stacks.unwind(FINDING_DEPTH);
    stack[0] = address;
    link::tell(&Notice::Undecodable(Instruction { bytes, stack, mappings: engine.modules.mappings() }));
}
