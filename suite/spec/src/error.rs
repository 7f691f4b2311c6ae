//! The error type of the library's public functions.
//!
//! It holds only a message, so that the interface does not expose `anyhow`.

use std::fmt;

/// A job could not be done: there is no loader, no such device, or a file cannot be used.
#[derive(Debug)]
pub struct Error(String);

impl Error {
    #[doc(hidden)]
    pub fn new(error: anyhow::Error) -> Self {
        Self(format!("{error:#}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
