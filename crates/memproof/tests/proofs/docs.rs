//! Runs what the README and the docs show. A `cap` block whose first line is `# NAME.cap` is saved under that
//! name. In a `console` block each `$` line is run, and must print the lines below it, in which `…` skips.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// How many commands the page shows.
fn follow(page: &str) -> usize {
    let (root, folder) = (root(), tempfile::tempdir().unwrap());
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
    followed
}

fn pages() -> Vec<String> {
    let name =
        |entry: std::io::Result<fs::DirEntry>| format!("docs/{}", entry.unwrap().file_name().display());
    fs::read_dir(root().join("docs")).unwrap().map(name).chain(["README.md".into()]).collect()
}

#[test]
fn the_docs_show_what_happens() {
    assert!(pages().iter().map(|page| follow(page)).sum::<usize>() > 20);
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages() {
        let path = root().join(&page);
        let text = fs::read_to_string(&path).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0)) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(link.contains("://") || target.exists(), "{page}: {link}");
            let slug = |heading: &str| {
                heading
                    .trim_start_matches('#')
                    .trim()
                    .to_lowercase()
                    .replace(' ', "-")
                    .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
            };
            let has_anchor =
                |text: String| text.lines().any(|line| line.starts_with('#') && slug(line) == anchor);
            assert!(anchor.is_empty() || fs::read_to_string(target).is_ok_and(has_anchor), "{page}: {link}");
        }
    }
}
