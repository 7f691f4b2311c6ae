//! The folders that the variables name. Cargo runs a test in its package's folder, and people do not.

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

/// The folder of targets that has the accepted snapshots.
pub fn snapshots() -> PathBuf {
    place("VKIMAGE_SNAPSHOTS", "snapshots")
}

/// Where a test's files go. They outlast the test, so that they can be accepted.
pub fn out(test: &str) -> PathBuf {
    place("VKIMAGE_OUT", "vkimage-out").join(test)
}

/// A path as seen from the repository's root.
pub fn relative(path: &Path) -> String {
    let inside = path.strip_prefix(root()).ok().filter(|it| *it != Path::new(""));
    inside.unwrap_or(path).display().to_string()
}

/// That path as one word for a shell.
pub fn word(path: &Path) -> String {
    Shell::here().word(&relative(path))
}
