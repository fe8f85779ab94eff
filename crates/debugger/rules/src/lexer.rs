//! Splits a rule file into tokens.

use alloc::format;
use alloc::vec::Vec;
use core::ops::Range;

use crate::{Checked, mistake};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Name,
    Number,
    /// With its quotes.
    Text,
    Symbol,
    End,
}

#[derive(Debug, Clone)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Range<usize>,
}

const SYMBOLS: [&str; 27] = [
    "==", "!=", "<=", ">=", "<<", ">>", "&&", "||", "(", ")", ",", ":", "@", "=", "<", ">", "+", "-", "*",
    "/", "%", "&", "|", "^", "!", ".", "~",
];

/// The tokens of `source[range]`. The last is always [`Kind::End`].
pub(crate) fn tokens(source: &str, range: Range<usize>) -> Checked<Vec<Token<'_>>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut at = range.start;
    while let Some(first) = source[at..range.end].chars().next() {
        let rest = &source[at..range.end];
        let run = |within: fn(char) -> bool| rest.find(|next| !within(next)).unwrap_or(rest.len());
        let (kind, length) = match first {
            _ if first.is_whitespace() || first == '\u{feff}' => (None, first.len_utf8()),
            '#' => (None, run(|next| next != '\n')),
            '/' if rest.starts_with("//") || rest.starts_with("/*") => {
                return mistake(&(at..at + 2), "a comment starts with `#`");
            }
            '0'..='9' => (Some(Kind::Number), run(is_name_part)),
            _ if is_name_part(first) => (Some(Kind::Name), run(is_name_part)),
            '"' => match quoted_length(rest) {
                Some(length) => (Some(Kind::Text), length),
                None => return mistake(&(at..at + 1), "this text has no closing `\"` on its line"),
            },
            _ => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
                Some(symbol) => (Some(Kind::Symbol), symbol.len()),
                None => {
                    let hint =
                        if "“”'".contains(first) { "; text goes between plain `\"` quotes" } else { "" };
                    let message = format!("unexpected character `{}`{hint}", first.escape_debug());
                    return mistake(&(at..at + first.len_utf8()), message);
                }
            },
        };
        tokens.extend(kind.map(|kind| Token { kind, text: &rest[..length], span: at..at + length }));
        at += length;
    }
    let end = tokens.last().map_or(range.start, |last| last.span.end);
    tokens.push(Token { kind: Kind::End, text: "", span: end..end });
    Ok(tokens)
}

fn is_name_part(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$')
}

fn quoted_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    for (at, character) in text.char_indices().skip(1) {
        match character {
            '\n' => break,
            '"' if !escaped => return Some(at + 1),
            _ => escaped = character == '\\' && !escaped,
        }
    }
    None
}
