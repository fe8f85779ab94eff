//! Reading text as editors save it.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Cause, Error};

/// The largest text file that is read.
pub const MAX_TEXT_BYTES: u64 = 64 << 20;

/// Why some bytes are not text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextError {
    NulByte { line: usize },
    BrokenUtf16,
    Utf32,
}

impl fmt::Display for TextError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TextError::NulByte { line } => write!(f, "it is not a text file (line {line} holds a NUL byte)"),
            TextError::BrokenUtf16 => f.write_str("it starts as UTF-16 but is cut short or damaged"),
            TextError::Utf32 => f.write_str("it is in UTF-32; save it as UTF-8"),
        }
    }
}

impl std::error::Error for TextError {}

/// Reads a file of at most `limit` bytes. An endless one, such as `/dev/zero`, is refused too.
pub fn read_bytes(path: impl AsRef<Path>, limit: u64) -> Result<Vec<u8>, Error> {
    let path = path.as_ref();
    let unreadable = |error| Error::new(path, Cause::Read(error));
    let file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    if file.metadata().map_err(unreadable)?.len() <= limit {
        file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() as u64 <= limit {
            return Ok(bytes);
        }
    }
    Err(Error::new(path, Cause::TooLarge { limit }))
}

/// Reads a text file of at most [`MAX_TEXT_BYTES`], as [`decode_text`] does.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, Error> {
    let path = path.as_ref();
    decode_text(&read_bytes(path, MAX_TEXT_BYTES)?).map_err(|error| Error::new(path, Cause::NotText(error)))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Bytes that are not UTF-8 count as Latin-1.
/// Every line ending becomes `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(TextError::Utf32),
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8_or_latin1(rest),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ if mostly_ascii_units(bytes, 0) => utf16(bytes, u16::from_le_bytes)?,
        _ if mostly_ascii_units(bytes, 1) => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8_or_latin1(bytes),
    };
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    match text.find('\0') {
        Some(at) => Err(TextError::NulByte { line: text[..at].matches('\n').count() + 1 }),
        None => Ok(text),
    }
}

/// Whether most 16-bit units are a character in byte `low` beside a zero, as in UTF-16 source text.
fn mostly_ascii_units(bytes: &[u8], low: usize) -> bool {
    let ascii = bytes.chunks_exact(2).filter(|unit| unit[low] != 0 && unit[1 - low] == 0).count();
    ascii * 4 > bytes.len()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (pairs, []) = bytes.as_chunks() else { return Err(TextError::BrokenUtf16) };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .map_err(|_| TextError::BrokenUtf16)
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "# café\nrule\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        let crlf = CLEAN.replace('\n', "\r\n");
        let little: Vec<u8> = crlf.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = crlf.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            CLEAN.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", crlf.as_bytes()].concat(),
            b"# caf\xe9\rrule\r".to_vec(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
        ] {
            assert_eq!(decode_text(&bytes).as_deref(), Ok(CLEAN), "{bytes:?}");
        }
        assert_eq!(decode_text(b"").as_deref(), Ok(""));
    }

    #[test]
    fn what_is_not_text_is_refused() {
        assert_eq!(decode_text(b"one\ntwo\0three"), Err(TextError::NulByte { line: 2 }));
        assert_eq!(decode_text(b"\xff\xfea\0b"), Err(TextError::BrokenUtf16));
        assert_eq!(decode_text(b"\xff\xfe\0\0a\0\0\0"), Err(TextError::Utf32));
    }

    #[test]
    fn errors_name_the_path_and_the_cause() {
        let missing = read_text("/no/such/file").unwrap_err().to_string();
        assert_eq!(missing, "cannot read /no/such/file: No such file or directory");
        let endless = read_bytes("/dev/zero", 100).unwrap_err().to_string();
        assert_eq!(endless, "cannot read /dev/zero: it is over the limit of 100 bytes");
    }
}
