//! Property-based fuzzing and conformance suite for Vulkan image creation.

// Much of the library is there for the program alone.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Each module uses only those before it.
mod files;

mod registry;

mod case;

mod oracle;

mod generate;

mod driver;

mod crosscheck;

mod promises;

mod finding;

mod harness;

mod snapshot;

#[cfg(feature = "cli")]
mod campaign;

#[cfg(feature = "cli")]
mod report;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[doc(hidden)]
pub mod speed;

pub use crosscheck::{Crosscheck, Disagreement};
pub use generate::Recipe;
