//! Signals, closed pipes and full disks leave no half-written file, no temporary one, and no process.

use std::fs;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use memproof_report::{Ending, Report};

use crate::support::{EVALUATORS, Scratch, example, text};

/// Has a finding, forks, says so with a file, and waits. With an argument, it does that instead of waiting.
const WAITS: &str = r#"int main(int count, char **words) {
    free(words);
    if (!fork()) { fclose(fopen("ready", "w")); close(1); close(2); for (;;) pause(); }
    while (access("ready", F_OK)) usleep(1000);
    if (count == 1) for (;;) pause();
    if (!strcmp(words[1], "fail")) free(&count);
}"#;

const REPORTS: &str = "--json out/json --sarif out/sarif --html out/html";

struct Stage(Scratch);

impl Stage {
    fn new() -> Stage {
        let scratch = Scratch::new();
        scratch.program("waits", WAITS);
        ["out", "tmp"].iter().for_each(|folder| fs::create_dir(scratch.path(folder)).unwrap());
        Stage(scratch)
    }

    fn command(&self, script: &str) -> Command {
        let _ = fs::remove_file(self.0.path("ready"));
        self.0.list("out").iter().for_each(|name| fs::remove_file(self.0.path("out").join(name)).unwrap());
        let mut command = self.0.shell(script);
        command.env("TMPDIR", self.0.path("tmp")).env("DEBUGINFOD_URLS", "").process_group(0);
        command
    }

    fn start(&self, script: &str) -> Child {
        self.command(script)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    }

    /// Those that work in this folder.
    fn processes(&self) -> Vec<String> {
        let here = self.0.path("").canonicalize().unwrap();
        let all = fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap());
        let ours =
            all.filter(|entry| fs::read_link(entry.path().join("cwd")).is_ok_and(|folder| folder == here));
        ours.map(|entry| entry.file_name().into_string().unwrap()).collect()
    }

    #[track_caller]
    fn leaves(&self, outputs: &[&str]) {
        eventually(|| self.processes().is_empty());
        assert!(self.0.list("tmp").is_empty(), "{:?}", self.0.list("tmp"));
        assert_eq!(self.0.list("out"), outputs);
    }

    fn read(&self, output: &str) -> String {
        fs::read_to_string(self.0.path("out").join(output)).unwrap()
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        self.processes().iter().for_each(|process| _ = kill(9, process));
    }
}

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn kill(signal: i32, target: &str) -> bool {
    Command::new("sh").arg("-c").arg(format!("kill -{signal} {target}")).status().unwrap().success()
}

/// Ctrl-C goes to the whole group, and the others to memproof alone.
const SIGNALS: [(i32, &str); 4] = [(2, "-"), (15, ""), (1, ""), (9, "")];

#[test]
fn a_signal_ends_the_program_and_its_forks_and_the_reports_are_whole_or_absent() {
    let stage = Stage::new();
    for ((signal, group), evaluator) in SIGNALS.into_iter().flat_map(|it| EVALUATORS.map(|flags| (it, flags)))
    {
        let mut child =
            stage.start(&format!(r#"exec "$0" debug --keep-going {REPORTS} {} ./waits"#, evaluator.concat()));
        eventually(|| stage.0.path("ready").exists());
        assert!(kill(signal, &format!("{group}{}", child.id())));
        let status = child.wait().unwrap();
        if signal == 9 {
            stage.leaves(&[]);
            continue;
        }
        stage.leaves(&["html", "json", "sarif"]);
        let report: Report = serde_json::from_str(&stage.read("json")).unwrap();
        assert!(matches!(report.ending, Ending::Killed(killed) if killed.signal == signal));
        assert_eq!((report.findings.len(), status.code()), (1, Some(1)));
        serde_json::from_str::<serde_json::Value>(&stage.read("sarif")).unwrap();
        assert!(stage.read("html").trim_end().ends_with("</html>"));
    }
}

#[test]
fn the_stand_in_dies_of_the_signal_with_its_xml_whole_or_absent() {
    let stage = Stage::new();
    for (signal, group) in SIGNALS {
        let mut child = stage.start(r#"exec "$1" --xml=yes --xml-file=out/xml ./waits"#);
        eventually(|| stage.0.path("ready").exists());
        assert!(kill(signal, &format!("{group}{}", child.id())));
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        stage.leaves(if signal == 9 { &[] } else { &["xml"] });
        assert!(signal == 9 || stage.read("xml").trim_end().ends_with("</valgrindoutput>"));
    }
}

#[test]
fn gdb_and_its_pipes_go_with_memproof() {
    let stage = Stage::new();
    for signal in [15, 1, 9] {
        let mut child = stage.start(r#"exec "$0" debug --gdb --disable invalid-free ./waits"#);
        let mut commands = child.stdin.take().unwrap();
        std::io::Write::write_all(&mut commands, b"continue\n").unwrap();
        eventually(|| stage.0.path("ready").exists());
        assert_eq!(stage.0.list("tmp").len(), 1);
        assert!(kill(signal, &child.id().to_string()));
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        stage.leaves(&[]);
    }
}

#[test]
fn forks_outlive_only_a_program_that_ends_by_itself() {
    let stage = Stage::new();
    stage.0.write("first.supp", "{\nfirst\nmemproof:*\nfun:free\nsrc:waits.c:2\n}");
    let run = |how| {
        stage.command(&format!(r#""$0" debug --suppressions first.supp ./waits {how}"#)).output().unwrap()
    };
    assert_eq!(run("fail").status.code(), Some(1));
    stage.leaves(&[]);
    let said = text(&run("return").stderr);
    assert!(said.contains("1 fork of the program outlived it") && stage.processes().len() == 1, "{said}");
}

#[test]
fn a_search_and_a_calculus_run_stop_at_once() {
    let stage = Stage::new();
    stage.0.write("long.calc", "fun f(n) = if0 *n then 0 else (f(*n + -1); f(*n + -1)) main f(60)");
    for command in ["rules check --statements 7".into(), format!("debug {REPORTS} long.calc")] {
        let mut child = stage.start(&format!(r#"exec "$0" {command}"#));
        eventually(|| fs::read_to_string(format!("/proc/{}/comm", child.id())).unwrap() == "memproof\n");
        assert!(kill(2, &format!("-{}", child.id())));
        assert_eq!(child.wait().unwrap().signal(), Some(2));
        stage.leaves(&[]);
    }
}

#[test]
fn a_closed_or_full_stream_changes_neither_the_status_nor_the_files() {
    let stage = Stage::new();
    stage.0.build(&example("shallow-copy.c"), "gcc -O0");
    fs::copy(example("../calculus/no-underflow.rules"), stage.0.path("wrong.rules")).unwrap();
    for (command, status, when_full, outputs) in [
        (format!(r#""$0" debug {REPORTS} ./shallow-copy"#), 1, 1, &["html", "json", "sarif"][..]),
        (r#""$0" rules check wrong.rules"#.into(), 1, 2, &[]),
        (r#""$0" rules list"#.into(), 0, 2, &[]),
        (r#""$1" --error-exitcode=9 ./shallow-copy"#.into(), 9, 1, &[]),
    ] {
        let (reader, closed) = std::io::pipe().unwrap();
        drop(reader);
        let ended =
            stage.command(&command).stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap();
        assert_eq!(ended.code(), Some(status), "{command}");
        stage.leaves(outputs);
        let ended = stage.command(&format!("{command} >/dev/full 2>&1")).status().unwrap();
        assert_eq!(ended.code(), Some(when_full), "{command}");
        stage.leaves(outputs);
    }
}

#[test]
fn a_file_that_does_not_fit_is_named_and_left_out() {
    let stage = Stage::new();
    let source =
        "int main(void) { char *large = malloc(1 << 25); free(large); free(large); free(large + 1); }";
    assert_eq!(stage.0.debug(&[], stage.0.program("bugs", source)).rules(), ["double-free"]);
    for (command, status, cause, outputs) in [
        (format!(r#"ulimit -f 1; "$0" debug {REPORTS} ./bugs"#), 2, "out/json: File too large", &[][..]),
        (r#""$0" debug --json /dev/full --html out/html ./bugs"#.into(), 2, "No space left", &["html"]),
        (
            r#"ulimit -f 1; "$1" --xml=yes --xml-file=out/xml ./bugs"#.into(),
            1,
            "out/xml: File too large",
            &[],
        ),
        (r#"ulimit -f 1; "$1" --log-file=out/log ./bugs"#.into(), 1, "out/log: File too large", &[]),
        (r#"ulimit -f 1; MEMPROOF_CACHE=tmp "$0" debug ./bugs"#.into(), 2, "set MEMPROOF_CACHE", &[]),
    ] {
        let output = stage.command(&command).output().unwrap();
        let said = text(&output.stderr);
        assert!(output.status.code() == Some(status) && said.contains(cause), "{command}: {said}");
        assert!(!said.contains("SIGXFSZ"), "{said}");
        stage.leaves(outputs);
    }
}
