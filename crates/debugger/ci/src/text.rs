//! Paths and escaping that the formats share.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use memproof_report::{Frame, printable};

/// Displays as HTML or XML text, or as an attribute's value, whatever it holds.
pub struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        printable(self.0).chars().try_for_each(|character| match character {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\u{fffe}' | '\u{ffff}' => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(character),
        })
    }
}

pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The folder that paths are given from: the Git work tree that holds the current folder, or else that folder.
pub fn project_root() -> PathBuf {
    let here = std::env::current_dir().unwrap_or_default();
    here.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(&here).into()
}

/// Out-of-tree builds name their sources through `..`.
pub fn resolved(path: &str) -> PathBuf {
    let path = Path::new(path);
    path.is_absolute().then(|| path.canonicalize().ok()).flatten().unwrap_or_else(|| path.into())
}

/// The frame to blame: the innermost in the user's own code, if there is one.
pub fn own_frame(stack: &[Frame]) -> Option<&Frame> {
    let own = || stack.iter().filter(|frame| !frame.is_system() && frame.module.is_some());
    own().find(|frame| frame.line.is_some()).or_else(|| own().next()).or(stack.first())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_and_what_xml_forbids_are_replaced() {
        assert_eq!(
            Escaped("<a b=\"&\">]]>\x01\u{ffff}").to_string(),
            "&lt;a b=&quot;&amp;&quot;&gt;]]&gt;��"
        );
    }
}
