//! What can be said about an image without a driver: the case, its validity, and how to draw one.
//!
//! This crate is internal to `vkimage`, and has no stable interface. Each module uses only those
//! that are declared before it.

mod error;
pub use error::Error;

pub mod files;

pub mod registry;

pub mod case;

pub mod create_info;

pub mod texels;

pub mod operation;

pub mod oracle;

pub mod generate;
