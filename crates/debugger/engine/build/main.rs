//! Generates the constants of the installed Valgrind, and links the engine against its core.

mod locate;

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Functions of the core whose callers reach `__wrap_NAME` instead; see `src/valgrind/wraps.rs`.
const WRAPPED: [&str; 17] = [
    "LibVEX_Translate",
    "cprop_BB",
    "do_deadcode_BB",
    "do_minimal_initial_iropt_BB",
    "getRegUsage_AMD64Instr",
    "memcpy",
    "memmove",
    "memset",
    "sanityCheckIRSB",
    "vgModuleLocal_img_from_local_file",
    "vgModuleLocal_new_dwarf3_reader",
    "vgModuleLocal_read_debuginfo_dwarf3",
    "vgPlain_am_get_advisory",
    "vgPlain_gdbserver_report_signal",
    "vgPlain_getenv",
    "vgPlain_make_coredump",
    "vgPlain_nuke_all_threads_except",
];

const ENUM_PREFIXES: [&str; 8] = ["Iop_", "Ity_", "Iex_", "Ist_", "Ico_", "Ijk_", "Ifx_", "Iend_"];

fn main() {
    let valgrind = locate::locate().unwrap_or_else(|problem| panic!("{problem}"));
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("constants.rs"), constants(&valgrind.headers, &out)).expect("OUT_DIR is writable");

    let core = valgrind.archives.join("libcoregrind-amd64-linux.a");
    println!("cargo::rerun-if-changed=build");
    println!("cargo::rustc-env=VALGRIND_VERSION={}", valgrind.version);
    println!("cargo::rerun-if-changed={}", core.display());
    let link = |argument: &str| println!("cargo::rustc-link-arg={argument}");
    ["-static", "-no-pie", "-nodefaultlibs", "-nostartfiles", "-fuse-ld=bfd"].into_iter().for_each(link);
    ["-Wl,-u,_start", "-Wl,-Ttext-segment=0x58000000", "-Wl,--strip-debug"].into_iter().for_each(link);
    WRAPPED.iter().for_each(|name| link(&format!("-Wl,--wrap={name}")));
    link(&format!("-L{}", valgrind.archives.display()));
    link("-Wl,--start-group");
    ["-lcoregrind-amd64-linux", "-lvex-amd64-linux", "-lgcc-sup-amd64-linux", "-lgcc"]
        .into_iter()
        .for_each(link);
    link("-Wl,--end-group");
}

fn constants(headers: &Path, out: &Path) -> String {
    let compiler = || {
        let mut command = Command::new("cc");
        command.args(["-DVGA_amd64", "-DVGO_linux", "-DVGP_amd64_linux", "-DVGPV_amd64_linux_vanilla"]);
        command.arg("-isystem").arg(headers).arg("-I").arg(out);
        command
    };
    let header = run(compiler().args(["-E", "-P"]).arg(headers.join("libvex_ir.h")));
    let names: BTreeSet<_> = header
        .split(|character: char| !character.is_ascii_alphanumeric() && character != '_')
        .filter(|word| ENUM_PREFIXES.iter().any(|prefix| word.starts_with(prefix)))
        .collect();
    let enums: Vec<_> = names.iter().map(|name| format!("ENUM({name})\n")).collect();
    fs::write(out.join("enums.h"), enums.concat()).expect("OUT_DIR is writable");
    run(compiler().args(["-Wall", "-Werror", "build/probe.c", "-o"]).arg(out.join("probe")));

    let mut constants = run(&mut Command::new(out.join("probe")));
    constants += "pub fn op_name(op: u32) -> &'static str { match op {\n";
    for name in names.iter().filter_map(|name| name.strip_prefix("Iop_")) {
        writeln!(constants, "Iop_{name} => \"{name}\",").expect("a string takes any text");
    }
    constants + "_ => \"\" } }\n"
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}
