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

/// The non-blank lines under a path of the checkout, less those of tests and of `other`.
fn count_lines(path: &Path, other: &str) -> usize {
    if path.ends_with("tests") || path.ends_with(other) {
        return 0;
    }
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| count_lines(&entry.unwrap().path(), other)).sum(),
        Err(_) => fs::read_to_string(path).unwrap().lines().filter(|line| !line.is_empty()).count(),
    }
}

#[test]
fn the_trusted_lines_are_counted_truly() {
    let [page, readme] = ["docs/trust.md", "README.md"]
        .map(|page| fs::read_to_string(root().join(page)).unwrap().replace(',', ""));
    let part = |name: &str| {
        let path = root().join(name);
        let source = Some(path.join("src")).filter(|source| source.exists()).unwrap_or(path);
        let count = count_lines(&source, if name.ends_with("host") { "print" } else { "tests" });
        let row =
            page.lines().find(|line| line.starts_with('|') && line.contains(&format!("| `{name}`"))).unwrap();
        assert!(row.contains(&format!("| {count} |")), "{name} has {count} lines");
        count
    };
    let kernel = part("crates/trusted/kernel");
    assert!(kernel < 3000 && readme.contains(&format!("| {kernel} lines")));
    for name in ["host", "host/src/print", "machine", "native"] {
        part(&format!("crates/trusted/{name}"));
    }
    part("theory/machine.cap");
}
