//! The report. Field names are those of the JSON format, which only ever gains fields.

pub use memproof_protocol::{Block, EventKind, HeapUsage, Leak, Operation, StepKind};
use serde::{Deserialize, Serialize};

pub const FORMAT_VERSION: u32 = 1;
/// Where the libraries that came with the system lie.
pub const SYSTEM_FOLDERS: [&str; 4] = ["/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/"];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub version: u32,
    pub command: Vec<String>,
    pub findings: Vec<Finding>,
    /// How many findings were suppressed.
    pub suppressed: usize,
    pub ending: Ending,
    /// Why the run, or part of it, could not be watched. With this set, no findings proves nothing.
    pub error: Option<String>,
    pub warnings: Vec<String>,
    /// The programs that were started by `exec` and not followed.
    pub unwatched: Vec<String>,
    /// Of the first process, if it ran to its end.
    pub heap: Option<HeapUsage>,
}

impl Report {
    pub fn new(command: Vec<String>) -> Report {
        Report {
            version: FORMAT_VERSION,
            command,
            findings: Vec::new(),
            suppressed: 0,
            ending: Ending::Stopped,
            error: None,
            warnings: Vec::new(),
            unwatched: Vec::new(),
            heap: None,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report holds only text, numbers and lists") + "\n"
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Ending {
    Exited {
        status: u8,
    },
    Killed(Signal),
    /// By memproof, at a finding or because it could watch no further.
    Stopped,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Signal {
    pub signal: i32,
    pub name: String,
    /// For a memory fault.
    pub address: Option<u64>,
    /// Empty if the signal could not be caught.
    pub stack: Vec<Frame>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub rule: String,
    pub message: String,
    pub operation: Operation,
    /// Innermost first. For a finding at exit, where its block was allocated.
    pub stack: Vec<Frame>,
    pub chains: Vec<Chain>,
    /// The events that the rule matched, and the allocation and free of its block, oldest first.
    pub events: Vec<Event>,
    pub block: Option<Block>,
    /// For a finding at exit: all the blocks from the same stack.
    pub leak: Option<Leak>,
    pub pid: u32,
    /// Valgrind's number for the thread. The first is 1.
    pub thread: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub kind: EventKind,
    pub name: Option<String>,
    pub stack: Vec<Frame>,
}

impl Event {
    pub fn heading(&self) -> String {
        let name = self.name.as_deref().unwrap_or_default();
        match self.kind {
            EventKind::Malloc => "The block was allocated".into(),
            EventKind::Free => "The block was freed".into(),
            EventKind::Call => format!("Earlier, {name} was called"),
            EventKind::Return => format!("Earlier, {name} returned"),
            EventKind::Write => "Earlier, there was a write".into(),
            _ => "Earlier, there was a read".into(),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Frame {
    /// Demangled.
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    /// The function's name in the symbol table, if that differs.
    pub symbol: Option<String>,
    pub module: Option<String>,
    /// The address as the module's own symbols and debug information count it.
    pub offset: Option<u64>,
    pub address: u64,
    /// Its code was inlined into the next frame.
    pub inlined: bool,
}

impl Frame {
    /// Whether it belongs to the system's libraries or headers, rather than to the user's code.
    pub fn is_system(&self) -> bool {
        let under = |path: &Option<String>, folders: &[&str]| {
            path.as_ref().is_some_and(|path| folders.iter().any(|folder| path.starts_with(folder)))
        };
        under(&self.module, &SYSTEM_FOLDERS)
            || under(&self.file, &["/usr/include/", "/usr/lib/", "/usr/bin/../", "/rustc/"])
    }

    /// Two frames on one source line are the same place, whatever their addresses.
    pub fn place(&self) -> (Option<&str>, Option<&str>, u64) {
        match self.line {
            Some(line) => (self.function.as_deref(), self.file.as_deref(), line.into()),
            None => (None, self.module.as_deref(), self.offset.unwrap_or(self.address)),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Chain {
    /// As the rule's `chain` clause has it.
    pub name: String,
    /// From the origin.
    pub steps: Vec<Step>,
}

impl Chain {
    /// How many steps it shares with another before the two split.
    pub fn shared_steps(&self, other: &Chain) -> usize {
        self.steps.iter().zip(&other.steps).take_while(|(a, b)| a.frame.place() == b.frame.place()).count()
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Step {
    #[serde(flatten)]
    pub frame: Frame,
    pub kind: StepKind,
    /// Steps were left out just before this one.
    pub after_gap: bool,
}

impl Step {
    pub fn describe(&self) -> &'static str {
        match self.kind {
            StepKind::Constant => "a constant",
            StepKind::Allocation => "allocated",
            StepKind::UninitializedBlock => "a new block",
            StepKind::UninitializedFrame => "a new stack frame",
            StepKind::Store => "stored",
            StepKind::Copy => "copied",
        }
    }
}

/// `count` of a thing, in the right number.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Finding {
    /// The operation and its place in the block, in one sentence, if there is more to say than the message.
    pub fn detail(&self) -> Option<String> {
        let Operation { kind, address, width, name } = &self.operation;
        let bytes = |verb| format!("{verb} {}", counted(width.unwrap_or(1), "byte"));
        let action = match (kind, name) {
            (EventKind::Read, None) => bytes("It reads"),
            (EventKind::Write, None) => bytes("It writes"),
            (EventKind::Read, Some(call)) => bytes(&format!("The system call {call} reads")),
            (EventKind::Write, Some(call)) => bytes(&format!("The system call {call} writes")),
            (EventKind::Free, _) if self.block.is_some() => "The pointer is".into(),
            (EventKind::Branch, _) => return Some("It decides a branch.".into()),
            (EventKind::Address, _) => return Some("It is used as an address.".into()),
            (EventKind::Argument, Some(call)) => return Some(format!("It goes to the system call {call}.")),
            (EventKind::Argument, None) => return Some("It is passed to a library function.".into()),
            _ => {
                let Leak { blocks, bytes, .. } = self.leak.filter(|leak| leak.blocks > 1)?;
                return Some(format!(
                    "It is the first of {blocks} such blocks from here, {bytes} bytes in all."
                ));
            }
        };
        let (Some(address), Some(block)) = (address, &self.block) else { return Some(action + ".") };
        let offset = i128::from(*address) - i128::from(block.begin);
        let place = match offset {
            0 => "at the start of".into(),
            ..0 => format!("at {} before", counted(offset.unsigned_abs() as u64, "byte")),
            _ => format!("at offset {offset} of"),
        };
        let state = if block.freed { "freed " } else { "" };
        Some(format!("{action} {place} a {state}block of {}.", counted(block.size, "byte")))
    }
}
