//! The cache, odd files, and input that is out to exhaust the elaborator.

use std::fs;
use std::path::{Path, PathBuf};

use memproof_driver::{MAX_IMPORT_DEPTH, Options, Session};
use memproof_kernel::{Env, encode, with_big_stack};
use memproof_machine::WordSize;
use memproof_syntax::MAX_ITEMS;
use memproof_syntax::code::MAX_LINES;
use tempfile::tempdir;

const SOURCE: &str = "
def double(xs) = | [] => [] | x :: rest => 2 * x :: double(rest)
lemma first(xs): len(double(xs)) == len(xs) { induction xs }
lemma second(xs): sum(double(xs)) == 2 * sum(xs) { induction xs }
";

struct Run {
    status: u8,
    messages: String,
    names: Vec<String>,
    /// All that the kernel holds afterwards.
    declarations: Vec<u8>,
}

fn prove(path: &Path, cache: Option<&Path>) -> Run {
    with_big_stack(|| {
        let (env, cache) = (Env::new(), cache.map(Path::to_owned));
        let mut session = Session::new(&env, Options { word: WordSize::Bits64, cache, fresh: false });
        assert_eq!(session.prove_file(path).is_some(), session.status() == 0);
        let declarations = env.declarations();
        Run {
            status: session.status(),
            messages: session.reports.iter().map(|report| report.render(false)).collect(),
            names: declarations.iter().map(|it| env.text(it.name()).to_string()).collect(),
            declarations: encode(&env, &declarations),
        }
    })
}

fn shared_cache() -> Option<&'static Path> {
    Some(Path::new(env!("CARGO_TARGET_TMPDIR")))
}

fn prove_bytes(bytes: impl AsRef<[u8]>) -> Run {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("file.cap"), bytes).unwrap();
    prove(&folder.path().join("file.cap"), shared_cache())
}

fn cache_files(cache: &Path) -> Vec<PathBuf> {
    let within = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    within(cache.join("proofs")).flat_map(within).collect()
}

#[test]
fn declarations_are_the_same_whatever_the_cache_holds() {
    let folder = tempdir().unwrap();
    let (path, cache) = (folder.path().join("file.cap"), folder.path().join("cache"));
    fs::write(&path, SOURCE).unwrap();
    let cold = prove(&path, Some(&cache));
    assert_eq!(cold.status, 0, "{}", cold.messages);
    let same = |when: &str| assert!(prove(&path, Some(&cache)).declarations == cold.declarations, "{when}");

    let files = cache_files(&cache);
    let times = || Vec::from_iter(files.iter().map(|file| file.metadata().unwrap().modified().unwrap()));
    let before = times();
    same("warm");
    assert_eq!(times(), before, "a warm run searched for a proof");

    fs::write(&path, SOURCE.replace("2 * sum(xs)", "sum(xs) + sum(xs)")).unwrap();
    assert_eq!(prove(&path, Some(&cache)).status, 0);
    fs::write(&path, SOURCE).unwrap();
    same("after an edit");
    assert_eq!(times().iter().zip(&before).filter(|(a, b)| a != b).count(), 1, "an import was proved again");

    let contents: Vec<_> = files.iter().map(|file| fs::read(file).unwrap()).collect();
    for (index, file) in files.iter().enumerate() {
        let mut bytes = contents[index].clone();
        let middle = bytes.len() / 2;
        match index % 3 {
            0 => bytes[middle] ^= 1,
            1 => bytes.truncate(middle),
            _ => bytes = contents[index - 1].clone(),
        }
        fs::write(file, bytes).unwrap();
    }
    same("damaged");
}

#[test]
fn a_saved_proof_does_not_outlive_what_it_rests_on() {
    let folder = tempdir().unwrap();
    let (path, import) = (folder.path().join("file.cap"), folder.path().join("import.cap"));
    fs::write(&path, "import \"import.cap\"\nlemma small: size < 5").unwrap();
    for (size, status) in [(4, 0), (5, 1), (4, 0)] {
        fs::write(&import, format!("def size = {size}")).unwrap();
        assert_eq!(prove(&path, shared_cache()).status, status);
    }
}

#[test]
fn nothing_that_rests_on_a_failed_lemma_reaches_the_kernel() {
    let run = prove_bytes("lemma wrong: false\nlemma follows: 1 == 2 by wrong\nlemma apart(x): x < x + 1");
    assert_eq!((run.status, run.messages.matches("error").count()), (1, 1), "{}", run.messages);
    let declared = ["wrong", "follows", "apart"].map(|name| run.names.iter().any(|it| it == name));
    assert_eq!(declared, [false, false, true]);
}

#[test]
fn a_failed_import_neither_hides_later_failures_nor_proves_anything() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("file.cap");
    fs::write(folder.path().join("import.cap"), "lemma wrong: false").unwrap();
    for (more, errors) in [("", 1), ("lemma also_wrong: 3 == 4", 2)] {
        fs::write(&path, format!("import \"import.cap\"\nlemma follows: 1 == 2 by wrong\n{more}")).unwrap();
        let run = prove(&path, shared_cache());
        assert_eq!((run.status, run.messages.matches("error").count()), (1, errors), "{}", run.messages);
        assert!(!run.names.iter().any(|name| name == "follows"));
    }
}

#[test]
fn every_encoding_gives_the_same_declarations() {
    let windows = format!("# café\n{SOURCE}").replace('\n', "\r\n").replace(' ', "\t");
    let clean = prove_bytes(SOURCE).declarations;
    for bytes in [
        [b"\xef\xbb\xbf", windows.trim_end().as_bytes()].concat(),
        format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"# caf\xe9\n", SOURCE.as_bytes()].concat(),
    ] {
        assert!(prove_bytes(bytes).declarations == clean);
    }
}

#[test]
fn what_expands_without_bound_is_refused() {
    let repeat =
        |count, line: fn(usize, usize) -> String| String::from_iter((0..count).map(|i| line(i, i + 1)));
    for source in [
        "def p0(x: A) = Pair(x, x)\n".to_owned()
            + &repeat(40, |i, j| format!("def p{j}(x: A) = p{i}(p{i}(x))\n")),
        "type T0 A = A -> A\n".to_owned() + &repeat(40, |i, j| format!("type T{j} A = T{i} (T{i} A)\n")),
        "const c0 = fun x => x + x\n".to_owned()
            + &repeat(40, |i, j| format!("const c{j} = fun x => c{i}(c{i}(x))\n")),
        format!("def f(c0) = {} 0", repeat(40, |i, j| format!("let c{j} = fun x => c{i}(c{i}(x)) in "))),
        format!("data T = {}", repeat(900, |i, _| format!("| C{i}"))),
        format!("lemma l: true {{ {} }}", "show true ".repeat(50_000)),
        "const c0 = 3\n".to_owned() + &repeat(60, |i, j| format!("const c{j} = c{i} * c{i}\n")),
        "def p0(x): Assertion = emp\n".to_owned()
            + &repeat(60, |i, j| format!("def p{j}(x) = p{i}(x) ** p{i}(x)\n"))
            + "proc f requires p60(a0) { ret }",
        format!("proc f {{ {} l6000: ret }}", repeat(6000, |i, j| format!("l{i}: la t0, l{j}; jr t0\n"))),
        format!("proc f {} {{ ret }}", "requires emp ".repeat(20_000)),
        format!("proc f {{ {} }}", "nop\n".repeat(MAX_LINES + 1)),
        format!("tal {{ main: {{}}\n {} }}", "nop\n".repeat(MAX_LINES)),
        format!("def {} = 1", "a".repeat(1000)),
        "import list\n".repeat(MAX_ITEMS + 1),
        " ".repeat(memproof_syntax::MAX_SOURCE_BYTES + 1),
    ] {
        let run = prove_bytes(&source);
        assert!(run.status == 2 && run.messages.contains("limit"), "{}: {}", &source[..40], run.messages);
    }
    let errors = prove_bytes(repeat(MAX_ITEMS, |i, _| format!("def f{i} = g\n")));
    assert!(errors.messages.ends_with("the rest of the file was not read, after 200 errors"));
}

#[test]
fn a_function_may_have_many_parameters() {
    let names = Vec::from_iter((0..100).map(|i| format!("x{i}"))).join(", ");
    let run = prove_bytes(format!("def last({names}) = x99\nlemma l({names}): last({names}) == x99"));
    assert_eq!(run.status, 0, "{}", run.messages);
}

#[test]
fn a_long_chain_of_imports_is_refused() {
    let folder = tempdir().unwrap();
    for i in 0..=MAX_IMPORT_DEPTH {
        fs::write(folder.path().join(format!("{i}.cap")), format!("import \"{}.cap\"", i + 1)).unwrap();
    }
    let run = prove(&folder.path().join("0.cap"), shared_cache());
    assert!(run.status == 2 && run.messages.contains("limit"), "{}", run.messages);
}

#[test]
fn sources_with_their_names_shuffled_never_upset_the_kernel() {
    let mut seed = 1_u64;
    let mut below = |bound: usize| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as usize % bound
    };
    let sources =
        [include_str!("pass/steps.cap"), include_str!("pass/inductive.cap"), include_str!("pass/data.cap")];
    for source in sources.repeat(5) {
        let mut words: Vec<&str> = source.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
        let short: Vec<_> =
            (0..words.len()).filter(|&i| matches!(words[i].as_bytes(), [b'a'..=b'z', _])).collect();
        for _ in 0..10 {
            let (a, b) = (short[below(short.len())], short[below(short.len())]);
            if words[a][1..] == words[b][1..] {
                words.swap(a, b);
            }
        }
        let run = prove_bytes(words.concat());
        assert!(!run.messages.contains("the kernel refuses"), "{}", run.messages);
    }
}
