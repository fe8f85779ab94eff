//! Programs. The variants of `Reg`, `Op`, `Test` and `Size` bear the model's names, in its order.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WordSize {
    Bits32,
    Bits64,
}

impl WordSize {
    pub fn bytes(self) -> u32 {
        self.bits() / 8
    }

    pub fn bits(self) -> u32 {
        match self {
            Self::Bits32 => 32,
            Self::Bits64 => 64,
        }
    }

    /// The largest word.
    pub fn max(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }
}

macro_rules! enumeration {
    ($(#[$doc:meta])* $name:ident: $($variant:ident)*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name { $($variant),* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The constructor's name in the model.
            pub fn constructor(self) -> &'static str {
                match self { $(Self::$variant => concat!("machine.", stringify!($variant))),* }
            }
        }
    };
}

enumeration! {
    /// The MIPS registers, less `at`, `k0`, `k1` and `gp`, which belong to the back ends and the system.
    Reg: Zero V0 V1 A0 A1 A2 A3 T0 T1 T2 T3 T4 T5 T6 T7 S0 S1 S2 S3 S4 S5 S6 S7 T8 T9 Sp Fp Ra
}
enumeration!(Op: Add Sub Mul Divu Remu Div Rem BitAnd BitOr BitXor BitNor Sll Srl Sra Slt Sltu);
enumeration!(Test: Beq Bne Blt Ble Bgt Bge Bltu Bleu Bgtu Bgeu);
enumeration!(Size: Word Byte SignedByte);

/// Names a block. The number only tells blocks apart: a proof holds wherever each is placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Reg),
    /// A word: negative numbers are already wrapped.
    Immediate(u64),
    /// The address of a block. In the model it is `Immediate(place(label))`.
    Address(Label),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    Compute { op: Op, result: Reg, left: Reg, right: Operand },
    Load { size: Size, result: Reg, base: Reg, offset: u64 },
    Store { size: Size, source: Reg, base: Reg, offset: u64 },
    Branch { test: Test, left: Reg, right: Operand, target: Label },
    Alloc { result: Reg, length: Reg },
    Free { start: Reg, length: Reg },
    Read { result: Reg, start: Reg, length: Reg },
    Write { result: Reg, start: Reg, length: Reg },
}

/// How a block ends. A target is a register or an address, never an immediate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Jump(Operand),
    Call { target: Operand, back: Label },
    Exit(Reg),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub label: Label,
    /// For symbols and messages: `reverse` for a procedure's entry, `reverse.loop` inside it.
    pub name: String,
    pub body: Vec<Instruction>,
    pub end: End,
}

/// Blocks stand in source order, so a back end can fall through where one jumps or returns to the next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    pub word: WordSize,
    pub blocks: Vec<Block>,
}
