//! The routines of one file, from their declaration to their theorems.

pub mod assemble;
pub mod contract;
pub mod flow;
mod link;
pub mod registers;

use std::rc::Rc;

use memproof_elab::{Fact, Module, Scope};
use memproof_host::HostCall;
use memproof_kernel::{Declaration, Env, Name, Term};
use memproof_logic::Build;
use memproof_machine::{Block, Label, Reg, WordSize};
use memproof_syntax::ast::{Ident, Item};
use memproof_syntax::code::{Routine, RoutineKind};
use memproof_syntax::{Diagnostic, Result, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use self::assemble::{Assembler, label_of, register_named};
use self::contract::Contract;
use self::flow::Flow;
pub use self::link::{conjoin, link};
use self::registers::{RegSet, declare_assignments};
use crate::execute::{Job, verify};

/// How a routine is known to those that jump to it.
#[derive(Clone)]
pub struct Entry {
    pub name: String,
    pub label: Label,
    pub contract: Contract,
    /// The constant `fun place => Assert`.
    pub spec: Name,
}

/// A routine with its theorem:
///
/// ```text
/// forall code place n. all(loaded(block) for each block) ==>
///   honoured(code, n, single(callee)) for each callee ==> well_formed(code, n, single(entry))
/// ```
pub struct Certified {
    pub entry: Rc<Entry>,
    pub blocks: Vec<Block>,
    pub callees: Vec<Label>,
    pub theorem: Fact,
    /// The contract as a host asks for it. A block has none, nor has a procedure whose contract names a label.
    pub export: Option<Name>,
}

/// What a file and its imports have of code and policy.
#[derive(Default)]
pub struct Code {
    /// Imported ones first.
    pub routines: Vec<Rc<Certified>>,
    /// How many of those are imported.
    imported: usize,
    /// None for a name that two imports share.
    by_name: FxHashMap<String, Option<Label>>,
    entries: FxHashMap<Label, Rc<Entry>>,
    /// The `contract` items, each with its constant.
    demanded: Vec<(String, Name, Rc<Contract>)>,
    pub allowed: Vec<HostCall>,
}

/// A routine that waits for its callees to be declared.
struct Waiting<'s> {
    routine: &'s Routine,
    entry: Entry,
    flow: Flow<'s>,
    aliases: Vec<(String, Reg)>,
    /// The registers that callers may not expect back.
    free: RegSet,
    export: Option<Name>,
}

/// Adds the items of one file to a [`Code`].
pub struct Builder<'s> {
    code: Code,
    word: WordSize,
    /// By the index of the item after which they can be verified.
    waiting: FxHashMap<usize, Vec<Waiting<'s>>>,
    ready_after: FxHashMap<&'s str, usize>,
}

impl Code {
    pub fn builder<'s>(
        module: &mut Module,
        word: WordSize,
        imports: &[&Code],
        items: &'s [Item],
    ) -> Builder<'s> {
        let mut code = Code::default();
        for import in imports {
            let is_new = |routine: &&Rc<Certified>| {
                code.entries.insert(routine.entry.label, routine.entry.clone()).is_none()
            };
            code.routines.extend(import.routines.iter().filter(is_new).cloned());
            for (name, &label) in &import.by_name {
                // A user's routine hides a bundled one. Two bundled ones leave the name to neither.
                let is_users = |label| label == Some(label_of(name));
                let known = code.by_name.entry(name.clone()).or_insert(label);
                if *known != label && !is_users(*known) {
                    *known = label.filter(|_| is_users(label));
                }
            }
            let known: Vec<_> = code.demanded.iter().map(|demand| demand.1).collect();
            code.demanded.extend(import.demanded.iter().filter(|demand| !known.contains(&demand.1)).cloned());
            code.allowed.extend(&import.allowed);
        }
        code.imported = code.routines.len();
        let mut own = FxHashSet::default();
        for (_, routine) in routines(items) {
            let label = label_of(&module.qualified(&routine.name.text));
            if !own.insert(label) || code.entries.contains_key(&label) {
                module.report(Diagnostic::invalid(
                    routine.name.span,
                    format!("`{}` is defined twice", routine.name.text),
                ));
                return Builder {
                    code,
                    word,
                    waiting: FxHashMap::default(),
                    ready_after: FxHashMap::default(),
                };
            }
            code.by_name.insert(routine.name.text.clone(), Some(label));
        }
        Builder { code, word, waiting: FxHashMap::default(), ready_after: ready_after(items) }
    }

    /// The routines of the file itself.
    pub fn own(&self) -> &[Rc<Certified>] {
        &self.routines[self.imported..]
    }

    /// The procedures that the file demands as a policy, each with the constant of its contract.
    pub fn contracts(&self) -> Vec<(String, Name)> {
        self.demanded.iter().map(|(name, constant, _)| (name.clone(), *constant)).collect()
    }

    /// The entry of the routine `name` or `module.name`.
    pub fn label(&self, module: &Module, path: &str) -> Option<Label> {
        match path.split_once('.') {
            None => *self.by_name.get(path)?,
            Some(_) if self.entries.contains_key(&label_of(path)) => Some(label_of(path)),
            Some((file, name)) => {
                self.label(module, name).filter(|&it| module.is_file(file) && it == label_of(name))
            }
        }
    }

    pub fn routine(&self, label: Label) -> Option<&Rc<Certified>> {
        self.routines.iter().find(|routine| routine.entry.label == label)
    }

    /// Adds a routine that was certified in another logic.
    pub fn push(&mut self, routine: Certified) {
        self.entries.insert(routine.entry.label, routine.entry.clone());
        self.routines.push(Rc::new(routine));
    }

    pub(crate) fn entry(&self, label: Label) -> Option<&Entry> {
        self.entries.get(&label).map(Rc::as_ref)
    }
}

fn routines(items: &[Item]) -> impl DoubleEndedIterator<Item = (usize, &Routine)> {
    items.iter().enumerate().filter_map(|(index, item)| match item {
        Item::Routine(routine) if routine.kind != RoutineKind::Contract => Some((index, routine)),
        _ => None,
    })
}

/// For each routine, the last item that it reaches through the names that it mentions.
fn ready_after(items: &[Item]) -> FxHashMap<&str, usize> {
    let mut callers: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
    for (_, routine) in routines(items) {
        routine.names.iter().for_each(|name| callers.entry(name).or_default().push(&routine.name.text));
    }
    let mut ready = FxHashMap::default();
    for (index, routine) in routines(items).rev() {
        let mut pending = vec![&*routine.name.text];
        while let Some(name) = pending.pop() {
            if !ready.contains_key(name) {
                ready.insert(name, index);
                pending.extend(callers.get(name).into_iter().flatten());
            }
        }
    }
    ready
}

impl<'s> Builder<'s> {
    /// Takes the item at `index`, and verifies the routines that were waiting for it.
    pub fn add(&mut self, module: &mut Module, index: usize, item: &'s Item, progress: &dyn Fn(&str)) {
        let outcome = match item {
            Item::Allow(calls) => calls.iter().try_for_each(|call| self.allow(call)),
            Item::Routine(routine) if routine.kind == RoutineKind::Contract => self.demand(module, routine),
            Item::Routine(routine) => {
                let Some(&ready) = self.ready_after.get(&*routine.name.text) else { return };
                let declared =
                    self.declare(module, routine).map(|it| self.waiting.entry(ready).or_default().push(it));
                let group = self.waiting.remove(&index).unwrap_or_default();
                let verified = self.verify(module, group, routine.span, progress);
                declared.and(verified)
            }
            _ => Ok(()),
        };
        if let Err(diagnostic) = outcome {
            module.report(diagnostic);
        }
    }

    pub fn finish(self) -> Code {
        self.code
    }

    fn allow(&mut self, call: &Ident) -> Result<()> {
        let error = || {
            Diagnostic::invalid(call.span, "the host calls are `alloc`, `free`, `read`, `write` and `exit`")
        };
        self.code.allowed.push(HostCall::parse(&call.text).ok_or_else(error)?);
        Ok(())
    }

    fn demand(&mut self, module: &Module, routine: &Routine) -> Result<()> {
        let (t, name) = (module.env, &routine.name);
        if self.code.demanded.iter().any(|demand| demand.0 == name.text) {
            return Err(Diagnostic::invalid(name.span, format!("`{}` has a contract already", name.text)));
        }
        let mut contract =
            Contract::new(module, routine, Reg::Ra, &aliases(routine)?, &Scope::default(), placement(t))?;
        contract.stack.get_or_insert(t.int(0));
        let constant = define(module, &format!("{}.contract", name.text), contract.for_host(t), name.span)?;
        (contract.pre_span, contract.post_span) = (None, None);
        self.code.demanded.push((name.text.clone(), constant, Rc::new(contract)));
        Ok(())
    }

    /// A scope of the routines that `routine` names.
    fn named_labels(&self, module: &Module, names: &[String], place: Term) -> (Scope, Vec<Label>) {
        let (t, mut scope, mut labels) = (module.env, Scope::default(), Vec::new());
        for name in names.iter().filter(|name| !module.hides_label(name)) {
            if let Some(label) = self.code.label(module, name) {
                scope.bind_label(name, address(t, place, label), t.int_type());
                labels.push(label);
            }
        }
        (scope, labels)
    }

    fn declare(&self, module: &Module, routine: &'s Routine) -> Result<Waiting<'s>> {
        let (t, name, aliases) = (module.env, &routine.name, aliases(routine)?);
        let (place, path) = (placement(t), module.qualified(&name.text));
        let (scope, mut named) = self.named_labels(module, &routine.names, place);
        let link = routine.link.as_ref().map_or(Ok(Reg::Ra), |link| register_named(link, &aliases))?;
        let demand = self
            .code
            .demanded
            .iter()
            .find(|demand| demand.0 == name.text && routine.kind == RoutineKind::Proc);
        let has_clauses = !(routine.given.is_empty()
            && routine.requires.is_empty()
            && routine.ensures.is_empty()
            && routine.stack.is_none());
        let contract = match demand {
            Some(_) if has_clauses => {
                let error =
                    Diagnostic::invalid(name.span, format!("`{}` has a `contract` already", name.text));
                return Err(error.help("leave out its clauses here, and it takes them from there"));
            }
            Some((_, _, contract)) => Contract::clone(contract),
            None => Contract::new(module, routine, link, &aliases, &scope, place)?,
        };
        let is_named = |term, label| memproof_logic::mentions(t, term, address(t, place, label));
        named.retain(|&label| is_named(contract.pre, label));
        let outside = |name: &str| self.code.label(module, name);
        let labels = FxHashMap::default();
        let assembler = Assembler {
            module,
            word: self.word,
            routine,
            path: &path,
            aliases: &aliases,
            outside: &outside,
            labels,
        };
        let flow = Flow::new(t, assembler.blocks()?, &named);
        let mut free = Reg::ALL.iter().copied().collect::<RegSet>();
        if routine.kind == RoutineKind::Proc {
            let modified = routine
                .modifies
                .iter()
                .map(|name| register_named(name, &aliases))
                .collect::<Result<RegSet>>()?;
            if modified.contains(Reg::Sp) {
                return Err(Diagnostic::invalid(
                    name.span,
                    "a procedure always gives `sp` back, so it cannot modify it",
                ));
            }
            free = free.without(RegSet::callee_saved().without(modified));
        }
        let spec = module.kernel_name(&format!("{}.spec", name.text));
        let entry = Entry { name: name.text.clone(), label: label_of(&path), contract, spec };
        Ok(Waiting { routine, entry, flow, aliases, free, export: demand.map(|demand| demand.1) })
    }

    /// `last` is the item that completed the group. Nothing after it bears on these proofs.
    fn verify(
        &mut self,
        module: &mut Module,
        mut group: Vec<Waiting>,
        last: Span,
        progress: &dyn Fn(&str),
    ) -> Result<()> {
        let t = module.env;
        // A callee that is unknown here had an error of its own.
        loop {
            let (before, members) =
                (group.len(), FxHashSet::from_iter(group.iter().map(|it| it.entry.label)));
            group.retain(|it| {
                it.flow
                    .callees()
                    .iter()
                    .all(|label| members.contains(label) || self.code.entries.contains_key(label))
            });
            if group.len() == before {
                break;
            }
        }
        if group.is_empty() {
            return Ok(());
        }
        declare_assignments(module, last)?;
        self.infer_effects(t, &mut group)?;
        for Waiting { routine, entry, export, .. } in &mut group {
            let (name, contract) = (&routine.name, &entry.contract);
            define(module, &format!("{}.spec", name.text), contract.spec(t), name.span)?;
            if export.is_none() && routine.kind == RoutineKind::Proc && !contract.mentions_labels(t) {
                *export = Some(define(
                    module,
                    &format!("{}.contract", name.text),
                    contract.for_host(t),
                    name.span,
                )?);
            }
            self.code.entries.insert(entry.label, Rc::new(entry.clone()));
        }
        for Waiting { routine, entry, flow, aliases, export, .. } in group {
            progress(&routine.name.text);
            module.begin(routine.span);
            let entry = self.code.entries[&entry.label].clone();
            let place = placement(t);
            let (labels, _) = self.named_labels(module, &routine.names, place);
            let job = Job::new(t, &self.code, self.word, routine, &entry, &flow, &aliases, labels, place);
            let name = module.kernel_name(&format!("{}.correct", routine.name.text));
            let theorem = module.theorem(name, job.statement(t), last, |module| {
                verify(module, &job).map_err(|error| vec![error])
            });
            let callees = flow.callees();
            let blocks = flow.blocks.into_iter().map(|annotated| annotated.block).collect();
            self.code.routines.push(Rc::new(Certified { entry, blocks, callees, theorem, export }));
        }
        Ok(())
    }

    /// Fills in the registers that each routine clobbers and the stack that it needs, which rest on its callees'.
    fn infer_effects(&self, t: &Env, group: &mut [Waiting]) -> Result<()> {
        let members: FxHashMap<_, _> =
            group.iter().enumerate().map(|(index, it)| (it.entry.label, index)).collect();
        let is_inferred: Vec<_> = group
            .iter()
            .map(|it| it.routine.kind == RoutineKind::Proc && it.entry.contract.stack.is_none())
            .collect();
        let mut callers = vec![Vec::new(); group.len()];
        for (index, waiting) in group.iter().enumerate() {
            waiting
                .flow
                .callees()
                .iter()
                .filter_map(|label| members.get(label))
                .for_each(|&callee| callers[callee].push(index));
        }
        let (mut pending, mut growths) = (Vec::from_iter(0..group.len()), vec![0; group.len()]);
        while let Some(index) = pending.pop() {
            let contract = |label| {
                members
                    .get(&label)
                    .map_or_else(|| &self.code.entries[&label].contract, |&it| &group[it].entry.contract)
            };
            let Waiting { routine, entry, flow, free, .. } = &group[index];
            let written = flow.written(&|label| contract(label).clobbers);
            let clobbers = written.without(written.without(*free));
            let mut stack = entry.contract.stack;
            if is_inferred[index] {
                let need = |label| {
                    contract(label).stack.map_or(Some(0), |size| i128::try_from(t.as_int(size)?).ok())
                };
                let depth = flow.stack_depth(self.word, &need).filter(|_| growths[index] <= group.len());
                let depth = depth.ok_or_else(|| {
                    let message = format!("the stack that `{}` needs has no fixed bound", routine.name.text);
                    Diagnostic::invalid(routine.name.span, message)
                        .help("state it in bytes, as in `stack 2 * W * (len(xs) + 1)`")
                })?;
                stack = Some(t.int(depth.unsigned_abs().next_multiple_of(self.word.bytes().into())));
            }
            let contract = &mut group[index].entry.contract;
            if (clobbers, stack) != (contract.clobbers, contract.stack) {
                growths[index] += usize::from(stack != contract.stack);
                (contract.clobbers, contract.stack) = (clobbers, stack);
                pending.extend(&callers[index]);
            }
        }
        Ok(())
    }
}

fn aliases(routine: &Routine) -> Result<Vec<(String, Reg)>> {
    routine
        .aliases
        .iter()
        .map(|(alias, register)| Ok((alias.text.clone(), register_named(register, &[])?)))
        .collect()
}

pub fn define(module: &Module, name: &str, (value, ty): (Term, Term), span: Span) -> Result<Name> {
    let name = module.kernel_name(name);
    module.declare(Declaration::Definition { name, ty, value }, span).map(|()| name)
}

/// A variable for the function from labels to their addresses.
pub fn placement(t: &Env) -> Term {
    t.var("place", t.arrow(t.int_type(), t.int_type()))
}

pub fn code_heap(t: &Env) -> Term {
    t.var("code", t.arrow(t.int_type(), t.constant("machine.Sequence")))
}

pub fn address(t: &Env, place: Term, label: Label) -> Term {
    t.app(place, &[t.int(label.0)])
}

impl Entry {
    /// Its address and its precondition.
    pub fn specified(&self, t: &Env, place: Term) -> [Term; 2] {
        [address(t, place, self.label), t.app(t.make(memproof_kernel::Node::Const(self.spec)), &[place])]
    }

    pub fn single(&self, t: &Env, place: Term) -> Term {
        t.call("locap.single", &self.specified(t, place))
    }
}

pub fn loaded(t: &Env, code: Term, place: Term, block: &Block) -> Term {
    let sequence = memproof_host::sequence(t, place, &block.body, block.end);
    t.call("machine.loaded", &[code, address(t, place, block.label), sequence])
}

/// A proof of each of `count` claims, from a proof of their balanced conjunction.
pub fn conjuncts(t: &Env, all: Term, proof: Term, count: usize) -> Vec<Term> {
    use memproof_logic::Prove;
    let Some([a, b]) = t.as_app(all, "And").filter(|_| count > 1) else { return vec![proof] };
    [
        conjuncts(t, a, t.and_left(a, b, proof), count / 2),
        conjuncts(t, b, t.and_right(a, b, proof), count - count / 2),
    ]
    .concat()
}
