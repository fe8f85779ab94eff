//! What keeps a rule file from taking unbounded time or memory. `docs/rules.md` lists the same.

use alloc::format;

use crate::syntax::{File, Name};
use crate::{Checked, Condition, RuleSet, mistake};

pub const MAX_FILE_BYTES: u64 = 1 << 20;
/// Of rules, definitions and allocator functions in one file.
const MAX_ITEMS: usize = 2000;
/// Of the things between one pair of parentheses.
pub(crate) const MAX_LIST: usize = 100;
/// Bounds the height of an expression, and with it every recursion over one.
pub(crate) const MAX_DEPTH: usize = 200;
/// Bounds a rule with its definitions expanded, and with it the evaluator's recursion.
pub(crate) const MAX_PARTS: usize = 1000;
const MAX_PARTS_IN_FILE: usize = 200_000;
/// Of the functions that are named, and of the distinct searches.
const MAX_TABLES: usize = 4000;
/// Of the tests that one event can take, if the heap has [`NOMINAL_BLOCKS`].
const MAX_WORK: u64 = 1_000_000;
const NOMINAL_BLOCKS: u64 = 20;

pub(crate) fn check_items(file: &File) -> Checked<()> {
    let functions = file.allocators.iter().flat_map(|allocator| &allocator.functions);
    let mut names = (file.rules.iter().map(|rule| &rule.name))
        .chain(file.definitions.iter().map(|definition| &definition.name))
        .chain(functions.map(|function| &function.name));
    match names.nth(MAX_ITEMS) {
        Some(name) => {
            mistake(&name.span, format!("a file can hold at most {MAX_ITEMS} rules and definitions"))
        }
        None => Ok(()),
    }
}

/// After the item called `name`, with which its file has so many `parts`.
pub(crate) fn check_totals(name: &Name, parts: usize, set: &RuleSet) -> Checked<()> {
    let problem = if parts > MAX_PARTS_IN_FILE {
        format!("with its definitions expanded, the file is past {MAX_PARTS_IN_FILE} parts here")
    } else if set.functions.len().max(set.indexes.len()) > MAX_TABLES {
        format!("the rules can name at most {MAX_TABLES} functions, in as many different searches")
    } else {
        return Ok(());
    };
    mistake(&name.span, problem)
}

pub(crate) fn check_work(name: &Name, condition: &Condition) -> Checked<()> {
    if cost(condition).0 <= MAX_WORK {
        return Ok(());
    }
    let cure = "use fewer quantifiers, or fewer `or`s that bind names";
    mistake(
        &name.span,
        format!("with {NOMINAL_BLOCKS} blocks, this rule could take over {MAX_WORK} tests; {cure}"),
    )
}

/// The most tests that the evaluator makes, and the most ways in which it finds that the condition holds.
fn cost(condition: &Condition) -> (u64, u64) {
    match condition {
        Condition::Not(inner) => (cost(inner).0, 1),
        Condition::And(left, right) => {
            let ((tests, ways), (each, more)) = (cost(left), cost(right));
            (tests.saturating_add(ways.saturating_mul(each)), ways.saturating_mul(more))
        }
        Condition::Or(left, right) => {
            let ((tests, ways), (others, more)) = (cost(left), cost(right));
            (tests.saturating_add(others), if condition.binds() { ways.saturating_add(more) } else { 1 })
        }
        Condition::Exists(_, _, body) => {
            let (tests, ways) = cost(body);
            (tests.saturating_mul(NOMINAL_BLOCKS), ways.saturating_mul(NOMINAL_BLOCKS))
        }
        _ => (1, 1),
    }
}
