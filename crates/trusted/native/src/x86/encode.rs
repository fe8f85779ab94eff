//! Encodings of the few x86-64 instructions that the translation uses. All operate on 64 bits unless named.

pub type Hardware = u8;
pub const RAX: Hardware = 0;
pub const RCX: Hardware = 1;
pub const RDX: Hardware = 2;
pub const RSP: Hardware = 4;
pub const RBP: Hardware = 5;
pub const RSI: Hardware = 6;
pub const RDI: Hardware = 7;

/// What a ModRM byte can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register(Hardware),
    Memory(Hardware, i32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    In(Place),
    /// Sign-extended.
    Small(i32),
}

pub const fn reg(register: Hardware) -> Value {
    Value::In(Place::Register(register))
}

#[derive(Clone, Copy)]
pub enum Alu {
    Add = 0,
    Or = 1,
    And = 4,
    Sub = 5,
    Xor = 6,
    Cmp = 7,
}

/// The low nibble of `jcc` and `setcc`.
#[derive(Clone, Copy)]
pub enum Condition {
    Below = 2,
    AboveOrEqual = 3,
    Equal = 4,
    NotEqual = 5,
    BelowOrEqual = 6,
    Above = 7,
    Less = 12,
    GreaterOrEqual = 13,
    LessOrEqual = 14,
    Greater = 15,
}

/// A position in the code, which may not be known yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mark(usize);

#[derive(Default)]
pub struct Assembler {
    pub bytes: Vec<u8>,
    marks: Vec<Option<usize>>,
    /// Where a 32-bit displacement stands, and what it is to reach.
    fixups: Vec<(usize, Mark)>,
}

impl Assembler {
    pub fn mark(&mut self) -> Mark {
        self.marks.push(None);
        Mark(self.marks.len() - 1)
    }

    pub fn bind(&mut self, mark: Mark) {
        self.marks[mark.0] = Some(self.bytes.len());
    }

    pub fn here(&mut self) -> Mark {
        let mark = self.mark();
        self.bind(mark);
        mark
    }

    pub fn finish(mut self) -> Vec<u8> {
        for (at, mark) in self.fixups {
            let target = self.marks[mark.0].expect("every mark that is used is bound");
            self.bytes[at..at + 4].copy_from_slice(&(target as i32 - (at as i32 + 4)).to_le_bytes());
        }
        self.bytes
    }

    pub fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Pads with as few no-ops as will do.
    pub fn align(&mut self, boundary: usize) {
        const NOPS: [&[u8]; 8] = [
            &[0x90],
            &[0x66, 0x90],
            &[0x0f, 0x1f, 0],
            &[0x0f, 0x1f, 0x40, 0],
            &[0x0f, 0x1f, 0x44, 0, 0],
            &[0x66, 0x0f, 0x1f, 0x44, 0, 0],
            &[0x0f, 0x1f, 0x80, 0, 0, 0, 0],
            &[0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
        ];
        let end = self.bytes.len().next_multiple_of(boundary);
        while self.bytes.len() < end {
            self.raw(NOPS[(end - self.bytes.len()).min(8) - 1]);
        }
    }

    /// REX.W, the opcode, and a ModRM byte whose `field` is a register or an opcode extension.
    pub fn modrm(&mut self, opcode: &[u8], field: u8, place: Place) {
        let (Place::Register(base) | Place::Memory(base, _)) = place;
        self.raw(&[0x48 | (field >> 3) << 2 | base >> 3]);
        self.raw(opcode);
        let fields = (field & 7) << 3 | base & 7;
        let Place::Memory(_, offset) = place else { return self.raw(&[0xc0 | fields]) };
        let (mode, length) = match offset {
            0 if base & 7 != RBP => (0, 0),
            -128..128 => (0x40, 1),
            _ => (0x80, 4),
        };
        self.raw(&[mode | fields]);
        if base & 7 == RSP {
            self.raw(&[0x24]);
        }
        self.raw(&offset.to_le_bytes()[..length]);
    }

    /// Leaves the flags alone.
    pub fn mov(&mut self, to: Place, from: Value) {
        match (to, from) {
            _ if from == Value::In(to) => {}
            (_, Value::Small(value)) => {
                self.modrm(&[0xc7], 0, to);
                self.raw(&value.to_le_bytes());
            }
            (Place::Register(to), Value::In(from)) => self.modrm(&[0x8b], to, from),
            (_, Value::In(Place::Register(from))) => self.modrm(&[0x89], from, to),
            (Place::Memory(..), Value::In(Place::Memory(..))) => {
                self.load(RCX, from);
                self.mov(to, reg(RCX));
            }
        }
    }

    pub fn load(&mut self, to: Hardware, from: Value) {
        self.mov(Place::Register(to), from);
    }

    pub fn load_wide(&mut self, to: Hardware, value: u64) {
        self.raw(&[0x48 | to >> 3, 0xb8 | to & 7]);
        self.raw(&value.to_le_bytes());
    }

    pub fn load_address(&mut self, to: Hardware, mark: Mark) {
        self.relative(&[0x48 | (to >> 3) << 2, 0x8d, (to & 7) << 3 | 5], mark);
    }

    pub fn lea(&mut self, to: Hardware, base: Hardware, offset: i32) {
        self.modrm(&[0x8d], to, Place::Memory(base, offset));
    }

    pub fn alu(&mut self, op: Alu, to: Hardware, from: Value) {
        match from {
            Value::In(from) => self.modrm(&[(op as u8) << 3 | 3], to, from),
            Value::Small(value) => {
                let (opcode, length) = if (-128..128).contains(&value) { (0x83, 1) } else { (0x81, 4) };
                self.modrm(&[opcode], op as u8, Place::Register(to));
                self.raw(&value.to_le_bytes()[..length]);
            }
        }
    }

    pub fn push(&mut self, place: Place) {
        match place {
            Place::Register(register @ ..8) => self.raw(&[0x50 | register]),
            Place::Register(register) => self.raw(&[0x41, 0x50 | register & 7]),
            Place::Memory(..) => self.modrm(&[0xff], 6, place),
        }
    }

    pub fn pop(&mut self, place: Place) {
        match place {
            Place::Register(register @ ..8) => self.raw(&[0x58 | register]),
            Place::Register(register) => self.raw(&[0x41, 0x58 | register & 7]),
            Place::Memory(..) => self.modrm(&[0x8f], 0, place),
        }
    }

    pub fn ret(&mut self) {
        self.raw(&[0xc3]);
    }

    pub fn call(&mut self, mark: Mark) {
        self.relative(&[0xe8], mark);
    }

    pub fn jump_through(&mut self, place: Place) {
        self.modrm(&[0xff], 4, place);
    }

    pub fn jump(&mut self, mark: Mark) {
        self.short_or_near(0xeb, &[0xe9], mark);
    }

    pub fn jump_if(&mut self, condition: Condition, mark: Mark) {
        self.short_or_near(0x70 | condition as u8, &[0x0f, 0x80 | condition as u8], mark);
    }

    fn short_or_near(&mut self, short: u8, near: &[u8], mark: Mark) {
        match self.marks[mark.0].map(|target| i8::try_from(target as i64 - (self.bytes.len() as i64 + 2))) {
            Some(Ok(distance)) => self.raw(&[short, distance.cast_unsigned()]),
            _ => self.relative(near, mark),
        }
    }

    fn relative(&mut self, opcode: &[u8], mark: Mark) {
        self.raw(opcode);
        self.fixups.push((self.bytes.len(), mark));
        self.raw(&[0; 4]);
    }
}
