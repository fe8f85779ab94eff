//! MIPS32 instructions, as machine words for Linux or as text for SPIM.

use std::fmt::{Arguments, Write};

pub type Hardware = u8;
pub const ZERO: Hardware = 0;
pub const AT: Hardware = 1;
pub const V0: Hardware = 2;
pub const A0: Hardware = 4;
pub const A1: Hardware = 5;
pub const A2: Hardware = 6;
pub const A3: Hardware = 7;
pub const GP: Hardware = 28;
pub const SP: Hardware = 29;
pub const RA: Hardware = 31;

/// A mnemonic, and the bits that it contributes.
#[derive(Clone, Copy)]
pub struct Opcode(&'static str, u32);

macro_rules! opcodes {
    ($($name:ident $mnemonic:literal $bits:expr;)*) => { $(pub const $name: Opcode = Opcode($mnemonic, $bits);)* };
}

opcodes! {
    SLL "sll" 0; SRL "srl" 2; SRA "sra" 3; SLLV "sllv" 4; SRLV "srlv" 6; SRAV "srav" 7;
    MFHI "mfhi" 16; MFLO "mflo" 18; DIV "div" 26; DIVU "divu" 27; MUL "mul" 28 << 26 | 2;
    ADDU "addu" 33; SUBU "subu" 35; AND "and" 36; OR "or" 37; XOR "xor" 38; NOR "nor" 39;
    SLT "slt" 42; SLTU "sltu" 43; BEQ "beq" 4 << 26; BNE "bne" 5 << 26;
    ADDIU "addiu" 9 << 26; ANDI "andi" 12 << 26; ORI "ori" 13 << 26; XORI "xori" 14 << 26;
    LB "lb" 32 << 26; LW "lw" 35 << 26; LBU "lbu" 36 << 26; SB "sb" 40 << 26; SW "sw" 43 << 26;
}
const LUI: u32 = 15 << 26;
const BAL: u32 = 1 << 26 | 17 << 16;

/// Slots of every function's frame: the address of its origin, and one for a moment's use.
pub const ORIGIN_SLOT: i16 = 24;
const SPARE_SLOT: i16 = 28;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum System {
    /// Branches have delay slots, and code is position-independent.
    Linux,
    Spim,
}

#[derive(Clone, Copy)]
pub struct Mark(usize);

enum Fixup {
    Branch,
    /// The low or high half of the distance from the origin.
    Low,
    High,
}

/// Assembles one function.
pub struct Assembler {
    pub system: System,
    /// Whether to use the forms that reach any distance.
    far: bool,
    /// Keeps this function's labels apart from others' in text.
    prefix: String,
    pub words: Vec<u32>,
    pub text: String,
    marks: Vec<Option<usize>>,
    fixups: Vec<(usize, Fixup, Mark)>,
    origin: usize,
}

fn name(register: Hardware) -> String {
    match memproof_machine::Reg::parse(&format!("${register}")) {
        Some(register) => format!("${register}"),
        None if register == AT => "$at".into(),
        None => "$gp".into(),
    }
}

fn fields(s: Hardware, t: Hardware, d: Hardware) -> u32 {
    u32::from(s) << 21 | u32::from(t) << 16 | u32::from(d) << 11
}

impl Assembler {
    /// A function of fewer words than this can do without the far forms.
    pub const NEAR_WORDS: usize = 4000;

    pub fn new(system: System, far: bool, prefix: String) -> Self {
        let (words, text, marks, fixups) = Default::default();
        Self { system, far, prefix, words, text, marks, fixups, origin: 0 }
    }

    pub fn mark(&mut self) -> Mark {
        self.marks.push(None);
        Mark(self.marks.len() - 1)
    }

    fn label(&self, mark: Mark) -> String {
        format!("{}{}", self.prefix, mark.0)
    }

    pub fn bind(&mut self, mark: Mark) {
        self.marks[mark.0] = Some(self.words.len());
        self.line(format_args!("{}:", self.label(mark)));
    }

    pub fn line(&mut self, text: Arguments) {
        if self.system == System::Spim {
            writeln!(self.text, "{text}").expect("a string can be written to");
        }
    }

    pub fn emit(&mut self, word: u32, text: Arguments) {
        self.words.push(word);
        self.line(format_args!("        {text}"));
    }

    pub fn resolve(&mut self) {
        for (at, fixup, mark) in self.fixups.drain(..) {
            let target = self.marks[mark.0].expect("every mark that is used is bound") as u32;
            let distance = target.wrapping_sub(self.origin as u32) << 2;
            self.words[at] |= match fixup {
                Fixup::Branch => target.wrapping_sub(at as u32 + 1) & 0xffff,
                Fixup::Low => distance & 0xffff,
                Fixup::High => distance >> 16,
            };
        }
    }

    pub fn nop(&mut self) {
        self.emit(0, format_args!("nop"));
    }

    fn delay_slot(&mut self) {
        if self.system == System::Linux {
            self.nop();
        }
    }

    pub fn three(&mut self, Opcode(op, bits): Opcode, d: Hardware, s: Hardware, t: Hardware) {
        self.emit(bits | fields(s, t, d), format_args!("{op:5} {}, {}, {}", name(d), name(s), name(t)));
    }

    pub fn mov(&mut self, d: Hardware, s: Hardware) {
        self.three(ADDU, d, s, ZERO);
    }

    pub fn shift_by(&mut self, Opcode(op, bits): Opcode, d: Hardware, t: Hardware, count: Hardware) {
        self.emit(
            bits | fields(count, t, d),
            format_args!("{op:5} {}, {}, {}", name(d), name(t), name(count)),
        );
    }

    pub fn shift(&mut self, Opcode(op, bits): Opcode, d: Hardware, t: Hardware, count: u32) {
        self.emit(
            bits | fields(0, t, d) | count << 6,
            format_args!("{op:5} {}, {}, {count}", name(d), name(t)),
        );
    }

    pub fn divide(&mut self, Opcode(op, bits): Opcode, part: Opcode, d: Hardware, s: Hardware, t: Hardware) {
        self.emit(bits | fields(s, t, 0), format_args!("{op:5} {}, {}", name(s), name(t)));
        self.emit(part.1 | fields(0, 0, d), format_args!("{:5} {}", part.0, name(d)));
    }

    /// `value` is signed for `addiu`, and unsigned for the others.
    pub fn immediate(&mut self, Opcode(op, bits): Opcode, t: Hardware, s: Hardware, value: i32) {
        let word = bits | fields(s, t, 0) | value.cast_unsigned() & 0xffff;
        self.emit(word, format_args!("{op:5} {}, {}, {value}", name(t), name(s)));
    }

    pub fn memory(&mut self, Opcode(op, bits): Opcode, t: Hardware, offset: i16, base: Hardware) {
        let word = bits | fields(base, t, 0) | u32::from(offset.cast_unsigned());
        self.emit(word, format_args!("{op:5} {}, {offset}({})", name(t), name(base)));
    }

    pub fn constant(&mut self, t: Hardware, value: u32) {
        if let Ok(small) = i16::try_from(value.cast_signed()) {
            return self.immediate(ADDIU, t, ZERO, small.into());
        }
        self.emit(LUI | fields(0, t, 0) | value >> 16, format_args!("lui   {}, {}", name(t), value >> 16));
        self.immediate(ORI, t, t, (value & 0xffff).cast_signed());
    }

    pub fn syscall(&mut self, number: u32) {
        self.constant(V0, number);
        self.emit(12, format_args!("syscall"));
    }

    /// Notes where the code is, for `address`. Changes `ra`.
    pub fn find_origin(&mut self) {
        if self.system == System::Linux {
            self.words.extend([BAL | 1, 0]);
            self.origin = self.words.len();
            self.memory(SW, RA, ORIGIN_SLOT, SP);
        }
    }

    fn fix(&mut self, fixup: Fixup, mark: Mark) {
        self.fixups.push((self.words.len(), fixup, mark));
    }

    /// Puts an address in `at`.
    pub fn address(&mut self, mark: Mark) {
        if self.system == System::Spim {
            self.words.push(0);
            self.emit(0, format_args!("la    $at, {}", self.label(mark)));
        } else if self.far {
            self.fix(Fixup::High, mark);
            self.words.push(LUI | fields(0, AT, 0));
            self.fix(Fixup::Low, mark);
            self.immediate(ORI, AT, AT, 0);
            self.memory(SW, V0, SPARE_SLOT, SP);
            self.memory(LW, V0, ORIGIN_SLOT, SP);
            self.three(ADDU, AT, AT, V0);
            self.memory(LW, V0, SPARE_SLOT, SP);
        } else {
            self.memory(LW, AT, ORIGIN_SLOT, SP);
            self.fix(Fixup::Low, mark);
            self.immediate(ADDIU, AT, AT, 0);
        }
    }

    /// A branch to a mark that is surely near.
    pub fn skip(&mut self, Opcode(op, bits): Opcode, s: Hardware, t: Hardware, mark: Mark) {
        self.fix(Fixup::Branch, mark);
        self.emit(
            bits | fields(s, t, 0),
            format_args!("{op:5} {}, {}, {}", name(s), name(t), self.label(mark)),
        );
        self.delay_slot();
    }

    /// Branches if whether `s == t` is `equal`. May change `at`.
    pub fn branch(&mut self, equal: bool, s: Hardware, t: Hardware, mark: Mark) {
        if !self.far {
            return self.skip(if equal { BEQ } else { BNE }, s, t, mark);
        }
        let past = self.mark();
        self.skip(if equal { BNE } else { BEQ }, s, t, past);
        self.jump(mark);
        self.bind(past);
    }

    /// May change `at`.
    pub fn jump(&mut self, mark: Mark) {
        if self.system == System::Spim {
            self.emit(0, format_args!("j     {}", self.label(mark)));
        } else if self.far {
            self.address(mark);
            self.jump_through(AT);
        } else {
            self.skip(BEQ, ZERO, ZERO, mark);
        }
    }

    pub fn jump_through(&mut self, s: Hardware) {
        self.emit(8 | fields(s, 0, 0), format_args!("jr    {}", name(s)));
        self.delay_slot();
    }

    /// Jumps to `s`, which is not `ra`, leaving the address of what follows in `ra`.
    pub fn call_through(&mut self, s: Hardware) {
        self.emit(9 | fields(s, 0, RA), format_args!("jalr  {}", name(s)));
        self.delay_slot();
    }

    /// May change `at`.
    pub fn call(&mut self, mark: Mark) {
        if self.far && self.system == System::Linux {
            self.address(mark);
            return self.call_through(AT);
        }
        self.fix(Fixup::Branch, mark);
        self.emit(BAL, format_args!("jal   {}", self.label(mark)));
        self.delay_slot();
    }
}
