//! `memproof export`

use std::path::PathBuf;
use std::process::ExitCode;

use crate::check::{Input, fail};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// The file to write. Coq asks that its name be an identifier, then `.v`
    #[arg(short, long, value_name = "OUT.v")]
    output: PathBuf,
}

pub fn run(Arguments { input, output }: &Arguments) -> ExitCode {
    match input.with_proof(|proof| memproof_coq::export(proof.env(), proof.theorem())) {
        Ok(Ok(text)) => memproof_files::write_whole(output, text)
            .map_or_else(|error| fail(2, error), |()| ExitCode::SUCCESS),
        Ok(Err(error)) => fail(1, format!("cannot export {}: {error}", input.package.display())),
        Err(status) => status,
    }
}
