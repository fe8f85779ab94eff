//! Runs what the README and the tutorial show. A `cap` block whose first line is `# NAME.cap` is saved under that
//! name. In a `console` block each `$` line is run, and must print the lines below it, in which `…` skips.

use std::fs;
use std::path::Path;
use std::process::Command;

fn follow(page: &str) {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."), tempfile::tempdir().unwrap());
    std::os::unix::fs::symlink(root.join("examples"), folder.path().join("examples")).unwrap();
    let commands = Path::new(env!("CARGO_BIN_EXE_memproof")).parent().unwrap();
    let path = format!("{}:{}", commands.display(), std::env::var("PATH").unwrap());
    let (text, mut followed) = (fs::read_to_string(root.join(page)).unwrap(), 0);
    for block in text.split("```").skip(1).step_by(2) {
        if let Some((name, _)) = block.strip_prefix("cap\n# ").and_then(|source| source.split_once('\n')) {
            fs::write(folder.path().join(name), &block["cap\n".len()..]).unwrap();
        }
        for exchange in block.strip_prefix("console").unwrap_or_default().split("\n$ ").skip(1) {
            let (command, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
            let mut shell = Command::new("bash");
            shell.args(["-c", &format!("exec 2>&1; {command}")]).current_dir(&folder).env("PATH", &path);
            let output =
                shell.env("MEMPROOF_CACHE", concat!(env!("CARGO_TARGET_TMPDIR"), "/cache")).output().unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            let mut pieces = expected.lines().flat_map(|line| line.split('…')).map(str::trim);
            let rest = pieces.try_fold(&*printed, |rest, piece| Some(rest.split_once(piece)?.1));
            assert!(rest.is_some(), "{page}: `{command}` prints\n{printed}");
            assert!(output.status.success() || !expected.is_empty(), "{page}: `{command}` fails\n{printed}");
            followed += 1;
        }
    }
    assert!(followed > 0);
}

#[test]
fn the_readme_shows_what_happens() {
    follow("README.md");
}

#[test]
fn the_tutorial_shows_what_happens() {
    follow("docs/tutorial.md");
}
