//! The source files that reports quote.

use std::collections::HashMap;
use std::path::Path;

use crate::Frame;

#[derive(Default)]
pub struct Sources {
    files: HashMap<String, Vec<String>>,
}

impl Sources {
    /// Empty if the file cannot be read. Debug information can name a device or a pipe, which is never opened.
    pub fn lines(&mut self, file: &str) -> &[String] {
        self.files.entry(file.into()).or_insert_with(|| {
            let text = Path::new(file).is_file().then(|| memproof_files::read_text(file).ok()).flatten();
            text.unwrap_or_default().lines().map(String::from).collect()
        })
    }

    pub fn line(&mut self, frame: &Frame) -> Option<&str> {
        let index = frame.line?.checked_sub(1)?;
        self.lines(frame.file.as_ref()?).get(index as usize).map(|line| line.trim())
    }
}
