//! The library's stable interface.
//!
//! Its types wrap those that the program uses, so the inner types can change without breaking a
//! user.

mod device;
mod strategy;

use std::fmt;
use std::path::Path;

pub use device::Device;

use crate::case::Case;
use crate::promises::Failure;
use crate::{Error, finding};

/// A broken promise: the driver did something that no reading of the specification allows.
///
/// It prints as the promise, the case, what was expected and what was observed.
#[derive(Clone, Debug)]
pub struct Violation(Box<Failure>);

impl Violation {
    /// The id of the promise that was broken, as `vkimage promises` lists it.
    pub fn promise(&self) -> &'static str {
        self.0.promise.get().id
    }

    /// The case that broke it.
    pub fn case(&self) -> &Case {
        &self.0.case
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is broken\n{}", self.promise(), self.0)
    }
}

impl std::error::Error for Violation {}

/// The findings that have been accepted for one target, as `vkimage accept` writes them.
#[derive(Clone, Debug)]
pub struct Accepted(finding::Accepted);

impl Accepted {
    /// Reads a file, or the target's file in a folder such as `snapshots/`. A target that has no
    /// file in the folder has accepted nothing.
    ///
    /// # Errors
    /// If the file cannot be read, or one of its lines is not a valid signature.
    pub fn load(path: impl AsRef<Path>, target: &str) -> Result<Self, Error> {
        finding::Accepted::load(path.as_ref(), target).map(Self).map_err(Error::new)
    }

    /// The [driver version](crate::Identity::driver_version) from which the findings were last
    /// accepted.
    pub fn build(&self) -> Option<&str> {
        self.0.build()
    }
}
