//! Flags, exit statuses, reports and refusals.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use memproof_report::{Ending, EventKind};

use crate::support::{Scratch, case, example, lines_in, memproof, text};

const TWO_BUGS: &str = r#"int main(void) {
    char *block = calloc(8, 1);
    for (int i = 8; i < 5000; i++) block[i] = -1;
    free(block);
    free(block);
    free(block + 1);
    for (int i = 0; i < 1000; i++) free(memset(malloc(i), 1, i));
    puts("survived");
    return 7;
}"#;

fn show(rule: &str) -> String {
    text(&memproof().args(["rules", "show", rule]).output().unwrap().stdout)
}

#[test]
fn the_report_explains_the_example() {
    let (scratch, source) = (Scratch::new(), example("shallow-copy.c"));
    let run = scratch.debug(&[], scratch.build(&source, "gcc -O0"));
    run.says(&[
        "double-free: 0x",
        "The block was allocated",
        "The block was freed",
        "to->colour = from->colour;",
    ]);
    let finding = &run.report().findings[0];
    assert_eq!(lines_in(&source, &finding.stack), [16, 26]);
    let events: Vec<_> =
        finding.events.iter().map(|event| (event.kind, lines_in(&source, &event.stack))).collect();
    assert_eq!(events, [(EventKind::Malloc, vec![23]), (EventKind::Free, vec![16, 25])]);
    let chains = finding
        .chains
        .iter()
        .map(|chain| (&*chain.name, lines_in(&source, chain.steps.iter().map(|it| &it.frame))));
    assert_eq!(chains.collect::<Vec<_>>(), [("r", vec![23, 10]), ("first", vec![23])]);
}

#[test]
fn frames_are_inlined_and_demangled_or_else_module_and_offset() {
    let scratch = Scratch::new();
    let source =
        "namespace ns { __attribute__((always_inline)) inline int peek(volatile int *p) { return *p; }
        __attribute__((noinline)) int outer(int *p) { return peek(p) + 1; } }
        int main(int n, char **) { int *volatile p = 0; return ns::outer(p) + n; }";
    let source = scratch.write("names.cpp", source);
    let run = scratch.debug(&[], scratch.build(&source, "clang -O2"));
    let frames = run.report().findings[0]
        .stack
        .iter()
        .map(|frame| (frame.function.as_deref().unwrap(), frame.inlined));
    assert_eq!(
        frames.collect::<Vec<_>>(),
        [("ns::peek(int volatile*)", true), ("ns::outer(int*)", false), ("main", false)]
    );

    let run = scratch.debug(&[], scratch.build(&source, "gcc -O2 -s"));
    let frame = &run.report().findings[0].stack[0];
    assert_eq!((&frame.file, frame.line, &frame.function), (&None, None, &None));
    run.says(&[&format!("at names+{:#x}", frame.offset.unwrap())]);
}

#[test]
fn streams_arguments_descriptors_and_status_pass_through() {
    let scratch = Scratch::new();
    let source = r#"int main(int count, char **words) {
        for (int c; (c = getchar()) != EOF;) putchar(c);
        fprintf(stderr, "%s|%s|%d", words[1], words[2], dup(0));
        return 42;
    }"#;
    let (program, input) = (scratch.program("echo", source), scratch.write("input", b"\xff\0 bytes"));
    let open = || std::fs::File::open(&input).unwrap();
    let native = Command::new(&program).args(["--json", "a b"]).stdin(open()).output().unwrap();
    let run = scratch.debug_with(&[], &program, |command| command.args(["--json", "a b"]).stdin(open()));
    assert_eq!((&run.output, &run.report().ending), (&native, &Ending::Exited { status: 42 }));
}

#[test]
fn the_first_finding_stops_the_program_and_keep_going_reports_each_once() {
    let scratch = Scratch::new();
    let program = scratch.program("bugs", TWO_BUGS);
    let run = scratch.debug(&[], &program);
    assert_eq!(
        (run.rules(), run.status(), &*run.output.stdout),
        (vec!["heap-buffer-overflow"], Some(1), &b""[..])
    );

    let run = scratch.debug(&["--keep-going", "--error-exitcode", "9"], &program);
    assert_eq!(run.rules(), ["heap-buffer-overflow", "double-free", "invalid-free", "double-free"]);
    assert_eq!((run.status(), &*text(&run.output.stdout)), (Some(9), "survived\n"));
    assert_eq!(scratch.debug(&["--error-exitcode", "0"], &program).status(), Some(0));
}

#[test]
fn rules_are_switched_by_name() {
    let scratch = Scratch::new();
    let program = scratch.program("bugs", TWO_BUGS);
    assert_eq!(scratch.debug(&["--disable", "heap-buffer-overflow"], &program).rules(), ["double-free"]);
    assert_eq!(
        scratch.debug(&["--no-default-rules", "--enable", "invalid-free"], &program).rules(),
        ["invalid-free"]
    );
    assert_eq!(scratch.debug(&["--no-default-rules"], &program).status(), Some(7));
    scratch
        .debug(&["--enable", "overflow"], &program)
        .refuses(&["no rule is called `overflow`", "heap-buffer-overflow"]);
    let list = text(&memproof().args(["rules", "list"]).output().unwrap().stdout);
    assert_eq!((list.matches("  on ").count(), list.matches("  off ").count()), (8, 2));
}

#[test]
fn a_rule_is_its_text_and_not_its_name() {
    let scratch = Scratch::new();
    let program = scratch.build(&case("bug_underflow.c"), "gcc -O0");
    let bundled = show("heap-buffer-overflow");
    scratch.write("edited.rules", bundled.replace("r < begin(r) or ", ""));
    assert!(
        scratch
            .debug(&["--rules", "edited.rules", "--disable", "definite-leak"], &program)
            .rules()
            .is_empty()
    );

    // As an editor on Windows would save it.
    let copy = bundled.replace("rule heap-buffer-overflow", "rule mine").replace('\n', "\r\n");
    scratch.write(
        "copy.rules",
        format!("\u{feff}{copy}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let copied = scratch.debug(&["--no-default-rules", "--rules", "copy.rules"], &program);
    let original = scratch.debug(&[], &program);
    let [copied, original] = [&copied, &original].map(|run| &run.report().findings[0]);
    assert_eq!((&*copied.rule, &copied.stack, &copied.chains), ("mine", &original.stack, &original.chains));
}

#[test]
fn the_collector_rules_catch_wrong_mark_bits() {
    let (scratch, rules) = (Scratch::new(), example("collector.rules"));
    for (flag, expected) in [
        ("-DCORRECT", None),
        ("-DSKIP_RIGHT", Some("unmarked-child")),
        ("-DKEEP_GARBAGE", Some("wrong-mark-bit")),
    ] {
        let program = scratch.build(&example("collector.c"), &format!("gcc -O0 {flag}"));
        let run =
            scratch.debug(&["--disable", "definite-leak", "--rules", rules.to_str().unwrap()], &program);
        assert_eq!(run.rules(), Vec::from_iter(expected), "{}", run.said);
    }
}

#[test]
fn a_function_that_never_appears_gets_a_warning() {
    let rules = example("transaction-leak.rules");
    let run = Scratch::new().debug(&["--rules", rules.to_str().unwrap()], "true");
    run.says(&["warning", "`handle_request`, which never appeared"]);
    assert_eq!(run.status(), Some(0));
}

#[test]
fn children_are_followed_through_exec_on_request() {
    let scratch = Scratch::new();
    scratch.program("bugs", TWO_BUGS);
    let shell = |options: &[&str], script| {
        let options = [options, &["--disable", "definite-leak"]].concat();
        scratch.debug_with(&options, "sh", |command| command.args(["-c", script]))
    };
    scratch.program("fine", "int main(void) { return 3; }");
    let run = shell(&[], "./fine; exec ./fine");
    run.says(&["replaced itself with ./fine", "--trace-children"]);
    assert_eq!((run.status(), run.report().unwatched.len()), (Some(3), 2));
    for script in ["./fine; ./bugs; true", "exec env ./bugs"] {
        let run = shell(&["--trace-children"], script);
        assert_eq!((run.rules(), run.status()), (vec!["heap-buffer-overflow"], Some(1)), "{}", run.said);
    }
}

#[test]
fn a_killed_program_still_gets_its_report() {
    let scratch = Scratch::new();
    for (source, signal, has_stack) in [
        ("abort();", 6, true),
        ("*(int *)0x7654321000 = 1;", 11, true),
        ("kill(getpid(), SIGKILL);", 9, false),
    ] {
        let program = scratch.program("dies", &format!("int main(void) {{\n{source}\n}}"));
        let run = scratch.debug(&[], &program);
        let Ending::Killed(killed) = &run.report().ending else { panic!("{}", run.said) };
        assert_eq!((run.output.status.signal(), killed.signal), (Some(signal), signal));
        assert!(!has_stack || lines_in(&scratch.path("dies.c"), &killed.stack) == [2], "{}", run.said);
        run.says(&["killed by SIG"]);
    }
}

#[test]
fn what_cannot_be_watched_is_refused_with_cause_and_cure() {
    let scratch = Scratch::new();
    scratch.debug(&[], "./absent").refuses(&["./absent does not exist", "check the path"]);
    scratch.debug(&[], "absent").refuses(&["no such program on the PATH"]);
    let source = scratch.write("empty.c", "int main(void) { return 0; }");
    scratch.debug(&[], &source).refuses(&["is not executable", "compile it"]);
    scratch
        .debug(&[], scratch.build(&source, "gcc -static"))
        .refuses(&["statically linked", "without -static"]);

    let bare = scratch
        .write("bare.c", r#"void _start(void) { __asm__("mov $231, %eax; xor %edi, %edi; syscall"); }"#);
    scratch.debug(&[], scratch.build(&bare, "gcc -m32 -nostdlib")).refuses(&["32-bit", "without -m32"]);
    let no_libc = scratch.build(&bare, "gcc -nostdlib -pie");
    scratch.debug(&[], no_libc).refuses(&["no allocator could be hooked", "link it with the C library"]);

    let wide = scratch.program("wide", r#"int main(void) { __asm__("vpxord %zmm0, %zmm0, %zmm0"); }"#);
    scratch.debug(&[], wide).refuses(&["AVX-512", "wide.c:1", "-march"]);

    scratch.write("broken.rules", "rule r \"m\"\n  at free(r)\n  when allocatd(r)\n");
    scratch
        .debug(&["--rules", "broken.rules"], "true")
        .refuses(&["broken.rules:3:8", "`allocatd` is neither defined"]);
}

#[test]
fn a_missing_or_mismatched_valgrind_is_named() {
    let scratch = Scratch::new();
    let run = || scratch.debug_with(&[], "/bin/true", |command| command.env("PATH", scratch.path("")));
    run().refuses(&["Valgrind is not on the PATH", "apt install valgrind"]);
    // Another thread's fork could hold a file that this process wrote open, and so keep it from running.
    let script = scratch.write("script", "#!/bin/sh\necho valgrind-3.1.4\n");
    assert!(Command::new("install").arg(script).arg(scratch.path("valgrind")).status().unwrap().success());
    run().refuses(&["is valgrind-3.1.4", "build memproof again"]);
}

#[test]
fn the_cache_survives_races_and_damage() {
    let (scratch, cache) = (Scratch::new(), "my cäche");
    let start = || scratch.command(&[], "true").env("MEMPROOF_CACHE", scratch.path(cache)).spawn().unwrap();
    let racers: Vec<_> = (0..3).map(|_| start()).collect();
    assert!(racers.into_iter().all(|mut racer| racer.wait().unwrap().success()));
    let files: Vec<_> =
        std::fs::read_dir(scratch.path(cache)).unwrap().map(|entry| entry.unwrap().path()).collect();
    let [engine] = &files[..] else { panic!("{files:?}") };
    let intact = std::fs::read(engine).unwrap();
    let mut stale = intact.clone();
    stale[intact.len() / 2] ^= 1;
    for (contents, mode) in [(&intact[..1000], 0o700), (&stale[..], 0o700), (&intact[..], 0o600)] {
        std::fs::write(engine, contents).unwrap();
        std::fs::set_permissions(engine, std::fs::Permissions::from_mode(mode)).unwrap();
        assert!(start().wait().unwrap().success() && std::fs::read(engine).unwrap() == intact);
    }
}

#[test]
fn the_engine_finds_a_place_without_a_home() {
    let scratch = Scratch::new();
    let program = scratch.program("bugs", TWO_BUGS);
    for home in [None, Some("/proc"), Some("/dev/null"), Some("")] {
        let folder = Scratch::new();
        let run = scratch.debug_with(&[], &program, |command| {
            command.env_remove("MEMPROOF_CACHE").env_remove("XDG_CACHE_HOME").env_remove("HOME");
            command.envs(home.map(|home| ("HOME", home))).env("TMPDIR", folder.path(""))
        });
        assert_eq!((run.rules(), folder.list("").len()), (vec!["heap-buffer-overflow"], 1), "{home:?}");
    }
}

#[test]
fn an_output_never_replaces_an_input_or_another_output() {
    let scratch = Scratch::new();
    let (program, rules) = (scratch.program("bugs", TWO_BUGS), scratch.write("my.rules", "# mine"));
    let before = std::fs::read(&program).unwrap();
    for options in [
        "--html bugs",
        "--rules my.rules --sarif ./my.rules",
        "--html out --sarif out",
        "--html my.rules --suppressions my.rules",
    ] {
        let options: Vec<_> = options.split(' ').collect();
        scratch.debug(&options, &program).refuses(&["is already an input or an output"]);
    }
    scratch.debug(&["--html", "/proc/page"], &program).refuses(&["no file can be made in its folder"]);
    assert!(std::fs::read(&program).unwrap() == before && std::fs::read(rules).unwrap() == b"# mine");
}

#[test]
fn the_quarantine_keeps_a_freed_address_for_as_long_as_asked() {
    let scratch = Scratch::new();
    let source = "int main(void) {
        static char *kept[20000];
        char *first = calloc(1000, 1);
        unsigned long hidden = (unsigned long)first * 3;
        free(first);
        for (int i = 0; i < 19000; i++) kept[i] = malloc(1000);
        for (int i = 0; i < 19000; i++) free(kept[i]);
        for (int i = 0; i < 20000; i++) kept[i] = calloc(1000, 1);
        return *(char *)(hidden / 3);
    }";
    let program = scratch.program("late", source);
    assert_eq!(scratch.debug(&[], &program).rules(), ["use-after-free"]);
    assert_eq!(scratch.debug(&["--quarantine", "18000000"], &program).status(), Some(0));
}

#[test]
fn a_rule_names_templates_and_destructors_plainly() {
    let scratch = Scratch::new();
    let source = "namespace ns { template <class T> T *same(T *it) { return it; }
        template <class T> struct Box { void put(T) {} ~Box() {} }; }
        int main(int count, char **) { ns::Box<unsigned long>().put(*ns::same(&count)); }";
    let rule = |name: &str| format!("rule {} \"\" at call ns::{name}()\n", name.replace([':', '~'], ""));
    scratch.write("names.rules", ["same", "Box::put", "Box::~Box"].map(rule).concat());
    let program = scratch.build(&scratch.write("names.cpp", source), "gcc -O0");
    let run = scratch.debug(&["--keep-going", "--rules", "names.rules"], program);
    assert_eq!(run.rules(), ["same", "Boxput", "BoxBox"], "{}", run.said);
}
