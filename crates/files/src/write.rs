//! Writing an output whole or not at all.

use std::fs::{self, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::{Cause, Error};

/// Replaces the file at `path` in one step, keeping its permissions and any symbolic link to it.
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written in place.
pub fn write_whole(path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
    let path = path.as_ref();
    match replaceable(path) {
        Some(file) => replace(&file, bytes.as_ref()),
        None => OpenOptions::new().append(true).open(path).and_then(|mut out| out.write_all(bytes.as_ref())),
    }
    .map_err(|error| Error::new(path, Cause::Write(error)))
}

/// The regular file, present or not, that `path` leads to.
fn replaceable(path: &Path) -> Option<PathBuf> {
    const MAX_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if folder_of(&path).canonicalize().is_ok_and(|folder| folder.starts_with("/proc")) {
            return None;
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return fs::metadata(&path).map_or(true, |found| found.is_file()).then_some(path),
        }
    }
    None
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut draft = tempfile::Builder::new()
        .prefix(".memproof-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder_of(path))?;
    if let Ok(old) = fs::metadata(path) {
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.as_file_mut().write_all(bytes)?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replacing_keeps_links_and_permissions_and_leaves_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        write_whole(&file, "old").unwrap();
        fs::set_permissions(&file, Permissions::from_mode(0o700)).unwrap();
        std::os::unix::fs::symlink("file", &link).unwrap();
        write_whole(&link, "new").unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o700);
        assert!(link.is_symlink());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }

    #[test]
    fn devices_are_written_in_place() {
        write_whole("/dev/null", "gone").unwrap();
        assert_eq!(replaceable(Path::new("/dev/stdout")), None);
        let full = write_whole("/dev/full", "lost").unwrap_err().to_string();
        assert_eq!(full, "cannot write /dev/full: No space left on device");
    }

    #[test]
    fn a_missing_folder_is_named() {
        let error = write_whole("/no/such/folder/out", "").unwrap_err().to_string();
        assert_eq!(error, "cannot write /no/such/folder/out: No such file or directory");
    }
}
