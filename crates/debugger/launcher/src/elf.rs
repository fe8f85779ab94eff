//! The symbols and layout of an executable or library.

use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use object::elf::STT_GNU_IFUNC;
use object::read::elf::ElfFile64;
use object::{Endianness, Object, ObjectSegment, ObjectSymbol, ReadCache, SymbolKind};

type Parsed<'a> = ElfFile64<'a, Endianness, &'a ReadCache<File>>;

pub struct Function {
    pub name: String,
    pub address: u64,
    pub size: u64,
    pub global: bool,
    /// An IFUNC: its code returns the address of the real function.
    pub indirect: bool,
}

#[derive(Default)]
pub struct Elf {
    pub functions: Vec<Function>,
    /// For each loaded segment, its offset in the file, its size there, and its address.
    segments: Vec<(u64, u64, u64)>,
    /// A separate file with its debug information.
    pub debug_file: Option<PathBuf>,
    /// A file of debug information that `dwz` has factored out of this one.
    pub supplement: Option<PathBuf>,
}

impl Elf {
    /// Keeps the functions that `wanted` accepts. A file that cannot be read has none.
    pub fn read(path: &Path, wanted: impl Fn(&str) -> bool) -> Elf {
        let Some(data) = path.is_file().then(|| File::open(path).ok()).flatten().map(ReadCache::new) else {
            return Elf::default();
        };
        let Ok(elf) = Parsed::parse(&data) else { return Elf::default() };
        let mut functions = Vec::new();
        for (table, symbols) in [(".dynstr", elf.dynamic_symbols()), (".strtab", elf.symbols())] {
            // One read for all the names, rather than one for each.
            let section = elf.section_by_name(table);
            let names = section
                .as_ref()
                .and_then(|section| object::ObjectSection::data(section).ok())
                .unwrap_or_default();
            for symbol in symbols.filter(|symbol| symbol.kind() == SymbolKind::Text && !symbol.is_undefined())
            {
                let start = symbol.elf_symbol().st_name.get(elf.endian()) as usize;
                let name = names.get(start..).unwrap_or_default().split(|byte| b"\0@".contains(byte)).next();
                let name = String::from_utf8_lossy(name.unwrap_or_default());
                if wanted(&name) {
                    functions.push(Function {
                        name: name.into(),
                        address: symbol.address(),
                        size: symbol.size(),
                        global: symbol.is_global(),
                        indirect: symbol.elf_symbol().st_type() == STT_GNU_IFUNC,
                    });
                }
            }
        }
        let segment = |segment: object::read::elf::ElfSegment64<_, _>| {
            (segment.file_range().0, segment.file_range().1, segment.address())
        };
        let folder = path.parent().unwrap_or(path);
        let supplement = elf
            .gnu_debugaltlink()
            .ok()
            .flatten()
            .map(|(name, _)| folder.join(std::ffi::OsStr::from_bytes(name)));
        Elf {
            functions,
            segments: elf.segments().map(segment).collect(),
            debug_file: debug_file(&elf, path),
            supplement,
        }
    }

    pub fn offset_of(&self, address: u64) -> Option<u64> {
        let holder = self.segments.iter().find(|(_, size, start)| address.wrapping_sub(*start) < *size);
        holder.map(|(offset, _, start)| offset.wrapping_add(address - start))
    }

    pub fn address_of(&self, offset: u64) -> Option<u64> {
        let holder = self.segments.iter().find(|(start, size, _)| offset.wrapping_sub(*start) < *size);
        holder.map(|(start, _, address)| address.wrapping_add(offset - start))
    }
}

/// Looks where GDB does: by build ID, then by the name in `.gnu_debuglink`.
fn debug_file(elf: &Parsed, path: &Path) -> Option<PathBuf> {
    if elf.section_by_name(".debug_info").is_some() {
        return None;
    }
    let root = Path::new("/usr/lib/debug");
    let id = elf.build_id().ok().flatten().filter(|id| id.len() > 1);
    let by_id = id.map(|id| {
        let digits: String = id.iter().map(|byte| format!("{byte:02x}")).collect();
        root.join(format!(".build-id/{}/{}.debug", &digits[..2], &digits[2..]))
    });
    let folder = path.parent()?;
    let folders =
        [folder.into(), folder.join(".debug"), root.join(folder.strip_prefix("/").unwrap_or(folder))];
    let link = elf.gnu_debuglink().ok().flatten().map(|(name, _)| std::ffi::OsStr::from_bytes(name));
    let by_name = link.into_iter().flat_map(|name| folders.each_ref().map(|folder| folder.join(name)));
    let is_of_this_build = |candidate: &PathBuf| {
        let data = File::open(candidate).map(ReadCache::new);
        data.is_ok_and(|data| Parsed::parse(&data).is_ok_and(|other| other.build_id().ok().flatten() == id))
    };
    by_id.into_iter().chain(by_name).filter(|it| it != path && it.is_file()).find(is_of_this_build)
}
