//! Starts a program that was built along with this one, through an emulator if it needs one.

use std::env;
use std::ffi::OsStr;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::LazyLock;

/// This variable holds the emulator's command, such as `qemu-aarch64 -L /usr/aarch64-linux-gnu`.
const RUNNER: &str = "VKIMAGE_RUNNER";

/// The exit status of a child whose program the kernel has refused, where the parent cannot be told otherwise.
const NOT_STARTED: i32 = 127;

static RUNNER_WORDS: LazyLock<String> =
    LazyLock::new(|| env::var(RUNNER).ok().or_else(cargo_runner).unwrap_or_default());

pub fn command_for(program: impl AsRef<OsStr>) -> Command {
    let mut words = RUNNER_WORDS.split_whitespace();
    let Some(runner) = words.next() else { return Command::new(program) };
    let mut command = Command::new(runner);
    command.args(words).arg(program);
    command
}

/// The runner that Cargo has started this program with, if the program cannot start without it. One
/// such as `wine`, `ssh` or `valgrind` is not needed a second time.
fn cargo_runner() -> Option<String> {
    let start = format!("CARGO_TARGET_{}", env::consts::ARCH.to_uppercase());
    let is_runner = |name: &str| name.starts_with(&start) && name.ends_with("_RUNNER");
    let (_, runner) = env::vars_os().find(|(name, _)| name.to_str().is_some_and(is_runner))?;
    let mut itself = Command::new(env::current_exe().ok()?);
    let status = itself.arg("--help").stdout(Stdio::null()).stderr(Stdio::null()).status();
    if status.is_ok_and(|status| status.success()) { None } else { runner.into_string().ok() }
}

/// Advice to add to the error about a child that exited with this status before its first driver call.
pub fn advice(status: ExitStatus) -> String {
    if status.code() != Some(NOT_STARTED) {
        return String::new();
    }
    format!(
        "; if vkimage runs under an emulator, set {RUNNER} to the emulator's command, so that it can start itself"
    )
}
