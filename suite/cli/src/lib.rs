//! The `vkimage` program: its worker processes, its reports and its command line.
//!
//! This crate is internal to `vkimage`, and has no stable interface. Each module uses only those
//! that are declared before it.

use vkimage_check::{call, crosscheck, driver, promises, snapshot};
use vkimage_spec::{case, files, generate, operation, oracle, registry, texels};
use vkimage_triage::{aim, campaign, finding, harness, knowledge, learn, worker};

pub mod workers;

pub mod report;

pub mod compare;

pub mod cli;
