//! Text to tokens. There are no keyword tokens: the parser tells a keyword from a name by its place.

use num_bigint::BigInt;

use crate::{Diagnostic, Result, Span};

pub const MAX_SOURCE_BYTES: usize = 4 << 20;
pub const MAX_DIGITS: usize = 1000;
/// A label's name holds its routine's too, and a package has a limit for that.
const MAX_NAME_LENGTH: usize = 250;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Name,
    /// `$t0` or `$8`.
    Register,
    /// A decimal, hexadecimal, binary or character literal.
    Number(BigInt),
    Text(String),
    Symbol,
    End,
}

#[derive(Clone, Debug)]
pub struct Token<'s> {
    pub kind: TokenKind,
    pub text: &'s str,
    pub span: Span,
    /// No other token stands before it on its line.
    pub starts_line: bool,
}

/// Longer symbols come before their prefixes.
const SYMBOLS: &[&str] = &[
    "<==>", "==>", "|->", "|-", "||", "&&", "**", "==", "!=", "<=", ">=", "<<", ">>", "::", ":=", "++", "->",
    "=>", "(", ")", "[", "]", "{", "}", ",", ".", ":", ";", "=", "<", ">", "+", "-", "*", "/", "%", "&", "|",
    "!",
];

/// The last token is `End`.
pub fn tokenize(source: &str) -> Result<Vec<Token<'_>>> {
    if source.len() > MAX_SOURCE_BYTES {
        let message = format!("this file is over the limit of {MAX_SOURCE_BYTES} bytes");
        return Err(Diagnostic::invalid(Span::default(), message));
    }
    let mut tokens: Vec<Token> = Vec::new();
    let (mut at, mut starts_line) = (0, true);
    while let Some(first) = source[at..].chars().next() {
        let rest = &source[at..];
        if first == '#' {
            at += rest.find('\n').unwrap_or(rest.len());
        } else if first.is_whitespace() {
            starts_line |= first == '\n';
            at += first.len_utf8();
        } else {
            let span = |length: usize| Span { start: at as u32, end: (at + length) as u32 };
            let (kind, length) =
                token(rest, first).map_err(|(length, message)| Diagnostic::invalid(span(length), message))?;
            tokens.push(Token { kind, text: &rest[..length], span: span(length), starts_line });
            at += length;
            starts_line = false;
        }
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token { kind: TokenKind::End, text: "", span: Span { start: end, end }, starts_line: true });
    Ok(tokens)
}

/// A token or a complaint, each with its length.
type Lexed<T> = std::result::Result<(T, usize), (usize, String)>;

fn token(rest: &str, first: char) -> Lexed<TokenKind> {
    let word_end = |from: usize| {
        let outside = |c: char| !(c.is_ascii_alphanumeric() || c == '_');
        rest[from..].find(outside).map_or(rest.len(), |length| from + length)
    };
    match first {
        'a'..='z' | 'A'..='Z' | '_' if word_end(0) > MAX_NAME_LENGTH => {
            Err((MAX_NAME_LENGTH, format!("this name is over the limit of {MAX_NAME_LENGTH} characters")))
        }
        'a'..='z' | 'A'..='Z' | '_' => Ok((TokenKind::Name, word_end(0))),
        '$' if word_end(1) > 1 => Ok((TokenKind::Register, word_end(1))),
        '0'..='9' => number(&rest[..word_end(0)]),
        '"' => quoted(rest, '"').map(|(text, length)| (TokenKind::Text(text), length)),
        '\'' => {
            let (text, length) = quoted(rest, '\'')?;
            match text.as_bytes() {
                &[byte] => Ok((TokenKind::Number(byte.into()), length)),
                _ => Err((length, "a character literal holds one ASCII character".into())),
            }
        }
        _ => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            Some(symbol) => Ok((TokenKind::Symbol, symbol.len())),
            None if first == '^' => {
                Err((1, "there is no operator `^`: write `xor(x, y)`, or `1 << n` for a power of two".into()))
            }
            None => Err((first.len_utf8(), format!("unexpected character `{}`", first.escape_debug()))),
        },
    }
}

fn number(text: &str) -> Lexed<TokenKind> {
    if text.len() > MAX_DIGITS {
        return Err((text.len(), format!("this number is over the limit of {MAX_DIGITS} digits")));
    }
    let (digits, radix) = match text.get(..2) {
        Some("0x" | "0X") => (&text[2..], 16),
        Some("0b" | "0B") => (&text[2..], 2),
        _ if text.len() > 1 && text.starts_with('0') && text.bytes().all(|it| it.is_ascii_digit()) => {
            let message = format!(
                "`{text}` is octal to an assembler: write it without the leading zero, or after `0x`"
            );
            return Err((text.len(), message));
        }
        _ => (text, 10),
    };
    match BigInt::parse_bytes(digits.as_bytes(), radix) {
        Some(value) => Ok((TokenKind::Number(value), text.len())),
        None => Err((text.len(), format!("`{text}` is not a number"))),
    }
}

fn quoted(rest: &str, quote: char) -> Lexed<String> {
    let mut text = String::new();
    let mut chars = rest.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        match c {
            '\n' => break,
            '\\' => text.push(match chars.next() {
                Some((_, 'n')) => '\n',
                Some((_, 'r')) => '\r',
                Some((_, 't')) => '\t',
                Some((_, '0')) => '\0',
                Some((_, c @ ('\\' | '\'' | '"'))) => c,
                _ => return Err((at + 1, r#"the escapes are \n, \r, \t, \0, \\, \' and \""#.into())),
            }),
            _ if c == quote => return Ok((text, at + 1)),
            _ => text.push(c),
        }
    }
    Err((1, "this quote is not closed on its line".into()))
}
