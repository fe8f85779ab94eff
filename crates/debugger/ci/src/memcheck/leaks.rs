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
        if *kind == Kind::Lost { self.definite } else { self.reachable }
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
    pub suppressed: (u64, u64),
}

/// The leaks among the findings, smallest first. `possible-leak` counts lost blocks too, which are taken out.
pub fn loss_records(findings: &[Finding]) -> Vec<(Finding, Kind)> {
    fn places(finding: &Finding) -> Vec<(Option<&str>, Option<&str>, u64)> {
        finding.stack.iter().map(Frame::place).collect()
    }
    let leaks = || findings.iter().filter_map(|finding| Some((finding, Kind::of(finding)?, finding.leak?)));
    let lost: HashMap<_, _> =
        leaks().filter(|(_, kind, _)| *kind == Kind::Lost).map(|(it, _, leak)| (places(it), leak)).collect();
    let mut records = Vec::new();
    for (finding, kind, mut leak) in leaks() {
        if let Some(lost) = lost.get(&places(finding)).filter(|_| kind == Kind::Reachable) {
            let (blocks, bytes) =
                (leak.blocks.saturating_sub(lost.blocks), leak.bytes.saturating_sub(lost.bytes));
            leak = Leak { blocks, bytes };
        }
        if leak.blocks > 0 {
            records.push((Finding { leak: Some(leak), ..finding.clone() }, kind));
        }
    }
    records.sort_by_key(|(finding, _)| finding.leak.map(|leak| leak.bytes));
    records
}
