//! Relocatable ELF objects.

use memproof_host::HostCall;
use object::write::{Object, Relocation, SectionId, StandardSection, Symbol, SymbolId, SymbolSection};
use object::{
    Architecture, BinaryFormat, Endianness, FileFlags, RelocationFlags, SectionKind, SymbolFlags, SymbolKind,
    SymbolScope, elf,
};

use crate::procedure::Procedure;
use crate::x86::host_symbol;
use crate::{Error, mips, x86};

struct Builder {
    object: Object<'static>,
    text: SectionId,
}

impl Builder {
    fn new(architecture: Architecture) -> Self {
        let mut object = Object::new(BinaryFormat::Elf, architecture, Endianness::Little);
        let text = object.section_id(StandardSection::Text);
        // Without this section the linker makes the stack executable.
        object.add_section(Vec::new(), b".note.GNU-stack".to_vec(), SectionKind::Other);
        Self { object, text }
    }

    fn append(&mut self, bytes: &[u8], alignment: usize) -> usize {
        self.object.append_section_data(self.text, bytes, alignment as u64) as usize
    }

    /// A global function, or a weak one that stays within the linked module.
    fn function(&mut self, name: &str, start: usize, size: usize, weak: bool) -> SymbolId {
        self.object.add_symbol(Symbol {
            name: name.into(),
            value: start as u64,
            size: size as u64,
            kind: SymbolKind::Text,
            scope: if weak { SymbolScope::Linkage } else { SymbolScope::Dynamic },
            weak,
            section: SymbolSection::Section(self.text),
            flags: SymbolFlags::None,
        })
    }

    fn displacement(&mut self, offset: usize, symbol: SymbolId) -> object::write::Result<()> {
        let flags = RelocationFlags::Elf { r_type: elf::R_X86_64_PLT32 };
        self.object.add_relocation(self.text, Relocation { offset: offset as u64, symbol, addend: -4, flags })
    }
}

pub fn x86_object(procedures: &[Procedure], symbols: &[String]) -> Result<Vec<u8>, Error> {
    let code = x86::translate(procedures);
    let mut builder = Builder::new(Architecture::X86_64);
    builder.append(&code.bytes, x86::ALIGNMENT);
    for (symbol, span) in symbols.iter().zip(&code.functions) {
        builder.function(symbol, span.start, span.len(), false);
    }
    for call in HostCall::ALL.into_iter().filter(|&call| code.host_calls.iter().any(|site| site.1 == call)) {
        let routine = x86::default_routine(call);
        let start = builder.append(&routine, 16);
        let symbol = builder.function(&host_symbol(call), start, routine.len(), true);
        for &(offset, _) in code.host_calls.iter().filter(|site| site.1 == call) {
            builder.displacement(offset, symbol)?;
        }
        if call == HostCall::Alloc {
            let needed = builder.function(x86::DEFAULT_ALLOC_NEEDS, 0, 0, false);
            builder.object.symbol_mut(needed).section = SymbolSection::Undefined;
            builder.displacement(start + routine.len() - 4, needed)?;
        }
    }
    Ok(builder.object.write()?)
}

pub fn mips_object(procedures: &[Procedure], symbols: &[String]) -> Result<Vec<u8>, Error> {
    let mut builder = Builder::new(Architecture::Mips);
    let e_flags = elf::EF_MIPS_ARCH_32
        | elf::EF_MIPS_ABI_O32
        | elf::EF_MIPS_PIC
        | elf::EF_MIPS_CPIC
        | elf::EF_MIPS_NOREORDER;
    builder.object.flags = FileFlags::Elf { os_abi: elf::ELFOSABI_NONE, abi_version: 0, e_flags };
    for (procedure, symbol) in procedures.iter().zip(symbols) {
        let code = mips::machine_code(procedure);
        let start = builder.append(&code, 16);
        builder.function(symbol, start, code.len(), false);
    }
    Ok(builder.object.write()?)
}
