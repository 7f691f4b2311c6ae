//! Reads the text that is no program: a layer's message, a dump, a log or a sentence.
//!
//! It looks for the names of members and reads the value after each. The rest of its work is to tell
//! whose member that is, and whether the text says that the member has that value.

mod context;
mod members;
mod mentions;
mod sentences;

use super::source::Style;
use super::{Scanned, Scanner};

/// What the text at hand is.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    /// Text that is in no message or dump.
    #[default]
    FreeText,
    /// A layer's message about an image.
    Message,
    /// A message's quotation of the specification.
    Quotation,
    /// A layer's message about anything else.
    OtherMessage,
    /// The part of a dump that is about another command.
    OtherCall,
}

/// The stretch of a dump in which members belong to one struct.
struct Scope {
    object: usize,
    start: usize,
}

#[derive(Default)]
pub struct Prose {
    mode: Mode,
    scopes: Vec<Scope>,
    /// The image that members belong to outside any scope.
    loose: Option<usize>,
}

impl Prose {
    pub fn is_in_message(&self) -> bool {
        matches!(self.mode, Mode::Message | Mode::Quotation | Mode::OtherMessage)
    }

    /// Ends whatever the text has been about.
    pub fn interrupt(&mut self) {
        *self = Self::default();
    }
}

impl Scanner<'_, '_> {
    /// Reads the token at `at` as prose. Returns the token at which to go on.
    pub(super) fn read_prose(&mut self, at: usize) -> Scanned<usize> {
        let is_message = self.prose.mode == Mode::Message;
        self.source.style.set(if is_message { Style::Message } else { Style::Listing });
        match self.follow_context(at) {
            Some(next) => Ok(next),
            None if matches!(self.prose.mode, Mode::FreeText | Mode::Message) => {
                self.read_member(at)
            }
            None => Ok(at + 1),
        }
    }
}
