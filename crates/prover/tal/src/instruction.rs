//! The typing rules of instructions. Each gives a lemma that awaits the proof for the rest of its block.

use std::rc::Rc;

use memproof_kernel::{Env, Term};
use memproof_logic::{Build, Prove};
use memproof_machine::{Instruction, Label, Op, Operand, Reg, Size, WordSize};
use memproof_syntax::{Diagnostic, Result, Span, Verdict};
use rustc_hash::FxHashMap;

use crate::declare::Alias;
use crate::explain::{Loss, Site, null_test};
use crate::file::{Distinctions, File};
use crate::infer::Unknowns;
use crate::jump::Target;
use crate::types::{Field, Shape, Types};

pub struct Checker<'a> {
    pub t: &'a Env,
    pub word: WordSize,
    pub aliases: &'a [Alias],
    pub distinct: Distinctions,
    /// Variables for the label typing and the placement.
    pub psi: Term,
    pub place: Term,
    pub targets: FxHashMap<Label, Target>,
    pub unknowns: Unknowns<'a>,
    /// How many of the unknowns' bounds have been dealt with.
    pub settled: usize,
    /// The present instruction, and what holds before it.
    pub span: Span,
    pub file: File,
    pub losses: Rc<[Loss]>,
}

impl Checker<'_> {
    /// A lemma of `tal`, for the label typing and the present registers.
    pub fn rule(&self, name: &str, arguments: &[Term]) -> Term {
        self.t.app(self.t.call(&format!("tal.{name}"), &[self.psi, self.file.term]), arguments)
    }

    pub fn site(&self, register: Reg, user: &str) -> Site {
        Site { span: self.span, register, user: user.into(), origin: None, losses: self.losses.clone() }
    }

    fn refuse(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Verdict::Refuted, self.span, message)
    }

    pub fn operand(&self, operand: Operand) -> Term {
        let t = self.t;
        match operand {
            Operand::Register(register) => t.call("machine.Register", &[t.register(register)]),
            Operand::Immediate(value) => t.call("machine.Immediate", &[t.int(value)]),
            Operand::Address(label) => t.call("machine.Immediate", &[self.address(label)]),
        }
    }

    /// Proves that one literal is at most another.
    pub fn in_order(&self, literals: [Term; 2]) -> Term {
        self.t.linear(self.t.call("Int.le", &literals), &[])
    }

    fn at_most(&self, low: u64, high: u64) -> Term {
        self.in_order([self.t.int(low), self.t.int(high)])
    }

    /// An operand's type, with a proof that it yields that.
    pub fn type_of(&self, operand: Operand) -> (Term, Term) {
        let t = self.t;
        let constant = |value, ty, proof| (ty, self.rule("yields_constant", &[value, ty, proof]));
        match operand {
            Operand::Register(Reg::Zero) => (t.nul(), self.rule("yields_zero_register", &[])),
            Operand::Register(register) => {
                let (ty, gives) = self.file.get(t, register);
                (ty, self.rule("yields_register", &[t.register(register), ty, gives]))
            }
            Operand::Immediate(0) => (t.nul(), self.rule("yields_zero", &[])),
            Operand::Immediate(value) => constant(t.int(value), t.nonzero(), self.positive(value)),
            Operand::Address(label) => {
                constant(self.address(label), self.targets[&label].ty, self.targets[&label].has_type)
            }
        }
    }

    fn positive(&self, value: u64) -> Term {
        self.t.call("tal.positive_constant", &[self.psi, self.t.int(value), self.at_most(1, value)])
    }

    /// Proves that an operand yields the type `needed`.
    pub fn expect(&mut self, operand: Operand, needed: Term, user: &str) -> Result<Term> {
        let (held, yields) = self.type_of(operand);
        if held == needed {
            return Ok(yields);
        }
        let site = self.site(register_of(operand), user);
        let subtype = self.subtype(held, needed, &site).map_err(|error| match operand {
            Operand::Address(_) => self.refuse(format!("{user} needs `{}`, not a label", self.show(needed))),
            _ => error,
        })?;
        Ok(self.rule("yields_supertype", &[self.operand(operand), held, needed, yields, subtype]))
    }

    /// Refuses a register that has no type.
    pub fn expect_some_type(&self, operand: Operand) -> Result<()> {
        let ty = self.type_of(operand).0;
        match self.unknowns.head(ty) == self.t.any() {
            true => Err(self.misuse(&self.site(register_of(operand), ""), ty, "so it cannot be used")),
            false => Ok(()),
        }
    }

    pub fn assign(&mut self, register: Reg, ty: Term) {
        self.file = self.file.with(self.t, &self.distinct, register, ty);
        self.losses = self.losses.iter().filter(|loss| loss.register != register).cloned().collect();
    }

    /// A register's name, and the proof that typed code may write it.
    fn destination(&self, register: Reg) -> Result<[Term; 2]> {
        match register {
            Reg::Zero => Err(self.refuse("`zero` cannot be written")),
            Reg::Sp | Reg::Fp => {
                Err(self.refuse(format!("`{register}` belongs to the runtime, so it cannot be written")))
            }
            _ => Ok([self.t.register(register), self.t.constant("True.intro")]),
        }
    }

    /// `rest` is the sequence after the instruction.
    pub fn instruction(&mut self, instruction: Instruction, rest: Term) -> Result<Term> {
        match instruction {
            Instruction::Compute { op, result, left, right } => {
                let (rule, ty) = self.compute(op, self.destination(result)?, left, right, rest)?;
                self.assign(result, ty);
                Ok(rule)
            }
            Instruction::Load { size: Size::Word, result, base, offset } => {
                self.load(result, base, offset, rest)
            }
            Instruction::Store { size: Size::Word, source, base, offset } => {
                self.store(source, base, offset, rest)
            }
            Instruction::Branch { test, left, right, target } => self.branch(test, left, right, target, rest),
            Instruction::Load { .. } | Instruction::Store { .. } => {
                Err(self.refuse("typed code loads and stores only whole words"))
            }
            _ => Err(self
                .refuse("typed code makes no host call but `exit`")
                .help("call `alloc`, `print`, `put_byte` or `get_byte` with `jal`")),
        }
    }

    /// The rule, and the type of the result.
    fn compute(
        &mut self,
        op: Op,
        [result, is_free]: [Term; 2],
        left: Reg,
        right: Operand,
        rest: Term,
    ) -> Result<(Term, Term)> {
        let (t, source) = (self.t, Operand::Register(left));
        let (x, y) = (t.register(left), self.operand(right));
        let constant = |value, ty, is_word, has_type| {
            (self.rule("constant_typing", &[rest, result, value, ty, is_free, is_word, has_type]), ty)
        };
        match (op, left, right) {
            (Op::Add, _, Operand::Immediate(0) | Operand::Register(Reg::Zero)) => {
                self.expect_some_type(source)?;
                let ((ty, yields), (_, is_zero)) = (self.type_of(source), self.type_of(right));
                Ok((self.rule("move_typing", &[rest, result, x, y, ty, is_free, yields, is_zero]), ty))
            }
            (Op::Add, Reg::Zero, Operand::Address(label)) => {
                let Target { ty, is_word, has_type, .. } = self.targets[&label];
                Ok(constant(self.address(label), ty, is_word, has_type))
            }
            (Op::Add, Reg::Zero, Operand::Immediate(value)) => {
                let bounds = [self.at_most(1, value), self.at_most(value, self.word.max())];
                let is_word = t.app(t.call("tal.small_constant", &[t.int(value)]), &bounds);
                Ok(constant(t.int(value), t.nonzero(), is_word, self.positive(value)))
            }
            _ => {
                let user = format!("`{}`", op.mnemonic());
                self.expect(source, t.number(), &user)?;
                self.expect(right, t.number(), &user)?;
                let defined = self.defined(op, right)?;
                Ok((
                    self.rule(
                        "arithmetic_typing",
                        &[rest, t.constant(op.constructor()), result, x, y, is_free, defined],
                    ),
                    t.number(),
                ))
            }
        }
    }

    /// Proves that an operation is not stuck.
    fn defined(&mut self, op: Op, right: Operand) -> Result<Term> {
        let t = self.t;
        let arguments = [t.constant(op.constructor()), self.operand(right), t.constant("True.intro")];
        match (op, right) {
            (
                Op::Divu | Op::Remu | Op::Div | Op::Rem,
                Operand::Immediate(0) | Operand::Register(Reg::Zero),
            ) => Err(self.refuse("this divides by zero")),
            (Op::Divu | Op::Remu, _) => {
                let is_nonzero = self
                    .expect(right, t.nonzero(), "a divisor")
                    .map_err(|error| error.help(null_test(register_of(right))))?;
                Ok(t.app(self.rule("unsigned_division", &arguments), &[is_nonzero]))
            }
            (Op::Div | Op::Rem, Operand::Immediate(value)) if value < self.word.max() => {
                let bounds = [self.at_most(1, value), self.at_most(value + 1, self.word.max())];
                Ok(t.app(self.rule("signed_division", &[arguments[0], t.int(value)]), &bounds))
            }
            (Op::Div | Op::Rem, _) => Err(self
                .refuse("a signed division can overflow, so its divisor must be a constant other than -1")
                .help("`divu` and `remu` take a register of type `nonzero`")),
            _ => Ok(self.rule("always_defined", &arguments)),
        }
    }

    /// The types of which `ty` is the union, with recursive types unfolded.
    pub fn members(&mut self, ty: Term) -> Vec<Term> {
        let (t, mut pending, mut seen, mut members) =
            (self.t, vec![ty], rustc_hash::FxHashSet::default(), Vec::new());
        while let Some(ty) = pending.pop() {
            let ty = self.unknowns.decide(ty, t.any());
            match t.shape(ty) {
                _ if !seen.insert(ty) => {}
                Shape::Union(left, right) => pending.extend([right, left]),
                Shape::Rec(body) => pending.push(t.instance(body, ty)),
                _ => members.push(ty),
            }
        }
        members
    }

    /// The fields that `base` points to, the one at `offset`, and the proof that it points to them.
    fn object(&mut self, base: Reg, offset: u64) -> Result<([Field; 2], usize, Term)> {
        let (t, site) = (self.t, self.site(base, ""));
        let held = self.type_of(Operand::Register(base)).0;
        let mut pairs = Vec::new();
        let members = self.members(held);
        for &member in &members {
            match t.shape(member) {
                Shape::Pair(fields) => pairs.push(fields),
                Shape::Nul if members.len() > 1 => {}
                _ => return Err(self.misuse(&site, held, "which is not a pointer to a pair")),
            }
        }
        if pairs.len() < members.len() {
            return Err(self.misuse(&site, held, "so it may be `nul`").help(null_test(base)));
        }
        let side = [0, self.word.bytes().into()].iter().position(|&it| it == offset).ok_or_else(|| {
            self.refuse(format!("a pair has no field at offset {}", self.word.signed(offset)))
                .help("its fields are at 0 and `W`")
        })?;
        let fields = [0, 1].map(|side| Field {
            is_initialized: pairs.iter().all(|it| it[side].is_initialized),
            ..pairs[0][side]
        });
        Ok((fields, side, self.expect(Operand::Register(base), t.pair(fields), "this access")?))
    }

    fn side(&self, side: usize) -> Term {
        self.t.constant(["tal.First", "tal.Second"][side])
    }

    fn load(&mut self, result: Reg, base: Reg, offset: u64, rest: Term) -> Result<Term> {
        let (t, [name, is_free]) = (self.t, self.destination(result)?);
        let (fields, side, is_pair) = self.object(base, offset)?;
        if !fields[side].is_initialized {
            let complaint = format!("whose {} field is not initialized", ["first", "second"][side]);
            let error = self.misuse(&self.site(base, ""), t.pair(fields), &complaint);
            return Err(error.help(format!("store to it through `{base}` first")));
        }
        let is_ready = t.refl(t.theory("Flag", &[]), t.flag(fields[side]));
        let rule = self.rule("load_typing", &[rest, name, t.register(base), self.side(side)]);
        self.assign(result, fields[side].ty);
        Ok(t.app(t.app(rule, &t.pair_parts(fields)), &[is_free, is_pair, is_ready]))
    }

    fn store(&mut self, source: Reg, base: Reg, offset: u64, rest: Term) -> Result<Term> {
        let t = self.t;
        let (mut fields, side, is_pair) = self.object(base, offset)?;
        self.expect_some_type(Operand::Register(source))?;
        let rule = self.rule("store_typing", &[rest, t.register(source), t.register(base), self.side(side)]);
        let rule = t.app(rule, &t.pair_parts(fields));
        fields[side].is_initialized = true;
        self.assign(base, t.pair(fields));
        let user = format!("the {} field of `{base}`", ["first", "second"][side]);
        Ok(t.app(rule, &[is_pair, self.expect(Operand::Register(source), fields[side].ty, &user)?]))
    }
}

/// The register that an error about an operand names.
pub fn register_of(operand: Operand) -> Reg {
    match operand {
        Operand::Register(register) => register,
        _ => Reg::Zero,
    }
}
