//! A whole typed program: its blocks, its label typing, and the theorem by which it links with the runtime.

use std::rc::Rc;

use memproof_elab::{Module, Scope};
use memproof_host::{all, sequence};
use memproof_kernel::{Declaration, Node, Term};
use memproof_logic::{Build, Prove};
use memproof_machine::{End, Label, Reg, WordSize};
use memproof_syntax::ast::Ident;
use memproof_syntax::code::{Routine, RoutineKind};
use memproof_syntax::tal::Program;
use memproof_syntax::{Diagnostic, Result, Span};
use memproof_vcgen::foreign::{
    Annotated, Contract, Entry, code_heap, conjoin, conjuncts, define, loaded, placement,
};
use memproof_vcgen::{Certified, Code};
use rustc_hash::FxHashMap;

use crate::assemble::{Assembled, ENTRY, assemble};
use crate::declare::{Names, aliases};
use crate::file::{Distinctions, File};
use crate::infer::Unknowns;
use crate::instruction::Checker;
use crate::jump::{Demand, Target};
use crate::runtime::{self, Framing, RUNTIME_MODULE, STACK_BYTES};
use crate::types::{Types, replace};

type Errors<T> = std::result::Result<T, Vec<Diagnostic>>;

/// Checks a program, and adds it to `code` as the procedure `main`. Errors go to `module`.
pub fn certify(module: &mut Module, word: WordSize, code: &mut Code, program: &Program) {
    match check(module, word, code, program) {
        Ok(certified) => code.push(certified),
        Err(errors) => errors.into_iter().for_each(|error| module.report(error)),
    }
}

fn check(module: &mut Module, word: WordSize, code: &Code, program: &Program) -> Errors<Certified> {
    let (t, one) = (module.env, |error| vec![error]);
    let name = Ident { text: ENTRY.into(), span: program.keyword };
    let routine = Routine { body: program.body.clone(), ..Routine::new(RoutineKind::Proc, name) };
    let assembled = assemble(module, word, code, program, &routine).map_err(one)?;
    let aliases = aliases(t, &program.aliases).map_err(one)?;

    let (place, distinct) = (placement(t), Distinctions::new(t));
    let mut contract =
        Contract::new(module, &routine, Reg::Ra, &[], &Scope::default(), place).map_err(one)?;
    contract.stack = Some(t.int(STACK_BYTES));
    let spec = define(module, "main.spec", contract.spec(t), program.keyword).map_err(one)?;
    let export = define(module, "main.contract", contract.for_host(t), program.keyword).map_err(one)?;
    let entry = Rc::new(Entry { name: ENTRY.into(), label: assembled.start.label, contract, spec });

    let checker = Checker {
        t,
        word,
        aliases: &aliases,
        file: File::new(t, &distinct, t.file(&[])),
        distinct,
        psi: t.var("psi", t.arrow(t.int_type(), t.arrow(t.ty(), t.prop()))),
        place,
        targets: FxHashMap::default(),
        unknowns: Unknowns::new(t),
        settled: 0,
        span: program.keyword,
        losses: Rc::new([]),
    };
    let mut prover = Prover::new(checker, &assembled);
    prover.declare_labels(program)?;
    let blocks = prover.check_blocks()?;
    let (statement, proof) = prover.conclude(module, &entry, blocks, program.keyword).map_err(one)?;

    let theorem =
        module.theorem(module.kernel_name("main.correct"), statement, program.keyword, |_| Ok(proof));
    let (blocks, callees) =
        (assembled.blocks().cloned().collect(), assembled.callees().map(|it| it.entry.label).collect());
    Ok(Certified { entry, blocks, callees, theorem, export: Some(export) })
}

/// Builds the program's theorem, which has the form that [`Certified`] describes.
struct Prover<'a> {
    checker: Checker<'a>,
    assembled: &'a Assembled<'a>,
    code: Term,
    fuel: Term,
    /// The hypotheses that all blocks are loaded, and that each callee is honoured.
    premises: Vec<Term>,
    /// For each block, its sequence and the proof that it is loaded.
    located: FxHashMap<Label, [Term; 2]>,
    demands: FxHashMap<Label, Demand>,
}

impl<'a> Prover<'a> {
    fn new(checker: Checker<'a>, assembled: &'a Assembled<'a>) -> Self {
        let (t, place) = (checker.t, checker.place);
        let (code, fuel) = (code_heap(t), t.var("n", t.int_type()));
        let claims: Vec<_> = assembled.blocks().map(|block| loaded(t, code, place, block)).collect();
        let is_loaded = t.fresh(all(t, &claims));
        let proofs = conjuncts(t, all(t, &claims), is_loaded, claims.len());
        let located = assembled
            .blocks()
            .zip(proofs)
            .map(|(block, proof)| (block.label, [sequence(t, place, &block.body, block.end), proof]));
        let honoured = |callee: &Certified| {
            t.fresh(t.call("locap.honoured", &[code, fuel, callee.entry.single(t, place)]))
        };
        let premises = [is_loaded].into_iter().chain(assembled.callees().map(honoured)).collect();
        Self {
            located: located.collect(),
            checker,
            assembled,
            code,
            fuel,
            premises,
            demands: FxHashMap::default(),
        }
    }

    fn is_word(&self, label: Label) -> Term {
        let [sequence, proof] = self.located[&label];
        self.checker
            .t
            .call("locap.loaded_address", &[self.code, self.checker.address(label), sequence, proof])
    }

    fn declare_labels(&mut self, program: &'a Program) -> Errors<()> {
        let (t, assembled) = (self.checker.t, self.assembled);
        let titled = assembled.typed.iter().filter(|annotated| annotated.title.is_some());
        let mut errors = Vec::new();
        for (annotated, (name, written)) in titled.zip(&program.labels) {
            let (label, ty) = (annotated.block.label, Names::new(t, self.checker.aliases).ty(written));
            let declared = ty.and_then(|ty| {
                let is_word = self.is_word(label);
                let demand = self.checker.declare(label, &name.text, Some(written.span), ty, &[], is_word);
                demand.ok_or_else(|| {
                    let message = format!(
                        "a label has a code type, such as `{{a0: int}}`, not `{}`",
                        self.checker.show(ty)
                    );
                    Diagnostic::invalid(written.span, message)
                })
            });
            match declared {
                Ok(demand) => drop(self.demands.insert(label, demand)),
                Err(error) => errors.push(error),
            }
        }
        for (stub, callee) in &assembled.stubs {
            let (name, is_word) = (&stub.name[ENTRY.len() + 1..], self.is_word(stub.label));
            let demand =
                self.checker.declare(stub.label, name, None, runtime::type_of(t, callee), &[], is_word);
            self.demands.insert(stub.label, demand.expect("a procedure has a code type"));
            self.checker
                .targets
                .entry(stub.label)
                .and_modify(|it| it.is_allocator = runtime::is_allocator(callee));
        }
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    /// Proves that each block after the first is `sound`. An error skips to the next label that has a type.
    fn check_blocks(&mut self) -> Errors<Vec<(Label, Term)>> {
        let (t, assembled) = (self.checker.t, self.assembled);
        let (mut proofs, mut errors) = (Vec::new(), Vec::new());
        for run in assembled.typed.chunk_by(|_, next| next.title.is_none()) {
            self.checker.losses = Rc::new([]);
            let checked = run.iter().try_for_each(|block| {
                self.check_block(block).map(|proof| proofs.push((block.block.label, proof)))
            });
            errors.extend(checked.and_then(|()| self.checker.settle()).err());
            self.checker.settled = self.checker.unknowns.bounds.len();
        }
        for ((stub, callee), &honoured) in assembled.stubs.iter().zip(&self.premises[2..]) {
            let (checker, demand) = (&self.checker, &self.demands[&stub.label]);
            let rule = t
                .call("tal.foreign_block", &[self.code, self.fuel, checker.psi, checker.address(stub.label)]);
            let rule = t.app(rule, &callee.entry.specified(t, checker.place));
            proofs.push((
                stub.label,
                t.app(
                    rule,
                    &[
                        demand.file,
                        self.located[&stub.label][1],
                        honoured,
                        checker.compatibility(callee, demand),
                    ],
                ),
            ));
        }
        if errors.is_empty() { Ok(proofs) } else { Err(errors) }
    }

    fn check_block(&mut self, Annotated { block, places, .. }: &Annotated) -> Result<Term> {
        let (t, demand) = (self.checker.t, self.demands[&block.label].clone());
        let ([whole, is_loaded], mut rules) = (self.located[&block.label], Vec::new());
        self.checker.file = File::new(t, &self.checker.distinct, demand.file);
        let mut rest = whole;
        for (&instruction, place) in block.body.iter().zip(places) {
            let Node::App(_, after) = t.node(rest) else {
                unreachable!("the rest of a sequence is its last field")
            };
            (self.checker.span, rest) = (place.span, after);
            rules.push(self.checker.instruction(instruction, rest)?);
        }
        self.checker.span = places[block.body.len()].span;
        let back = match block.end {
            End::Call { back, .. } if !self.demands.contains_key(&back) => Some(self.is_word(back)),
            _ => None,
        };
        let last = self.checker.end(block.end, |checker, label, link| {
            if let Some(is_word) = back {
                self.demands.insert(
                    label,
                    checker.declare(label, "the next line", None, link, &demand.variables, is_word)?,
                );
            }
            Some(())
        })?;
        let well_typed = rules.into_iter().rev().fold(last, |rest, rule| t.app(rule, &[rest]));
        let arguments =
            [self.code, self.fuel, self.checker.psi, self.checker.address(block.label), whole, demand.file];
        Ok(t.app(t.call("tal.typed_block", &arguments), &[is_loaded, well_typed]))
    }

    /// Proves that the entry is well formed, given that the label typing is respected.
    fn start(&mut self, entry: &Entry, respected: Term) -> Result<Term> {
        let (t, place, Assembled { starter, heap, main: (main, span), .. }) =
            (self.checker.t, self.checker.place, self.assembled);
        let Target { ty, is_word, has_type, .. } = self.checker.targets[main];
        self.checker.span = *span;
        let site = self.checker.site(Reg::Zero, "");
        let needs_nothing = self
            .checker
            .subtype(ty, t.code(t.file(&[])), &site)
            .and_then(|proof| self.checker.settle().map(|()| proof));
        let needs_nothing = needs_nothing.map_err(|_| {
            site.error(
                "no register has a type when a program starts, so `main` must have the type `{}`".into(),
            )
        })?;
        let (own, theirs) =
            (Framing::new(t, &entry.contract, place), Framing::new(t, &starter.entry.contract, place));
        let keeps_sp = theirs.keeps(t, t.int_type(), |file| t.app(file, &[t.register(Reg::Sp)]));
        let [start, callee, main] =
            [entry.label, starter.entry.label, *main].map(|label| self.checker.address(label));
        let rule = t.call(
            &format!("{RUNTIME_MODULE}.program_starts"),
            &[
                self.code,
                self.fuel,
                self.checker.psi,
                start,
                t.int(*heap),
                callee,
                theirs.returning,
                main,
                ty,
                own.returning,
                own.post_and_stack,
            ],
        );
        Ok(t.app(
            rule,
            &[
                self.located[&entry.label][1],
                self.premises[1],
                keeps_sp,
                respected,
                is_word,
                has_type,
                needs_nothing,
            ],
        ))
    }

    /// Defines the label typing, and gives the theorem's statement and its proof.
    fn conclude(
        mut self,
        module: &Module,
        entry: &Entry,
        blocks: Vec<(Label, Term)>,
        span: Span,
    ) -> Result<(Term, Term)> {
        let (t, place, psi) = (self.checker.t, self.checker.place, self.checker.psi);
        let respected = t.fresh(t.constant("True"));
        let start = self.start(entry, respected)?;
        let addresses: Vec<_> = blocks.iter().map(|&(label, _)| self.checker.address(label)).collect();
        let mut solved = self.checker.unknowns.finish();
        let demands: Vec<_> = blocks.iter().map(|(label, _)| &self.demands[label]).collect();
        let files: Vec<_> = demands.iter().map(|demand| solved(demand.file)).collect();
        let claims = |typing| -> Vec<Term> {
            let each = demands.iter().zip(&addresses).zip(&files);
            each.map(|((demand, &address), &file)| {
                t.forall(&demand.variables, t.app(typing, &[address, file]))
            })
            .collect()
        };

        let (any, name) = (t.var("psi", t.var_type(psi)), module.kernel_name("main.labels"));
        let demanded = all(t, &claims(any));
        let (ty, value) = (t.forall(&[place, any], t.prop()), t.lambda(&[place, any], demanded));
        module.declare(Declaration::Definition { name, ty, value }, span)?;
        let list = t.app(t.make(Node::Const(name)), &[place]);
        let typing = t.call("tal.listed", &[list]);

        let mut values = FxHashMap::from_iter([(psi, typing)]);
        let meets = t.fresh(t.app(list, &[any]));
        for (demand, proof) in demands.iter().zip(conjuncts(t, demanded, meets, demands.len())) {
            let proof = t.assume(&[any, meets], t.app(proof, &demand.variables));
            values.insert(demand.member, t.assume(&demand.variables, proof));
        }
        let proofs = demands
            .iter()
            .zip(&blocks)
            .map(|(demand, &(_, proof))| t.assume(&demand.variables, solved(proof)));
        let sound: Vec<_> =
            claims(t.call("tal.sound", &[self.code, self.fuel, typing])).into_iter().zip(proofs).collect();
        values.insert(
            respected,
            t.call("tal.typed_program", &[self.code, self.fuel, list, conjoin(t, &sound).1]),
        );
        let proof = replace(t, solved(start), &values, &mut FxHashMap::default());

        let binders = [self.code, place, self.fuel];
        let conclusion = t.call("locap.well_formed", &[self.code, self.fuel, entry.single(t, place)]);
        let claim =
            self.premises.iter().rev().fold(conclusion, |rest, &premise| t.arrow(t.var_type(premise), rest));
        Ok((
            t.forall(&binders, claim),
            t.assume(&binders, t.assume(&self.premises, t.cast(conclusion, proof))),
        ))
    }
}
