//! From certified routines to a package: one code heap, LOCAP's soundness, and what a host asks.

use memproof_host::{Export, ExportKind, Package, all, statement};
use memproof_kernel::{Declaration, Env, Term};
use memproof_logic::{Build, Prove};
use memproof_machine::{Label, Program, Reg, WordSize};
use rustc_hash::{FxHashMap, FxHashSet};

use super::contract::jumps_type;
use super::registers::{Values, file_type};
use super::{Certified, Code, code_heap, conjuncts, loaded, placement};
use crate::heap::Assertions;
use crate::sum::at_most;

/// The package of a file's own procedures, with all that they call. `main` makes it a whole program.
pub fn link(t: &Env, word: WordSize, code: &Code) -> Result<Package, String> {
    let exports: Vec<_> =
        code.own().iter().filter_map(|routine| Some((&**routine, export(t, routine)?))).collect();
    if exports.is_empty() {
        return Err("it has no procedure, so there is nothing to put in a package".into());
    }
    let routines = reachable(code, exports.iter().map(|(_, export)| export.label).collect());
    let mut program =
        Program { word, blocks: routines.iter().flat_map(|routine| routine.blocks.clone()).collect() };
    // A file's routine may bear the name of one that it imports, and then keeps it.
    let mut names = FxHashSet::default();
    for block in program.blocks.iter_mut().rev() {
        while !names.insert(block.name.clone()) {
            block.name.push('_');
        }
    }

    let linker = Linker { t, code: code_heap(t), place: placement(t), routines: &routines };
    let claims: Vec<_> =
        program.blocks.iter().map(|block| loaded(t, linker.code, linker.place, block)).collect();
    let hypothesis = t.fresh(all(t, &claims));
    let is_loaded: Vec<_> =
        claims.iter().copied().zip(conjuncts(t, all(t, &claims), hypothesis, claims.len())).collect();
    let honoured = linker.soundness(&is_loaded);
    let met: Vec<_> = exports
        .iter()
        .map(|(routine, export)| linker.meets(routine, export, honoured[&export.label]))
        .collect();
    let proof = t.assume(&[linker.code, linker.place, hypothesis], conjoin(t, &met).1);

    let exports: Vec<_> = exports.into_iter().map(|(_, export)| export).collect();
    let name = t.name("code.certified");
    let theorem = Declaration::Theorem { name, statement: statement(t, &program, &exports), proof };
    t.add(theorem).map_err(|error| format!("the kernel refuses the package's theorem: {error}"))?;
    let package = Package::gather(t, program, exports, name);
    package.validate().map_err(|refusal| refusal.to_string())?;
    Ok(package)
}

fn export(t: &Env, routine: &Certified) -> Option<Export> {
    let (entry, constant) = (&routine.entry, routine.export?);
    let is_whole = entry.name == "main" && entry.contract.given.is_empty() && entry.contract.pre == t.emp();
    let stack =
        entry.contract.stack.and_then(|size| u64::try_from(t.as_int(size)?).ok()).filter(|_| is_whole);
    let kind = stack.map_or(ExportKind::Contract(constant), |stack| ExportKind::WholeProgram { stack });
    Some(Export { name: entry.name.clone(), label: entry.label, kind })
}

fn reachable(code: &Code, mut pending: Vec<Label>) -> Vec<&Certified> {
    let by_label: FxHashMap<_, _> =
        code.routines.iter().map(|routine| (routine.entry.label, routine)).collect();
    let mut seen = FxHashSet::default();
    while let Some(label) = pending.pop() {
        if seen.insert(label) {
            pending.extend(&by_label[&label].callees);
        }
    }
    code.routines
        .iter()
        .map(|routine| &**routine)
        .filter(|routine| seen.contains(&routine.entry.label))
        .collect()
}

/// The balanced conjunction of some claims, with its proof.
pub fn conjoin(t: &Env, facts: &[(Term, Term)]) -> (Term, Term) {
    let [(a, first), (b, second)] = match facts {
        [only] => return *only,
        _ => <[_; 2]>::from(facts.split_at(facts.len() / 2)).map(|half| conjoin(t, half)),
    };
    (t.and(a, b), t.and_intro(a, b, first, second))
}

struct Linker<'a> {
    t: &'a Env,
    code: Term,
    place: Term,
    routines: &'a [&'a Certified],
}

impl Linker<'_> {
    /// The code heap specification of some routines, as a balanced tree.
    fn specs(&self, routines: &[&Certified]) -> Term {
        match routines {
            [only] => only.entry.single(self.t, self.place),
            _ => self.t.call("locap.join", &self.halves(routines)),
        }
    }

    fn halves(&self, routines: &[&Certified]) -> [Term; 2] {
        <[_; 2]>::from(routines.split_at(routines.len() / 2)).map(|half| self.specs(half))
    }

    /// From a proof about all `routines` to one about each. `narrow` takes it to one half of a tree.
    fn spread(
        &self,
        routines: &[&Certified],
        proof: Term,
        narrow: &dyn Fn(&str, [Term; 2], Term) -> Term,
    ) -> Vec<(Label, Term)> {
        if let [only] = routines {
            return vec![(only.entry.label, proof)];
        }
        let (halves, (left, right)) = (self.halves(routines), routines.split_at(routines.len() / 2));
        let half = |routines, rule| self.spread(routines, narrow(rule, halves, proof), narrow);
        [half(left, "locap.honoured_left"), half(right, "locap.honoured_right")].concat()
    }

    /// From a proof about each of the `routines` to one about all. `rule` joins the halves of a tree.
    fn gather(&self, routines: &[&Certified], proofs: &[Term], rule: Term) -> Term {
        if let [only] = proofs {
            return *only;
        }
        let (middle, [left, right]) = (routines.len() / 2, self.halves(routines));
        let first = self.gather(&routines[..middle], &proofs[..middle], rule);
        self.t.app(rule, &[left, right, first, self.gather(&routines[middle..], &proofs[middle..], rule)])
    }

    /// For each routine, a proof that its specification is honoured for any number of steps.
    fn soundness(&self, mut is_loaded: &[(Term, Term)]) -> FxHashMap<Label, Term> {
        let (t, specs) = (self.t, self.specs(self.routines));
        let (steps, fewer) = (t.var("n", t.int_type()), t.var("fewer", t.int_type()));
        let narrow = |rule: &str, [left, right]: [Term; 2], fuel, proof| {
            t.call(rule, &[self.code, fuel, left, right, proof])
        };
        let supposed = t.fresh(t.call("locap.honoured", &[self.code, fewer, specs]));
        let honoured =
            self.spread(self.routines, supposed, &|rule, halves, proof| narrow(rule, halves, fewer, proof));
        let honoured = FxHashMap::from_iter(honoured);
        let (mut proofs, mut placed) = (Vec::new(), Vec::new());
        for routine in self.routines {
            let own = is_loaded.split_off(..routine.blocks.len()).expect("each block has its proof");
            let [_, spec] = routine.entry.specified(t, self.place);
            placed.push(t.app(t.call("locap.placed_single", &t.spine(own[0].0).1), &[spec, own[0].1]));
            let callees: Vec<_> = routine.callees.iter().map(|callee| honoured[callee]).collect();
            proofs.push(t.app(
                t.app(routine.theorem.proof, &[self.code, self.place, fewer, conjoin(t, own).1]),
                &callees,
            ));
        }
        let hypotheses = [fewer, t.fresh(at_most(t, fewer, steps)), supposed];
        let step = t.assume(
            &hypotheses,
            self.gather(self.routines, &proofs, t.call("locap.well_formed_join", &[self.code, fewer])),
        );
        let placed = self.gather(self.routines, &placed, t.constant("locap.placed_join"));
        let always =
            t.assume(&[steps], t.call("locap.code_heap_rule", &[self.code, steps, specs, placed, step]));
        let narrow = |rule: &str, halves, proof| {
            let any = t.var("n", t.int_type());
            t.assume(&[any], narrow(rule, halves, any, t.app(proof, &[any])))
        };
        FxHashMap::from_iter(self.spread(self.routines, always, &narrow))
    }

    /// The host's claim about an export, with its proof.
    fn meets(&self, routine: &Certified, export: &Export, honoured: Term) -> (Term, Term) {
        let (t, contract) = (self.t, &routine.entry.contract);
        let [address, spec] = routine.entry.specified(t, self.place);
        let (file, later, jumps) =
            (t.var("r", file_type(t)), t.var("r2", file_type(t)), t.var("k", jumps_type(t)));
        let (given, entry) = (contract.fresh_given(t), Values::read_from(t, file));
        let instance = contract.at(self.place, entry, given.clone());
        let (framing, [size, pre, post]) = (instance.framed(t, jumps), instance.triple(t));
        let keeps_sp = t.assume(&[later], t.refl(t.int_type(), entry.get(Reg::Sp)));
        let framed = t.call("scap.framed", &framing);
        let implied = t.assume(&[jumps], instance.witnessed(t, jumps, framed, t.entails_itself(framed)));
        let rule = if matches!(export.kind, ExportKind::WholeProgram { .. }) {
            "scap.meets_any_outcome"
        } else {
            "scap.meets_rule"
        };
        let proof = t.call(
            rule,
            &[self.code, address, spec, file, size, pre, post, framing[2], honoured, keeps_sp, implied],
        );
        let claim =
            t.app(memproof_host::contract(t, export.kind), &[t.call("machine.meets", &[self.code, address])]);
        (claim, t.assume(&[&[file], &given[..]].concat(), proof))
    }
}
