//! `vkimage verify` answers whether one bug is fixed, and `replay` says what it has checked.

mod common;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use common::{Ended, Run, exits, faulty};
use rstest::rstest;

const WRAP: &str = "mem-size-covers-texels.wrap";
const HALF_FIXED: &str = "mem-size-covers-texels.samples-wrap";

/// The first finding of a fault, with the run that made it.
struct Found {
    run: Run,
    case_file: PathBuf,
}

impl Found {
    fn of(fault: &str) -> Self {
        let promise = fault.split('.').next().unwrap();
        let run = Run::of(
            &mut faulty(fault),
            &format!("--seed 1 --cases 3000 --jobs 1 --promise {promise}"),
        );
        let case_file = run.folder.path().join(run.findings()[0]["case_file"].as_str().unwrap());
        Self { run, case_file }
    }

    #[track_caller]
    fn verify(&self, status: i32, faults: &str) -> String {
        exits(status, verify(faults).arg(&self.case_file)).stdout
    }
}

/// `vkimage verify` exits as `git bisect run` expects: 0 for fixed, 1 for not fixed, and 125 if it
/// cannot tell.
fn verify(faults: &str) -> Command {
    let mut command = faulty(faults);
    command.args(["verify", "--time", "1s"]);
    command
}

#[test]
fn half_a_fix_is_no_fix() {
    let found = Found::of(WRAP);
    assert!(found.verify(1, WRAP).contains("NOT FIXED: the stored case still fails."));
    let said = found.verify(1, HALF_FIXED);
    assert!(said.contains("The stored case passes now.") && said.contains(" samples="), "{said}");
    assert!(found.verify(0, "").contains("\nFIXED: none of "));
}

#[rstest]
#[case::by_its_conditions("no-crash")]
#[case::by_its_place("no-crash.assert")]
#[case::in_a_query("no-crash.query")]
#[case::wrong_texels("transfer-round-trip")]
#[case::about_a_format("required-format-features")]
#[case::about_the_device("required-limits")]
fn a_live_bug_is_not_fixed_and_a_fixed_one_is(#[case] fault: &str) {
    let found = Found::of(fault);
    found.verify(1, fault);
    found.verify(0, "");
    // Without the stored case, the signature alone is enough to find the bug again.
    let known = found.run.folder.path().join("known.txt");
    exits(
        0,
        faulty("")
            .args(["accept", "--reason", "planted", "--known"])
            .arg(&known)
            .arg(found.run.folder.path()),
    );
    let signature = found.run.signatures()[0];
    exits(1, verify(fault).arg(signature).arg("--known").arg(&known));
    exits(0, verify("").arg(signature).arg("--known").arg(&known));
}

#[test]
fn other_bugs_do_not_count() {
    let said = Found::of(WRAP).verify(0, "no-crash.assert,mem-alignment-pow2,layout-in-bounds");
    assert!(!said.contains("mem-alignment"), "{said}");
}

#[test]
fn a_finding_is_known_by_its_number_a_part_of_its_signature_or_a_copy_of_its_file() {
    let found = Found::of(WRAP);
    let in_report = |status, name| {
        exits(status, verify(HALF_FIXED).arg(name).arg("--report").arg(found.run.folder.path()))
    };
    in_report(1, "1");
    in_report(1, "covers-texels: padded");
    assert!(in_report(125, "7").stderr.contains("no finding number 7"));
    assert!(in_report(125, "layout").stderr.contains("in no signature"));

    let elsewhere = tempfile::tempdir().unwrap();
    let copy = elsewhere.path().join(found.case_file.file_name().unwrap());
    fs::copy(&found.case_file, &copy).unwrap();
    assert!(exits(1, verify(WRAP).arg(&copy)).stdout.contains("a guess from its case"));
    exits(0, verify("").arg(&copy));
}

#[rstest]
#[case::no_driver("a fault that keeps the driver from loading", "mem-alignment-pow2: any", "")]
#[case::no_extension("", "drm-explicit-echo: tiling=DRM_FORMAT_MODIFIER", "FAULTY_API=1.0")]
#[case::no_command_runs("idle-queue", "transfer-clear: any", "")]
#[case::all_is_skipped("", "extent-floor: imageType=3D", "VKIMAGE_SKIP=imageType=3D")]
#[case::flaky("", "no-crash: call=vkCreateImage flaky", "")]
fn what_cannot_be_checked_is_not_called_fixed(
    #[case] faults: &str,
    #[case] signature: &str,
    #[case] settings: &str,
) {
    let Ended { stdout, stderr, .. } =
        exits(125, common::with_env(verify(faults).arg(signature), settings));
    assert!(!stderr.contains("no signature"), "{stdout}{stderr}");
}

/// Each commit names the driver's faults. One does not load, and another has some other bug.
#[cfg(unix)]
#[test]
fn git_bisect_finds_the_commit_that_brought_a_crash() {
    let found = Found::of("no-crash");
    let repository = tempfile::tempdir().unwrap();
    let git = |arguments: &[&str]| {
        let mut command = Command::new("git");
        common::on_faulty(&mut command, "").current_dir(&repository);
        exits(
            0,
            command
                .args(["-c", "user.name=Test", "-c", "user.email=test@example.org"])
                .args(arguments),
        )
        .stdout
    };
    git(&["init"]);
    let history =
        ["", "", "no-crash.query", "does not load", "", "no-crash", "no-crash", "no-crash"];
    for (number, faults) in history.iter().enumerate() {
        fs::write(repository.path().join("faults"), faults).unwrap();
        git(&["add", "faults"]);
        git(&["commit", "--allow-empty", "--message", &format!("Change {number}")]);
    }
    git(&["bisect", "start", "HEAD", "HEAD~7"]);
    let script = r#"FAULTY_FAULTS=$(cat faults) "$0" verify --time 300ms "$1""#;
    git(&[
        "bisect",
        "run",
        "sh",
        "-c",
        script,
        env!("CARGO_BIN_EXE_vkimage"),
        found.case_file.to_str().unwrap(),
    ]);
    assert_eq!(git(&["log", "-1", "--format=%s", "refs/bisect/bad"]), "Change 5\n");
}

fn replay(faults: &str, options: &str, case: &str) -> std::process::Output {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, case).unwrap();
    faulty(faults).arg("replay").args(options.split_whitespace()).arg(file.path()).output().unwrap()
}

#[test]
fn a_replay_in_process_dies_with_its_driver_and_shrinks_nothing() {
    let case = "R16G16_SNORM 2D 37x5 OPTIMAL usage=SAMPLED";
    let status = replay("no-crash", "--in-process", case).status;
    // Windows gives the code of the exception, which is negative, and the others give no code.
    assert!(status.code().is_none_or(|code| code < 0), "{status}");
    assert_eq!(replay("", "--in-process", case).status.code(), Some(0));
    let seven_layers = "R8G8B8A8_UNORM 2D 37x5 OPTIMAL arrayLayers=7 usage=SAMPLED";
    let ended =
        Ended::from(replay("mem-alignment-pow2.seven-layers", "--in-process", seven_layers));
    assert_eq!(ended.code, Some(1));
    assert!(
        ended.stdout.contains(&format!("mem-alignment-pow2\n  case      {seven_layers}")),
        "{ended:?}"
    );
}

#[rstest]
#[case(
    "--layouts",
    "R8_UNORM 2D 64x64 LINEAR mipLevels=3 usage=SAMPLED",
    "COLOR, level 2, layer 0"
)]
#[case("", "R8_UNORM 2D 4096x4096 OPTIMAL usage=TRANSFER_DST", "The image was not used")]
#[case(
    "--promise layout-in-bounds --no-use",
    "R8_UNORM 2D 4x4 OPTIMAL usage=SAMPLED",
    "Nothing was checked"
)]
fn a_replay_says_what_it_did(#[case] options: &str, #[case] case: &str, #[case] words: &str) {
    let ended = Ended::from(replay("", options, case));
    assert!(ended.stdout.contains(words), "{ended:?}");
}
