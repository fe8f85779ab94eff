//! `--suppressions` and `--write-suppressions`.

use crate::support::{Folder, MEMPROOF, holds};

const OLD_LIBRARY: &str = "
static char *grab(void) { return malloc(10); }
void codec_open(void) { grab()[10] = 1; }
void codec_reset(void) { grab()[10] = 1; }";

/// The same bugs, under other private functions, deeper than the default stack and through other calls of libc.
const NEW_LIBRARY: &str = r#"
static char *obtain(int depth) { return depth ? obtain(depth - 1) : strdup("012345678"); }
static void fill(char *to, size_t length) { memset(to, 1, length); }
void codec_open(void) { fill(obtain(20), 11); }
void codec_reset(void) { obtain(0)[10] = 1; }"#;

const PROGRAM: &str = "
void codec_open(void), codec_reset(void);
int main(int count, char **words) { codec_open(); if (count > 1) codec_reset(); return 7; }";

fn link_against(folder: &Folder, library: &str, source: &str, flags: &[&str]) {
    folder.build("codec.c", source, &[&["-shared", "-fPIC", "-o", library], flags].concat());
    folder.build("app.c", PROGRAM, &[&format!("./{library}"), "-o", "app"]);
}

#[test]
fn written_suppressions_outlast_an_upgrade_and_hide_nothing_new() {
    let folder = Folder::new();
    link_against(&folder, "libcodec.so.1.0", OLD_LIBRARY, &[]);
    folder.write("known.supp", "# Kept as it is.");
    let write = ["debug", "--write-suppressions", "known.supp", "./app"];
    holds(&folder.run(MEMPROOF, &write).stderr, &["added 2 suppressions to known.supp"]);
    let written = folder.read("known.supp");
    holds(
        &written,
        &["# Kept as it is.\n{", "memproof:definite-leak\n   lib:libcodec:codec_open\n   fun:main\n}"],
    );

    link_against(&folder, "libcodec-2.1.so", NEW_LIBRARY, &["-s"]);
    holds(&folder.run(MEMPROOF, &write).stderr, &["2 findings", "added 0 suppressions"]);
    assert_eq!(folder.read("known.supp"), written);

    let utf16 = format!("\u{feff}{}", written.replace('\n', "\r\n"));
    folder.write("known.supp", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let check = ["debug", "--suppressions", "known.supp", "--json", "out.json", "./app"];
    let quiet = folder.run(MEMPROOF, &check);
    assert_eq!((quiet.status, &*quiet.stderr), (Some(7), ""));
    holds(&folder.read("out.json"), &["\"suppressed\": 2"]);

    let other_bug = folder.run(MEMPROOF, &[&check[..], &["reset"]].concat());
    holds(&other_bug.stderr, &["heap-buffer-overflow", "codec_reset"]);
    assert_eq!(other_bug.status, Some(1));
}

#[test]
fn a_faulty_file_is_refused_and_left_alone() {
    let folder = Folder::new();
    let text = "{\n  name\n  Memcheck:Leak\n  main\n}\n";
    folder.write("bad.supp", text);
    for flag in ["--suppressions", "--write-suppressions"] {
        let run = folder.run(MEMPROOF, &["debug", flag, "bad.supp", "--", "echo", "ran"]);
        holds(&run.stderr, &["bad.supp:4: expected a frame"]);
        assert_eq!((run.status, &*run.stdout, &*folder.read("bad.supp")), (Some(2), "", text));
    }
}
