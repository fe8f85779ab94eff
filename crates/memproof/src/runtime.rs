//! `memproof runtime`

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs, io};

use memproof_files::{describe, holding_signals, write_together};
use memproof_machine::WordSize;
use memproof_native::{DEFAULT_PREFIX, Emitted, Target};

use crate::output::{fail, make_folder, print};
use crate::prove::with_proved;

const EXAMPLES: &str = "\
Examples:
  memproof runtime lib                             Write the libraries into lib
  LD_PRELOAD=lib/libmemproof_malloc.so ./program   Run on the certified malloc
  cc program.c -I lib -L lib -lmemproof_gc         Link with the certified collector";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The folder to write into. It is made if it is missing
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

/// A shared library: a bundled module, and the trusted C that calls it through `MODULE.h`.
struct Library {
    module: &'static str,
    file: &'static str,
    shim: &'static str,
    /// The name and text of the header for its users.
    header: Option<(&'static str, &'static str)>,
}

const LIBRARIES: &[Library] = &[
    Library {
        module: "allocator",
        file: "libmemproof_malloc.so",
        shim: include_str!("../runtime/malloc.c"),
        header: None,
    },
    Library {
        module: "gc",
        file: "libmemproof_gc.so",
        shim: include_str!("../runtime/gc.c"),
        header: Some(("memproof_gc.h", include_str!("../runtime/memproof_gc.h"))),
    },
];

/// Without `-fno-builtin`, a compiler may turn the shim's own calls into calls of the functions that it defines.
const FLAGS: &str =
    "-O2 -fno-builtin -fPIC -fvisibility=hidden -pthread -shared -Wl,-Bsymbolic,-z,now,-z,defs";

pub fn run(Arguments { folder }: &Arguments) -> ExitCode {
    write_all(folder).err().unwrap_or(ExitCode::SUCCESS)
}

fn write_all(folder: &Path) -> Result<(), ExitCode> {
    make_folder(folder)?;
    let mut files = Vec::new();
    for library in LIBRARIES {
        let code = library.certify()?;
        let linked = holding_signals(|| library.link(code))
            .map_err(|error| fail(2, format!("cannot build {}: {}", library.file, describe(&error))))?;
        files.push((folder.join(library.file), linked));
        files.extend(library.header.map(|(name, text)| (folder.join(name), text.into())));
    }
    write_together(&files).map_err(|error| fail(2, error))?;
    print(files.iter().map(|(path, _)| format!("{}\n", path.display())).collect::<String>())
}

impl Library {
    /// Proves the module, checks its package as a host would, and translates that.
    fn certify(&self) -> Result<Emitted, ExitCode> {
        let refuse = |why: String| fail(1, format!("the bundled module `{}`: {why}", self.module));
        let package = with_proved(
            |session| session.prove_bundled(self.module),
            WordSize::Bits64,
            false,
            |_, session, unit| session.package(unit).map_err(refuse),
        )?;
        let checked = memproof_host::check(&package, None).map_err(|refusal| refuse(refusal.to_string()))?;
        memproof_native::emit(&checked, Target::X86_64, DEFAULT_PREFIX)
            .map_err(|error| refuse(error.to_string()))
    }

    fn link(&self, code: Emitted) -> io::Result<Vec<u8>> {
        let scratch = tempfile::tempdir()?;
        let put = |name: &str, bytes: &[u8]| fs::write(scratch.path().join(name), bytes);
        put("certified.o", &code.code)?;
        put(&format!("{}.h", self.module), code.header.unwrap_or_default().as_bytes())?;
        put("hidden.map", format!("{{ local: {}; }};", code.symbols.join("; ")).as_bytes())?;
        put("shim.c", self.shim.as_bytes())?;
        self.header.map(|(name, text)| put(name, text.as_bytes())).transpose()?;
        let compiler = env::var("CC").ok().filter(|words| !words.trim().is_empty()).unwrap_or("cc".into());
        let mut words = compiler.split_whitespace().chain(FLAGS.split(' '));
        let output = Command::new(words.next().unwrap_or_default())
            .args(words)
            .arg(format!("-Wl,-soname,{}", self.file))
            .args(["-Wl,--version-script=hidden.map", "shim.c", "certified.o", "-o", self.file])
            .current_dir(&scratch)
            .output()
            .map_err(|error| {
                io::Error::other(format!(
                    "the C compiler `{compiler}` does not start ({}); set CC",
                    describe(&error)
                ))
            })?;
        if !output.status.success() {
            let messages = String::from_utf8_lossy(&output.stderr);
            return Err(io::Error::other(format!("`{compiler}` failed\n{}", messages.trim_end())));
        }
        fs::read(scratch.path().join(self.file))
    }
}
