//! Runs the program on the reference drivers that `ci/setup` provides.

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

/// Says why a test shows nothing on this machine.
fn cannot_test(why: &str) {
    assert!(std::env::var_os("VKIMAGE_REFERENCE").is_none_or(|it| it != "required"), "{why}");
    notice(why);
}

/// The program on a driver, whose name comes last.
pub fn on(arguments: &[&str]) -> Option<Command> {
    let driver = arguments[arguments.len() - 1];
    let available = exits(0, &mut with_driver(&["--list"])).stdout;
    if !available.lines().any(|it| it == driver) {
        assert_ne!(driver, "lavapipe", "run ci/setup");
        cannot_test(&format!("{driver} is not on this machine"));
        return None;
    }
    let mut command = with_driver(arguments);
    command.arg(env!("CARGO_BIN_EXE_vkimage"));
    Some(command)
}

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

/// The layer comes in one package with SwiftShader, and a later one may know rules that we do not.
pub fn layer_is_recorded() -> bool {
    on(&["swiftshader"]).is_some_and(|mut it| is_recorded_build(&Run::of(&mut it, "--cases 1")))
}
