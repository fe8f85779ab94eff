//! Where memproof keeps what it can make again.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::{env, io};

use crate::{Cause, Error};

/// A folder that exists and can be written: `$MEMPROOF_CACHE` if set, else the first that works of
/// `$XDG_CACHE_HOME/memproof`, `$HOME/.cache/memproof` and a private folder among the temporary files.
pub fn cache_dir() -> Result<PathBuf, Error> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    if let Some(chosen) = variable("MEMPROOF_CACHE") {
        return writable(&chosen).map_err(|error| Error::new(&chosen, Cause::Write(error)));
    }
    let usual = [variable("XDG_CACHE_HOME"), variable("HOME").map(|home| home.join(".cache"))];
    let mut usual = usual.into_iter().flatten().filter(|base| base.is_absolute());
    if let Some(folder) = usual.find_map(|base| writable(&base.join("memproof")).ok()) {
        return Ok(folder);
    }
    let temporary = env::temp_dir();
    private_folder_in(&temporary).map_err(|error| Error::new(&temporary, Cause::Write(error)))
}

fn writable(folder: &Path) -> io::Result<PathBuf> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    tempfile::tempfile_in(folder)?;
    std::path::absolute(folder)
}

/// Others can write to `shared`, so a folder found there is used only if it is ours alone.
fn private_folder_in(shared: &Path) -> io::Result<PathBuf> {
    let user = tempfile::tempfile_in(shared)?.metadata()?.uid();
    let folder = writable(&shared.join(format!("memproof-{user}")))?;
    let found = fs::symlink_metadata(&folder)?;
    if found.is_dir() && found.uid() == user && found.mode() & 0o077 == 0 {
        Ok(folder)
    } else {
        Err(io::Error::other(format!("{} is open to other users; set MEMPROOF_CACHE", folder.display())))
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_temporary_folder_is_used_only_while_it_is_private() {
        let shared = tempfile::tempdir().unwrap();
        let folder = private_folder_in(shared.path()).unwrap();
        assert_eq!(private_folder_in(shared.path()).unwrap(), folder);
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o777)).unwrap();
        assert!(private_folder_in(shared.path()).unwrap_err().to_string().contains("open to other users"));
    }
}
