//! The executable by itself, in an awkward folder, as an ordinary user with no home.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::packages::{example, source};

struct Installed(TempDir);

impl Installed {
    fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("mes outils été ").tempdir().unwrap();
        fs::set_permissions(&folder, Permissions::from_mode(0o777)).unwrap();
        // A file that this process wrote might still be open in another thread's child, and would not run.
        let (bug, program) =
            (source("lines").with_file_name("debug/shallow-copy.c"), env!("CARGO_BIN_EXE_memproof"));
        assert!(
            Command::new("cp")
                .arg(program)
                .args([source("lines"), bug])
                .arg(folder.path())
                .status()
                .unwrap()
                .success()
        );
        Self(folder)
    }

    /// What a script prints. It must succeed.
    #[track_caller]
    fn shell(&self, script: &str) -> String {
        const NOBODY: u32 = 65534;
        let mut shell = Command::new("bash");
        shell.args(["-ec", script]).current_dir(&self.0).env_clear();
        shell.env("PATH", std::env::var_os("PATH").unwrap()).env("TMPDIR", self.0.path());
        if self.0.path().metadata().unwrap().uid() == 0 {
            shell.uid(NOBODY).gid(NOBODY);
        }
        let output = shell.output().unwrap();
        assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn wrote_the_usual_package(&self, name: &str) {
        assert!(fs::read(self.0.path().join(name)).unwrap() == example("lines", 64));
    }

    fn cached(&self) -> Vec<PathBuf> {
        self.shell("find cache -type f | sort").lines().map(|line| self.0.path().join(line)).collect()
    }
}

#[test]
fn the_proof_commands_need_no_other_program() {
    let installed = Installed::new();
    let printed = installed.shell(
        "PATH=/nowhere
         ./memproof prove lines.cap -o lines.pcc >/dev/null
         ./memproof check lines.pcc >/dev/null
         ./memproof emit lines.pcc --target x86-64 -o lines.o
         ./memproof modules machine >machine.cap
         ./memproof export lines.pcc -o lines.v
         printf 'a\\nb\\n' | ./memproof run lines.pcc
         ./memproof debug -- /bin/true 2>&1 || echo $?",
    );
    assert!(printed.starts_with("2\n") && printed.ends_with("(apt install valgrind)\n2\n"), "{printed}");
    installed.wrote_the_usual_package("lines.pcc");
    assert_eq!(installed.shell("cat machine.cap"), include_str!("../../../../theory/machine.cap"));
}

#[test]
fn the_runtime_and_the_engine_travel_with_it() {
    let printed = Installed::new().shell(
        "./memproof runtime 'ma bibliothèque' >/dev/null
         cd 'ma bibliothèque'
         seq 3 | LD_PRELOAD=./libmemproof_malloc.so sort -r 2>&1
         cc -g ../shallow-copy.c -o 'le bogue'
         ../memproof debug -- './le bogue' 2>&1 || echo $?",
    );
    assert!(printed.starts_with("3\n2\n1\n") && printed.ends_with("\n1\n"), "{printed}");
    assert!(printed.contains("double-free") && printed.contains("to->colour = from->colour;"), "{printed}");
}

#[test]
fn runs_share_a_cache_and_never_believe_it() {
    let installed = Installed::new();
    let prove = "MEMPROOF_CACHE=cache ./memproof prove lines.cap -o";
    installed.shell(&format!(
        "for n in 1 2 3 4; do {prove} $n.pcc & all+=($!); done; for id in ${{all[@]}}; do wait $id; done"
    ));
    (1..=4).for_each(|n| installed.wrote_the_usual_package(&format!("{n}.pcc")));

    let files = installed.cached();
    let intact: Vec<_> = files.iter().map(|file| fs::read(file).unwrap()).collect();
    assert!(files.len() > 5);
    for (index, file) in files.iter().enumerate() {
        let mut bytes = intact[index].clone();
        let middle = bytes.len() / 2;
        match index % 4 {
            0 => bytes.truncate(middle),
            1 => bytes[middle] ^= 1,
            2 => bytes.clear(),
            _ => bytes.clone_from(&intact[index - 1]),
        }
        fs::write(file, bytes).unwrap();
    }
    installed.shell(&format!("{prove} again.pcc"));
    installed.wrote_the_usual_package("again.pcc");
    assert_eq!(installed.cached(), files);
    assert!(files.iter().map(|file| fs::read(file).unwrap()).eq(intact), "the cache is not rebuilt");

    // The same file at the same place, now wrong.
    let printed = installed
        .shell(&format!("sed -i '0,/lbu/s/lbu/lw /' lines.cap; {prove} wrong.pcc 2>/dev/null || echo $?"));
    assert_eq!(printed, "1\n");
}
