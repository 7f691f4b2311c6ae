//! The scanner's notes on the parts of a text that it has passed over, so that nothing is dropped
//! in silence.

use std::collections::HashSet;

/// The most notes that are shown in full. More would bury the verdict.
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

    /// The notes in the order of their lines. If there are too many, the last one counts the rest.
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
