//! Finds the installed Valgrind. The launcher's build script shares this file.

use std::path::PathBuf;
use std::process::Command;

pub struct Valgrind {
    /// As `valgrind --version` prints it.
    pub version: String,
    pub headers: PathBuf,
    pub archives: PathBuf,
}

pub fn locate() -> Result<Valgrind, String> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).find_map(|folder| folder.join("valgrind").canonicalize().ok());
    let program = found.ok_or("`valgrind` is not on the PATH")?;
    let output = Command::new(&program).arg("--version").env_remove("VALGRIND_OPTS").output();
    let output = output.map_err(|error| format!("{} does not run: {error}", program.display()))?;
    let prefix = program.ancestors().nth(2).ok_or("`valgrind` is not in a bin folder")?;
    let headers = prefix.join("include/valgrind");
    let archives = ["lib/x86_64-linux-gnu", "lib64", "lib"]
        .map(|folder| prefix.join(folder).join("valgrind"))
        .into_iter()
        .find(|folder| folder.join("libcoregrind-amd64-linux.a").exists())
        .filter(|_| headers.join("pub_tool_tooliface.h").exists())
        .ok_or("Valgrind's headers and static libraries for x86-64 Linux are not installed")?;
    Ok(Valgrind { version: String::from_utf8_lossy(&output.stdout).trim().into(), headers, archives })
}
