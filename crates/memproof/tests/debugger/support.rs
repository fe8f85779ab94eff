//! Builds programs and runs `memproof` on them.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Output, Stdio};

use memproof_report::{Frame, Report};
use tempfile::TempDir;

/// The flags that choose inline checks and the plain evaluator. What a run finds must not depend on them.
pub const EVALUATORS: [&[&str]; 2] = [&[], &["--plain-evaluator"]];

pub fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/debugger/cases").join(name)
}

pub fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/debug").join(name)
}

pub const MEMPROOF: &str = env!("CARGO_BIN_EXE_memproof");

pub fn memproof() -> Command {
    tool(MEMPROOF)
}

/// A command with no input, which shares the tests' cache.
pub fn tool(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("MEMPROOF_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache")).stdin(Stdio::null());
    command
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

/// A folder to work in. Its name would trip any code that is careless with paths.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(TempDir::with_prefix("déjà vu %p ").unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    /// Runs a script for `sh` here, in which `$0` is memproof and `$1` is memproof-valgrind.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = tool("sh");
        command
            .args(["-c", script, MEMPROOF, env!("CARGO_BIN_EXE_memproof-valgrind")])
            .current_dir(self.0.path());
        command
    }

    /// The names in a folder, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `how` is a compiler and its flags, such as `gcc -O2`.
    pub fn build(&self, source: &Path, how: &str) -> PathBuf {
        let is_cpp = source.extension() == Some(OsStr::new("cpp"));
        let how = if is_cpp {
            how.replace("gcc", "g++").replace("clang", "clang++") + " -std=c++17"
        } else {
            how.into()
        };
        let (mut words, program) =
            (how.split(' '), self.path(&source.file_stem().unwrap().to_string_lossy()));
        let mut compiler = Command::new(words.next().unwrap());
        let output =
            compiler.args(["-g", "-w", "-pthread"]).arg(source).args(words).arg("-o").arg(&program).output();
        let output = output.unwrap();
        assert!(output.status.success(), "{how} {}: {}", source.display(), text(&output.stderr));
        program
    }

    /// Builds C source at -O0, with the usual headers included.
    pub fn program(&self, name: &str, source: &str) -> PathBuf {
        let headers =
            ["signal", "stdio", "stdlib", "string", "unistd"].map(|name| format!(" -include {name}.h"));
        self.build(&self.write(&format!("{name}.c"), source), &format!("gcc -O0{}", headers.concat()))
    }

    pub fn command(&self, options: &[&str], program: impl AsRef<OsStr>) -> Command {
        let mut command = memproof();
        command.current_dir(self.0.path()).args(["debug", "--json"]).arg(self.path("report.json"));
        command.args(options).arg("--").arg(program);
        command
    }

    pub fn finish(&self, command: &mut Command) -> Run {
        let _ = std::fs::remove_file(self.path("report.json"));
        let output = command.output().unwrap();
        let json = std::fs::read(self.path("report.json")).ok();
        let report = json.map(|json| serde_json::from_slice(&json).unwrap());
        Run { said: text(&output.stderr), output, report }
    }

    pub fn debug(&self, options: &[&str], program: impl AsRef<OsStr>) -> Run {
        self.debug_with(options, program, |command| command)
    }

    /// Runs with each evaluator, and requires the same findings of both. `prepare` adds to the command.
    pub fn debug_with(
        &self,
        options: &[&str],
        program: impl AsRef<OsStr>,
        prepare: impl Fn(&mut Command) -> &mut Command,
    ) -> Run {
        let [inline, plain] = EVALUATORS.map(|evaluator| {
            self.finish(prepare(&mut self.command(&[options, evaluator].concat(), &program)))
        });
        fn outcome(run: &Run) -> (Option<Vec<&str>>, ExitStatus) {
            (run.report.as_ref().map(|_| run.rules()), run.output.status)
        }
        assert_eq!(outcome(&inline), outcome(&plain), "{}{}", inline.said, plain.said);
        inline
    }
}

pub struct Run {
    pub output: Output,
    /// On standard error.
    pub said: String,
    pub report: Option<Report>,
}

impl Run {
    pub fn status(&self) -> Option<i32> {
        self.output.status.code()
    }

    pub fn report(&self) -> &Report {
        self.report.as_ref().unwrap_or_else(|| panic!("no report was written:\n{}", self.said))
    }

    pub fn rules(&self) -> Vec<&str> {
        self.report().findings.iter().map(|finding| &*finding.rule).collect()
    }

    #[track_caller]
    pub fn says(&self, phrases: &[&str]) {
        for phrase in phrases {
            assert!(self.said.contains(phrase), "`{phrase}` is not in:\n{}", self.said);
        }
    }

    #[track_caller]
    pub fn refuses(&self, phrases: &[&str]) {
        self.says(phrases);
        assert_eq!(self.status(), Some(2), "{}", self.said);
        assert!(
            !self.said.contains("no findings") && self.report.as_ref().is_none_or(|it| it.error.is_some())
        );
    }
}

/// The lines of the frames that lie in a file.
pub fn lines_in<'a>(file: &Path, frames: impl IntoIterator<Item = &'a Frame>) -> Vec<u32> {
    let is_here =
        |frame: &&Frame| frame.file.as_ref().is_some_and(|it| Path::new(it).file_name() == file.file_name());
    frames.into_iter().filter(is_here).filter_map(|frame| frame.line).collect()
}
