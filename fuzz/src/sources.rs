//! The targets whose input is source text.

use std::fs;
use std::path::{Path, PathBuf};

use memproof_calculus::Program;
use memproof_driver::{Options, Session};
use memproof_kernel::{Env, with_big_stack};
use memproof_machine::WordSize;
use memproof_rules::{Plan, RuleSet, Source};

use crate::mutate::{damaged, reworded};
use crate::{Random, Target};

pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn texts(folders: &[&str], extension: &str) -> Vec<Vec<u8>> {
    let entries = folders.iter().flat_map(|folder| fs::read_dir(checkout().join(folder)).unwrap());
    let is_wanted = |path: &PathBuf| path.extension().is_some_and(|it| it == extension);
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(is_wanted).collect();
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}

fn garbled(random: &mut Random, text: &[u8]) -> Vec<u8> {
    random.pick(&[damaged, reworded])(random, text)
}

const PROVED: &str = "crates/prover/driver/tests/pass";

/// An error points into the text.
pub const CAP_PARSER: Target = Target {
    name: "cap_parser",
    seeds: || texts(&["theory", "library", "examples", PROVED], "cap"),
    mutate: garbled,
    run: |input| {
        let Ok(text) = memproof_files::decode_text(input) else { return false };
        let errors = with_big_stack(|| memproof_syntax::parse(&text).err().unwrap_or_default());
        assert!(errors.iter().all(|error| text.get(error.span.range()).is_some()), "{errors:?}");
        errors.is_empty()
    },
};

/// An error points into the text, and rules that compile can be planned.
pub const RULE_PARSER: Target = Target {
    name: "rule_parser",
    seeds: || {
        texts(
            &[
                "rules",
                "rules/default",
                "rules/optional",
                "examples/debug",
                "crates/memproof/tests/version-1",
            ],
            "rules",
        )
    },
    mutate: garbled,
    run: |input| {
        let Ok(text) = memproof_files::decode_text(input) else { return false };
        let rules = RuleSet::compile(&[Source { name: "mutant".into(), text }]);
        if let Err(error) = &rules {
            assert!(error.source.text.get(error.span.clone()).is_some(), "{error:?}");
        }
        rules.map(|rules| Plan::new(&rules)).is_ok()
    },
};

/// An error points into the text, and a program reads back as it is printed.
pub const CALCULUS_PARSER: Target = Target {
    name: "calculus_parser",
    seeds: || texts(&["examples/calculus", "crates/memproof/tests/version-1"], "calc"),
    mutate: garbled,
    run: |input| {
        let Ok(text) = memproof_files::decode_text(input) else { return false };
        let printed = text.parse::<Program>().map(|program| program.to_string());
        match &printed {
            Ok(printed) => assert_eq!(&printed.parse::<Program>().unwrap().to_string(), printed),
            Err(error) => assert!(text.get(error.span.clone()).is_some(), "{error:?}"),
        }
        printed.is_ok()
    },
};

/// The prover may fail, but it may not offer the kernel a wrong proof, and a host accepts what it packages.
pub const PROVER: Target = Target {
    name: "prover",
    seeds: || texts(&[PROVED], "cap"),
    mutate: reworded,
    run: |input| {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("mutant.cap");
        fs::write(&path, input).unwrap();
        let outcome = prove(&path);
        match &outcome {
            Ok(package) => drop(memproof_host::check(package, None).unwrap()),
            Err(reports) => assert!(!reports.contains("kernel refuses"), "{reports}"),
        }
        outcome.is_ok()
    },
};

/// The package of a source, or the reports on it.
pub fn prove(source: &Path) -> Result<Vec<u8>, String> {
    with_big_stack(|| {
        let (env, cache) = (Env::new(), Some(checkout().join("target/tmp/cache")));
        let mut session = Session::new(&env, Options { word: WordSize::Bits64, cache, fresh: true });
        match session.prove_file(source) {
            Some(unit) => session.package(&unit),
            None => Err(session.reports.iter().map(|report| report.render(false)).collect()),
        }
    })
}
