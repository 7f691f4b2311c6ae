//! Runs the program on the reference drivers that `ci/setup` provides.
//!
//! If a driver is missing or is not the recorded build, a test prints a notice and passes. With
//! `VKIMAGE_REFERENCE=required` it fails. A missing lavapipe always fails it.

use std::process::Command;

use super::{Run, exits, notice, root};

pub fn with_driver(arguments: &[&str]) -> Command {
    let mut command = Command::new(root().join("ci/with-driver"));
    command
        .env_remove("VKIMAGE_TARGET")
        .env_remove("VKIMAGE_BUILD")
        .current_dir(root())
        .args(arguments);
    command
}

/// Says why a test shows nothing on this machine, and fails it if the project's own CI is running.
pub fn cannot_test(why: &str) {
    let is_required =
        std::env::var_os("VKIMAGE_REFERENCE").is_some_and(|value| value == "required");
    assert!(!is_required, "{why}");
    notice(why);
}

/// The program under `ci/with-driver` with these arguments, of which the driver's name is the
/// last. It is `None` if that driver is not on this machine.
pub fn vkimage_on(arguments: &[&str]) -> Option<Command> {
    let driver = arguments[arguments.len() - 1];
    let available = exits(0, &mut with_driver(&["--list"])).stdout;
    if !available.lines().any(|name| name == driver) {
        assert_ne!(driver, "lavapipe", "run ci/setup");
        cannot_test(&format!("{driver} is not on this machine"));
        return None;
    }
    let mut command = with_driver(arguments);
    command.arg(env!("CARGO_BIN_EXE_vkimage"));
    Some(command)
}

/// Whether the run was on the driver build from which the findings in `snapshots/` were accepted.
pub fn is_recorded_build(run: &Run) -> bool {
    let [target, build] =
        ["target", "driver_version"].map(|key| run.report["device"][key].as_str().unwrap());
    let accepted = vkimage::Accepted::load(root().join("snapshots"), target).unwrap();
    let is_recorded = accepted.build() == Some(build);
    if !is_recorded {
        cannot_test(&format!("{target} is not the recorded build:\n{}", run.ended.stdout));
    }
    is_recorded
}

/// Whether the validation layer is the recorded build, since a later one may know rules that we do
/// not. The layer comes in one package with SwiftShader, so SwiftShader's build tells.
pub fn layer_is_recorded() -> bool {
    let Some(mut command) = vkimage_on(&["swiftshader"]) else { return false };
    is_recorded_build(&Run::of(&mut command, "--cases 1"))
}
