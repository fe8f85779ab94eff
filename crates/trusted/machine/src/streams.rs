//! The `read` and `write` host calls.

use std::io::{ErrorKind, Read, Write};

use crate::Error;

/// A program's input and output. The model has no failing call, so a failure ends the run.
pub struct Streams<'a> {
    pub input: &'a mut dyn Read,
    pub output: &'a mut dyn Write,
}

impl Streams<'_> {
    /// Flushes the output first, so that a prompt shows. The count is 0 at the end of the input.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<u64, Error> {
        self.flush()?;
        loop {
            match self.input.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome.map(|count| count.min(buffer.len()) as u64).map_err(Error::Input),
            }
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<u64, Error> {
        self.output.write_all(bytes).map(|()| bytes.len() as u64).map_err(Error::Output)
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        self.output.flush().map_err(Error::Output)
    }
}
