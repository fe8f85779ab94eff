//! The `.cap` language as text: tokens, syntax trees and the parser. See `docs/language.md`.

pub mod ast;
pub mod code;
mod diagnostic;
mod expr;
mod item;
mod lexer;
mod parser;
mod proof;
pub mod tal;

pub use diagnostic::{Diagnostic, Result, Span, Verdict};
pub use item::{MAX_ITEMS, parse};
pub use lexer::{MAX_DIGITS, MAX_SOURCE_BYTES, Token, TokenKind};
pub use parser::{MAX_NESTING, Parser};
