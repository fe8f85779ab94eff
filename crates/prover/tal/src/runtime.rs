//! The procedures that typed code may call: their types, and the proofs that their contracts are compatible.

use memproof_kernel::{Env, Node, Term};
use memproof_logic::Build;
use memproof_machine::{Instruction, Reg};
use memproof_vcgen::Certified;
use memproof_vcgen::foreign::{Contract, Values, file_type, jumps_type, label_of};

use crate::file::File;
use crate::instruction::Checker;
use crate::jump::Demand;
use crate::types::{Field, Types};

/// The bundled module that a typed program imports.
pub const RUNTIME_MODULE: &str = "tal_runtime";

/// `STACK` in `theory/tal.cap`.
pub const STACK_BYTES: u64 = 4096;

const ROOTS: [Reg; 8] = [Reg::S0, Reg::S1, Reg::S2, Reg::S3, Reg::S4, Reg::S5, Reg::S6, Reg::S7];
const ARGUMENTS: [Reg; 4] = [Reg::A0, Reg::A1, Reg::A2, Reg::A3];

pub fn is_allocator(routine: &Certified) -> bool {
    routine.entry.label == label_of(&format!("{RUNTIME_MODULE}.alloc_pair"))
}

/// Why typed code cannot call a routine, if it cannot.
pub fn obstacle(t: &Env, routine: &Certified) -> Option<String> {
    let contract = &routine.entry.contract;
    let stack = contract.stack.map(|size| t.as_int(size).and_then(|size| u64::try_from(size).ok()));
    let changed = ROOTS.into_iter().chain([Reg::Fp]).find(|&register| contract.clobbers.contains(register));
    match (stack, changed) {
        _ if is_allocator(routine) => None,
        (None, _) => Some("it is a block, not a procedure".into()),
        _ if !contract.given.is_empty() || contract.pre != t.constant("machine.emp") => {
            Some("it has a precondition, which no type can promise".into())
        }
        (_, Some(register)) => Some(format!("it modifies `{register}`")),
        (Some(Some(0..=STACK_BYTES)), _) => None,
        _ => Some(format!("it may need more than {STACK_BYTES} bytes of stack")),
    }
}

/// Those of a0 to a3 that a routine's text reads before it writes them.
fn arguments(routine: &Certified) -> Vec<Reg> {
    let instructions = || routine.blocks.iter().flat_map(|block| &block.body);
    let first_use = |register| {
        instructions().find_map(|instruction: &Instruction| {
            let reads = instruction.reads().contains(&register);
            (reads || instruction.writes() == register).then_some(reads)
        })
    };
    ARGUMENTS.into_iter().filter(|&register| first_use(register) == Some(true)).collect()
}

/// A routine's type. It keeps the roots at any types, and the allocator gives a pair of any two.
pub fn type_of(t: &Env, routine: &Certified) -> Term {
    let mut variables: Vec<_> = ROOTS.iter().map(|root| t.var(&root.name().to_uppercase(), t.ty())).collect();
    let saved: Vec<_> = ROOTS.into_iter().zip(variables.iter().copied()).collect();
    let (arguments, result) = if is_allocator(routine) {
        let fields = ["A", "B"].map(|name| Field { is_initialized: false, ty: t.var(name, t.ty()) });
        variables.extend(fields.map(|field| field.ty));
        (Vec::new(), t.pair(fields))
    } else {
        (
            arguments(routine),
            if routine.entry.contract.clobbers.contains(Reg::V0) { t.number() } else { t.any() },
        )
    };
    let back = t.code(t.file(&[&[(Reg::V0, result)], &saved[..]].concat()));
    let arguments: Vec<_> = arguments.into_iter().map(|register| (register, t.number())).collect();
    let code = t.code(t.file(&[&arguments[..], &saved, &[(Reg::Ra, back)]].concat()));
    variables.iter().rev().fold(code, |body, &variable| t.bind("All", variable, body))
}

/// A contract's parts, as functions of the registers at the entry and of those that the routine writes.
pub struct Framing {
    pub returning: Term,
    /// With the stack, and without it.
    pub post_and_stack: Term,
    post: Term,
    files: [Term; 2],
}

impl Framing {
    pub fn new(t: &Env, contract: &Contract, place: Term) -> Self {
        let files @ [entry, _] = ["r", "r2"].map(|name| t.var(name, file_type(t)));
        let instance = contract.at(place, Values::read_from(t, entry), contract.fresh_given(t));
        let [_, _, returning, _, post] = instance.framed(t, t.fresh(jumps_type(t)));
        let Node::Lam(domain, body) = t.node(post) else {
            unreachable!("a postcondition takes the registers")
        };
        let [own, _] = t.as_app(body, "machine.star").expect("a procedure gives back its stack");
        let of_entry = |term| t.lambda(&[entry], term);
        let own = t.make(Node::Lam(domain, own));
        Self { returning: of_entry(returning), post_and_stack: of_entry(post), post: of_entry(own), files }
    }

    /// Proves, by computation, that the routine keeps what `observe` reads of the registers.
    pub fn keeps(&self, t: &Env, ty: Term, observe: impl Fn(Term) -> Term) -> Term {
        t.assume(&self.files, t.refl(ty, observe(self.files[0])))
    }
}

impl Checker<'_> {
    /// Proves `compatible(psi, file, precondition)`, for the demand that opens the routine's type.
    pub fn compatibility(&self, routine: &Certified, demand: &Demand) -> Term {
        let (t, contract) = (self.t, &routine.entry.contract);
        let lemma = |name: &str, arguments: &[Term]| t.call(&format!("{RUNTIME_MODULE}.{name}"), arguments);
        let saved = t.by_register(t.ty(), |register| {
            ROOTS
                .iter()
                .position(|&root| root == register)
                .map_or(t.number(), |index| demand.variables[index])
        });
        let framing = Framing::new(t, contract, self.place);
        let keeps =
            framing.keeps(t, t.call("list.List", &[t.int_type()]), |file| lemma("saved_values", &[file]));
        if let [.., first, second] = demand.variables[ROOTS.len()..] {
            return lemma("collector_interface", &[self.psi, saved, framing.returning, first, second, keeps]);
        }
        let size = contract.stack.expect("only procedures are called");
        let [natural, small] =
            [[t.int(0), size], [size, t.int(STACK_BYTES)]].map(|sides| self.in_order(sides));
        let proof = lemma(
            "procedure_interface",
            &[self.psi, saved, framing.returning, size, framing.post, natural, small, keeps],
        );
        let entries = t.entries(demand.file).into_iter().filter(|entry| !ARGUMENTS.contains(&entry.0));
        let needed = t.file(&Vec::from_iter(entries.map(|(register, ty, _)| (register, ty))));
        let file = File::new(t, &self.distinct, demand.file);
        let Ok(extends) = Self::each_register(t, &file, needed, |_, from, _| {
            Ok::<_, std::convert::Infallible>(t.theory("subtype.by_identity", &[from]))
        });
        let [_, precondition] = routine.entry.specified(t, self.place);
        lemma("compatible_further", &[self.psi, demand.file, needed, precondition, extends, proof])
    }
}
