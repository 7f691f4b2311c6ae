//! The Windows build under Wine and the aarch64 build under QEMU do what this machine's build does.

#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod common;

#[path = "platforms/build.rs"]
mod build;

use std::collections::BTreeSet;
use std::process::Stdio;

use build::Platform::{self, Aarch64, Windows};
use common::process::{signal, wait_until};
use common::{Ended, Run, exits, faulty, read_report, refuses};
use rstest::rstest;

fn signatures(run: &Run) -> BTreeSet<&str> {
    run.signatures().into_iter().collect()
}

#[rstest]
#[ignore = "builds for another system"]
fn planted_faults_give_the_same_findings_and_their_reproducers_work(
    #[values(Windows, Aarch64)] platform: Platform,
) {
    let faults = "no-crash.place,no-crash.assert,no-hang,mem-size-covers-texels,transfer-round-trip,alloc-no-leak";
    // The check for leaks cannot measure a process on Windows.
    let options = "--seed 1 --cases 2000 --jobs 1 --timeout 4s --skip promise=calls-no-leak";
    let here = Run::of(&mut faulty(faults), options);
    let there = Run::of(&mut platform.faulty(faults), options);
    assert_eq!(signatures(&there), signatures(&here));
    for part in
        ["follow_bad_pointer:SIGSEGV", "faulty_choose_tiling", "no-hang: ", "transfer-round-trip: "]
    {
        assert!(there.signatures().iter().any(|signature| signature.contains(part)), "{part}");
    }

    for finding in there.findings() {
        let program =
            platform.compile(&there.folder.path().join(finding["reproducer"].as_str().unwrap()));
        let broken = Ended::from(platform.on_faulty(&program, faults).output().unwrap());
        assert!(
            broken.stdout.contains("device: ") && !matches!(broken.code, Some(0 | 2)),
            "{broken:?}"
        );
        exits(0, &mut platform.on_faulty(&program, ""));
    }
}

#[rstest]
#[ignore = "builds for another system"]
fn lavapipe_gives_the_same_findings(#[values(Windows, Aarch64)] platform: Platform) {
    // Compiling shaders under QEMU is slow, and Wine offers other handle types than the driver below it.
    let options = "--seed 1 --cases 2000 --no-use --skip pNext=EXTERNAL_MEMORY";
    let here = Run::of(&mut common::vkimage(), options);
    let there = Run::of(&mut platform.vkimage(), options);
    assert_eq!(there.report["device"]["target"], format!("lavapipe{}", platform.suffix()));
    assert!(!here.findings().is_empty());
    assert_eq!(signatures(&there), signatures(&here));
}

#[rstest]
#[ignore = "builds for another system"]
fn cargo_test_works_through_cargos_runner(#[values(Windows, Aarch64)] platform: Platform) {
    let out = tempfile::tempdir().unwrap();
    let mut cargo = platform.cargo_test();
    cargo.args(["--", "--exact", "linear_images"]).env("VKIMAGE_OUT", out.path());
    cargo.envs([("VKIMAGE_CASES", "40"), ("VKIMAGE_RENDER_ONE_IN", "1000")]);
    // What has been accepted for this machine's lavapipe holds there too.
    let said = exits(0, cargo.env("VKIMAGE_TARGET", "lavapipe")).stdout;
    assert!(said.contains("1 passed"), "{said}");
}

#[rstest]
#[ignore = "builds for another system"]
fn a_folder_under_the_targets_earlier_name_is_pointed_out(
    #[values(Windows, Aarch64)] platform: Platform,
) {
    let known = tempfile::tempdir().unwrap();
    let earlier = known.path().join("faulty");
    let now = known.path().join(format!("faulty{}", platform.suffix()));
    std::fs::create_dir(&earlier).unwrap();
    std::fs::write(
        earlier.join("findings.txt"),
        "required-limits: kind=maxImageDimension3D  # stored\n",
    )
    .unwrap();
    let options = format!("--cases 1 --no-use --known {}", known.path().display());
    let run = || Run::of(&mut platform.faulty("required-limits"), &options).ended;

    let before = run();
    assert!(before.code == Some(1) && before.stdout.contains("rename it"), "{before:?}");
    std::fs::rename(earlier, now).unwrap();
    let after = run();
    assert!(after.code == Some(0) && !after.stdout.contains("rename it"), "{after:?}");
}

#[test]
#[ignore = "builds for another system"]
fn a_loader_that_ignores_the_chosen_driver_is_found_out() {
    let mut on_wines_loader = Windows.vkimage();
    on_wines_loader.env("WINEDLLOVERRIDES", "vulkan-1=b").args(["devices", "--driver"]);
    refuses(on_wines_loader.arg(Windows.faulty_manifest()), "another driver would be tested");

    let mut elevated = Windows.faulty("");
    elevated.env("VKIMAGE_LOADER", build::drivers().join("wine/elevated/vulkan-1.dll"));
    refuses(elevated.arg("devices"), "in an elevated process");
}

#[test]
#[ignore = "builds for another system"]
fn windows_says_what_it_leaves_out_and_advises_its_own_shell() {
    let said = Run::of(&mut Windows.faulty("extent-floor"), "--seed 1 --cases 2000").ended.stdout;
    for part in ["left out: calls-no-leak for", "left out: shared memory for", r".\a.exe"] {
        assert!(said.contains(part), "{part} is not in:\n{said}");
    }
}

/// Wine turns SIGINT into Ctrl-C.
#[test]
#[ignore = "builds for another system"]
fn ctrl_c_on_windows_leaves_the_findings() {
    let out = tempfile::tempdir().unwrap();
    let mut command = Windows.faulty("extent-floor");
    command.args(["run", "--time", "10m", "--out"]).arg(out.path()).stdout(Stdio::null());
    let mut run = common::process::with_default_sigint(&mut command).spawn().unwrap();
    wait_until("there is a finding", || {
        out.path().join("report.json").exists()
            && read_report(out.path())["findings"][0].is_object()
    });
    signal(run.id(), libc::SIGINT);
    assert_eq!(run.wait().unwrap().code(), Some(2));
    assert_eq!(read_report(out.path())["ending"], "interrupted");
}

#[test]
#[ignore = "builds for another system"]
fn a_program_that_cannot_start_itself_names_the_variable() {
    let mut command = Aarch64.faulty("");
    command.env("VKIMAGE_RUNNER", "");
    // Where the kernel starts the emulator by itself, there is no such error.
    let is_registered = std::path::Path::new("/proc/sys/fs/binfmt_misc/qemu-aarch64").exists();
    if is_registered {
        exits(0, command.arg("devices"));
    } else {
        refuses(command.arg("devices"), "set VKIMAGE_RUNNER");
    }
}
