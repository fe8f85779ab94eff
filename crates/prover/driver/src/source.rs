//! Where a module's text comes from.

use std::path::{Path, PathBuf};

use memproof_files::read_text;

// The name, folder and text of each bundled module.
include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

const FOLDERS: [&str; 2] = ["theory", "library"];

pub fn bundled_modules() -> impl Iterator<Item = &'static str> {
    MODULES.iter().map(|module| module.0)
}

pub fn bundled_source(name: &str) -> Option<&'static str> {
    MODULES.iter().find(|module| module.0 == name).map(|module| module.2)
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Identity {
    Bundled(String),
    /// By its canonical path.
    File(PathBuf),
}

#[derive(Debug)]
pub struct Source {
    /// The module's name, or the file's stem.
    pub name: String,
    /// As messages show it.
    pub path: PathBuf,
    pub text: String,
    pub(crate) identity: Identity,
}

impl Source {
    pub fn is_bundled(&self) -> bool {
        matches!(self.identity, Identity::Bundled(_))
    }
}

/// Finds modules. Bundled ones come from the binary, unless the file to be proved is itself one of them in a
/// checkout. Then they come from that checkout, and can be edited with no rebuild.
#[derive(Default)]
pub(crate) struct Finder {
    pub checkout: Option<PathBuf>,
}

/// The checkout in whose `theory/` or `library/` this file lies.
fn checkout_of(file: &Path) -> Option<&Path> {
    let folder = file.parent().filter(|folder| FOLDERS.iter().any(|name| folder.ends_with(name)))?;
    folder.parent().filter(|root| root.join("theory/machine.cap").is_file())
}

impl Finder {
    pub fn for_root(path: &Path) -> Self {
        Self { checkout: path.canonicalize().ok().and_then(|path| checkout_of(&path).map(Path::to_owned)) }
    }

    pub fn file(&self, path: &Path) -> Result<Source, String> {
        Ok(self.text(path, read_text(path).map_err(|error| error.to_string())?))
    }

    pub fn text(&self, path: &Path, text: String) -> Source {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let name = real.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let bundled = self.checkout.is_some() && checkout_of(&real) == self.checkout.as_deref();
        let identity = if bundled { Identity::Bundled(name.clone()) } else { Identity::File(real) };
        Source { name, path: path.to_owned(), text, identity }
    }

    pub fn bundled(&self, name: &str) -> Result<Source, String> {
        let file = |folder| Path::new(folder).join(format!("{name}.cap"));
        let mut edited = self.checkout.iter().flat_map(|root| FOLDERS.map(|folder| root.join(file(folder))));
        if let Some(path) = edited.find(|path| path.is_file()) {
            return self.file(&path);
        }
        let Some(&(_, folder, text)) = MODULES.iter().find(|module| module.0 == name) else {
            let names = Vec::from_iter(bundled_modules()).join(", ");
            return Err(format!(
                "`{name}` is not a bundled module: those are {names}. For a file, write `import \"{name}.cap\"`"
            ));
        };
        let identity = Identity::Bundled(name.into());
        Ok(Source { name: name.into(), path: file(folder), text: text.into(), identity })
    }
}
