//! GDB's `monitor` commands, and the requests that a program can make through Valgrind's macros.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ffi::{CStr, c_char};

use memproof_protocol::{Inspection, Notice, StepKind};

use crate::engine::{Engine, engine};
use crate::link;
use crate::meta::Word;
use crate::shadow::{self, peek};
use crate::valgrind::constants::*;
use crate::valgrind::{self, Registers, ThreadId};

const HELP: &str = "\
memproof's monitor commands:
  rules                 list the rules, and whether each is on
  enable RULE           switch a rule on
  disable RULE          switch a rule off
  block ADDRESS         show the block that holds an address
  pointer PLACE         show the block that the pointer in PLACE came from
  chain PLACE [BYTES]   show how the value in PLACE got there
A PLACE is the address of a variable, or a register such as rbx.
GDB's own `block EXPRESSION` and `chain EXPRESSION` work the address out for you.
";

const REGISTER_NAMES: [&str; 16] = [
    "rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", "r14",
    "r15",
];

pub extern "C" fn client_request(thread: ThreadId, request: &[u64; 2], result: &mut u64) -> bool {
    let [code, first] = *request;
    let range = || {
        let range = first..first.saturating_add(peek(request.as_ptr() as u64 + 16));
        Some(range).filter(|range| valgrind::is_readable(range.clone()))
    };
    match code as u32 {
        VG_USERREQ__GDB_MONITOR_COMMAND => {
            // SAFETY: the request carries a C string.
            let line = unsafe { CStr::from_ptr(first as *const c_char) }.to_string_lossy();
            let words: Vec<_> = line.split_whitespace().collect();
            valgrind::print_to_gdb(
                &engine().command(thread, &words).unwrap_or_else(|problem| problem + "\n"),
            );
        }
        VG_USERREQ__MAKE_MEM_DEFINED | VG_USERREQ__MAKE_MEM_DEFINED_IF_ADDRESSABLE => {
            range()
                .into_iter()
                .for_each(|range| shadow::zero(range.start + shadow::BITS..range.end + shadow::BITS));
        }
        VG_USERREQ__MAKE_MEM_UNDEFINED => {
            let origin = engine().chains.origin(StepKind::Store, Registers::of(thread).get(RIP) - 1);
            range().into_iter().for_each(|range| shadow::undefine(range, origin));
        }
        _ => return false,
    }
    *result = 1;
    true
}

fn number(text: &str) -> Result<u64, String> {
    let parsed =
        text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16));
    parsed.map_err(|_| {
        format!("`{text}` is not an address; for a variable, use GDB's `chain {text}` or `block {text}`")
    })
}

fn fetch(thread: ThreadId, place: &str, bytes: u64) -> Result<Word, String> {
    if let Some(index) = REGISTER_NAMES.iter().position(|name| *name == place.trim_start_matches('$')) {
        return Ok(Registers::of(thread).word(RAX + 8 * index));
    }
    let address = number(place)?;
    if !valgrind::is_readable(address..address.saturating_add(bytes)) {
        return Err(format!("{address:#x} is not in the program's memory"));
    }
    let undefined = shadow::first_undefined(address..address + bytes).filter(|_| bytes > 8);
    Ok(undefined.map_or_else(|| shadow::load(address, bytes.min(8)), |byte| shadow::load(byte, 1)))
}

impl Engine {
    fn command(&mut self, thread: ThreadId, words: &[&str]) -> Result<String, String> {
        match *words {
            ["rules"] => {
                let line = |name, enabled| format!("{}  {name}\n", if enabled { "on " } else { "off" });
                Ok(self.monitor.set.rules.iter().map(|rule| line(&rule.name, rule.enabled)).collect())
            }
            [switch @ ("enable" | "disable"), name] => {
                let position = self.monitor.set.position(name);
                let position =
                    position.ok_or_else(|| format!("no rule is called `{name}`; try `monitor rules`"))?;
                self.monitor.set.rules[position].enabled = switch == "enable";
                self.replan();
                valgrind::discard_translations(valgrind::ALL_CODE);
                Ok(format!("{name} is {}\n", if switch == "enable" { "on" } else { "off" }))
            }
            ["block", address] => self.inspect(Word::plain(number(address)?), false),
            ["pointer", place] => self.inspect(fetch(thread, place, 8)?, false),
            ["chain", place] => self.inspect(fetch(thread, place, 8)?, true),
            ["chain", place, bytes] => self.inspect(fetch(thread, place, number(bytes)?.max(1))?, true),
            _ => Ok(HELP.into()),
        }
    }

    fn inspect(&self, word: Word, with_chain: bool) -> Result<String, String> {
        let mut families = self.monitor.set.allocators.iter().map(|allocator| allocator.family);
        let custom = || families.find_map(|family| self.heap.custom_at(family, word.value));
        let block = self.heap.tagged(word.meta).or_else(custom).or_else(|| self.heap.near(word.value));
        let mut events = block.filter(|_| !with_chain).map(|id| self.history(id)).unwrap_or_default();
        let inspection = Inspection {
            value: word.value,
            defined: word.undefined == 0,
            block: block.map(|id| self.block_summary(id)),
            chain: with_chain.then(|| self.chain("", word.chain(), &mut events)),
            events,
            mappings: self.modules.mappings(),
        };
        link::ask(&Notice::Inspecting(inspection)).ok_or_else(|| "memproof has gone".into())
    }
}
