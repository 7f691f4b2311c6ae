//! The error for text that is not a case. It says what is wrong, and names the member at fault.

use std::fmt;

use serde_json::Value as Json;

/// Why some text is not a case.
#[derive(Debug, PartialEq, Eq)]
pub struct ParseError {
    /// The way to the member at fault, shown as in `pNext[0].pViewFormats[1]`.
    pub(super) path: Vec<Step>,
    problem: String,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    Member(String),
    Element(usize),
}

pub(super) type Result<T, E = ParseError> = std::result::Result<T, E>;

impl From<&str> for Step {
    fn from(name: &str) -> Self {
        Self::Member(name.to_owned())
    }
}

impl From<usize> for Step {
    fn from(index: usize) -> Self {
        Self::Element(index)
    }
}

impl ParseError {
    pub(super) fn new(problem: impl Into<String>) -> Self {
        Self { path: Vec::new(), problem: problem.into() }
    }

    pub(super) fn expected(what: &str, found: &Json) -> Self {
        Self::new(format!("expected {what}, found {}", excerpt(&found.to_string())))
    }

    /// Puts `step` in front of the path, as the error is handed up to the enclosing object or
    /// array.
    pub(super) fn inside(mut self, step: impl Into<Step>) -> Self {
        self.path.insert(0, step.into());
        self
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (depth, step) in self.path.iter().enumerate() {
            let dot = if depth == 0 { "" } else { "." };
            match step {
                Step::Member(name) => write!(f, "{dot}{}", excerpt(name).escape_debug())?,
                Step::Element(index) => write!(f, "[{index}]")?,
            }
        }
        let colon = if self.path.is_empty() { "" } else { ": " };
        write!(f, "{colon}{}", self.problem)
    }
}

impl std::error::Error for ParseError {}

/// The most bytes of input that a message quotes. The longest Vulkan name fits.
const MAX_EXCERPT_BYTES: usize = 120;

/// As much of a text as a message should quote.
pub(super) fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_EXCERPT_BYTES)]
}
