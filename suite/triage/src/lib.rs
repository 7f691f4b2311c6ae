//! Searches a device for failures, and turns them into findings.
//!
//! This crate is internal to `vkimage`, and has no stable interface. Each module uses only those
//! that are declared before it.

use vkimage_check::{call, driver, promises};
use vkimage_spec::{case, files, generate, oracle, registry};

pub mod finding;

pub mod harness;
