//! `memproof run`

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::process::ExitCode;

use memproof_files::describe;
use memproof_host::Checked;
use memproof_machine::{self as machine, Machine, Streams};
use memproof_native as native;

use crate::check::Input;
use crate::output::fail;

/// As `timeout` gives.
const OUT_OF_STEPS: u8 = 124;
/// As a shell reports death by SIGPIPE.
const CLOSED_PIPE: u8 = 141;

const EXAMPLES: &str = "\
Examples:
  memproof run lines.pcc < file.txt         Run it natively
  memproof run chase.pcc --max-steps 1000   Interpret it for a while";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Use the reference interpreter, not native code
    #[arg(long)]
    interpret: bool,
    /// Interpret, and stop with status 124 after this many instructions
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let checked = match arguments.input.check() {
        Ok(checked) => checked,
        Err(status) => return status,
    };
    let package = arguments.input.package.display();
    match execute(&checked, arguments) {
        Ok(status) => ExitCode::from(status as u8),
        Err(native::Error::Run(error)) => match error {
            machine::Error::Output(error) if error.kind() == ErrorKind::BrokenPipe => CLOSED_PIPE.into(),
            machine::Error::Output(error) => {
                fail(2, format!("cannot write the output: {}", describe(&error)))
            }
            machine::Error::Input(error) => fail(2, format!("cannot read the input: {}", describe(&error))),
            machine::Error::StepLimit(_) => fail(OUT_OF_STEPS, format!("{package}: {error}")),
            _ => fail(2, format!("{package}: {error}")),
        },
        Err(error @ native::Error::NotAProgram) => {
            fail(2, format!("{package}: {error}; to call its procedures from C, use `memproof emit`"))
        }
        Err(error) => fail(2, format!("{package}: {error}")),
    }
}

fn execute(checked: &Checked, arguments: &Arguments) -> Result<u64, native::Error> {
    let program = native::whole_program(checked)?;
    // With no buffers, the program consumes only what it reads, and what it wrote survives an interrupt.
    let direct = |stream: BorrowedFd| stream.try_clone_to_owned().map(File::from);
    let mut input = direct(io::stdin().as_fd()).map_err(machine::Error::Input)?;
    let mut output = direct(io::stdout().as_fd()).map_err(machine::Error::Output)?;
    let streams = Streams { input: &mut input, output: &mut output };
    if native::runs_here(checked) && !arguments.interpret && arguments.max_steps.is_none() {
        return native::run(checked, streams);
    }
    let mut machine = Machine::new(checked.program());
    machine.max_steps = arguments.max_steps.unwrap_or(u64::MAX);
    let stack = program.stack.ok_or_else(|| native::Error::StackUnknown(program.name.clone()))?;
    Ok(machine.call_with(program.label, &[], stack, streams)?.status())
}
