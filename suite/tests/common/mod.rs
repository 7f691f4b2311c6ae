//! Helpers that the integration tests share. They run the `vkimage` program on the selected device
//! or on the faulty driver, and read its report.
//!
//! A helper panics if anything goes wrong, which fails the test that called it.

#![allow(dead_code, reason = "each test binary uses its own part")]

#[path = "../../../ci/forwarding-driver/src/faults.rs"]
pub mod forwarding_faults;
mod programs;
#[cfg(target_os = "linux")]
pub mod reference;
#[cfg(unix)]
pub mod reproducer;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

#[allow(unused_imports, reason = "each test binary uses its own part")]
pub use programs::{program, root, this_test, vkimage};
use serde_json::Value as Json;

pub static FAULTY_MANIFEST: LazyLock<PathBuf> = LazyLock::new(|| manifest_of("faulty_driver"));

/// Writes a loader manifest for one of the project's own drivers, and returns its path.
///
/// Those drivers are dev-dependencies, so Cargo has put their libraries beside this test.
pub fn manifest_of(name: &str) -> PathBuf {
    let library = format!("{}{name}{}", std::env::consts::DLL_PREFIX, std::env::consts::DLL_SUFFIX);
    let library = std::env::current_exe().unwrap().with_file_name(library);
    assert!(library.exists(), "{} has not been built", library.display());
    let manifest = library.with_extension("json");
    // Other test processes may be reading the manifest, so it is replaced in one step.
    let fresh = tempfile::NamedTempFile::new_in(library.parent().unwrap()).unwrap();
    faulty_driver::write_manifest(fresh.path(), &library).unwrap();
    fresh.persist(&manifest).unwrap();
    manifest
}

/// Points any Vulkan program at the faulty driver alone, with these faults planted.
pub fn on_faulty<'a>(command: &'a mut Command, faults: &str) -> &'a mut Command {
    for variable in [
        "VKIMAGE_DEVICE",
        "VKIMAGE_TARGET",
        "VKIMAGE_BUILD",
        "VKIMAGE_WHERE",
        "VKIMAGE_SKIP",
        "VKIMAGE_NO_USE",
        "VK_INSTANCE_LAYERS",
        "VK_LOADER_LAYERS_ENABLE",
        "VK_ADD_DRIVER_FILES",
    ] {
        command.env_remove(variable);
    }
    command
        .env("VK_DRIVER_FILES", &*FAULTY_MANIFEST)
        .env("VK_ICD_FILENAMES", &*FAULTY_MANIFEST)
        .env("NODEVICE_SELECT", "1")
        .env("FAULTY_FAULTS", faults)
        // The faulty driver calls itself a GPU, but builds no page tables, so it needs no such
        // limit.
        .env("VKIMAGE_MAX_SPARSE", "unlimited")
}

/// The program on the faulty driver. With no faults named, that driver keeps every promise.
pub fn faulty(faults: &str) -> Command {
    let mut command = vkimage();
    on_faulty(&mut command, faults);
    command
}

/// Sets environment variables for a command, from `NAME=VALUE` pairs separated by spaces.
pub fn with_env<'a>(command: &'a mut Command, settings: &str) -> &'a mut Command {
    command.envs(settings.split_whitespace().filter_map(|pair| pair.split_once('=')))
}

/// Writes straight to standard error, since the test harness hides what a passing test prints.
pub fn notice(text: &str) {
    std::io::stderr().write_all(format!("\n{text}\n").as_bytes()).unwrap();
}

/// How a command ended.
#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

/// Runs a command, which has to end with this status.
#[track_caller]
pub fn exits(code: i32, command: &mut Command) -> Ended {
    let ended = Ended::from(command.output().unwrap());
    assert_eq!(ended.code, Some(code), "{command:?}\n{}\n{}", ended.stdout, ended.stderr);
    ended
}

/// A finished `vkimage run`, whose folder lasts as long as this does.
pub struct Run {
    pub ended: Ended,
    pub report: Json,
    pub folder: tempfile::TempDir,
}

impl Run {
    /// Runs `vkimage run` with these arguments, which are split at spaces. The run has to finish,
    /// with or without findings.
    #[track_caller]
    pub fn of(command: &mut Command, arguments: &str) -> Self {
        let run = Self::with_any_status(command, arguments);
        let Ended { code, stdout, stderr } = &run.ended;
        assert!(matches!(code, Some(0 | 1)), "{command:?}\n{stdout}\n{stderr}");
        run
    }

    /// Like [`Run::of`], but accepts any exit status, as long as the run has written a report.
    pub fn with_any_status(command: &mut Command, arguments: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        command.arg("run").args(arguments.split_whitespace()).arg("--out").arg(folder.path());
        let ended = Ended::from(command.output().unwrap());
        Self { ended, report: read_report(folder.path()), folder }
    }

    pub fn findings(&self) -> &[Json] {
        self.report["findings"].as_array().unwrap()
    }

    pub fn signatures(&self) -> Vec<&str> {
        self.findings().iter().map(|finding| finding["signature"].as_str().unwrap()).collect()
    }
}

pub fn read_report(folder: &Path) -> Json {
    serde_json::from_slice(&std::fs::read(folder.join("report.json")).unwrap()).unwrap()
}

/// Changes the `report.json` in a folder.
pub fn edit_report(folder: &Path, edit: impl FnOnce(&mut Json)) {
    let mut report = read_report(folder);
    edit(&mut report);
    std::fs::write(folder.join("report.json"), report.to_string()).unwrap();
}

/// Runs a command, which has to exit 2 with one line that names this cause.
#[track_caller]
pub fn refuses(command: &mut Command, cause: &str) {
    let Ended { stderr, .. } = exits(2, command);
    let ours: Vec<_> = stderr.lines().filter(|line| line.starts_with("vkimage: ")).collect();
    assert!(matches!(ours[..], [line] if line.contains(cause)), "{stderr}");
}

/// Watches and signals the processes that a test has started, by way of `/proc`.
#[cfg(target_os = "linux")]
pub mod process {
    use std::fs::read_to_string;
    use std::os::unix::process::CommandExt;
    use std::process::Command;
    use std::time::Duration;

    /// Together these make a test wait for at least two minutes before it gives up.
    const POLLS: u32 = 60_000;
    const POLL_INTERVAL: Duration = Duration::from_millis(2);

    pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
        for _ in 0..POLLS {
            if done() {
                return;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        panic!("still waiting until {what}");
    }

    /// The processes that the main thread of `pid` has started.
    pub fn children(pid: u32) -> Vec<u32> {
        let list = read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
        list.split_whitespace().map(|child| child.parse().unwrap()).collect()
    }

    /// Whether the process has ended. A zombie counts as ended.
    pub fn is_gone(pid: u32) -> bool {
        read_to_string(format!("/proc/{pid}/stat")).map_or(true, |stat| stat.contains(") Z "))
    }

    /// Restores the default action of SIGINT for a command. A shell's background job inherits an
    /// ignored SIGINT, which not every program can then catch.
    pub fn with_default_sigint(command: &mut Command) -> &mut Command {
        // SAFETY: `signal` may be called between fork and exec, and takes no pointer here.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            })
        }
    }

    pub fn signal(pid: u32, signal: i32) {
        // SAFETY: `kill` takes no pointer.
        unsafe { libc::kill(pid.try_into().unwrap(), signal) };
    }
}
