//! The tests of this binary do fail, and say why, on a driver that is known to be at fault.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use rstest::rstest;

use crate::common::{exits, on_faulty, vkimage};

const FAILED: i32 = 101;

/// One test of this binary on the faulty driver, with its files in `folder`.
fn test(name: &str, faults: &str, folder: &Path) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    on_faulty(&mut command, faults).args([name, "--exact"]).env_remove("VKIMAGE_GATE");
    command.envs([("VKIMAGE_KNOWN", folder), ("VKIMAGE_OUT", folder)]);
    command.envs([("VKIMAGE_SEED", "7"), ("VKIMAGE_CASES", "1000")]);
    command
}

#[rstest]
#[case::wrong_size("mem-size-covers-texels", "mem-size-covers-texels: samples>1")]
#[case::crash("no-crash.abort", "no-crash: call=vkGet")]
fn a_finding_fails_until_it_is_accepted(#[case] fault: &str, #[case] signature: &str) {
    let (name, folder) = ("multisampled_images", tempfile::tempdir().unwrap());
    let mut test = test(name, fault, folder.path());
    let said = exits(FAILED, &mut test).stdout;
    for part in [signature, " usage=TRANSFER_SRC\n", "VKIMAGE_SEED=7", "cargo run -- accept"] {
        assert!(said.contains(part), "{part:?} is not in:\n{said}");
    }
    let mut accept = vkimage();
    accept.arg("accept").arg(folder.path().join(name)).arg("--known").arg(folder.path());
    exits(0, accept.args(["--reason", "planted"]));
    exits(0, &mut test);
}

#[test]
fn the_recorded_gate_fails_only_the_recorded_build() {
    let folder = tempfile::tempdir().unwrap();
    let mut test = test("corpus", "create-oversize-fails", folder.path());
    let unknown = exits(0, test.env("VKIMAGE_GATE", "recorded"));
    assert!(unknown.stderr.contains("violation create-oversize-fails"), "{unknown:?}");

    let mut record = vkimage();
    record.arg("accept").arg(folder.path().join("corpus")).arg("--known").arg(folder.path());
    exits(0, record.args(["--only", "none of them"]));
    exits(FAILED, &mut test);
    exits(0, test.env("VKIMAGE_BUILD", "another"));
}

#[rstest]
fn no_driver_fails_and_says_what_to_install(#[values("any_image", "sweep")] name: &str) {
    let folder = tempfile::tempdir().unwrap();
    let manifest = folder.path().join("driver.json");
    fs::write(&manifest, "{}").unwrap();
    let mut test = test(name, "", folder.path());
    test.envs([("VK_DRIVER_FILES", &manifest), ("VK_ICD_FILENAMES", &manifest)]);
    let said = exits(FAILED, test.env("VKIMAGE_GATE", "recorded")).stdout;
    assert!(said.contains("mesa-vulkan-drivers"), "{said}");
}

#[test]
fn no_case_fails() {
    let folder = tempfile::tempdir().unwrap();
    let said = exits(FAILED, test("any_image", "", folder.path()).env("VKIMAGE_CASES", "0")).stdout;
    assert!(said.contains("at least 1"), "{said}");
}
