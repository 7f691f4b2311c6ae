//! Finds the program and the repository's files, also where a test has been copied to another machine.
//!
//! Each path comes from its environment variable if that is set. Otherwise it is looked for beside
//! the test binary, and then where it was when the test was built.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use vkimage::cli::{command_for, forbid_crash_reports};

fn test_path() -> PathBuf {
    env::current_exe().expect("cannot find the test's own program")
}

fn from_variable(name: &str) -> Option<PathBuf> {
    std::path::absolute(env::var_os(name)?).ok()
}

/// The folder that has `snapshots/` and `corpus/`.
pub fn root() -> &'static Path {
    static ROOT: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
        let test_folder = test_path().parent().map(Path::to_owned);
        let beside = test_folder.filter(|folder| folder.join("corpus").is_dir());
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR"))
            .parent()
            .and_then(|path| std::path::absolute(path).ok());
        from_variable("VKIMAGE_ROOT").or(beside).or(checkout).filter(|folder| folder.is_dir())
    });
    ROOT.as_ref()
        .expect("copy snapshots/ and corpus/ beside this test, or set VKIMAGE_ROOT to their folder")
}

pub fn program() -> &'static Path {
    static PROGRAM: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
        let name = format!("vkimage{}", env::consts::EXE_SUFFIX);
        let beside = test_path().with_file_name(name);
        let file = match from_variable("VKIMAGE") {
            Some(file) => file,
            None if beside.is_file() => beside,
            None => std::path::absolute(env!("CARGO_BIN_EXE_vkimage")).ok()?,
        };
        if file.is_file() { Some(file) } else { None }
    });
    PROGRAM.as_ref().expect("copy the program vkimage beside this test, or set VKIMAGE to its path")
}

/// The program, on whichever driver the environment selects.
pub fn vkimage() -> Command {
    forbid_crash_reports();
    command_for(program())
}

/// Starts this test binary again, so that a crash in the driver ends only the child.
pub fn this_test() -> Command {
    forbid_crash_reports();
    command_for(test_path())
}
