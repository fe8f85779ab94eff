//! The blocks of a typed program, with those that join it to the runtime.

use std::cell::RefCell;
use std::rc::Rc;

use memproof_elab::{Module, Scope};
use memproof_logic::Build;
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Reg, WordSize};
use memproof_syntax::code::{Line, Routine};
use memproof_syntax::tal::Program;
use memproof_syntax::{Diagnostic, Result, Span};
use memproof_vcgen::foreign::{Annotated, Assembler, label_of};
use memproof_vcgen::{Certified, Code};
use rustc_hash::FxHashMap;

use crate::runtime::{self, RUNTIME_MODULE};

/// Objects in the heap, unless the program says otherwise.
const DEFAULT_HEAP: u64 = 32_768;
pub const ENTRY: &str = "main";

/// The program's code. The first block makes the heap, and the last ones each jump to a procedure.
pub struct Assembled<'a> {
    pub start: Block,
    pub typed: Vec<Annotated<'a>>,
    pub stubs: Vec<(Block, Rc<Certified>)>,
    pub starter: Rc<Certified>,
    pub heap: u64,
    pub main: (Label, Span),
}

impl Assembled<'_> {
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        let typed = self.typed.iter().map(|annotated| &annotated.block);
        [&self.start].into_iter().chain(typed).chain(self.stubs.iter().map(|stub| &stub.0))
    }

    pub fn callees(&self) -> impl Iterator<Item = &Certified> {
        [&*self.starter].into_iter().chain(self.stubs.iter().map(|stub| &*stub.1))
    }
}

pub fn assemble<'a>(
    module: &Module,
    word: WordSize,
    code: &Code,
    program: &Program,
    routine: &'a Routine,
) -> Result<Assembled<'a>> {
    let (t, path) = (module.env, module.qualified(ENTRY));
    let refuse = |span, message: String| Diagnostic::invalid(span, message);
    if code.routine(label_of(&path)).is_some() {
        return Err(refuse(
            program.keyword,
            "a `tal` program is the procedure `main`, and there is one already".into(),
        ));
    }
    if let Some((Line::Instruction(..), span)) = program.body.first() {
        return Err(
            refuse(*span, "nothing can reach this line".into()).help("a program starts at its label `main`")
        );
    }
    let bundled =
        |name| code.routine(label_of(&format!("{RUNTIME_MODULE}.{name}"))).expect("the runtime is imported");
    let stubs = RefCell::new(Vec::<(Block, Rc<Certified>)>::new());
    let outside = |name: &str| {
        let label = code.label(module, name)?;
        let callee = if label == label_of("gc.alloc") { bundled("alloc_pair") } else { code.routine(label)? };
        let stub = Block {
            label: label_of(&format!("{path}//{name}")),
            name: format!("{ENTRY}.{name}"),
            body: Vec::new(),
            end: End::Jump(Operand::Address(callee.entry.label)),
        };
        let (label, mut stubs) = (stub.label, stubs.borrow_mut());
        if stubs.iter().all(|known| known.0.label != label) {
            stubs.push((stub, callee.clone()));
        }
        Some(label)
    };
    let assembler = Assembler {
        module,
        word,
        routine,
        path: &path,
        aliases: &[],
        outside: &outside,
        labels: FxHashMap::default(),
    };
    let no_main = || {
        refuse(program.keyword, "this program has no label `main`".into())
            .help("it starts there, with the type `{}`")
    };
    program.labels.iter().find(|(label, _)| label.text == ENTRY).ok_or_else(no_main)?;
    let mut typed = assembler.blocks()?;
    let (start, stubs) = (typed.remove(0).block, stubs.into_inner());
    let main = typed.iter().find_map(|it| {
        it.title.filter(|title| title.text == ENTRY).map(|title| (it.block.label, title.span))
    });
    let main = main.ok_or_else(no_main)?;
    for (stub, callee) in &stubs {
        if let Some(why) = runtime::obstacle(t, callee) {
            let message = format!("typed code cannot call `{}`: {why}", callee.entry.name);
            return Err(refuse(first_mention(&typed, stub.label).unwrap_or(program.keyword), message));
        }
    }

    let most = word.max() / u64::from(8 * word.bytes());
    let heap = program.heap.as_ref().map_or(Ok(DEFAULT_HEAP), |size| {
        let value = t.as_int(module.expr(&Scope::default(), size, t.int_type())?);
        let value =
            value.and_then(|value| u64::try_from(value).ok()).filter(|value| (1..=most).contains(value));
        value.ok_or_else(|| {
            refuse(size.span, format!("a heap holds a constant number of objects, from 1 to {most}"))
        })
    })?;
    let starter = bundled("start_heap").clone();
    let body = vec![Instruction::Compute {
        op: Op::Add,
        result: Reg::A1,
        left: Reg::Zero,
        right: Operand::Immediate(heap),
    }];
    let end = End::Call { target: Operand::Address(starter.entry.label), back: main.0 };
    Ok(Assembled { start: Block { body, end, ..start }, typed, stubs, starter, heap, main })
}

fn first_mention(blocks: &[Annotated], label: Label) -> Option<Span> {
    blocks.iter().find_map(|Annotated { block, places, .. }| {
        let mentions = |instruction: &Instruction| match *instruction {
            Instruction::Compute { right, .. } => right.label() == Some(label),
            Instruction::Branch { right, target, .. } => target == label || right.label() == Some(label),
            _ => false,
        };
        let at_end = match block.end {
            End::Jump(target) => target.label() == Some(label),
            End::Call { target, back } => target.label() == Some(label) || back == label,
            End::Exit(_) => false,
        };
        Some(places[block.body.iter().position(mentions).or(at_end.then_some(block.body.len()))?].span)
    })
}
