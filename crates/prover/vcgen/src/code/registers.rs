//! Register files as terms, and sets of registers.

use memproof_auto::Effort;
use memproof_elab::{Module, Scope};
use memproof_kernel::{Declaration, Term, Terms};
use memproof_logic::Build;
use memproof_machine::Reg;
use memproof_syntax::{Result, Span};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct RegSet(u32);

impl RegSet {
    /// Those that a procedure gives back as it found them, unless it says that it modifies them.
    pub fn callee_saved() -> Self {
        Reg::ALL
            .iter()
            .copied()
            .filter(|&r| (Reg::S0..=Reg::S7).contains(&r) || r == Reg::Sp || r == Reg::Fp)
            .collect()
    }

    pub fn contains(self, register: Reg) -> bool {
        self.0 >> register as u32 & 1 == 1
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = Reg> {
        Reg::ALL.iter().copied().filter(move |&register| self.contains(register))
    }
}

/// `zero` is in no set, since it never changes.
impl FromIterator<Reg> for RegSet {
    fn from_iter<I: IntoIterator<Item = Reg>>(registers: I) -> Self {
        Self(registers.into_iter().fold(0, |bits, register| bits | 1 << register as u32) & !1)
    }
}

/// The value of each register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Values([Term; Reg::ALL.len()]);

impl Values {
    pub fn new(t: &Terms, mut value: impl FnMut(Reg) -> Term) -> Self {
        Self(std::array::from_fn(|index| if index == 0 { t.int(0) } else { value(Reg::ALL[index]) }))
    }

    /// What a register file that is not a table holds.
    pub fn read_from(t: &Terms, file: Term) -> Self {
        Self::new(t, |register| t.app(file, &[register_term(t, register)]))
    }

    pub fn get(&self, register: Reg) -> Term {
        self.0[register as usize]
    }

    pub fn with(mut self, register: Reg, value: Term) -> Self {
        if register != Reg::Zero {
            self.0[register as usize] = value;
        }
        self
    }

    /// These values, but those of `other` for the registers in `set`.
    pub fn mixed(self, set: RegSet, other: &Self) -> Self {
        set.iter().fold(self, |values, register| values.with(register, other.get(register)))
    }

    pub fn of(&self, set: RegSet) -> Vec<Term> {
        set.iter().map(|register| self.get(register)).collect()
    }

    /// All but `zero`.
    pub fn all(&self) -> &[Term] {
        &self.0[1..]
    }

    pub fn table(&self, t: &Terms) -> Term {
        t.call("registers.table", self.all())
    }

    /// Proves `assign(self, register, value) == self.with(register, value)`.
    pub fn assignment(&self, t: &Terms, register: Reg, value: Term) -> Term {
        match register {
            Reg::Zero => t.call("registers.assign_zero", &[self.table(t), value]),
            _ => t.app(t.call(&assignment_name(register), self.all()), &[value]),
        }
    }

    /// Lets annotations name the registers, and their values at the entry as `old(…)`.
    pub fn bind(&self, t: &Terms, scope: &mut Scope, old: &Self, aliases: &[(String, Reg)]) {
        let spellings = Reg::ALL.iter().flat_map(|&r| {
            [r.name().into(), format!("${r}"), format!("${}", r.number())].map(|name| (name, r))
        });
        for (name, register) in spellings.chain(aliases.iter().cloned()) {
            scope.bind_with_old(&name, self.get(register), old.get(register), t.int_type());
        }
    }
}

pub fn register_term(t: &Terms, register: Reg) -> Term {
    t.constant(register.constructor())
}

pub fn file_type(t: &Terms) -> Term {
    t.arrow(t.constant("machine.Reg"), t.int_type())
}

fn assignment_name(register: Reg) -> String {
    format!("registers.assign.{register}")
}

/// Proves, once, what assigning to each register does to a table.
pub fn declare_assignments(module: &Module, span: Span) -> Result<()> {
    let t = module.env;
    if t.type_of_constant(t.name(&assignment_name(Reg::Ra))).is_some() {
        return Ok(());
    }
    let (before, value) =
        (Values::new(t, |register| t.var(register.name(), t.int_type())), t.var("v", t.int_type()));
    let (vars, reg_type) = ([before.all(), &[value]].concat(), t.constant("machine.Reg"));
    for &register in &Reg::ALL[1..] {
        let (target, old, new) =
            (register_term(t, register), before.table(t), before.with(register, value).table(t));
        let is_writable = t.not(t.eq(reg_type, target, register_term(t, Reg::Zero)));
        let is_writable = module
            .with_solver(|solver| solver.prove(is_writable, Effort::Full))
            .expect("constructors differ");
        let cases = Reg::ALL.iter().map(|&other| {
            let (name, kept) = (register_term(t, other), before.get(other));
            let sides =
                [t.eq(reg_type, name, target), t.eq(t.int_type(), t.app(new, &[name]), t.app(old, &[name]))];
            let (side, proof) = if other == register {
                ("Or.left", t.refl(reg_type, name))
            } else {
                ("Or.right", t.refl(t.int_type(), kept))
            };
            t.app(t.call(side, &sides), &[proof])
        });
        let proof = t.call(
            "registers.assign_is",
            &[old, target, value, new, is_writable, t.refl(t.int_type(), value)],
        );
        let statement =
            t.forall(&vars, t.eq(file_type(t), t.call("machine.assign", &[old, target, value]), new));
        let proof = t.assume(&vars, t.app(proof, &cases.collect::<Vec<_>>()));
        module.declare(
            Declaration::Theorem { name: t.name(&assignment_name(register)), statement, proof },
            span,
        )?;
    }
    Ok(())
}
