//! Builds the engine, for this crate to carry. Without Valgrind there is no engine, and the rest still builds.

#[allow(dead_code)]
#[path = "../engine/build/locate.rs"]
mod locate;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    for input in ["../engine/src", "../engine/build", "../engine/Cargo.toml", "../engine/Cargo.lock"] {
        println!("cargo::rerun-if-changed={input}");
    }
    for input in ["../protocol/src", "../rules/src", "../../../rules"] {
        println!("cargo::rerun-if-changed={input}");
    }
    let (engine, version) = match locate::locate() {
        Ok(valgrind) => {
            println!("cargo::rerun-if-changed={}", valgrind.archives.display());
            (build_engine(&out), valgrind.version)
        }
        Err(problem) => {
            println!("cargo::warning=`memproof debug` will not work in this build: {problem}");
            // A path that never exists makes cargo look again on each build.
            println!("cargo::rerun-if-changed=valgrind-is-missing");
            Default::default()
        }
    };
    let mut hasher = DefaultHasher::new();
    engine.hash(&mut hasher);
    println!("cargo::rustc-env=ENGINE_HASH={:016x}", hasher.finish());
    println!("cargo::rustc-env=ENGINE_VALGRIND={version}");
    fs::write(out.join("engine"), engine).expect("OUT_DIR is writable");
}

fn build_engine(out: &Path) -> Vec<u8> {
    // Beside the profiles' folders, so that debug, release and clippy builds share one engine.
    // `cargo install` marks no such folder.
    let shared = out.ancestors().find(|folder| folder.join("CACHEDIR.TAG").exists());
    let target = shared.map_or_else(|| out.join("target"), |folder| folder.join("engine"));
    let mut cargo = Command::new(env::var_os("CARGO").expect("cargo sets CARGO"));
    cargo.args(["build", "--release", "--locked", "--target-dir"]).arg(&target).current_dir("../engine");
    // Flags and wrappers meant for an ordinary program would break a Valgrind tool.
    for (name, _) in env::vars_os() {
        let prefixes = [
            "CARGO_PROFILE_",
            "CARGO_BUILD_TARGET",
            "CARGO_BUILD_BUILD_DIR",
            "RUSTC_WORKSPACE_WRAPPER",
            "CLIPPY_",
        ];
        if prefixes.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(name);
        }
    }
    let output =
        cargo.env("CARGO_ENCODED_RUSTFLAGS", "-Crelocation-model=static").output().expect("cargo runs");
    assert!(
        output.status.success(),
        "the engine does not build:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    fs::read(target.join("release/memproof-engine")).expect("cargo has built the engine")
}
