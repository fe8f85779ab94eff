//! Debian's own programs do real work, print what they print natively, and get no report.

use std::process::Command;

use crate::support::{EVALUATORS, Scratch};

/// `setup` is a shell script that prepares the folder.
fn runs_clean(setup: &str, words: &[&str]) {
    let scratch = Scratch::new();
    let prepare = |command: &mut Command| {
        command.current_dir(scratch.path("")).env("HOME", scratch.path("")).env("PYTHONMALLOC", "malloc");
        command.env("PATH", "/usr/bin:/bin").env("LC_ALL", "C.UTF-8");
    };
    let mut commands = [Command::new("sh"), Command::new(words[0])];
    commands.iter_mut().for_each(prepare);
    assert!(commands[0].args(["-ec", setup]).status().unwrap().success());
    let native = commands[1].args(&words[1..]).output().unwrap();
    assert!(!native.stdout.is_empty(), "{native:?}");
    for evaluator in EVALUATORS {
        let mut command = scratch.command(&[&["--disable", "definite-leak"], evaluator].concat(), words[0]);
        prepare(command.args(&words[1..]));
        command.env("PATH", format!("/usr/bin:/bin:{}", std::env::var("PATH").unwrap()));
        let run = scratch.finish(&mut command);
        assert!(run.rules().is_empty() && run.output == native, "{}", run.said);
    }
}

#[test]
fn sqlite3() {
    let sql = "create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < 500)
        select i, printf('%x', i * i) s from n; create index x on t(s); select count(*), max(s), avg(i) from t where s like '1%';";
    runs_clean("", &["sqlite3", ":memory:", sql]);
}

#[test]
fn python3() {
    let script = "import json, re, zlib
words = {str(n * n): [n, n / 7] for n in range(2000)}
print(zlib.crc32(json.dumps(words).encode()), sorted(re.findall(r'9+1', ' '.join(words)))[-3:], 7 ** 300)";
    runs_clean("", &["python3", "-c", script]);
}

#[test]
fn bc() {
    runs_clean("echo 'scale = 80; 4 * a(1); e(2); quit' | tr ';' '\n' > pi", &["bc", "-lq", "pi"]);
}

#[test]
fn tidy() {
    runs_clean(
        "seq 60 | sed 's|.*|<p><font color=\"green\"<?font>é & <b><i>x</b><td>|' > page",
        &["tidy", "page"],
    );
}

#[test]
fn gzip() {
    runs_clean("seq 10000 > numbers", &["gzip", "-9c", "numbers"]);
}

#[test]
fn a_checksum_that_reads_whole_vectors() {
    let script = "import lzma; print([len(lzma.compress(bytes(range(n)), preset=0)) for n in range(20, 40)])";
    runs_clean("", &["python3", "-c", script]);
}

#[test]
fn tar() {
    runs_clean("mkdir -p d/e; seq 999 > d/e/f; ln -s e d/l", &["tar", "-c", "--sort=name", "d"]);
}

#[test]
fn git() {
    let setup = "git init -q .; for n in 50 70; do seq $n > f; git add f; git -c user.name=n -c user.email=e commit -qm $n; done";
    runs_clean(setup, &["git", "log", "-p", "--stat", "-G", "6[0-9]"]);
}

#[test]
fn bash() {
    let script =
        "declare -A seen; for i in {8..12}; do seen[$((i % 7))]+=$(echo é$i); done; [[ ${seen[3]} =~ (é1.) ]]
        printf '%s\n' \"${seen[@]^^}\" ${BASH_REMATCH[1]} | sort";
    runs_clean("", &["bash", "-c", script]);
}

#[test]
fn perl() {
    runs_clean(
        "",
        &["perl", "-e", "my %h = map { $_ => $_ ** .5 } 1 .. 500; print join ',', grep /^4.$/, sort keys %h"],
    );
}

#[test]
fn sort() {
    runs_clean("seq 3000 > lines", &["sort", "lines"]);
}

#[test]
fn grep_with_generated_code() {
    runs_clean("seq 3000 > lines", &["grep", "-P", r"^1\d+7$", "lines"]);
}
