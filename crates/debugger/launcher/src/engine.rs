//! The engine that this crate carries, and the Valgrind that it needs.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use memproof_protocol::SOCKET_OPTION;
use memproof_rules::Plan;
use rustix::process::{Resource, getrlimit};

use crate::{Error, Options, failed, program};

static ENGINE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/engine"));
const VALGRIND: &str = env!("ENGINE_VALGRIND");

/// Checks that the installed Valgrind, whose support files the engine uses, is the one that it was built from.
/// Returns the folder of its programs.
pub fn check_valgrind() -> Result<PathBuf, Error> {
    let rebuild = "build memproof again";
    if ENGINE.is_empty() {
        return Err(Error(format!(
            "memproof was built without Valgrind; install it (apt install valgrind) and {rebuild}"
        )));
    }
    let Some(valgrind) = program::search_path("valgrind".as_ref()) else {
        return Err(Error(format!("Valgrind is not on the PATH; install {VALGRIND} (apt install valgrind)")));
    };
    let mut command = Command::new(&valgrind);
    command.args(["--command-line-only=yes", "--version"]).env_remove("VALGRIND_LIB").stdin(Stdio::null());
    let output = command.output().map_err(failed("run valgrind; reinstall it"))?;
    match String::from_utf8_lossy(&output.stdout).trim() {
        VALGRIND => Ok(valgrind.parent().unwrap_or(Path::new("/")).into()),
        other => Err(Error(format!(
            "memproof was built for {VALGRIND}, but {} is {}; install {VALGRIND}, or {rebuild} with this one",
            valgrind.display(),
            if other.is_empty() { "of no known version" } else { other },
        ))),
    }
}

/// The engine as a file. A cached copy is used only if every byte of it is right.
fn unpack() -> Result<PathBuf, Error> {
    let path = memproof_files::cache_dir()?.join(concat!("engine-", env!("ENGINE_HASH")));
    let is_intact =
        |found: fs::Metadata| found.is_file() && fs::read(&path).is_ok_and(|bytes| bytes == ENGINE);
    let runnable = |found: &fs::Metadata| found.permissions().mode() & 0o7777 == 0o700;
    if !fs::symlink_metadata(&path).ok().filter(runnable).is_some_and(is_intact) {
        // It is complete, runnable and closed before it gets its name, so another run never sees it otherwise.
        let store = || {
            let draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?.into_temp_path();
            fs::write(&draft, ENGINE)?;
            fs::set_permissions(&draft, Permissions::from_mode(0o700))?;
            if path.is_dir() {
                fs::remove_dir_all(&path)?;
            }
            draft.persist(&path).map_err(|failure| failure.error)
        };
        store()
            .map_err(failed(&format!("write {}; set MEMPROOF_CACHE to another folder", path.display())))?;
    }
    Ok(path)
}

/// Starts the program under the engine. With a `gdb_prefix`, it waits for GDB on pipes of that name.
pub fn start(options: &Options, socket: &str, gdb_prefix: Option<&Path>) -> Result<Child, Error> {
    const MEGABYTE: u64 = 1 << 20;
    let yes_no = |choice| if choice { "yes" } else { "no" };
    let tidy = yes_no(Plan::new(options.rules.set()).minds_reachable_blocks);
    let stack = getrlimit(Resource::Stack).current.unwrap_or(u64::MAX).clamp(MEGABYTE, 1024 * MEGABYTE);

    // Whoever works on the engine can try a build of it without relinking memproof.
    let engine = std::env::var_os("MEMPROOF_ENGINE").map_or_else(unpack, |path| Ok(path.into()))?;
    let mut command = Command::new(&engine);
    command.env_remove("VALGRIND_LIB");
    command.args(["--tool=memproof", "--quiet", "--command-line-only=yes", "--sigill-diagnostics=no"]);
    command.args(["--read-inline-info=no", "--sanity-level=0", "--fair-sched=try", "--max-threads=1024"]);
    command.arg(format!("{SOCKET_OPTION}{socket}")).arg(format!("--main-stacksize={stack}"));
    command.arg(format!("--trace-children={}", yes_no(options.trace_children)));
    command.args([format!("--run-libc-freeres={tidy}"), format!("--run-cxx-freeres={tidy}")]);
    if let Some(prefix) = gdb_prefix {
        command.args(["--vgdb=yes", "--vgdb-error=0", "--px-default=allregs-at-each-insn"]);
        command.arg(format!("--vgdb-prefix={}", prefix.display()));
        // Commands that are piped in are GDB's, and the program must not eat them.
        if !std::io::IsTerminal::is_terminal(&std::io::stdin()) {
            command.stdin(Stdio::null());
        }
    } else {
        command.arg("--vgdb=no");
    }
    let action = format!("run {}; if programs may not run from there, set MEMPROOF_CACHE", engine.display());
    command.arg("--").args(&options.command).spawn().map_err(failed(&action))
}
