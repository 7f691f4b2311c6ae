//! The folders that the tests' environment variables name.
//!
//! A relative path is taken from the repository's root, where people run `cargo test`. Cargo itself
//! runs a test in its package's folder.

#![allow(dead_code, reason = "each test binary uses its own part")]

use std::env;
use std::path::{Path, PathBuf};

use vkimage::cli::Shell;

use crate::common::root;

fn place(variable: &str, default: &str) -> PathBuf {
    root().join(env::var_os(variable).unwrap_or(default.into()))
}

/// The accepted findings.
pub fn known() -> PathBuf {
    place("VKIMAGE_KNOWN", "snapshots")
}

/// The folder that has the accepted snapshots, in one subfolder for each target.
pub fn snapshots() -> PathBuf {
    place("VKIMAGE_SNAPSHOTS", "snapshots")
}

/// Where a test's files go. They outlast the test, so that they can be accepted.
pub fn out(test: &str) -> PathBuf {
    place("VKIMAGE_OUT", "vkimage-out").join(test)
}

/// A path as seen from the repository's root.
pub fn relative(path: &Path) -> String {
    match path.strip_prefix(root()) {
        Ok(inside) if inside != Path::new("") => inside.display().to_string(),
        _ => path.display().to_string(),
    }
}

/// The [`relative`] path, quoted as one word for a shell.
pub fn word(path: &Path) -> String {
    Shell::here().word(&relative(path))
}
