//! Checks that the driver tests of this binary fail, and say why, on a driver with a planted fault.

use std::fs;
use std::path::Path;
use std::process::Command;

use rstest::rstest;
use vkimage::cli::command_for;

use crate::common::{
    Ended, exits, faulty, on_faulty, program, read_report, root, this_test, vkimage,
};

/// The exit status of a test binary in which a test has failed.
const FAILED: i32 = 101;

const DRIVER_TESTS: [&str; 8] = [
    "any_image",
    "images_with_flags",
    "linear_images",
    "mip_chains",
    "arrays_and_volumes",
    "multisampled_images",
    "corpus",
    "sweep",
];

/// A command that runs one test of this binary on the faulty driver, with its files in `folder`.
fn test(name: &str, faults: &str, folder: &Path) -> Command {
    let mut command = this_test();
    on_faulty(&mut command, faults).args([name, "--exact"]).env_remove("VKIMAGE_GATE");
    command.envs([("VKIMAGE_KNOWN", folder), ("VKIMAGE_SNAPSHOTS", folder)]);
    // The space and the quote in this name test how the advice quotes a path for the shell.
    command.env("VKIMAGE_OUT", folder.join("it's out")).env("VKIMAGE_TARGET", "gpu");
    command.envs([("VKIMAGE_SEED", "7"), ("VKIMAGE_CASES", "1000")]);
    command
}

/// Runs the commands that a failed test advises at the end of its output. They must need no driver.
fn follow_advice(ended: &Ended) {
    let (_, commands) = ended.stderr.rsplit_once("root:\n").unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", commands]).current_dir(root());
    exits(0, shell.envs([("VK_DRIVER_FILES", "none"), ("VK_ICD_FILENAMES", "none")]));
}

#[rstest]
#[case::wrong_size("mem-size-covers-texels", "mem-size-covers-texels: samples>1")]
#[case::crash("no-crash.abort", "no-crash: call=vkGet")]
fn a_finding_fails_until_it_is_accepted(#[case] fault: &str, #[case] signature: &str) {
    let folder = tempfile::tempdir().unwrap();
    let mut test = test("multisampled_images", fault, folder.path());
    let ended = exits(FAILED, test.env("FAULTY_API", "1.1"));
    for part in [signature, " usage=TRANSFER_SRC\n", "VKIMAGE_SEED=7"] {
        assert!(ended.stderr.contains(part), "{part:?} is not in:\n{}", ended.stderr);
    }
    follow_advice(&ended);
    exits(0, &mut test);
}

#[test]
#[ignore = "runs all the driver's tests twice, with many findings"]
fn first_contact_is_short_and_says_what_to_do() {
    let faults = "no-crash,no-crash.query,no-crash.abort,extent-floor,layers-floor,array-protocol,\
        mips-full-chain,query-zero-fill,samples-floor,create-result-codes,create-oversize-fails,\
        mem-alignment-pow2,mem-types-nonempty,mem-size-covers-texels,mem-size-covers-texels.wrap,\
        mem-device-local,layout-in-bounds,layout-no-overlap,sparse-tail-start,required-limits";
    let folder = tempfile::tempdir().unwrap();
    let mut tests = test(DRIVER_TESTS[0], faults, folder.path());
    let ended = exits(FAILED, tests.args(&DRIVER_TESTS[1..]).env("FAULTY_API", "1.1"));
    let said = format!("{}{}", ended.stdout, ended.stderr);
    // The whole output should stay below 300 lines. Cargo and the earlier test binaries need the
    // rest.
    assert!(said.lines().count() < 180, "{said}");
    assert!(ended.stdout.contains("0 passed; 8 failed"), "{said}");

    follow_advice(&ended);
    let accepted = fs::read_to_string(folder.path().join("gpu/findings.txt")).unwrap();
    let signatures: Vec<_> = accepted.lines().filter_map(|line| line.split_once("  # ")).collect();
    assert!(signatures.len() >= 15, "{accepted}");
    for (signature, _) in signatures {
        let mentions = said.lines().filter(|line| line.ends_with(&format!(" {signature}")));
        assert_eq!(mentions.count(), 1, "{signature} in:\n{said}");
    }
    assert!(exits(0, &mut tests).stdout.contains("8 passed"));

    let now = folder.path().join("now");
    exits(0, faulty(faults).env("FAULTY_API", "1.1").args(["snapshot", "--out"]).arg(&now));
    exits(0, vkimage().arg("diff").arg(folder.path().join("gpu")).arg(now));
}

#[test]
fn the_recorded_gate_fails_only_the_recorded_build() {
    let folder = tempfile::tempdir().unwrap();
    let mut test = test("corpus", "create-oversize-fails", folder.path());
    let unknown = exits(0, test.env("VKIMAGE_GATE", "recorded"));
    assert!(unknown.stderr.contains("violation create-oversize-fails"), "{unknown:?}");

    let report = read_report(&folder.path().join("it's out/corpus"));
    let build = report["device"]["driver_version"].as_str().unwrap();
    fs::write(folder.path().join("findings.txt"), format!("recorded with: {build}\n")).unwrap();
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
fn a_copy_of_this_binary_takes_the_program_and_the_files_that_are_beside_it() {
    let board = tempfile::tempdir().unwrap();
    let at = |name| board.path().join(name);
    let write = |name, text: &str| fs::write(at(name), text).unwrap();
    for folder in ["snapshots", "corpus/cases", "corpus/create_image"] {
        fs::create_dir_all(at(folder)).unwrap();
    }
    write(
        "corpus/cases/one.jsonl",
        &exits(0, faulty("").args(["generate", "--cases", "1"])).stdout,
    );
    write("corpus/create_image/0000000000000000000000000000000000000000", "");
    write("script", "#!/bin/sh\ntouch \"$0.ran\"; exec \"$REAL_PROGRAM\" \"$@\"\n");
    // `install` writes the programs. A file that this process wrote could still be open for writing
    // in a child of another thread, and could then not be executed.
    exits(0, Command::new("install").arg(at("script")).arg(at("vkimage")));
    exits(0, Command::new("install").arg(std::env::current_exe().unwrap()).arg(at("driver")));

    let mut copy = command_for(at("driver"));
    on_faulty(&mut copy, "").args(["corpus", "--exact"]).env("REAL_PROGRAM", program());
    for variable in ["VKIMAGE", "VKIMAGE_ROOT", "VKIMAGE_KNOWN", "VKIMAGE_OUT"] {
        copy.env_remove(variable);
    }
    exits(0, &mut copy);
    assert!(at("vkimage.ran").exists());
    assert_eq!(read_report(&at("vkimage-out/corpus"))["cases"], 2);

    let said = exits(FAILED, copy.env("VKIMAGE", at("absent"))).stdout;
    assert!(said.contains("copy the program vkimage beside this test"), "{said}");
}

#[test]
fn no_case_fails() {
    let folder = tempfile::tempdir().unwrap();
    let said = exits(FAILED, test("any_image", "", folder.path()).env("VKIMAGE_CASES", "0")).stdout;
    assert!(said.contains("at least 1"), "{said}");
}
