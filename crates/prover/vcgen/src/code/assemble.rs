//! From the lines of a routine to blocks of machine code, with each annotation kept at its instruction.

use memproof_elab::{Module, Scope};
use memproof_logic::Build;
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Reg, Size, Test, WordSize};
use memproof_syntax::ast::{Expr, ExprKind, Ident};
use memproof_syntax::code::{self, Hint, Line, Routine, RoutineKind};
use memproof_syntax::{Diagnostic, Result, Span};
use num_bigint::BigInt;
use num_integer::Integer;
use rustc_hash::FxHashMap;

pub struct Annotated<'s> {
    pub block: Block,
    /// The label as the author wrote it.
    pub title: Option<&'s Ident>,
    pub invariant: Option<&'s Expr>,
    /// One for each instruction, and one for the end.
    pub places: Vec<Place<'s>>,
}

#[derive(Default)]
pub struct Place<'s> {
    pub span: Span,
    /// What stands before the instruction.
    pub hints: Vec<(&'s Hint, Span)>,
}

/// Labels are numbered by a hash of their name, so a proof does not depend on what else is linked.
pub fn label_of(path: &str) -> Label {
    let fnv = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = path.bytes().fold(0xcbf2_9ce4_8422_2325, fnv);
    Label((hash ^ hash >> 32) & ((1 << 60) - 1))
}

pub fn register_named(name: &Ident, aliases: &[(String, Reg)]) -> Result<Reg> {
    let alias = aliases.iter().find(|(alias, _)| *alias == name.text).map(|&(_, register)| register);
    alias.or(Reg::parse(&name.text)).ok_or_else(|| {
        let message = match Reg::is_reserved(&name.text) {
            true => format!("`{}` is reserved for the back ends", name.text),
            false => format!("`{}` is not a register", name.text),
        };
        Diagnostic::invalid(name.span, message)
            .help("the registers are zero, v0-v1, a0-a3, t0-t9, s0-s7, sp, fp and ra")
    })
}

enum Assembled {
    Nothing,
    Instruction(Instruction),
    End(End),
    /// A call that returns to the next line.
    Call(Operand),
}

pub struct Assembler<'a, 's> {
    pub module: &'a Module<'a>,
    pub word: WordSize,
    pub routine: &'s Routine,
    /// The routine's name, as the kernel knows it.
    pub path: &'a str,
    pub aliases: &'a [(String, Reg)],
    /// The entry of another routine.
    pub outside: &'a dyn Fn(&str) -> Option<Label>,
    pub labels: FxHashMap<&'s str, Label>,
}

impl<'s> Assembler<'_, 's> {
    /// The first block is the entry.
    pub fn blocks(mut self) -> Result<Vec<Annotated<'s>>> {
        let routine = self.routine;
        for (line, _) in &routine.body {
            if let Line::Label(name) = line
                && self.labels.insert(&name.text, self.inner_label(&name.text)).is_some()
            {
                return Err(Diagnostic::invalid(
                    name.span,
                    format!("the label `{}` is defined twice", name.text),
                ));
            }
        }
        let mut blocks = Vec::new();
        let mut open = Some(start(label_of(self.path), routine.name.text.clone(), None));
        for (line, span) in &routine.body {
            if let Line::Label(name) = line {
                let label = self.labels[&*name.text];
                blocks
                    .extend(open.take().map(|block| close(block, End::Jump(Operand::Address(label)), *span)));
                open = Some(start(label, format!("{}.{}", routine.name.text, name.text), Some(name)));
                continue;
            }
            let Some(current) = &mut open else {
                return Err(Diagnostic::invalid(*span, "nothing can reach this line")
                    .help("give it a label, or remove it"));
            };
            let is_fresh = current.block.body.is_empty() && current.places[0].hints.is_empty();
            let place = current.places.last_mut().expect("a block always has a place for its end");
            match line {
                Line::Label(_) => {}
                Line::Hint(hint) => place.hints.push((hint, *span)),
                Line::Invariant(expr)
                    if is_fresh && current.title.is_some() && current.invariant.is_none() =>
                {
                    current.invariant = Some(expr);
                }
                Line::Invariant(_) => {
                    let error = Diagnostic::invalid(
                        *span,
                        "an invariant stands directly after its label, and only one",
                    );
                    return Err(error.help("join assertions with `**`"));
                }
                Line::Instruction(mnemonic, operands) => match self.instruction(mnemonic, operands, *span)? {
                    Assembled::Nothing => {}
                    Assembled::Instruction(instruction) => {
                        place.span = *span;
                        current.block.body.push(instruction);
                        current.places.push(Place::default());
                    }
                    Assembled::End(end) => blocks.extend(open.take().map(|block| close(block, end, *span))),
                    Assembled::Call(target) => {
                        let number = (blocks.len() + 1).to_string();
                        let back = self.inner_label(&number);
                        blocks
                            .extend(open.take().map(|block| close(block, End::Call { target, back }, *span)));
                        open = Some(start(back, format!("{}.{number}", routine.name.text), None));
                    }
                },
            }
        }
        if open.is_some() {
            let span = routine.body.last().map_or(routine.name.span, |(_, span)| *span);
            let error = Diagnostic::invalid(span, format!("`{}` runs past its last line", routine.name.text));
            return Err(error.help("end it with a jump, such as `jr ra`"));
        }
        Ok(blocks)
    }

    fn inner_label(&self, name: &str) -> Label {
        label_of(&format!("{}/{name}", self.path))
    }

    fn instruction(&self, mnemonic: &Ident, operands: &[code::Operand], span: Span) -> Result<Assembled> {
        let name = mnemonic.text.to_ascii_lowercase();
        let usage = |form: &str| {
            Diagnostic::invalid(
                span,
                format!("`{name}` is written `{}`", format!("{name} {form}").trim_end()),
            )
        };
        let compute = |op, result, left, right| {
            Ok(Assembled::Instruction(Instruction::Compute { op, result, left, right }))
        };
        let (reg, zero) = (|operand| self.register(operand), Operand::Immediate(0));
        let jump = |target| Ok(Assembled::End(End::Jump(target)));
        let only = |instruction| Ok(Assembled::Instruction(instruction));
        if let Some(op) = operation(&name) {
            return match operands {
                [d, x, y] => compute(op, reg(d)?, reg(x)?, self.value(y)?),
                [d, y] if !matches!(op, Op::Div | Op::Divu) => compute(op, reg(d)?, reg(d)?, self.value(y)?),
                _ => Err(usage("rd, rs, rt or a number")),
            };
        }
        if let Some((test, against_zero)) = self.test(&name) {
            let (left, right, target) = match operands {
                [x, target] if against_zero => (x, zero, target),
                [x, y, target] if !against_zero => (x, self.value(y)?, target),
                _ => return Err(usage(if against_zero { "rs, label" } else { "rs, rt or a number, label" })),
            };
            return only(Instruction::Branch { test, left: reg(left)?, right, target: self.label(target)? });
        }
        let load = |size, result, address| {
            let (base, offset) = self.address(address)?;
            only(Instruction::Load { size, result: reg(result)?, base, offset })
        };
        let store = |size, source, address| {
            let (base, offset) = self.address(address)?;
            only(Instruction::Store { size, source: reg(source)?, base, offset })
        };
        match (&*name, operands) {
            ("li" | "movi", [d, value]) => compute(Op::Add, reg(d)?, Reg::Zero, self.value(value)?),
            ("la", [d, label]) => compute(Op::Add, reg(d)?, Reg::Zero, Operand::Address(self.label(label)?)),
            ("move" | "mov", [d, x]) => compute(Op::Add, reg(d)?, reg(x)?, zero),
            ("neg" | "negu", [d, x]) => compute(Op::Sub, reg(d)?, Reg::Zero, Operand::Register(reg(x)?)),
            ("not", [d, x]) => compute(Op::BitNor, reg(d)?, reg(x)?, zero),
            ("nop", []) => Ok(Assembled::Nothing),
            ("lw" | "ld", [d, address]) => load(Size::Word, d, address),
            ("lbu", [d, address]) => load(Size::Byte, d, address),
            ("lb", [d, address]) => load(Size::SignedByte, d, address),
            ("sw", [x, address]) | ("st", [address, x]) => store(Size::Word, x, address),
            ("sb", [x, address]) => store(Size::Byte, x, address),
            ("j" | "b" | "jd", [label]) => jump(Operand::Address(self.label(label)?)),
            ("jr" | "jmp", [x]) => jump(Operand::Register(reg(x)?)),
            ("ret", []) => jump(Operand::Register(Reg::Ra)),
            ("jal", [label]) => Ok(Assembled::Call(Operand::Address(self.label(label)?))),
            ("jal", [label, back]) => Ok(Assembled::End(End::Call {
                target: Operand::Address(self.label(label)?),
                back: self.label(back)?,
            })),
            ("jalr", [x]) => Ok(Assembled::Call(Operand::Register(reg(x)?))),
            ("exit", [x]) => Ok(Assembled::End(End::Exit(reg(x)?))),
            ("alloc", [d, n]) => only(Instruction::Alloc { result: reg(d)?, length: reg(n)? }),
            ("alloc", [code::Operand { value: Expr { kind: ExprKind::Index(d, n), .. }, inner: None }]) => {
                only(Instruction::Alloc { result: self.register_in(d)?, length: self.register_in(n)? })
            }
            ("free", [p, n]) => only(Instruction::Free { start: reg(p)?, length: reg(n)? }),
            ("read", [d, p, n]) => {
                only(Instruction::Read { result: reg(d)?, start: reg(p)?, length: reg(n)? })
            }
            ("write", [d, p, n]) => {
                only(Instruction::Write { result: reg(d)?, start: reg(p)?, length: reg(n)? })
            }
            ("li" | "movi", _) => Err(usage("rd, number")),
            ("la", _) => Err(usage("rd, label")),
            ("move" | "mov" | "neg" | "negu" | "not", _) => Err(usage("rd, rs")),
            ("nop" | "ret", _) => Err(usage("")),
            ("lw" | "ld" | "lbu" | "lb" | "sw" | "sb", _) => Err(usage("rt, offset(rs)")),
            ("st", _) => Err(usage("rd(offset), rs")),
            ("j" | "b" | "jd" | "jal", _) => Err(usage("label")),
            ("jr" | "jmp" | "jalr" | "exit", _) => Err(usage("rs")),
            ("alloc", _) => Err(usage("rd, length")),
            ("free", _) => Err(usage("start, length")),
            ("read" | "write", _) => Err(usage("rd, start, length")),
            _ => Err(Diagnostic::invalid(mnemonic.span, format!("unknown instruction `{}`", mnemonic.text))
                .help(instead_of(&name))),
        }
    }

    /// The test of a branch, and whether it compares with zero.
    fn test(&self, mnemonic: &str) -> Option<(Test, bool)> {
        // In CAP, words are natural numbers.
        if mnemonic == "bgti" || mnemonic == "bgt" && self.routine.kind == RoutineKind::Block {
            return Some((Test::Bgtu, false));
        }
        let stem = mnemonic.strip_suffix('z');
        let test = Test::ALL.iter().find(|test| test.mnemonic() == stem.unwrap_or(mnemonic))?;
        Some((*test, stem.is_some()))
    }

    fn plain<'o>(&self, operand: &'o code::Operand) -> Result<&'o Expr> {
        match &operand.inner {
            None => Ok(&operand.value),
            Some(inner) => Err(Diagnostic::invalid(inner.span, "only a load or a store takes an address")),
        }
    }

    fn register(&self, operand: &code::Operand) -> Result<Reg> {
        self.register_in(self.plain(operand)?)
    }

    fn register_in(&self, expr: &Expr) -> Result<Reg> {
        let ExprKind::Name(text) = &expr.kind else {
            return Err(Diagnostic::invalid(expr.span, "expected a register"));
        };
        register_named(&Ident { text: text.clone(), span: expr.span }, self.aliases)
    }

    fn is_register(&self, expr: &Expr) -> bool {
        let is_meant =
            |name: &str| name.starts_with('$') || Reg::is_reserved(name) && !self.module.has_value(name);
        self.register_in(expr).is_ok() || matches!(&expr.kind, ExprKind::Name(name) if is_meant(name))
    }

    fn label_in(&self, expr: &Expr) -> Option<Label> {
        let path = expr.path()?;
        self.labels.get(&*path).copied().or_else(|| (self.outside)(&path))
    }

    fn label(&self, operand: &code::Operand) -> Result<Label> {
        let expr = self.plain(operand)?;
        self.label_in(expr).ok_or_else(|| match expr.path() {
            Some(name) => Diagnostic::invalid(expr.span, format!("no label or procedure is named `{name}`"))
                .help("a label belongs to its own routine, and a name that two imports share is written `module.name`"),
            None => Diagnostic::invalid(expr.span, "expected a label"),
        })
    }

    fn value(&self, operand: &code::Operand) -> Result<Operand> {
        let expr = self.plain(operand)?;
        if self.is_register(expr) {
            return self.register_in(expr).map(Operand::Register);
        }
        match expr.path().filter(|name| !self.module.hides_label(name)).and_then(|_| self.label_in(expr)) {
            Some(label) => Ok(Operand::Address(label)),
            None => self.number(expr).map(Operand::Immediate),
        }
    }

    /// A constant expression, as a word.
    fn number(&self, expr: &Expr) -> Result<u64> {
        let t = self.module.env;
        let value = t.as_int(self.module.expr(&Scope::default(), expr, t.int_type())?);
        let value = value.ok_or_else(|| Diagnostic::invalid(expr.span, "an operand must be a constant"))?;
        let words = BigInt::from(1) << self.word.bits();
        let fits = value < words && -(&words >> 1u8) <= value;
        u64::try_from(value.mod_floor(&words)).ok().filter(|_| fits).ok_or_else(|| {
            Diagnostic::invalid(
                expr.span,
                format!("{value} does not fit in a word of {} bits", self.word.bits()),
            )
        })
    }

    /// `8(a0)`, `(a0)`, or CAP's `a0(8)`.
    fn address(&self, operand: &code::Operand) -> Result<(Reg, u64)> {
        match &operand.inner {
            None => Ok((self.register_in(&operand.value)?, 0)),
            Some(inner) if self.is_register(&operand.value) => {
                Ok((self.register_in(&operand.value)?, self.number(inner)?))
            }
            Some(inner) => Ok((self.register_in(inner)?, self.number(&operand.value)?)),
        }
    }
}

/// What to write for a mnemonic that the machine lacks.
fn instead_of(mnemonic: &str) -> &'static str {
    match mnemonic {
        "mult" | "multu" | "mulu" | "mflo" | "mfhi" => {
            "there is no `hi` or `lo`: `mul`, `divu` and `remu` take three operands"
        }
        "lh" | "lhu" | "sh" | "sd" | "lwu" => {
            "memory is read and written by the word (`lw`, `sw`) or by the byte (`lb`, `lbu`, `sb`)"
        }
        "lui" => "`li` takes any number that fits in a word",
        "syscall" => "the host calls are the instructions `alloc`, `free`, `read`, `write` and `exit`",
        "seq" | "sne" | "sgt" | "sgtu" | "sge" | "sgeu" | "sle" | "sleu" => {
            "the comparisons into a register are `slt` and `sltu`"
        }
        _ => {
            "a line holds an instruction, a label with its `:`, `invariant`, `assert`, `apply`, `unfold`, `cases`, `witness`, `have`, `obtain`, `use` or `let`"
        }
    }
}

fn operation(mnemonic: &str) -> Option<Op> {
    let plain = match mnemonic {
        "add" | "addi" | "addiu" => "addu",
        "sub" | "subi" | "subiu" => "subu",
        "andi" | "ori" | "xori" | "slti" | "sllv" | "srlv" | "srav" => &mnemonic[..mnemonic.len() - 1],
        "sltiu" => "sltu",
        other => other,
    };
    Op::ALL.iter().copied().find(|op| op.mnemonic() == plain)
}

fn start(label: Label, name: String, title: Option<&Ident>) -> Annotated<'_> {
    let block = Block { label, name, body: Vec::new(), end: End::Exit(Reg::Zero) };
    Annotated { block, title, invariant: None, places: vec![Place::default()] }
}

fn close(mut open: Annotated, end: End, span: Span) -> Annotated {
    open.block.end = end;
    open.places.last_mut().expect("a block always has a place for its end").span = span;
    open
}
