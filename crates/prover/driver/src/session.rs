//! Loads modules into one environment, each after its imports.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use memproof_elab::{Entailment, Interface, Module, Settings};
use memproof_host::Policy;
use memproof_kernel::Env;
use memproof_logic::work::{self, Exceeded};
use memproof_machine::WordSize;
use memproof_syntax::ast::{Import, Item};
use memproof_syntax::code::RoutineKind;
use memproof_syntax::{Diagnostic, Span, Verdict, parse};
use memproof_vcgen::{Code, link, prove_entailment};

use crate::cache::{Entry, hash};
use crate::source::{Finder, Identity};
use crate::{Report, Source};

pub const MAX_IMPORT_DEPTH: usize = 100;

/// What a user's file sees without an import. A bundled module without code sees only the first.
const STANDARD: &[&str] = &["machine", "int", "list", "set", "map", "separation", "access", "memory"];
/// What the proofs of code rest on, beyond that.
const PROGRAM_LOGIC: &[&str] = &["bits", "registers", "scap"];

#[derive(Clone)]
pub struct Options {
    pub word: WordSize,
    /// The folder in which proofs are kept between runs, if they are.
    pub cache: Option<PathBuf>,
    /// Search again for the proofs of the file itself. Those of its imports may still come from the cache.
    pub fresh: bool,
}

/// A module with all its proofs in the environment.
pub struct Unit {
    pub source: Rc<Source>,
    pub interface: Rc<Interface>,
    pub imports: Vec<Rc<Unit>>,
    pub lemmas: usize,
    /// Where its own declarations lie among those of the environment.
    pub declarations: Range<usize>,
    pub code: Code,
    /// Of its source and that of all its imports.
    hash: u64,
}

type Progress<'e> = Box<dyn Fn(&Source, &str) + 'e>;

pub struct Session<'e> {
    env: &'e Env,
    options: Options,
    progress: Progress<'e>,
    finder: Finder,
    /// `None` for a module that nothing can import.
    loaded: HashMap<Identity, Option<Rc<Unit>>>,
    /// The modules whose imports are being loaded, outermost first.
    open: Vec<Rc<Source>>,
    /// Why something failed.
    pub reports: Vec<Report>,
}

impl<'e> Session<'e> {
    /// `env` must be new.
    pub fn new(env: &'e Env, options: Options) -> Self {
        memproof_elab::install(env);
        let (finder, loaded, open, reports) = Default::default();
        Self { env, options, progress: Box::new(|_, _| {}), finder, loaded, open, reports }
    }

    /// `progress` hears the name of each item before work on it starts.
    pub fn on_progress(&mut self, progress: impl Fn(&Source, &str) + 'e) {
        self.progress = Box::new(progress);
    }

    /// The exit status that the reports call for.
    pub fn status(&self) -> u8 {
        self.reports.iter().map(Report::status).max().unwrap_or(0)
    }

    pub fn prove_file(&mut self, path: &Path) -> Option<Rc<Unit>> {
        self.finder = Finder::for_root(path);
        self.load_or_report(self.finder.file(path), None).filter(|_| self.reports.is_empty())
    }

    /// For a file that has been read already. A pipe cannot be read twice.
    pub fn prove_text(&mut self, path: &Path, text: String) -> Option<Rc<Unit>> {
        self.finder = Finder::for_root(path);
        self.load_or_report(Ok(self.finder.text(path, text)), None).filter(|_| self.reports.is_empty())
    }

    pub fn prove_bundled(&mut self, name: &str) -> Option<Rc<Unit>> {
        self.load_or_report(self.finder.bundled(name), None).filter(|_| self.reports.is_empty())
    }

    /// The users' files that have been read.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.loaded.keys().filter_map(|it| if let Identity::File(path) = it { Some(path) } else { None })
    }

    /// The package of a proved file's procedures.
    pub fn package(&self, unit: &Unit) -> Result<Vec<u8>, String> {
        link(self.env, self.options.word, &unit.code).map(|package| package.encode(self.env))
    }

    /// A proved file's `contract` and `allow` items, compiled for a host.
    pub fn policy(&self, unit: &Unit) -> Result<Vec<u8>, String> {
        let (contracts, allowed) = (unit.code.contracts(), unit.code.allowed.iter().copied());
        if contracts.is_empty() && unit.code.allowed.is_empty() {
            return Err("it is not a policy: it has no `contract` and no `allow`".into());
        }
        Ok(Policy::gather(self.env, self.options.word, contracts, allowed).encode(self.env))
    }

    /// `place` is that of the import that asks for the module.
    fn load_or_report(&mut self, found: Result<Source, String>, place: Option<Span>) -> Option<Rc<Unit>> {
        let source = found.and_then(|source| self.check_import(&source).map(|()| Rc::new(source)));
        match source {
            Ok(source) => {
                if !self.loaded.contains_key(&source.identity) {
                    let unit = self.load(&source);
                    self.loaded.insert(source.identity.clone(), unit);
                }
                self.loaded[&source.identity].clone()
            }
            Err(message) => {
                let diagnostic = Diagnostic::invalid(place.unwrap_or_default(), message);
                self.reports.push(Report { source: self.open.last().cloned(), diagnostic });
                None
            }
        }
    }

    fn check_import(&self, source: &Source) -> Result<(), String> {
        if let Some(start) = self.open.iter().position(|open| open.identity == source.identity) {
            let names: Vec<_> = self.open[start..].iter().map(|open| &*open.name).collect();
            return Err(format!("imports form a cycle: {} -> {}", names.join(" -> "), source.name));
        }
        if self.open.len() >= MAX_IMPORT_DEPTH {
            return Err(format!("imports are nested deeper than the limit of {MAX_IMPORT_DEPTH}"));
        }
        Ok(())
    }

    fn report(&mut self, source: &Rc<Source>, diagnostics: Vec<Diagnostic>) {
        let report = |diagnostic| Report { source: Some(source.clone()), diagnostic };
        self.reports.extend(diagnostics.into_iter().map(report));
    }

    fn load(&mut self, source: &Rc<Source>) -> Option<Rc<Unit>> {
        let items = parse(&source.text).map_err(|errors| self.report(source, errors)).ok()?;
        self.open.push(source.clone());
        let imports = self.load_imports(source, &items);
        self.open.pop();
        let imports = imports?;
        let first = self.env.declarations().len();

        // The modules that the separation-logic prover draws on are proved without it.
        let has_prover =
            imports.iter().any(|(unit, _)| unit.source.is_bundled() && unit.source.name == "memory");
        let is_theory = source.is_bundled() && ["locap", "scap"].contains(&&*source.name);
        let entailment = (has_prover && !is_theory).then_some(prove_entailment as Entailment);
        let settings = Settings { word_bytes: self.options.word.bytes(), entailment };
        let mut module = Module::new(self.env, settings, &source.name, source.is_bundled());
        for (import, named) in &imports {
            module.import(&import.interface, *named);
        }
        let imports: Vec<_> = imports.into_iter().map(|import| import.0).collect();
        let imports_hash = hash(Vec::from_iter(imports.iter().map(|import| import.hash)));
        let variant = (self.options.word, &self.finder.checkout);
        let cache =
            self.options.cache.as_ref().map(|folder| Entry::new(folder, source, variant, imports_hash));
        if !(self.options.fresh && self.open.is_empty()) {
            module.offer(cache.as_ref().and_then(|entry| entry.load(self.env)).unwrap_or_default());
        }

        let lemmas = items.iter().filter(|item| matches!(item, Item::Lemma(_))).count();
        let added = work::bounded(self.env, || self.add_items(&mut module, source, &imports, &items));
        let code = added.unwrap_or_else(|Exceeded { limit, place: [start, end] }| {
            // A long item is shown by its first line.
            let line = source.text[start as usize..end as usize].lines().next().unwrap_or_default();
            let error =
                Diagnostic::invalid(Span { start, end: start + line.len() as u32 }, limit.to_string());
            module.report(
                error
                    .note("the rest of the file was not read")
                    .help("split it up, or make a large definition `opaque`"),
            );
            Code::default()
        });

        if let Some((entry, proofs)) = cache.zip(module.worth_saving()) {
            entry.store(self.env, proofs);
        }
        let (interface, errors) = module.finish();
        // What imports a user's file is tried despite its unproved goals. The prover cannot do without the theory.
        let is_usable = errors.iter().all(|error| error.verdict != Verdict::Invalid && !source.is_bundled());
        self.report(source, errors);
        let interface = is_usable.then(|| Rc::new(interface))?;
        let hash = hash((imports_hash, &source.name, &source.text));
        let declarations = first..self.env.declarations().len();
        Some(Rc::new(Unit { source: source.clone(), interface, imports, lemmas, declarations, code, hash }))
    }

    fn add_items(&self, module: &mut Module, source: &Source, imports: &[Rc<Unit>], items: &[Item]) -> Code {
        let imported: Vec<_> = imports.iter().map(|import| &import.code).collect();
        let mut code = Code::builder(module, self.options.word, &imported, items);
        for (index, item) in items.iter().enumerate() {
            if let Item::Lemma(lemma) = item {
                (self.progress)(source, &lemma.name.text);
            }
            module.begin(item.span());
            module.add(item);
            code.add(module, index, item, &|name| (self.progress)(source, name));
        }
        let mut code = code.finish();
        for item in items {
            if let Item::Typed(program) = item {
                (self.progress)(source, "tal");
                module.begin(program.span);
                memproof_tal::certify(module, self.options.word, &mut code, program);
            }
        }
        code
    }

    /// Each import, and whether an item names it. All are tried, even after one has failed.
    fn load_imports(&mut self, source: &Source, items: &[Item]) -> Option<Vec<(Rc<Unit>, bool)>> {
        let has_code =
            items.iter().any(|item| matches!(item, Item::Routine(it) if it.kind != RoutineKind::Contract));
        let mut implicit = match (has_code, source.is_bundled()) {
            (true, _) => [STANDARD, PROGRAM_LOGIC].concat(),
            (false, false) => STANDARD.to_vec(),
            (false, true) => STANDARD[..usize::from(source.name != STANDARD[0])].to_vec(),
        };
        if items.iter().any(|item| matches!(item, Item::Typed(_))) {
            implicit.push(memproof_tal::RUNTIME_MODULE);
        }
        let mut units = Vec::new();
        for name in implicit {
            units.push(self.load_or_report(self.finder.bundled(name), None).map(|unit| (unit, false)));
        }
        for item in items {
            let (found, span) = match item {
                Item::Import(Import::Bundled(name)) => (self.finder.bundled(&name.text), name.span),
                Item::Import(Import::File(path)) => {
                    (self.finder.file(&source.path.with_file_name("").join(&path.text)), path.span)
                }
                _ => continue,
            };
            units.push(self.load_or_report(found, Some(span)).map(|unit| (unit, true)));
        }
        units.into_iter().collect()
    }
}
