//! The library's public face. It wraps what the program uses, so that those parts can change.

mod device;
mod strategy;

use std::fmt;
use std::path::Path;

use ash::vk;

pub use device::Device;

use crate::case::Case;
use crate::promises::Failure;
use crate::{driver, finding};

/// A job could not be done: there is no loader, no such device, or a file cannot be used.
#[derive(Debug)]
pub struct Error(String);

impl Error {
    fn new(error: anyhow::Error) -> Self {
        Self(format!("{error:#}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// The driver did what no reading of the specification allows.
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
    /// If the file cannot be read, or a line of it is no signature.
    pub fn load(path: impl AsRef<Path>, target: &str) -> Result<Self, Error> {
        finding::Accepted::load(path.as_ref(), target).map(Self).map_err(Error::new)
    }

    /// The [driver version](crate::Identity::driver_version) that they were last accepted from.
    pub fn build(&self) -> Option<&str> {
        self.0.build()
    }
}

impl Case {
    /// Copies a create info and its chain.
    ///
    /// A pointer that the specification has the driver ignore is not followed: `pQueueFamilyIndices`
    /// under exclusive sharing, `pFixedRateFlags` without an explicit rate, and any array whose
    /// count is zero. It becomes null. Of a struct that vkimage does not know, only the `sType` is
    /// kept, and the verdict is then undecided.
    ///
    /// # Errors
    /// If a chain has more than 256 structs, as one that loops does, or an array more than 4096
    /// elements.
    ///
    /// # Safety
    /// Each `pNext` is null or points to a struct of its `sType`. Each other pointer is null, is
    /// ignored, or points to as many elements as its count says. The values need not be valid.
    pub unsafe fn from_create_info(info: &vk::ImageCreateInfo<'_>) -> Result<Self, Error> {
        // SAFETY: by the caller's promise.
        unsafe { driver::raise(info) }.map_err(Error::new)
    }

    /// Lends the case as a create info, chain included, for a Vulkan call of your own.
    ///
    /// It is as valid as the case is. A pointer that the driver has to ignore may dangle.
    pub fn with_create_info<T>(&self, borrow: impl FnOnce(&vk::ImageCreateInfo<'_>) -> T) -> T {
        borrow(&driver::create_info(&bumpalo::Bump::new(), self))
    }
}
