//! Under a cap on memory, real inputs pass and outsize ones are refused with the reason.

use std::fs;
use std::process::Command;

use memproof_host::{MAX_FILE_BYTES, MAX_INSTRUCTIONS, Package, model};
use memproof_kernel::{Declaration, Env, parse_declarations, with_big_stack};
use memproof_machine::{Instruction, Reg, Size, WordSize};

use crate::packages::example;

fn check_within(megabytes: u32, package: &[u8]) -> (Option<i32>, String) {
    within(megabytes, "check", package)
}

/// The status and the errors of a command on one file.
fn within(megabytes: u32, command: &str, input: &[u8]) -> (Option<i32>, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    let script = format!(r#"ulimit -v {}; exec timeout 300 "$0" {command} "$1""#, 1024 * megabytes);
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_memproof")])
        .arg(file.path())
        .env("MEMPROOF_CACHE", concat!(env!("CARGO_TARGET_TMPDIR"), "/cache"))
        .output()
        .unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[track_caller]
fn refused(reason: &str, change: impl FnOnce(&Env, &mut Package) + Send) {
    let package = with_big_stack(|| {
        let env = model::env(WordSize::Bits64);
        let mut package = Package::decode(&env, &example("filter", 64)).unwrap();
        change(&env, &mut package);
        package.encode(&env)
    });
    for megabytes in [250, 600] {
        let (status, errors) = check_within(megabytes, &package);
        assert!(
            status == Some(1) && errors.contains("too large to check") && errors.contains(reason),
            "{status:?} {errors}"
        );
    }
}

#[test]
fn a_real_package_needs_little() {
    assert_eq!(check_within(250, &example("lines", 64)), (Some(0), String::new()));
}

#[test]
fn a_computation_that_fills_memory() {
    refused("more memory than the system will give", |env, package| {
        let depth =
            (0..80).fold("machine.NoSteps".to_owned(), |fewer, _| format!("(machine.OneMore {fewer})"));
        let endless = format!(
            "theorem endless : Eq Int 0 (machine.Steps.rec (fun (n : machine.Steps) => (Int -> Int) -> Int -> Int)
               (fun (k : Int -> Int) (x : Int) => k (Int.add x 1))
               (fun (n : machine.Steps) (f : (Int -> Int) -> Int -> Int) (k : Int -> Int) => f (f k))
               {depth} (Int.add 0) 0) := Eq.refl Int 0"
        );
        package.declarations.splice(..0, parse_declarations(env, &endless).unwrap());
        // A larger package is given more steps.
        package.declarations.extend(numbers(env, 100_000));
    });
}

fn numbers(env: &Env, count: u32) -> impl Iterator<Item = Declaration> {
    let (name, ty) = (env.name("number"), env.constant("Int"));
    (0..count).map(move |n| Declaration::Definition {
        name,
        ty,
        value: env.call("Int.add", &[env.int(n), env.int(n)]),
    })
}

#[test]
fn more_terms_than_fit() {
    refused("more memory than the system will give", |env, package| {
        package.declarations.extend(numbers(env, 900_000))
    });
}

#[test]
fn more_code_than_fits() {
    refused("more memory than the system will give", |_, package| {
        let load = |offset| Instruction::Load { size: Size::Byte, result: Reg::T0, base: Reg::A0, offset };
        package.program.blocks[0].body = (100..MAX_INSTRUCTIONS as u64).map(load).collect();
    });
}

#[test]
fn a_file_over_the_limit() {
    let (status, errors) = check_within(250, &vec![0; MAX_FILE_BYTES + 1]);
    assert!(status == Some(1) && errors.contains("over the limit of"), "{errors}");
}

#[test]
fn a_routine_that_the_prover_has_no_room_for() {
    let code = "lw t0, 0(a0)\naddiu t0, t0, 1\nsw t0, 0(a0)\n".repeat(6000);
    let source = format!("proc f requires a0 |-> _ ensures a0 |-> _ {{\n{code}jr ra }}");
    for megabytes in [80, 300, 500] {
        let (status, errors) = within(megabytes, "prove", source.as_bytes());
        let is_explained = errors.contains("memory") || errors.contains("the limit of the stack");
        assert!(matches!(status, Some(1 | 2)) && is_explained, "{megabytes} MB: {status:?} {errors}");
    }
}
