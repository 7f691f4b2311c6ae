//! Makes Vulkan calls on a device, and checks the answers against the promises.
//!
//! This crate is internal to `vkimage`, and has no stable interface. Each module uses only those
//! that are declared before it.

use vkimage_spec::{case, create_info, files, generate, operation, oracle, registry, texels};

mod shader;

pub mod call;

pub mod driver;

pub mod crosscheck;

pub mod promises;

pub mod snapshot;

#[cfg(test)]
mod manual;
