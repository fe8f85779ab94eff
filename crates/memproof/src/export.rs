//! `memproof export`

use std::path::PathBuf;
use std::process::ExitCode;

use memproof_driver::Unit;
use memproof_kernel::{Declaration, Env, Name};
use memproof_machine::WordSize;

use crate::check::Input;
use crate::output::{fail, keep_apart};
use crate::prove::{with_unit, word_size};

const EXAMPLES: &str = "\
Examples:
  memproof export filter.pcc -o filter.v   Then: coqc filter.v
  memproof export lemmas.cap -o lemmas.v   All that a source proves";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("package", |package| package.help("The package; or a FILE.cap, to export all that it proves")))]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// The file to write. Coq asks that its name be an identifier, then `.v`
    #[arg(short, long, value_name = "OUT.v")]
    output: PathBuf,
    /// For a source, the size of a word in bits [default: 64]
    #[arg(long, value_name = "BITS", value_parser = word_size())]
    word: Option<WordSize>,
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let write = |text| memproof_files::write_whole(&arguments.output, text).map_err(|error| fail(2, error));
    text(arguments).and_then(write).err().unwrap_or(ExitCode::SUCCESS)
}

fn text(Arguments { input, word, output }: &Arguments) -> Result<String, ExitCode> {
    keep_apart(output, input.policy.iter().chain([&input.package]))?;
    let path = &input.package;
    let exported = match (input.is_source(), &input.policy, word) {
        (true, Some(_), _) => return Err(fail(2, "--policy is for a package, and this is a source")),
        (false, _, Some(_)) => {
            return Err(fail(2, "--word is for a source: a package has its own word size"));
        }
        (true, ..) => with_unit(path, word.unwrap_or(WordSize::Bits64), false, |env, _, unit| {
            Ok(memproof_coq::export_all(env, &theorems(env, unit)))
        }),
        (false, ..) => input.with_proof(|proof| memproof_coq::export(proof.env(), proof.theorem())),
    };
    exported?.map_err(|error| fail(1, format!("cannot export {}: {error}", path.display())))
}

fn theorems(env: &Env, unit: &Unit) -> Vec<Name> {
    let own = &env.declarations()[unit.declarations.clone()];
    own.iter().filter(|held| matches!(held, Declaration::Theorem { .. })).map(Declaration::name).collect()
}
