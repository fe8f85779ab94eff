//! Finds the program, and refuses one that the engine could not watch.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use object::read::elf::{ElfFile64, ProgramHeader};
use object::{Endianness, Object, ObjectKind, ObjectSymbol, ReadCache};
use rustix::fs::{Access, access};

use crate::Error;

const MOST_INTERPRETERS: usize = 4;

pub fn search_path(name: &OsStr) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    // A link called `valgrind` may lead to our own stand-in, which is never the program that is wanted.
    let is_stand_in =
        |found: &PathBuf| found.canonicalize().is_ok_and(|it| it.ends_with("memproof-valgrind"));
    let candidates = std::env::split_paths(&path).map(|folder| folder.join(name));
    let mut candidates = candidates.filter(|candidate| name != "valgrind" || !is_stand_in(candidate));
    candidates.find(|candidate| candidate.is_file() && access(candidate, Access::EXEC_OK).is_ok())
}

/// The executable that will run: the program, or the interpreter of a script.
pub fn check(name: &OsStr) -> Result<PathBuf, Error> {
    let shown = Path::new(name).display();
    let mut path = match search_path(name) {
        _ if name.as_bytes().contains(&b'/') => name.into(),
        Some(found) => found,
        None if Path::new(name).is_file() => {
            return Err(Error(format!("{shown} is not on the PATH; write ./{shown}")));
        }
        None => {
            return Err(Error(format!(
                "{shown}: no such program on the PATH; check the name, or give its path"
            )));
        }
    };
    let mut subject = shown.to_string();
    for _ in 0..=MOST_INTERPRETERS {
        match examine(&path).map_err(|problem| Error(format!("{subject} {problem}")))? {
            Some(interpreter) => path = interpreter,
            None => return Ok(path),
        }
        subject = format!("{shown} is a script, and its interpreter {}", path.display());
    }
    Err(Error(format!("{subject} is one script too many; name a real program on the #! line")))
}

/// The interpreter, if this is a script.
fn examine(path: &Path) -> Result<Option<PathBuf>, String> {
    let unreadable = |error: std::io::Error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            "does not exist: no such file; check the path, or build it first".to_owned()
        }
        _ => format!("cannot be read: {}", memproof_files::describe(&error)),
    };
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(format!(
            "is {}, not a program",
            if metadata.is_dir() { "a folder" } else { "a special file" }
        ));
    } else if access(path, Access::EXEC_OK).is_err() {
        return Err("is not executable; compile it if it is source, or else chmod +x it".into());
    } else if metadata.permissions().mode() & 0o6000 != 0 {
        return Err(
            "is set-user-ID or set-group-ID, which Valgrind cannot run; debug a plain copy of it".into()
        );
    }
    let (file, mut start) = (File::open(path).map_err(unreadable)?, Vec::new());
    (&file).take(256).read_to_end(&mut start).map_err(unreadable)?;
    match start[..] {
        [b'#', b'!', ref line @ ..] => {
            let interpreter = line.trim_ascii_start().split(|byte| b" \t\n".contains(byte)).next();
            Ok(Some(OsStr::from_bytes(interpreter.unwrap_or_default()).into()))
        }
        [0x7f, b'E', b'L', b'F', 1, ..] => {
            Err("is a 32-bit program, and memproof watches only x86-64; rebuild it without -m32".into())
        }
        [0x7f, b'E', b'L', b'F', ..] => examine_elf(path, &ReadCache::new(file)).map(|()| None),
        _ => Err("is neither an x86-64 Linux program nor a script with a #! line".into()),
    }
}

fn examine_elf(path: &Path, data: &ReadCache<File>) -> Result<(), String> {
    let elf = ElfFile64::<Endianness, _>::parse(data)
        .map_err(|error| format!("is damaged ({error}); rebuild it"))?;
    if elf.architecture() != object::Architecture::X86_64 {
        return Err(format!("is for {:?}, and memproof watches only x86-64; rebuild it", elf.architecture()));
    } else if elf.kind() == ObjectKind::Relocatable || elf.entry() == 0 {
        return Err("is an object file or a library; link it into a program, and debug that".into());
    }
    let loader =
        elf.elf_program_headers().iter().find_map(|header| header.interpreter(elf.endian(), data).ok()?);
    let is_loader = path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"ld-"));
    match loader.map(|loader| Path::new(OsStr::from_bytes(loader))) {
        None if !is_loader => {
            return Err("is statically linked, so its allocator cannot be hooked; link it dynamically, without -static".into());
        }
        Some(loader) if !loader.exists() => {
            return Err(format!(
                "needs the dynamic loader {}, which is missing; rebuild it here",
                loader.display()
            ));
        }
        _ => {}
    }
    let sanitizers = ["__asan_init", "__msan_init", "__tsan_init"];
    if elf.dynamic_symbols().any(|symbol| symbol.name().is_ok_and(|name| sanitizers.contains(&name))) {
        return Err(
            "is built with a sanitizer, which cannot run under Valgrind; rebuild it without -fsanitize"
                .into(),
        );
    }
    Ok(())
}
