//! The typing rules of branches, jumps and calls.

use std::rc::Rc;

use memproof_kernel::Term;
use memproof_logic::Build;
use memproof_machine::{End, Label, Operand, Reg, Test};
use memproof_syntax::{Result, Span};

use crate::explain::{Loss, Site, null_test};
use crate::file::File;
use crate::instruction::{Checker, register_of};
use crate::types::{Shape, Types};

/// A label with its type.
#[derive(Clone)]
pub struct Target {
    pub name: Rc<str>,
    /// Where its type is written.
    pub origin: Option<Span>,
    pub is_allocator: bool,
    pub ty: Term,
    /// Proofs that its address is a word other than 0, and that it has the type.
    pub is_word: Term,
    pub has_type: Term,
}

/// What the label typing holds for one label: for all `variables`, it may be jumped to with `file`.
#[derive(Clone)]
pub struct Demand {
    pub variables: Vec<Term>,
    pub file: Term,
    /// Stands for the proof that it does.
    pub member: Term,
}

/// An operand as the target of a jump.
struct Destination {
    needed: Term,
    yields: Term,
    site: Site,
}

impl Checker<'_> {
    pub fn address(&self, label: Label) -> Term {
        self.t.app(self.place, &[self.t.int(label.0)])
    }

    /// Gives a label its type. `None` if that is not a code type.
    pub fn declare(
        &mut self,
        label: Label,
        name: &str,
        origin: Option<Span>,
        ty: Term,
        outer: &[Term],
        is_word: Term,
    ) -> Option<Demand> {
        let (demand, ty, has_type) = self.open(label, ty, outer)?;
        self.targets
            .insert(label, Target { name: name.into(), origin, is_allocator: false, ty, is_word, has_type });
        Some(demand)
    }

    /// Opens the type of a label that is in the scope of the variables `outer`. Gives the type again, with
    /// recursive types unfolded, and the proof that the label has it. `None` if it is not a code type.
    fn open(&mut self, label: Label, ty: Term, outer: &[Term]) -> Option<(Demand, Term, Term)> {
        let (t, address) = (self.t, self.address(label));
        let [ty] = self.members(ty)[..] else { return None };
        match t.shape(ty) {
            Shape::Code(file) => {
                let demand = Demand { variables: outer.to_vec(), file, member: t.fresh(t.constant("True")) };
                let proof =
                    t.call("tal.label_is_listed", &[self.psi, address, file, t.app(demand.member, outer)]);
                Some((demand, ty, proof))
            }
            Shape::All(body) => {
                let variable = self.unknowns.variable(ty);
                let (demand, inner, proof) =
                    self.open(label, t.instance(body, variable), &[outer, &[variable]].concat())?;
                let ty = t.bind("All", variable, inner);
                let Shape::All(body) = t.shape(ty) else { unreachable!("it was just built") };
                Some((
                    demand,
                    ty,
                    t.call(
                        "tal.label_is_polymorphic",
                        &[self.psi, address, body, t.assume(&[variable], proof)],
                    ),
                ))
            }
            _ => None,
        }
    }

    /// Sees a target as code, at unknown types if it is polymorphic.
    fn destination_of(&mut self, target: Operand) -> Result<Destination> {
        let (t, (held, mut yields)) = (self.t, self.type_of(target));
        let site = match target.label().map(|label| &self.targets[&label]) {
            Some(Target { name, origin, .. }) => {
                Site { origin: *origin, ..self.site(Reg::Zero, &format!("`{name}`")) }
            }
            None => self.site(register_of(target), &format!("the code in `{}`", register_of(target))),
        };
        let mut ty = held;
        loop {
            let members = self.members(ty);
            let member = members[0];
            if members.len() > 1 && members.contains(&t.nul()) {
                return Err(self.misuse(&site, held, "so it may be `nul`").help(null_test(site.register)));
            }
            if member != self.unknowns.head(ty) {
                let subtype = self.subtype(ty, member, &site)?;
                yields = self.rule("yields_supertype", &[self.operand(target), ty, member, yields, subtype]);
                ty = member;
                continue;
            }
            match t.shape(member) {
                Shape::Code(needed) => return Ok(Destination { needed, yields, site }),
                Shape::All(body) => {
                    let unknown = self.unknowns.unknown();
                    ty = t.instance(body, unknown);
                    let subtype = t.theory("subtype.to_instance", &[body, unknown]);
                    yields =
                        self.rule("yields_supertype", &[self.operand(target), member, ty, yields, subtype]);
                }
                _ => return Err(self.misuse(&site, held, "which is not a code type")),
            }
        }
    }

    /// Proves that `file` has all that a destination needs.
    fn extends(&mut self, file: &File, destination: &Destination) -> Result<Term> {
        Checker::each_register(self.t, file, destination.needed, |register, from, to| {
            self.subtype(
                from,
                to,
                &Site { register, losses: self.losses.clone(), ..destination.site.clone() },
            )
        })
    }

    pub fn branch(
        &mut self,
        test: Test,
        left: Reg,
        right: Operand,
        target: Label,
        rest: Term,
    ) -> Result<Term> {
        let (t, source) = (self.t, Operand::Register(left));
        for operand in [source, right] {
            match test {
                Test::Beq | Test::Bne => self.expect_some_type(operand)?,
                _ => drop(self.expect(operand, t.number(), &format!("`{}`", test.mnemonic()))?),
            }
        }
        let operands = [t.constant(test.constructor()), t.register(left), self.operand(right)];
        let (yes, no, narrows) = match self.narrow(test, left, right)? {
            Some(narrowed) => narrowed,
            None => (self.file.clone(), self.file.clone(), self.rule("plain_test", &operands)),
        };
        let destination = self.destination_of(Operand::Address(target))?;
        let extends = self.extends(&yes, &destination)?;
        let rule = t.app(self.rule("branch_typing", &[rest]), &operands);
        let rule = t.app(
            rule,
            &[
                self.address(target),
                yes.term,
                no.term,
                destination.needed,
                narrows,
                destination.yields,
                extends,
            ],
        );
        self.file = no;
        Ok(rule)
    }

    /// For a comparison with zero, the registers if it is taken and if it is not, and the proof of that.
    fn narrow(&mut self, test: Test, left: Reg, right: Operand) -> Result<Option<(File, File, Term)>> {
        let (t, zero) = (self.t, Operand::Register(Reg::Zero));
        let (register, other) = match (test, left, right) {
            (Test::Beq | Test::Bne, _, Operand::Immediate(0) | Operand::Register(Reg::Zero)) => (left, right),
            (Test::Beq | Test::Bne, Reg::Zero, Operand::Register(register)) => (register, zero),
            _ => return Ok(None),
        };
        let members = self.members(self.type_of(Operand::Register(register)).0);
        let without_nul = |&member| if member == t.number() { t.nonzero() } else { member };
        let others = members.iter().filter(|&&member| member != t.nul()).map(without_nul).rev();
        let others = others.reduce(|rest, member| t.union(member, rest));
        let may_be_zero = members.contains(&t.nul()) || members == [t.number()];
        let Some(others) =
            others.filter(|_| may_be_zero && (members.len() == 1 || !members.contains(&t.number())))
        else {
            return Ok(None);
        };
        let splits = self.expect(Operand::Register(register), t.union(t.nul(), others), "a null test")?;
        let [equal, unequal] = [t.nul(), others].map(|ty| self.file.with(t, &self.distinct, register, ty));
        let is_zero = self.type_of(other).1;
        let mut proof =
            self.rule("null_test", &[t.register(register), self.operand(other), others, splits, is_zero]);
        if register != left {
            proof = self.rule(
                "swapped_test",
                &[t.register(left), t.register(register), equal.term, unequal.term, proof],
            );
        }
        if test == Test::Beq {
            return Ok(Some((equal, unequal, proof)));
        }
        let proof = self
            .rule("negated_test", &[t.register(left), self.operand(right), unequal.term, equal.term, proof]);
        Ok(Some((unequal, equal, proof)))
    }

    /// The end of a block. `returning` types the label that a call returns to, from what the callee needs in `ra`.
    pub fn end(
        &mut self,
        end: End,
        returning: impl FnOnce(&mut Self, Label, Term) -> Option<()>,
    ) -> Result<Term> {
        let t = self.t;
        match end {
            End::Exit(status) => {
                self.expect(Operand::Register(status), t.number(), "`exit`")?;
                Ok(self.rule("exit_typing", &[t.register(status)]))
            }
            End::Jump(target) => {
                let destination = self.destination_of(target)?;
                let extends = self.extends(&self.file.clone(), &destination)?;
                Ok(self.rule(
                    "jump_typing",
                    &[self.operand(target), destination.needed, destination.yields, extends],
                ))
            }
            End::Call { target, back } => {
                let destination = self.destination_of(target)?;
                let link = t.entry(destination.needed, Reg::Ra).unwrap_or(t.code(t.file(&[])));
                returning(self, back, link).ok_or_else(|| {
                    let site = &destination.site;
                    site.error(format!(
                        "{} needs `{}` in `ra`, which is not a code type",
                        site.user,
                        self.show(link)
                    ))
                })?;
                self.note_losses(target);
                let Target { ty, is_word, has_type, .. } = self.targets[&back];
                let extends = self.extends(&self.file.with(t, &self.distinct, Reg::Ra, ty), &destination)?;
                let rule = self
                    .rule("call_typing", &[self.operand(target), destination.needed, self.address(back), ty]);
                Ok(t.app(rule, &[is_word, has_type, destination.yields, extends]))
            }
        }
    }

    /// Remembers what the registers held before a call, for the message if one is missed after it.
    fn note_losses(&mut self, callee: Operand) {
        let is_allocation = callee.label().is_some_and(|label| self.targets[&label].is_allocator);
        let held = self.file.types().filter(|&(_, ty)| self.unknowns.head(ty) != self.t.any());
        let lost: Vec<_> =
            held.map(|(register, ty)| Loss { register, ty, call: self.span, is_allocation }).collect();
        let earlier = self.losses.iter().filter(|old| lost.iter().all(|new| new.register != old.register));
        self.losses = earlier.chain(&lost).cloned().collect();
    }
}
