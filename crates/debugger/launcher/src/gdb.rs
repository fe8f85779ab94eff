//! Starts GDB attached to the watched program.

use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use tempfile::TempDir;

use crate::{Error, failed, program};

const COMMANDS: &str = include_str!("commands.gdb");

pub struct Gdb {
    gdb: PathBuf,
    vgdb: PathBuf,
    /// Holds the pipes between `vgdb` and the engine, and GDB's start-up file.
    folder: TempDir,
}

impl Gdb {
    pub fn prepare(valgrind_folder: &Path) -> Result<Gdb, Error> {
        let find = |name: &str, package: &str| {
            program::search_path(name.as_ref())
                .or_else(|| {
                    Some(valgrind_folder.join(name)).filter(|beside| name == "vgdb" && beside.is_file())
                })
                .ok_or_else(|| {
                    Error(format!("--gdb needs {name}, which is not on the PATH (apt install {package})"))
                })
        };
        let (gdb, vgdb) = (find("gdb", "gdb")?, find("vgdb", "valgrind")?);
        let folder = TempDir::with_prefix("memproof-").map_err(failed("make a temporary folder"))?;
        memproof_files::write_whole(folder.path().join("commands.gdb"), COMMANDS)?;
        Ok(Gdb { gdb, vgdb, folder })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn pipe_prefix(&self) -> PathBuf {
        self.folder().join("vgdb")
    }

    /// GDB gives the connecting command to a shell, so the paths reach it as variables, never as text.
    pub fn start(&self, executable: &Path, pid: u32) -> Result<Child, Error> {
        let connect = format!(
            r#"target remote | "$MEMPROOF_VGDB" --vgdb-prefix="$MEMPROOF_PIPES" --wait=60 --pid={pid}"#
        );
        let mut gdb = Command::new(&self.gdb);
        gdb.env("MEMPROOF_VGDB", &self.vgdb).env("MEMPROOF_PIPES", self.pipe_prefix());
        gdb.args(["-q", "-iex", "set sysroot /", "-ex", &connect, "-x"])
            .arg(self.folder.path().join("commands.gdb"));
        gdb.arg(Path::new(".").join(executable)).spawn().map_err(failed("run gdb"))
    }
}
