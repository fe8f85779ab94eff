//! `memproof emit`

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use memproof_files::write_together;
use memproof_native::{DEFAULT_PREFIX, Target};

use crate::check::Input;
use crate::output::{fail, keep_apart};

const EXAMPLES: &str = "\
Examples:
  memproof emit filter.pcc --target x86-64 -o filter.o   Write filter.o and filter.h
  memproof emit lines.pcc --target spim -o lines.s       Then: spim -file lines.s";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// x86-64 takes a 64-bit package, and the others a 32-bit one
    #[arg(long, value_parser = target())]
    target: Target,
    /// The object file or SPIM source to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Where to write an object's C header [default: OUT with the extension .h]
    #[arg(long, value_name = "FILE.h")]
    header: Option<PathBuf>,
    /// What precedes each procedure's name in its C name
    #[arg(long, default_value = DEFAULT_PREFIX)]
    prefix: String,
}

fn target() -> impl TypedValueParser<Value = Target> {
    let named = |name: String| {
        Target::ALL.iter().copied().find(|target| target.name() == name).ok_or("no such target")
    };
    PossibleValuesParser::new(Target::ALL.iter().map(|target| target.name())).try_map(named)
}

pub fn run(arguments: &Arguments) -> ExitCode {
    emit(arguments).err().unwrap_or(ExitCode::SUCCESS)
}

fn emit(Arguments { input, target, output, header, prefix }: &Arguments) -> Result<(), ExitCode> {
    // No header goes beside a device or a pipe.
    let is_file = !output.starts_with("/dev") || output.starts_with("/dev/shm");
    let is_file = is_file && fs::metadata(output).map_or(true, |found| found.is_file());
    let header = header.clone().or_else(|| is_file.then(|| output.with_extension("h")));
    let header = header.filter(|_| *target != Target::Spim);
    let inputs = || input.policy.iter().chain([&input.package]);
    keep_apart(output, inputs())?;
    header.iter().try_for_each(|header| keep_apart(header, inputs().chain([output])))?;
    let emitted = memproof_native::emit(&input.check()?, *target, prefix)
        .map_err(|error| fail(2, format!("{}: {error}", input.package.display())))?;
    let mut files = vec![(output.clone(), emitted.code)];
    files.extend(header.zip(emitted.header.map(String::into_bytes)));
    write_together(&files).map_err(|error| fail(2, error))
}
