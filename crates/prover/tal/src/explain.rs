//! Type errors, in terms of registers and types.

use std::rc::Rc;

use memproof_kernel::Term;
use memproof_machine::Reg;
use memproof_syntax::{Diagnostic, Span, Verdict};

use crate::instruction::Checker;
use crate::print::show;
use crate::subtype::{MAX_STEPS, Mismatch};
use crate::types::{Field, Shape, Types};

/// Where a register must have some type.
#[derive(Clone)]
pub struct Site {
    pub span: Span,
    pub register: Reg,
    /// What needs it, such as "the field" or "`loop`".
    pub user: Rc<str>,
    /// Where that need is written.
    pub origin: Option<Span>,
    pub losses: Rc<[Loss]>,
}

/// A register whose type a call did not keep.
#[derive(Clone)]
pub struct Loss {
    pub register: Reg,
    pub ty: Term,
    pub call: Span,
    pub is_allocation: bool,
}

impl Site {
    pub fn error(&self, message: String) -> Diagnostic {
        let error = Diagnostic::new(Verdict::Refuted, self.span, message);
        self.origin.into_iter().fold(error, |error, origin| error.label(origin, "required here"))
    }

    pub fn gave_up(&self) -> Diagnostic {
        let message = format!(
            "gave up on fitting the type of `{}` to {}, after {MAX_STEPS} steps",
            self.register, self.user
        );
        Diagnostic::new(Verdict::GaveUp, self.span, message).help("write the two types alike, with one alias")
    }
}

impl Checker<'_> {
    pub fn show(&self, ty: Term) -> String {
        show(self.t, self.aliases, self.unknowns.guess(ty))
    }

    /// An error that starts with what the register holds.
    pub fn misuse(&self, site: &Site, held: Term, complaint: &str) -> Diagnostic {
        let register = site.register;
        if self.unknowns.head(held) == self.t.any() {
            let complaint = if complaint.starts_with("but") { complaint } else { "so it cannot be used" };
            return self.with_loss(
                site.error(format!("`{register}` has no type here, {complaint}")),
                site,
                register,
            );
        }
        site.error(format!("`{register}` has type `{}`, {complaint}", self.show(held)))
    }

    fn with_loss(&self, error: Diagnostic, site: &Site, register: Reg) -> Diagnostic {
        let Some(loss) = site.losses.iter().rfind(|loss| loss.register == register) else {
            return error
                .help("a register has a type once it is written, or if the label above gives it one");
        };
        let held = format!("`{register}` had type `{}`", self.show(loss.ty));
        match loss.is_allocation {
            true => error
                .label(loss.call, format!("{held} before this allocation, but it is not a root"))
                .help("the collector's roots are s0 to s7: keep the value in one of them"),
            false => error
                .label(loss.call, format!("{held} before this call"))
                .help("a call keeps only the registers that its callee's type gives back"),
        }
    }

    pub fn mismatch(&self, site: &Site, held: Term, needed: Term, inner: &Mismatch) -> Diagnostic {
        let (t, user) = (self.t, &site.user);
        let (from, to) = (self.show(inner.from), self.show(inner.to));
        if let (Reg::Ra, &[register]) = (site.register, &inner.path[..])
            && inner.from == t.any()
        {
            let message =
                format!("{user} does not give back `{register}`, but the label in `ra` needs `{to}` there");
            return self.with_loss(site.error(message), site, register);
        }
        let mut error = self.misuse(site, held, &format!("but {user} needs `{}`", self.show(needed)));
        match inner.path.first() {
            Some(register) if inner.from == t.any() => {
                error = error.note(format!("nothing gives `{register}` the type `{to}`"))
            }
            Some(register) => {
                error = error.note(format!("in `{register}`, `{from}` is not a subtype of `{to}`"))
            }
            None => {}
        }
        match (t.shape(inner.from), t.shape(inner.to)) {
            (Shape::Pair(held), Shape::Pair(needed)) => {
                let side = usize::from(self.fits(held[0], needed[0]));
                let (held, needed, place) = (held[side], needed[side], ["first", "second"][side]);
                if self.unknowns.resolve(held.ty) == self.unknowns.resolve(needed.ty) {
                    return error.note(format!("the {place} field is not initialized"));
                }
                let (held, needed) = (self.show(held.ty), self.show(needed.ty));
                error.note(format!("the {place} field has type `{held}`, not `{needed}`")).note(
                    "a field's type never changes, since it may be written through one pointer and read through another",
                )
            }
            (Shape::Nul, Shape::Pair(_) | Shape::Code(_)) if self.unknowns.head(held) != t.nul() => {
                error.note("it may be `nul`").help(null_test(site.register))
            }
            _ => error,
        }
    }

    fn fits(&self, held: Field, needed: Field) -> bool {
        self.unknowns.resolve(held.ty) == self.unknowns.resolve(needed.ty)
            && held.is_initialized >= needed.is_initialized
    }
}

pub fn null_test(register: Reg) -> String {
    format!("test it first, as in `beq {register}, zero, LABEL`")
}
