//! From addresses to functions and source lines.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use memproof_protocol::{Mapping, ModuleRole};
use memproof_report::Frame;

use crate::elf::{Elf, Function};
use crate::hooks::{is_replaced, role_of};

/// The C library's frames below `main` and below a thread's function.
const STARTERS: [&str; 5] =
    ["__libc_start_call_main", "__libc_start_main", "_start", "start_thread", "clone"];

struct Module {
    role: ModuleRole,
    /// With its functions sorted by address, and the best name for an address last.
    elf: Elf,
    lines: Option<Loader>,
    known: HashMap<u64, Vec<Frame>>,
}

impl Module {
    fn read(path: &Path) -> Module {
        let mut elf = Elf::read(path, |name| !name.is_empty());
        let (mut debug_path, mut supplement) = (path.to_owned(), elf.supplement.clone());
        if let Some(separate) = elf.debug_file.clone() {
            let debug = Elf::read(&separate, |name| !name.is_empty());
            elf.functions.extend(debug.functions);
            (debug_path, supplement) = (separate, debug.supplement);
        }
        let role = role_of(path);
        elf.functions.sort_by_cached_key(|function| {
            let obscurity = (function.name.starts_with('_'), function.name.len());
            (function.address, is_replaced(function, role), function.global, std::cmp::Reverse(obscurity))
        });
        let lines = debug_path
            .is_file()
            .then(|| Loader::new_with_sup(&debug_path, supplement.filter(|it| it.is_file())).ok());
        Module { role, elf, lines: lines.flatten(), known: HashMap::new() }
    }

    fn function_at(&self, address: u64) -> Option<&Function> {
        let before =
            &self.elf.functions[..self.elf.functions.partition_point(|function| function.address <= address)];
        before.last().filter(|function| address - function.address < function.size.max(1))
    }

    /// Innermost first.
    fn frames(&self, address: u64) -> Vec<Frame> {
        let function = self.function_at(address);
        let mut frames = Vec::new();
        if let Some(lines) =
            self.lines.as_ref().filter(|_| !function.is_some_and(|it| is_replaced(it, self.role)))
        {
            let mut found = lines.find_frames(address).ok();
            while let Some(frame) = found.as_mut().and_then(|found| found.next().ok()?) {
                let name = frame.function.as_ref().and_then(|function| function.raw_name().ok());
                let location = frame.location.as_ref();
                frames.push(Frame {
                    file: location.and_then(|location| location.file).map(tidy_path),
                    line: location.and_then(|location| location.line),
                    inlined: true,
                    ..named(name.as_deref())
                });
            }
        }
        let mut outermost = Frame { inlined: false, ..frames.pop().unwrap_or_default() };
        // The symbol has the public name in glibc, and the full one for a C++ function with no linkage name.
        let is_better = |function: &&Function| {
            outermost.function.is_none()
                || self.role == ModuleRole::CLibrary
                || function.name.starts_with("_Z")
        };
        if let Some(function) = function.filter(is_better) {
            let name = function.name.split('.').next();
            outermost = Frame { file: outermost.file, line: outermost.line, ..named(name) };
        }
        frames.push(outermost);
        frames
    }
}

fn named(symbol: Option<&str>) -> Frame {
    let function = symbol.map(|symbol| addr2line::demangle_auto(symbol.into(), None).into_owned());
    Frame {
        symbol: symbol.filter(|_| symbol != function.as_deref()).map(String::from),
        function,
        ..Frame::default()
    }
}

/// Drops the `.` components that compilers leave in.
fn tidy_path(path: &str) -> String {
    Path::new(path).components().collect::<PathBuf>().to_string_lossy().into()
}

#[derive(Default)]
pub struct Symbolizer {
    modules: HashMap<Vec<u8>, Module>,
}

impl Symbolizer {
    /// The frames at one address: those of inlined functions, then the one that holds them.
    pub fn frames(&mut self, address: u64, mappings: &[Mapping]) -> Vec<Frame> {
        let Some(mapping) = mappings.iter().find(|mapping| (mapping.start..mapping.end).contains(&address))
        else {
            return vec![Frame { address, ..Frame::default() }];
        };
        let path = Path::new(OsStr::from_bytes(&mapping.path));
        let module = self.modules.entry(mapping.path.clone()).or_insert_with(|| Module::read(path));
        let in_file = address - mapping.start + mapping.offset;
        let offset = module.elf.address_of(in_file).unwrap_or(in_file);
        if !module.known.contains_key(&offset) {
            module.known.insert(offset, module.frames(offset));
        }
        let place = |frame: &Frame| Frame {
            module: Some(path.to_string_lossy().into()),
            offset: Some(offset),
            address,
            ..frame.clone()
        };
        module.known[&offset].iter().map(place).collect()
    }

    pub fn stack(&mut self, addresses: &[u64], mappings: &[Mapping]) -> Vec<Frame> {
        let mut stack: Vec<Frame> = Vec::new();
        for address in addresses {
            let frames = self.frames(*address, mappings);
            let outer = &frames[frames.len() - 1];
            let function = outer.function.as_deref().unwrap_or_default();
            // Past the start of the thread, or once the unwinder has lost its way, there is nothing to show.
            let is_lost = outer.module.is_none() && stack.last().is_some_and(|last| last.module.is_some());
            let is_main = function == "main";
            if !stack.is_empty() && (is_lost || STARTERS.contains(&function)) {
                break;
            }
            stack.extend(frames);
            if is_main {
                break;
            }
        }
        stack
    }
}
