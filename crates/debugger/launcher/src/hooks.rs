//! Decides which functions of a file the engine hooks.

use std::collections::HashSet;
use std::path::Path;

use memproof_protocol::{
    Action, Builtin, HeapFunction as Heap, Hook, Landmark, Module, ModuleRole, Operator,
    StringFunction as Text,
};
use memproof_report::SYSTEM_FOLDERS;
use memproof_rules::{FunctionId, Plan, RuleSet};

use crate::elf::{Elf, Function};

/// A function that the rules name.
struct Wanted {
    id: FunctionId,
    name: String,
    /// No rule reads its arguments, so the compiler's clones of it, which reorder them, count too.
    any_clone: bool,
}

impl Wanted {
    fn matches(&self, symbol: &str) -> bool {
        let (base, suffix) = symbol.split_once('.').unwrap_or((symbol, ""));
        let kinds = suffix.split('.').filter(|part| !part.chars().all(|digit| digit.is_ascii_digit()));
        let is_whole = |kind| {
            matches!(kind, "lto_priv" | "llvm") || (self.any_clone && matches!(kind, "isra" | "constprop"))
        };
        symbol == self.name
            || (kinds.into_iter().all(is_whole) && (base == self.name || self.matches_mangled(base)))
    }

    /// `ns::f` stands for all its overloads and instances.
    fn matches_mangled(&self, symbol: &str) -> bool {
        let last_part =
            self.name.split('(').next().and_then(|name| name.rsplit(':').next()).unwrap_or_default();
        (symbol.starts_with("_Z") || symbol.starts_with("_R"))
            && symbol.contains(last_part.trim_start_matches('~'))
            && {
                let full = addr2line::demangle_auto(symbol.into(), None).replace("[abi:cxx11]", "");
                let plain = full.replace("(anonymous namespace)::", "");
                plain == self.name
                    || plain.split('(').next() == Some(&self.name)
                    || bare_name(&plain) == self.name
            }
    }
}

/// A demangled name without its result, template arguments and parameters.
fn bare_name(full: &str) -> String {
    let (mut name, mut depth) = (String::new(), 0u32);
    for character in full.chars() {
        match character {
            '<' => depth += 1,
            '>' => depth = depth.saturating_sub(1),
            _ if depth > 0 => {}
            '(' => break,
            ' ' => name.clear(),
            _ => name.push(character),
        }
    }
    name
}

pub struct HookFinder {
    wanted: Vec<Wanted>,
    found: HashSet<FunctionId>,
}

impl HookFinder {
    pub fn new(set: &RuleSet, plan: &Plan) -> HookFinder {
        let allocators: Vec<_> =
            set.allocators.iter().flat_map(|it| &it.functions).map(|it| it.function).collect();
        let wanted = (0..).map(FunctionId).zip(&set.functions).filter_map(|(id, name)| {
            let arguments = plan.calls.iter().find(|(called, _)| *called == id).map(|(_, count)| *count);
            let any_clone = arguments.unwrap_or(0) == 0 && !allocators.contains(&id);
            let is_used = arguments.is_some() || plan.returns.contains(&id) || allocators.contains(&id);
            is_used.then(|| Wanted { id, name: name.clone(), any_clone })
        });
        HookFinder { wanted: wanted.collect(), found: HashSet::new() }
    }

    /// The functions that rules name and no file has had.
    pub fn missing(&self) -> impl Iterator<Item = &str> {
        self.wanted.iter().filter(|wanted| !self.found.contains(&wanted.id)).map(|wanted| &*wanted.name)
    }

    pub fn module(&mut self, path: &Path) -> Module {
        let role = role_of(path);
        if role == ModuleRole::Loader {
            return Module { role, hooks: Vec::new() };
        }
        let is_wanted = |name: &str| self.wanted.iter().any(|wanted| wanted.matches(name));
        let mut elf = Elf::read(path, |name| is_wanted(name) || is_known(name));
        if let Some(debug_file) = elf.debug_file.as_ref().filter(|_| !self.wanted.is_empty()) {
            elf.functions.extend(Elf::read(debug_file, is_wanted).functions);
        }
        let has_malloc = elf.functions.iter().any(|function| function.global && function.name == "malloc");
        let built_in =
            elf.functions.iter().filter_map(|function| Some((function, action(function, role, has_malloc)?)));
        let mut actions: Vec<_> = built_in.collect();
        for function in &elf.functions {
            for wanted in self.wanted.iter().filter(|wanted| wanted.matches(&function.name)) {
                self.found.insert(wanted.id);
                actions.push((function, Action::Watch(wanted.id.0)));
            }
        }
        let mut hooks = Vec::new();
        for (function, action) in actions {
            let hook = elf.offset_of(function.address).map(|offset| Hook {
                offset,
                indirect: function.indirect,
                action,
            });
            hooks.extend(hook.filter(|hook| !hooks.contains(hook)));
        }
        Module { role, hooks }
    }
}

pub fn role_of(path: &Path) -> ModuleRole {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    match () {
        () if starts(&["ld-linux", "ld-2."]) => ModuleRole::Loader,
        () if starts(&["libc.so", "libc-2.", "ld-musl"]) => ModuleRole::CLibrary,
        () if starts(&["libstdc++.so", "libc++.so", "libc++abi.so"]) => ModuleRole::CxxLibrary,
        () if name.contains(".so") && SYSTEM_FOLDERS.iter().any(|it| path.starts_with(it)) => {
            ModuleRole::SystemLibrary
        }
        () => ModuleRole::Program,
    }
}

fn is_known(name: &str) -> bool {
    heap_function(name).is_some()
        || string_function(name).is_some()
        || operator(name).is_some()
        || landmark(name).is_some()
}

/// Whether the engine does a function's work itself, so that its source is not what runs.
pub fn is_replaced(function: &Function, role: ModuleRole) -> bool {
    matches!(action(function, role, role == ModuleRole::CLibrary), Some(Action::Replace(_)))
}

fn action(function: &Function, role: ModuleRole, has_malloc: bool) -> Option<Action> {
    let name = Some(&*function.name).filter(|_| function.global)?;
    if let Some(operator) = operator(name) {
        let aligned = name.contains("align_val_t");
        let own = if aligned { Heap::AlignedOperator(operator) } else { Heap::Operator(operator) };
        return Some(match role {
            ModuleRole::CxxLibrary => Action::Announce(operator),
            _ if has_malloc => Action::Replace(Builtin::Heap(own)),
            _ => Action::OwnOperator,
        });
    }
    let in_library =
        || string_function(name).map(Action::Replace).or_else(|| landmark(name).map(Action::Landmark));
    match heap_function(name) {
        Some(function) if has_malloc => Some(Action::Replace(Builtin::Heap(function))),
        _ if role == ModuleRole::CLibrary => in_library(),
        _ => None,
    }
}

/// The global operators, with any of their standard extra parameters. Placement forms allocate nothing.
fn operator(name: &str) -> Option<Operator> {
    let forms = [
        ("_Znwm", Operator::New),
        ("_Znam", Operator::NewArray),
        ("_ZdlPv", Operator::Delete),
        ("_ZdaPv", Operator::DeleteArray),
    ];
    let (rest, operator) =
        forms.into_iter().find_map(|(prefix, operator)| Some((name.strip_prefix(prefix)?, operator)))?;
    let extras = ["m", "St11align_val_t", "RKSt9nothrow_t"];
    extras
        .iter()
        .fold(rest, |rest, extra| rest.strip_prefix(extra).unwrap_or(rest))
        .is_empty()
        .then_some(operator)
}

fn heap_function(name: &str) -> Option<Heap> {
    Some(match name {
        "malloc" => Heap::Malloc,
        "calloc" => Heap::Calloc,
        "realloc" => Heap::Realloc,
        "free" | "cfree" | "free_sized" | "free_aligned_sized" => Heap::Free,
        "memalign" | "aligned_alloc" => Heap::Memalign,
        "posix_memalign" => Heap::PosixMemalign,
        "valloc" => Heap::Valloc,
        "pvalloc" => Heap::Pvalloc,
        "malloc_usable_size" => Heap::UsableSize,
        _ => return None,
    })
}

fn string_function(name: &str) -> Option<Builtin> {
    use Builtin::{Bytes, Fortified, Wide};
    Some(match name {
        "memcpy" | "memmove" => Bytes(Text::Memmove),
        "mempcpy" => Bytes(Text::Mempcpy),
        "memset" => Bytes(Text::Memset),
        "memcmp" | "__memcmpeq" => Bytes(Text::Memcmp),
        "memchr" => Bytes(Text::Memchr),
        "memrchr" => Bytes(Text::Memrchr),
        "rawmemchr" => Bytes(Text::Rawmemchr),
        "strlen" => Bytes(Text::Strlen),
        "strnlen" => Bytes(Text::Strnlen),
        "strcpy" => Bytes(Text::Strcpy),
        "stpcpy" => Bytes(Text::Stpcpy),
        "strncpy" => Bytes(Text::Strncpy),
        "stpncpy" => Bytes(Text::Stpncpy),
        "strcat" => Bytes(Text::Strcat),
        "strncat" => Bytes(Text::Strncat),
        "strcmp" => Bytes(Text::Strcmp),
        "strncmp" => Bytes(Text::Strncmp),
        "strcasecmp" => Bytes(Text::Strcasecmp),
        "strncasecmp" => Bytes(Text::Strncasecmp),
        "strcasecmp_l" => Bytes(Text::StrcasecmpInLocale),
        "strncasecmp_l" => Bytes(Text::StrncasecmpInLocale),
        "strchr" => Bytes(Text::Strchr),
        "strchrnul" => Bytes(Text::Strchrnul),
        "strrchr" => Bytes(Text::Strrchr),
        "strspn" => Bytes(Text::Strspn),
        "strcspn" => Bytes(Text::Strcspn),
        "strpbrk" => Bytes(Text::Strpbrk),
        "strstr" => Bytes(Text::Strstr),
        "wcslen" => Wide(Text::Strlen),
        "wcsnlen" => Wide(Text::Strnlen),
        "wcscpy" => Wide(Text::Strcpy),
        "wcscmp" => Wide(Text::Strcmp),
        "wcsncmp" => Wide(Text::Strncmp),
        "wcschr" => Wide(Text::Strchr),
        "wcsrchr" => Wide(Text::Strrchr),
        "wmemchr" => Wide(Text::Memchr),
        "wmemcmp" => Wide(Text::Memcmp),
        "wmemset" => Wide(Text::Memset),
        "__memcpy_chk" | "__memmove_chk" => Fortified(Text::Memmove),
        "__mempcpy_chk" => Fortified(Text::Mempcpy),
        "__memset_chk" => Fortified(Text::Memset),
        _ => return None,
    })
}

fn landmark(name: &str) -> Option<Landmark> {
    match name {
        "__errno_location" => Some(Landmark::Errno),
        "__ctype_tolower_loc" => Some(Landmark::LowerCaseTable),
        "__chk_fail" => Some(Landmark::FortifyFailure),
        _ => None,
    }
}
