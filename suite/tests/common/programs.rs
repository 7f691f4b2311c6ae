//! Finds the program and the repository's files, also where a test has been copied to another machine.
//!
//! Each is taken from its variable, or else from beside the test, or else from where it was at the build.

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
        let beside = test_path()
            .parent()
            .map(Path::to_owned)
            .filter(|folder| folder.join("corpus").is_dir());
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
        let beside =
            Some(test_path().with_file_name(format!("vkimage{}", env::consts::EXE_SUFFIX)));
        let built = std::path::absolute(env!("CARGO_BIN_EXE_vkimage")).ok();
        from_variable("VKIMAGE")
            .or(beside.filter(|file| file.is_file()))
            .or(built)
            .filter(|file| file.is_file())
    });
    PROGRAM.as_ref().expect("copy the program vkimage beside this test, or set VKIMAGE to its path")
}

/// The program, on whichever driver the environment selects.
pub fn vkimage() -> Command {
    forbid_crash_reports();
    command_for(program())
}

/// This test binary again, in a process that the driver may take down.
pub fn this_test() -> Command {
    forbid_crash_reports();
    command_for(test_path())
}
