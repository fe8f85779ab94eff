//! A folder in which to build programs and run tools.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub const MEMPROOF: &str = env!("CARGO_BIN_EXE_memproof");
pub const STAND_IN: &str = env!("CARGO_BIN_EXE_memproof-valgrind");

pub struct Folder(TempDir);

pub struct Run {
    pub output: Output,
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::with_prefix("déjà vu ").unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("MEMPROOF_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        command.env("HOME", self.0.path()).env_remove("VALGRIND_OPTS");
        command
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Run {
        finish(&mut self.command(program, arguments))
    }

    /// Returns its standard output.
    #[track_caller]
    pub fn succeed(&self, program: &str, arguments: &[&str]) -> String {
        let run = self.run(program, arguments);
        assert_eq!(run.status, Some(0), "{program} {arguments:?}:\n{}{}", run.stdout, run.stderr);
        run.stdout
    }

    /// Writes a C or C++ file, and compiles it with the usual headers.
    pub fn build(&self, file: &str, source: &str, flags: &[&str]) {
        self.write(file, source);
        let compiler = if file.ends_with(".cpp") { "g++" } else { "gcc" };
        let headers = ["-includestdio.h", "-includestdlib.h", "-includestring.h", "-includeunistd.h"];
        self.succeed(compiler, &[&["-g", "-w", file], &headers[..], flags].concat());
    }

    /// The value of an XPath expression. It fails unless the file is well formed.
    #[track_caller]
    pub fn xpath(&self, file: &str, expression: &str) -> String {
        self.succeed("xmllint", &["--xpath", expression, file]).trim_end().into()
    }
}

pub fn finish(command: &mut Command) -> Run {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into());
    Run { status: output.status.code(), stdout, stderr, output }
}

#[track_caller]
pub fn holds(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "`{phrase}` is not in:\n{text}");
    }
}
