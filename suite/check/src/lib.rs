//! Makes Vulkan calls on a device, and checks the answers against the promises.
//!
//! This crate is internal to `vkimage`, and has no stable interface. Each module uses only those
//! that are declared before it.

use vkimage_spec::{case, create_info, files, generate, oracle, registry, texels};

pub mod call;

pub mod driver;

pub mod crosscheck;

pub mod promises;

pub mod snapshot;

#[cfg(test)]
mod manual;
