//! The certified allocators: they prove, their mutants and bad clients do not, and they run.

mod first_fit;
mod mutants;
mod preloaded;

use std::fs;
use std::path::{Path, PathBuf};

use crate::coq::confirm;
use crate::packages::{example, prove, succeed};

fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn export_and_confirm(package: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let (path, file) = (folder.path().join("package.pcc"), folder.path().join("proof.v"));
    fs::write(&path, package).unwrap();
    succeed(&[&"export", &path, &"-o", &file]);
    confirm(&file);
}

#[test]
fn the_fast_allocator_proves_for_both_words_and_coq_accepts_it() {
    let source = in_checkout("library/allocator.cap");
    memproof_host::check(&prove(&source, 32), None).unwrap();
    export_and_confirm(&prove(&source, 64));
}

#[test]
fn coq_accepts_copy_with_malloc() {
    export_and_confirm(&example("copy", 64));
}

#[test]
fn the_first_fit_library_is_short() {
    let text = fs::read_to_string(in_checkout("library/malloc.cap")).unwrap();
    assert!(text.lines().filter(|line| !line.trim().is_empty()).count() <= 400);
}
