//! Searches a device for failures, and turns them into findings. docs/architecture.md follows one
//! bug through it.
//!
//! Only [`harness`] calls a real driver, and nothing here starts a process. So the tests can run
//! all the rest on a simulated driver.
//!
//! This crate is internal to `vkimage`, and has no stable interface. Each module uses only those
//! that are declared before it.

use vkimage_check::{call, driver, promises};
use vkimage_spec::{case, files, generate, oracle, registry, texels};

pub mod finding;

pub mod aim;

pub mod learn;

pub mod shares;

pub mod knowledge;

pub mod worker;

pub mod harness;

pub mod campaign;
