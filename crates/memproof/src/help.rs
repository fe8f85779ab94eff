//! `memproof completions` and `memproof manual`

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Command;
use clap_complete::Shell;

use crate::output::{fail, make_folder, print};

pub fn completions(mut command: Command, shell: Shell) -> ExitCode {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "memproof", &mut script);
    print(script).err().unwrap_or(ExitCode::SUCCESS)
}

pub fn manual(command: Command, folder: &Path) -> ExitCode {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let write = |()| memproof_files::write_together(&pages(&command, folder)).map_err(|error| fail(2, error));
    make_folder(folder).and_then(write).err().unwrap_or(ExitCode::SUCCESS)
}

fn pages(command: &Command, folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
    page.render(&mut text).expect("memory can be written to");
    let others = command.get_subcommands().flat_map(|subcommand| pages(subcommand, folder));
    others.chain([(folder.join(page.get_filename()), text)]).collect()
}
