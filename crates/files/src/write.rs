//! Writing an output whole or not at all.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use tempfile::NamedTempFile;

use crate::{Cause, Error};

/// Replaces the file at `path` in one step, keeping its permissions and any symbolic link to it.
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written in place.
pub fn write_whole(path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
    write_together(&[(path, bytes)])
}

/// The same, for files that belong together: none is replaced until all have been written.
pub fn write_together(files: &[(impl AsRef<Path>, impl AsRef<[u8]>)]) -> Result<(), Error> {
    let (mut drafts, mut streams) = (Vec::new(), Vec::new());
    let blame = |path: &Path, error| Error::new(path, Cause::Write(error));
    for (path, bytes) in files.iter().map(|(path, bytes)| (path.as_ref(), bytes.as_ref())) {
        match replaceable(path) {
            Some(file) => {
                drafts.push((path, Draft::of(&file, bytes).map_err(|error| blame(path, error))?, file))
            }
            None => streams.push((path, bytes)),
        }
    }
    for (path, bytes) in streams {
        let written = OpenOptions::new().append(true).open(path).and_then(|mut out| out.write_all(bytes));
        written.map_err(|error| blame(path, error))?;
    }
    drafts
        .into_iter()
        .try_for_each(|(path, draft, file)| draft.replace(&file).map_err(|error| blame(path, error)))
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

/// The new contents of a file, in its folder.
enum Draft {
    /// With no name yet, it vanishes however the process ends.
    Nameless(File),
    /// For a file system that cannot do that.
    Named(NamedTempFile),
}

impl Draft {
    fn of(path: &Path, bytes: &[u8]) -> io::Result<Self> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let nameless = rustix::fs::open(folder_of(path), flags, Mode::from_raw_mode(0o666)).map(File::from);
        let draft = match nameless.ok().filter(|file| descriptor_path(file).exists()) {
            Some(file) => Self::Nameless(file),
            None => Self::Named(
                draft_names().permissions(Permissions::from_mode(0o666)).tempfile_in(folder_of(path))?,
            ),
        };
        let mut file = match &draft {
            Self::Nameless(file) => file,
            Self::Named(named) => named.as_file(),
        };
        if let Ok(old) = fs::metadata(path) {
            file.set_permissions(old.permissions())?;
        }
        file.write_all(bytes)?;
        Ok(draft)
    }

    fn replace(self, path: &Path) -> io::Result<()> {
        let named = match self {
            Self::Named(named) => named.into_temp_path(),
            Self::Nameless(file) => {
                let link = |name: &Path| {
                    rustix::fs::linkat(CWD, descriptor_path(&file), CWD, name, AtFlags::SYMLINK_FOLLOW)
                        .map_err(io::Error::from)
                };
                // A link cannot replace a file; a rename can.
                match link(path) {
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                        draft_names().make_in(folder_of(path), link)?.into_temp_path()
                    }
                    outcome => return outcome,
                }
            }
        };
        named.persist(path).map_err(|failure| failure.error)
    }
}

fn draft_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".memproof-");
    builder
}

fn descriptor_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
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
    fn a_draft_has_no_name_for_a_killed_process_to_leave() {
        let folder = tempfile::tempdir().unwrap();
        let _draft = Draft::of(&folder.path().join("file"), b"new").unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }

    #[test]
    fn files_that_belong_together_change_together() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("file");
        write_whole(&file, "old").unwrap();
        for other in [Path::new("/dev/full"), Path::new("/no/such/folder/out"), folder.path()] {
            assert_eq!(write_together(&[(&*file, "new"), (other, "new")]).unwrap_err().path, other);
            assert_eq!(fs::read_to_string(&file).unwrap(), "old");
        }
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
