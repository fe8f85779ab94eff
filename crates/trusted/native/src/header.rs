//! The C names of exports, and the header that declares them.

use std::collections::HashSet;

use memproof_host::HostCall;
use memproof_machine::Reg;

use crate::procedure::{Entry, Procedure};
use crate::x86::host_symbol;
use crate::{Error, Target};

/// A whole program is `main`. Any other export is its name after `prefix`.
pub fn symbols(procedures: &[Procedure], prefix: &str) -> Result<Vec<String>, Error> {
    let mut taken: HashSet<String> = HostCall::ALL.map(host_symbol).into();
    taken.insert(crate::x86::DEFAULT_ALLOC_NEEDS.into());
    let name = |Procedure { entry, .. }: &Procedure| {
        let symbol = if entry.whole_program { "main".into() } else { prefix.to_owned() + &entry.name };
        let is_identifier = symbol.starts_with(|first: char| !first.is_ascii_digit())
            && symbol.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        match is_identifier && taken.insert(symbol.clone()) {
            true => Ok(symbol),
            false => Err(Error::BadSymbol(symbol)),
        }
    };
    procedures.iter().map(name).collect()
}

fn declaration(entry: &Entry, symbol: &str, target: Target) -> String {
    if entry.whole_program {
        return "/* The object holds a whole program, and defines main. */\n".into();
    }
    let (result, note) = match (entry.results, target) {
        (0, _) => ("void", ""),
        (1, _) => ("uintptr_t", ""),
        (_, Target::X86_64) => ("struct memproof_results", ""),
        _ => ("uint64_t", "// The low half of the result is v0, and the high half v1.\n"),
    };
    let parameters: Vec<_> =
        Reg::ARGUMENTS[..entry.arguments].iter().map(|it| format!("uintptr_t {it}")).collect();
    let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
    // Without these three characters, no text can end a comment's line or carry it over to the next.
    let text = entry.contract.replace(['\\', '?', '\r'], " ");
    let contract: String = text.lines().map(|line| format!("// {line}\n")).collect();
    format!("{contract}{note}{result} {symbol}({parameters});\n")
}

/// It may be included twice, and beside the header of another package.
pub fn header(procedures: &[Procedure], symbols: &[String], target: Target) -> String {
    let declare =
        |(procedure, symbol): (&Procedure, &String)| declaration(&procedure.entry, symbol, target) + "\n";
    let declarations: String = procedures.iter().zip(symbols).map(declare).collect();
    let (architecture, shared) = match target {
        Target::X86_64 => ("defined __x86_64__ && defined __LP64__", X86_DECLARATIONS),
        _ => ("defined __MIPSEL__ && !defined __mips64", ""),
    };
    format!(
        r#"/* Certified code, translated by memproof. Nothing is checked at run time: a caller must meet the
   precondition of each contract. A function's result is v0. */
#include <stdint.h>

#if !({architecture})
#error "this header is for {target}"
#endif

#ifdef __cplusplus
extern "C" {{
#endif

{shared}{declarations}#ifdef __cplusplus
}}
#endif
"#
    )
}

const X86_DECLARATIONS: &str = "#ifndef MEMPROOF_HOST_DECLARED
#define MEMPROOF_HOST_DECLARED
struct memproof_results {
    uintptr_t v0, v1;
};

/* The host calls. Define one to replace the object's default. */
void *memproof_host_alloc(uintptr_t length);                       /* fresh and 16-aligned, or NULL */
void memproof_host_free(void *start, uintptr_t length);            /* any range that the code owns */
intptr_t memproof_host_read(void *start, uintptr_t length);        /* at most length; negative on failure */
intptr_t memproof_host_write(const void *start, uintptr_t length); /* likewise */
void memproof_host_exit(uintptr_t status);                         /* does not return */
#endif

";
