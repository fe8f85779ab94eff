//! Proofs kept between runs.
//!
//! The cache holds proofs and nothing else. Definitions and statements always come from the source, and the
//! kernel checks each saved proof against them, so the worst that a bad entry can do is to waste time.
//!
//! A file holds a checksum, a hash of the module's imports, its source, and its proofs. A proof is offered
//! again while the source is unchanged up to its end, because a search would then find that same proof.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::Duration;

use memproof_elab::Saved;
use memproof_files::{read_bytes, write_whole};
use memproof_kernel::{Declaration, Reader, Terms, Writer, decode, encode};

use crate::Source;

const MAX_FILE_BYTES: u64 = 1 << 30;
/// How long the proofs of another build are kept after their last change.
const RETENTION: Duration = Duration::from_secs(14 * 24 * 60 * 60);

pub(crate) fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

pub(crate) struct Entry<'a> {
    path: PathBuf,
    source: &'a Source,
    imports: u64,
}

impl<'a> Entry<'a> {
    /// `variant` tells apart the uses of one module that should not displace each other.
    pub fn new(cache: &Path, source: &'a Source, variant: impl Hash, imports: u64) -> Self {
        let file = format!("{:016x}", hash((&source.identity, variant)));
        Self { path: cache.join("proofs").join(env!("MEMPROOF_BUILD")).join(file), source, imports }
    }

    pub fn load(&self, terms: &Terms) -> Option<Vec<Saved>> {
        let bytes = read_bytes(&self.path, MAX_FILE_BYTES).ok()?;
        let (checksum, content) = bytes.split_first_chunk()?;
        let mut input = Reader(Some(content).filter(|it| hash(it) == u64::from_le_bytes(*checksum))?);
        input.number().ok().filter(|&imports: &u64| imports == self.imports)?;
        let (before, now) = (input.bytes().ok()?, self.source.text.as_bytes());
        let unchanged = before.iter().zip(now).take_while(|(a, b)| a == b).count();
        let mut proofs = Vec::new();
        for declaration in decode(terms, input.bytes().ok()?).ok()? {
            let Declaration::Theorem { name, statement, proof } = declaration else { return None };
            let extent: u32 = input.number().ok()?;
            if before == now || extent as usize <= unchanged {
                proofs.push(Saved { name, statement, proof, extent });
            }
        }
        Some(proofs)
    }

    /// A cache that cannot be written costs only time, so that is no error.
    pub fn store(&self, terms: &Terms, proofs: &[Saved]) {
        let theorem = |&Saved { name, statement, proof, .. }| Declaration::Theorem { name, statement, proof };
        let mut output = Writer::default();
        output.number(self.imports);
        output.bytes(self.source.text.as_bytes());
        output.bytes(&encode(terms, &Vec::from_iter(proofs.iter().map(theorem))));
        proofs.iter().for_each(|saved| output.number(saved.extent.into()));
        let folder = self.path.parent().expect("it was joined");
        if !folder.is_dir() && fs::create_dir_all(folder).is_ok() {
            remove_old_builds(folder.parent().expect("it was joined"));
        }
        write_whole(&self.path, [&hash(&output.0[..]).to_le_bytes()[..], &output.0].concat()).ok();
    }
}

fn remove_old_builds(builds: &Path) {
    for entry in fs::read_dir(builds).into_iter().flatten().flatten() {
        let age = entry.metadata().and_then(|it| it.modified()).ok().and_then(|time| time.elapsed().ok());
        let name = entry.file_name();
        let is_build = name.len() == 16 && name.as_encoded_bytes().iter().all(u8::is_ascii_hexdigit);
        if is_build && age.is_some_and(|age| age > RETENTION) {
            fs::remove_dir_all(entry.path()).ok();
        }
    }
}
