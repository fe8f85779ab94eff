//! The certified allocators: they prove, their mutants and bad clients do not, and they run.

mod first_fit;
mod mutants;
mod preloaded;

use std::fs;
use std::path::{Path, PathBuf};

use crate::coq::confirm;
use crate::packages::{prove, succeed};

fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

#[test]
fn the_fast_allocator_proves_for_both_words_and_coq_accepts_it() {
    let (folder, source) = (tempfile::tempdir().unwrap(), in_checkout("library/allocator.cap"));
    let (package, file) = (folder.path().join("allocator.pcc"), folder.path().join("allocator.v"));
    memproof_host::check(&prove(&source, 32), None).unwrap();
    fs::write(&package, prove(&source, 64)).unwrap();
    succeed(&[&"export", &package, &"-o", &file]);
    confirm(&file);
}

#[test]
fn the_first_fit_library_is_short() {
    let text = fs::read_to_string(in_checkout("library/malloc.cap")).unwrap();
    assert!(text.lines().filter(|line| !line.trim().is_empty()).count() <= 400);
}
