//! Ends a run's processes and removes its folder, even if this process is killed outright.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Each line lists the processes. The input ends when this process does, at the latest.
const SCRIPT: &str = r#"
while read -r line; do processes=$line; done
[ -z "$processes" ] || kill -KILL $processes
[ -z "$1" ] || command -p rm -rf -- "$1"
"#;

pub struct Sweeper {
    shell: Child,
    processes: BTreeSet<u32>,
}

impl Sweeper {
    /// It has a process group of its own, which the signals that end the run do not reach.
    pub fn start(folder: Option<&Path>) -> io::Result<Sweeper> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT, "sweeper"]).args(folder).env_clear().process_group(0);
        let shell = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        Ok(Sweeper { shell, processes: BTreeSet::new() })
    }

    /// Replaces the processes to end. One that has gone must be left out, as its id may be reused.
    pub fn watch(&mut self, processes: impl IntoIterator<Item = u32>) {
        let processes = processes.into_iter().collect();
        if let Some(input) = self.shell.stdin.as_mut().filter(|_| processes != self.processes) {
            self.processes = processes;
            let words: Vec<_> = self.processes.iter().map(u32::to_string).collect();
            // The run can do without it.
            let _ = input.write_all((words.join(" ") + "\n").as_bytes());
        }
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        // Waiting closes its input.
        let _ = self.shell.wait();
    }
}
