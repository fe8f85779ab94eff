//! Memcheck's kinds of leak, and its loss records.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

use memproof_report::{Finding, Frame, Leak};

use super::Kind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LeakKinds {
    pub definite: bool,
    pub indirect: bool,
    pub possible: bool,
    pub reachable: bool,
}

impl LeakKinds {
    pub const NONE: LeakKinds =
        LeakKinds { definite: false, indirect: false, possible: false, reachable: false };
    pub const ALL: LeakKinds = LeakKinds { definite: true, indirect: true, possible: true, reachable: true };

    pub fn contains(self, kind: &Kind) -> bool {
        match kind {
            Kind::Lost => self.definite,
            Kind::Indirect => self.indirect,
            Kind::Possible => self.possible,
            _ => self.reachable,
        }
    }
}

impl FromStr for LeakKinds {
    type Err = String;

    fn from_str(list: &str) -> Result<LeakKinds, String> {
        let mut kinds = LeakKinds::NONE;
        for word in list.split(',').map(str::trim) {
            match word {
                "definite" => kinds.definite = true,
                "indirect" => kinds.indirect = true,
                "possible" => kinds.possible = true,
                "reachable" => kinds.reachable = true,
                "all" => kinds = LeakKinds::ALL,
                "none" | "" => {}
                _ => {
                    return Err(format!(
                        "`{word}` is not definite, indirect, possible, reachable, all or none"
                    ));
                }
            }
        }
        Ok(kinds)
    }
}

impl fmt::Display for LeakKinds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let chosen = [self.definite, self.indirect, self.possible, self.reachable];
        let names = ["definite", "indirect", "possible", "reachable"].into_iter().zip(chosen);
        let names: Vec<_> = names.filter_map(|(name, is_chosen)| is_chosen.then_some(name)).collect();
        f.write_str(&if names.is_empty() { "none".into() } else { names.join(",") })
    }
}

/// Bytes and blocks, for the leak summary.
#[derive(Debug, Clone, Copy, Default)]
pub struct LeakTotals {
    pub lost: (u64, u64),
    pub indirect: (u64, u64),
    pub possible: (u64, u64),
    pub suppressed: (u64, u64),
}

/// The leaks among the findings, smallest first, with one record for each kind of block from a stack.
pub fn loss_records(findings: &[Finding]) -> Vec<(Finding, Kind)> {
    fn places(finding: &Finding) -> Vec<(Option<&str>, Option<&str>, u64)> {
        finding.stack.iter().map(Frame::place).collect()
    }
    let leaks = || findings.iter().filter_map(|finding| Some((finding, Kind::of(finding)?, finding.leak?)));
    let lost = leaks().filter(|(_, kind, _)| matches!(kind, Kind::Lost | Kind::Indirect));
    let lost: HashMap<_, _> = lost.map(|(finding, _, leak)| (places(finding), leak)).collect();
    let mut records = Vec::new();
    for (finding, kind, leak) in leaks() {
        let less = |blocks, bytes| Leak {
            blocks: leak.blocks.saturating_sub(blocks),
            bytes: leak.bytes.saturating_sub(bytes),
            ..Leak::default()
        };
        let parts = if matches!(kind, Kind::Possible | Kind::Reachable) {
            // `possible-leak` counts the lost blocks too.
            let lost = lost.get(&places(finding)).copied().unwrap_or_default();
            let Leak { interior_blocks: blocks, interior_bytes: bytes, .. } = leak;
            vec![
                (Leak { blocks, bytes, held_bytes: 0, ..leak }, Kind::Possible),
                (less(lost.blocks + blocks, lost.bytes + bytes), Kind::Reachable),
            ]
        } else {
            let Leak { indirect_blocks: blocks, indirect_bytes: bytes, held_bytes, .. } = leak;
            vec![
                (Leak { held_bytes, ..less(blocks, bytes) }, Kind::Lost),
                (Leak { blocks, bytes, held_bytes: 0, ..leak }, Kind::Indirect),
            ]
        };
        for (leak, kind) in parts.into_iter().filter(|(leak, _)| leak.blocks > 0) {
            records.push((Finding { leak: Some(leak), ..finding.clone() }, kind));
        }
    }
    records.sort_by_key(|(finding, _)| finding.leak.map(|leak| leak.bytes + leak.held_bytes));
    records
}
