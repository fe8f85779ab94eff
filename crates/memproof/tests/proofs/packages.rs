//! Running the command, and the packages of the examples, each proved once for all tests.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

pub const EXAMPLES: [&str; 5] = ["reverse", "search", "stack", "filter", "lines"];

pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../examples/{name}.cap"))
}

pub fn memproof(arguments: &[&dyn AsRef<OsStr>]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_memproof"));
    command
        .args(arguments)
        .env("MEMPROOF_CACHE", concat!(env!("CARGO_TARGET_TMPDIR"), "/cache"))
        .output()
        .unwrap()
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn succeed(arguments: &[&dyn AsRef<OsStr>]) -> String {
    let output = memproof(arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The package that `source` proves to.
#[track_caller]
pub fn prove(source: &Path, bits: u32) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let package = folder.path().join("package.pcc");
    succeed(&[&"prove", &source, &"--word", &bits.to_string(), &"-o", &package]);
    std::fs::read(package).unwrap()
}

pub fn example(name: &'static str, bits: u32) -> Vec<u8> {
    type Slot = Arc<OnceLock<Vec<u8>>>;
    static PROVED: LazyLock<Mutex<HashMap<(&str, u32), Slot>>> = LazyLock::new(Mutex::default);
    let slot = PROVED.lock().unwrap().entry((name, bits)).or_default().clone();
    slot.get_or_init(|| prove(&source(name), bits)).clone()
}
