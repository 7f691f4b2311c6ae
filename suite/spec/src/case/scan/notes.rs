//! What the scanner tells of the text that it has passed over, so that none is dropped in silence.

use std::collections::HashSet;

/// More would bury the verdict.
const MAX_NOTES: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    pub line: u32,
    pub text: String,
}

/// Each distinct note, with the first line that it is about.
#[derive(Default)]
pub struct Notes {
    all: Vec<Note>,
    seen: HashSet<String>,
}

impl Notes {
    pub fn add(&mut self, line: u32, text: impl Into<String>) {
        let text = text.into();
        if self.seen.insert(text.clone()) {
            self.all.push(Note { line, text });
        }
    }

    /// In the order of their lines.
    pub fn into_list(mut self) -> Vec<Note> {
        self.all.sort_by_key(|it| it.line);
        if self.all.len() > MAX_NOTES + 1 {
            let more = self.all.len() - MAX_NOTES;
            self.all.truncate(MAX_NOTES + 1);
            self.all[MAX_NOTES].text = format!("{more} more parts are passed over from here on");
        }
        self.all
    }
}
