//! Embeds the modules of `theory/` and `library/`, and fingerprints the code that searches for proofs.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name| PathBuf::from(env::var_os(name).expect("cargo sets it"));
    let root = variable("CARGO_MANIFEST_DIR").join("../../..").canonicalize()?;

    let mut code = String::from("const MODULES: &[(&str, &str, &str)] = &[\n");
    for folder in ["theory", "library"] {
        for path in watched_files(&root.join(folder))? {
            if path.extension().is_some_and(|extension| extension == "cap") {
                let name = path.file_stem().unwrap_or_default();
                writeln!(code, "    ({name:?}, {folder:?}, include_str!({path:?})),")
                    .expect("a string grows");
            }
        }
    }

    let mut hasher = DefaultHasher::new();
    for group in ["crates/prover", "crates/trusted"] {
        for package in entries(&root.join(group))? {
            for path in watched_files(&package.join("src"))? {
                hasher.write(&fs::read(path)?);
            }
        }
    }
    println!("cargo::rustc-env=MEMPROOF_BUILD={:016x}", hasher.finish());
    fs::write(variable("OUT_DIR").join("bundled.rs"), code + "];\n")
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// The files under a folder, if it exists. A change there runs this script again.
fn watched_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    if folder.is_dir() {
        println!("cargo::rerun-if-changed={}", folder.display());
        for path in entries(folder)? {
            files.extend(if path.is_dir() { watched_files(&path)? } else { vec![path] });
        }
    }
    Ok(files)
}
