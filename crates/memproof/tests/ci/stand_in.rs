//! `memproof-valgrind`, against the real CTest and the real Memcheck.

use std::io::Read;
use std::net::TcpListener;
use std::os::unix::process::ExitStatusExt;

use crate::support::{Folder, STAND_IN, finish, holds};

/// One error of each kind.
const EVERYTHING: &str = r#"
void *volatile kept;
void leak() { kept = new long[200]; kept = malloc(3); }
int main() {
    char *bytes = (char *)malloc(8);
    bytes[8] = 1;
    free(bytes);
    volatile char byte = bytes[0];
    free(bytes);
    int *numbers = new int[2];
    if (numbers[0]) byte = 1;
    byte = "ab"[numbers[1] & 1];
    write(fileno(fopen("/dev/null", "w")), numbers, 1);
    delete numbers;
    leak();
    return 3;
}"#;

const LEAKY: &str =
    "int main(int count, char **words) { strdup(*words); if (count > 1) *(int *)0 = 1; return 3; }";

fn built(file: &str, source: &str) -> Folder {
    let folder = Folder::new();
    folder.build(file, source, &["-o", "app"]);
    folder
}

#[test]
fn ctest_counts_each_defect() {
    let folder = built("app.cpp", EVERYTHING);
    folder.build("clean.c", "int main(void) { puts(\"fine\"); return 0; }", &["-o", "clean"]);
    folder.write(
        "CMakeLists.txt",
        r#"cmake_minimum_required(VERSION 3.20)
        project(sample NONE)
        include(CTest)
        add_test(NAME buggy COMMAND "${CMAKE_SOURCE_DIR}/app")
        set_tests_properties(buggy PROPERTIES WILL_FAIL TRUE)
        add_test(NAME clean COMMAND "${CMAKE_SOURCE_DIR}/clean")"#,
    );
    folder.succeed("cmake", &["-B", "build", &format!("-DMEMORYCHECK_COMMAND={STAND_IN}")]);
    let run = finish(folder.command("ctest", &["-T", "memcheck"]).current_dir(folder.path("build")));
    let said = run.stdout + &run.stderr;
    let counts = said.split("Memory checking results:").nth(1).expect(&said);
    let mut counts: Vec<_> = counts.lines().filter(|line| line.contains(" - ")).collect();
    counts.sort();
    let expected = [
        "FIM - 1",
        "IPW - 1",
        "Memory Leak - 1",
        "Mismatched deallocation - 1",
        "Potential Memory Leak - 2",
        "Uninitialized Memory Conditional - 1",
        "Uninitialized Memory Read - 3",
    ];
    assert_eq!(counts, expected, "{said}");
    assert_eq!(said.matches("Defects: ").count(), 1, "{said}");
    holds(&said, &["100% tests passed", "Defects: 10"]);
}

/// The lines of a log that head an error or a summary, or belong to the leak summary.
fn headlines(log: &str) -> Vec<&str> {
    let lines = log.lines().filter_map(|line| Some(line.strip_prefix("==")?.split_once("== ")?.1));
    let is_wanted = |line: &&str| {
        line.starts_with(char::is_alphanumeric)
            || line.contains(" bytes in ")
            || line.contains("was created by")
    };
    let after_preamble = lines.skip_while(|line| !line.starts_with("Command: "));
    after_preamble.filter(is_wanted).filter(|line| !line.starts_with("For lists of")).collect()
}

#[test]
fn the_log_has_memcheck_s_words_and_each_reads_the_other_s_suppressions() {
    let folder = built("app.cpp", EVERYTHING);
    let flags = ["--tool=memcheck", "--leak-check=full", "--show-reachable=yes", "--track-origins=yes"];
    let run =
        |tool, more: &[&str]| folder.run(tool, &[&flags, more, &["--error-exitcode=9", "./app"]].concat());
    let [theirs, ours] = ["valgrind", STAND_IN].map(|tool| run(tool, &["--gen-suppressions=all"]));
    assert_eq!(headlines(&ours.stderr), headlines(&theirs.stderr), "{}", ours.stderr);
    assert_eq!([ours.status, theirs.status], [Some(9); 2]);
    holds(
        &ours.stderr,
        &["0 bytes after a block of size 8 alloc'd", ": main (app.cpp:6)", "How `r` got there"],
    );

    for (log, reader) in [(&theirs.stderr, STAND_IN), (&ours.stderr, "valgrind"), (&ours.stderr, STAND_IN)] {
        let entries: Vec<_> = log.lines().filter(|line| !line.starts_with("==")).collect();
        let own_entry = "\n{\nours\nmemproof:none\nlib:libc:puts\n}\n";
        folder.write("all.supp", entries.join("\n") + own_entry);
        let quiet = run(reader, &["-q", "--suppressions=all.supp"]);
        assert_eq!((quiet.status, &*quiet.stderr), (Some(3), ""), "{reader}");
    }
}

#[test]
fn lost_structures_have_the_roots_that_memcheck_finds() {
    let source = "
        void **node(size_t size, void *next) { void **made = calloc(1, size); *made = next; return made; }
        void lose(void) {
            void **list = 0;
            for (int count = 0; count < 3; count++) list = node(16, list);
            void **ring = node(100, 0);
            *ring = node(200, ring);
            node(1000, node(2000, 0));
        }
        int main(void) { lose(); return 0; }";
    let folder = built("app.c", source);
    let flags = ["--leak-check=full", "--show-leak-kinds=all", "./app"];
    let [theirs, ours] = ["valgrind", STAND_IN].map(|tool| folder.run(tool, &flags).stderr);
    holds(
        &ours,
        &["48 (16 direct, 32 indirect) bytes in 1 blocks", "indirectly lost: 2,232 bytes in 4 blocks"],
    );
    assert_eq!(headlines(&ours), headlines(&theirs));
}

#[test]
fn blocks_are_possibly_lost_as_memcheck_has_them() {
    let source = "
        struct A { virtual ~A() {} }; struct B { virtual ~B() {} }; struct Both : A, B {};
        struct Counted { ~Counted() {} int field; };
        char *inside, *twice[2]; B *base; Counted *array;
        void keep() {
            char **holder = (char **)calloc(1, 100);
            *holder = (char *)malloc(200);
            inside = (char *)holder + 9;
            twice[0] = (twice[1] = (char *)malloc(300)) + 1;
            base = new Both;
            array = new Counted[9];
        }
        int main() { keep(); }";
    let folder = built("app.cpp", source);
    for flags in ["--leak-check=full", "--leak-check=summary", "--leak-check=full --show-leak-kinds=all"] {
        let flags: Vec<_> = flags.split(' ').chain(["--error-exitcode=9", "./app"]).collect();
        let [theirs, ours] = ["valgrind", STAND_IN].map(|tool| folder.run(tool, &flags));
        holds(
            &ours.stderr,
            &["possibly lost: 300 bytes in 2 blocks", "still reachable: 360 bytes in 3 blocks"],
        );
        let records =
            |log| headlines(log).into_iter().filter(|line| line.contains("loss record")).collect::<Vec<_>>();
        assert_eq!((records(&ours.stderr), ours.status), (records(&theirs.stderr), theirs.status));
    }
}

#[test]
fn a_silent_child_does_not_hide_the_same_error_in_its_parent() {
    let folder = built("app.c", "int main(void) { if (fork()) wait(0); else free(main);\n free(stdin); }");
    for (answer, errors) in [("yes", 1), ("no", 2)] {
        let run = folder.run(STAND_IN, &[&format!("--child-silent-after-fork={answer}"), "./app"]);
        holds(&run.stderr, &[&format!("ERROR SUMMARY: {errors} errors")]);
    }
}

#[test]
fn xml_streams_to_a_socket_as_qt_creator_asks() {
    let folder = built("app.cpp", EVERYTHING);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let socket = format!("--xml-socket={}", listener.local_addr().unwrap());
    let flags = "--child-silent-after-fork=yes --xml=yes --tool=memcheck --gen-suppressions=all --track-origins=yes \
        --leak-check=summary --num-callers=25 --smc-check=stack ./app";
    let arguments: Vec<_> = [&*socket].into_iter().chain(flags.split(' ')).collect();
    let mut child = folder.command(STAND_IN, &arguments).spawn().unwrap();
    let reader = std::thread::spawn(move || {
        let mut xml = Vec::new();
        listener.accept().unwrap().0.read_to_end(&mut xml).map(|_| xml).unwrap()
    });
    assert_eq!(child.wait().unwrap().code(), Some(3));
    folder.write("out.xml", reader.join().unwrap());
    let kinds = "InvalidWrite InvalidRead InvalidFree UninitCondition UninitValue SyscallParam MismatchedFree \
        Leak_DefinitelyLost";
    for (expression, value) in [
        ("/valgrindoutput/protocolversion/text()", "4"),
        ("//protocoltool/text()", "memcheck"),
        ("//status/state/text()", "RUNNING FINISHED"),
        ("//error/kind/text()", kinds),
        ("//error[1]/stack[1]/frame/*[self::fn or self::file or self::line]/text()", "main app.cpp 6"),
        ("//xwhat/*[not(self::text)]/text()", "1600 1"),
        ("//error[8]/suppression/sframe/fun/text()", "_Znam* _Z4leakv main"),
        ("count(//errorcounts/pair[unique = //error/unique])", "7"),
    ] {
        assert_eq!(folder.xpath("out.xml", expression).replace('\n', " "), value, "{expression}");
    }
}

#[test]
fn the_exit_status_follows_valgrind_s_convention() {
    let folder = built("app.c", LEAKY);
    for (arguments, status) in [
        ("--leak-check=full ./app", 3),
        ("--error-exitcode=9 ./app", 3),
        ("--error-exitcode=9 --leak-check=yes -- ./app", 9),
        ("--error-exitcode=9 --leak-check=full --errors-for-leak-kinds=none ./app", 3),
        ("--error-exitcode=9 --exit-on-first-error=yes ./app crash", 9),
        ("./absent", 127),
        ("./app.c", 126),
    ] {
        let run = folder.run(STAND_IN, &arguments.split(' ').collect::<Vec<_>>());
        assert_eq!(run.status, Some(status), "{arguments}: {}", run.stderr);
    }
    let crash = folder.run(STAND_IN, &["--error-exitcode=9", "./app", "crash"]);
    holds(&crash.stderr, &["Invalid write of size 4", "default action of signal 11 (SIGSEGV)"]);
    assert_eq!(crash.output.status.signal(), Some(11));
}

#[test]
fn wrong_flags_are_named_and_nothing_runs() {
    let folder = Folder::new();
    for (flags, words) in [
        ("--leak-chek=full", "--leak-chek=full: unknown option"),
        ("--leak-check=most", "expected no or summary"),
        ("--num-callers=0", "1 to 500"),
        ("--tool=helgrind", "only memcheck"),
        ("--xml=yes", "needs --xml-file"),
        ("--xml=yes --xml-file=absent/out", "absent/out"),
        ("--log-file=absent/out", "absent/out"),
        ("--log-file=%q{NO_SUCH_VARIABLE}", "NO_SUCH_VARIABLE is not set"),
        ("--suppressions=absent", "cannot read absent"),
    ] {
        let run = folder.run(STAND_IN, &flags.split(' ').chain(["echo", "ran"]).collect::<Vec<_>>());
        holds(&run.stderr, &[words]);
        assert_eq!((run.status, &*run.stdout), (Some(1), ""), "{flags}");
    }
}

#[test]
fn it_works_under_the_name_valgrind_and_follows_children_on_request() {
    let folder = built("app.c", LEAKY);
    std::fs::create_dir(folder.path("bin")).unwrap();
    std::os::unix::fs::symlink(STAND_IN, folder.path("bin/valgrind")).unwrap();
    let path = format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap());
    for (answer, errors) in [("no", 0), ("yes", 1)] {
        let flag = format!("--trace-children={answer}");
        let mut command =
            folder.command("valgrind", &[&flag, "--num-callers=1", "sh", "-c", "./app; exit 4"]);
        command.env("PATH", &path).env("TAG", "tag");
        let child =
            command.env("VALGRIND_OPTS", "--leak-check=full --log-file=%q{TAG}%%.%p").spawn().unwrap();
        let name = format!("tag%.{}", child.id());
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(4));
        let log = folder.read(&name);
        holds(&log, &["standing in for Memcheck", &format!("ERROR SUMMARY: {errors} errors")]);
        assert!(!log.contains("   by 0x"), "{log}");
    }
}

#[test]
fn a_clean_program_frees_all_blocks() {
    let folder = built("app.cpp", "int main() { puts(\"fine\"); delete new int; }");
    let run = folder.run(STAND_IN, &["./app"]);
    holds(&run.stderr, &["All heap blocks were freed -- no leaks are possible", "ERROR SUMMARY: 0 errors"]);
    assert_eq!((run.status, &*run.stdout), (Some(0), "fine\n"));
}

#[test]
fn the_suppression_files_that_come_with_valgrind_load() {
    let files = [
        "/usr/libexec/valgrind/default.supp",
        "/usr/lib/valgrind/python3.supp",
        "/usr/lib/valgrind/ncurses.supp",
    ];
    let flags = files.map(|file| format!("--suppressions={file}"));
    let arguments: Vec<_> = flags.iter().map(String::as_str).chain(["-q", "echo", "ran"]).collect();
    assert_eq!(Folder::new().succeed(STAND_IN, &arguments), "ran\n");
}
