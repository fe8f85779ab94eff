//! `memproof completions` and `memproof manual`

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Command;
use clap_complete::Shell;

use crate::check::fail;

pub fn completions(mut command: Command, shell: Shell) -> ExitCode {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "memproof", &mut script);
    match io::stdout().write_all(&script) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            fail(2, format!("standard output: {error}"))
        }
        _ => ExitCode::SUCCESS,
    }
}

pub fn manual(command: Command, folder: &Path) -> ExitCode {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    write_pages(&command, folder).map_or_else(|error| fail(2, error), |()| ExitCode::SUCCESS)
}

fn write_pages(command: &Command, folder: &Path) -> Result<(), memproof_files::Error> {
    let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
    page.render(&mut text).expect("memory can be written to");
    memproof_files::write_whole(folder.join(page.get_filename()), text)?;
    command.get_subcommands().try_for_each(|subcommand| write_pages(subcommand, folder))
}
