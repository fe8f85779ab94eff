//! Fuzz targets for the two source languages, run like those in `fuzz`.

use std::fs;
use std::path::{Path, PathBuf};

use memproof_driver::{Options, Session};
use memproof_kernel::Env;
use memproof_machine::WordSize;
use memproof_rules::{RuleSet, Source};

use crate::fuzz::fuzz;
use crate::mutate::Random;

fn texts(folders: &[&str], prefix: &str, extension: &str) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let entries = folders.iter().flat_map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let is_wanted = |path: &PathBuf| {
        path.extension().is_some_and(|it| it == extension)
            && path.file_name().unwrap().to_string_lossy().starts_with(prefix)
    };
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(is_wanted).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect()
}

/// Replaces, drops or repeats a few words or lines. What is put in comes from the same text, and most often
/// is of the same kind, so that many mutants get past the parser.
fn reworded(random: &mut Random, text: &str) -> String {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut pieces: Vec<&str> = match random.below(3) {
        0 => text.split_inclusive('\n').collect(),
        _ => {
            let bounds = text.match_indices(|c| !is_word(c)).flat_map(|(at, it)| [at, at + it.len()]);
            let bounds: Vec<_> = [0].into_iter().chain(bounds).chain([text.len()]).collect();
            bounds.windows(2).map(|pair| &text[pair[0]..pair[1]]).filter(|piece| !piece.is_empty()).collect()
        }
    };
    for _ in 0..=random.below(3) {
        let solid: Vec<_> = (0..pieces.len()).filter(|&at| !pieces[at].trim().is_empty()).collect();
        let at = random.pick(&solid);
        let kind = |piece: &str| piece.chars().next().map(|first| (is_word(first), first.is_numeric()));
        let alike: Vec<_> =
            solid.iter().map(|&at| pieces[at]).filter(|&piece| kind(piece) == kind(pieces[at])).collect();
        match random.below(6) {
            0 => drop(pieces.remove(at)),
            1 => pieces.insert(at, random.pick(&alike)),
            2 => pieces[at] = random.pick(&["0", "-1", "_", "18446744073709551615", "zero", "sp", "ra"]),
            _ => pieces[at] = random.pick(&alike),
        }
    }
    pieces.concat()
}

fn garbled(random: &mut Random, texts: &[String]) -> String {
    let text = &texts[random.below(texts.len())];
    if random.below(2) == 0 {
        return reworded(random, text);
    }
    let mut bytes = text.clone().into_bytes();
    random.damage(&mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}

#[test]
fn the_cap_parser() {
    let texts = texts(&["theory", "library", "examples"], "", "cap");
    fuzz("the .cap parser", 5, |random| {
        let is_accepted = |_: &usize| {
            let text = garbled(random, &texts);
            let errors = memproof_syntax::parse(&text).err().unwrap_or_default();
            assert!(errors.iter().all(|error| text.get(error.span.range()).is_some()), "{errors:?}");
            errors.is_empty()
        };
        [100, (0..100).filter(is_accepted).count()]
    });
}

#[test]
fn the_rule_parser() {
    let texts = texts(&["rules/default", "rules/optional", "examples/debug"], "", "rules");
    fuzz("the rule parser", 10, |random| {
        let is_accepted = |_: &usize| {
            let error =
                RuleSet::compile(&[Source { name: "mutant".into(), text: garbled(random, &texts) }]).err();
            assert!(
                error.iter().all(|error| error.source.text.get(error.span.clone()).is_some()),
                "{error:?}"
            );
            error.is_none()
        };
        [100, (0..100).filter(is_accepted).count()]
    });
}

/// The prover may fail on a mutant, but it may not panic, nor offer the kernel a wrong proof.
#[test]
fn the_prover() {
    let texts = texts(&["crates/prover/driver/tests/pass"], "code_", "cap");
    fuzz("the prover", 6, |random| {
        let (env, folder) = (Env::new(), tempfile::tempdir().unwrap());
        let cache = Some(PathBuf::from(concat!(env!("CARGO_TARGET_TMPDIR"), "/cache")));
        let mut session = Session::new(&env, Options { word: WordSize::Bits64, cache, fresh: true });
        let (path, text) = (folder.path().join("mutant.cap"), random.pick(&texts));
        let text = reworded(random, &text);
        fs::write(&path, &text).unwrap();
        let package = session.prove_file(&path).map(|unit| session.package(&unit));
        for report in session
            .reports
            .iter()
            .map(|report| report.render(false))
            .chain(package.clone().and_then(Result::err))
        {
            assert!(!report.contains("kernel refuses"), "{report}\n{text}");
        }
        if let Some(Ok(bytes)) = &package {
            memproof_host::check(bytes, None).unwrap();
        }
        [1, usize::from(package.is_some())]
    });
}
