//! `vkimage snapshot`, `vkimage diff`, and the comparison that `cargo test` makes.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rstest::rstest;
use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::common::{Ended, exits, faulty, on_faulty, root, this_test, vkimage};

const FILE: &str = "capabilities.snap";
const LOSS: &str = "R4G4B4A4_UNORM_PACK16: feature COLOR_ATTACHMENT_BLEND (optimal)";

/// The faulty driver with few extensions, so that a snapshot takes few queries.
fn small(faults: &str) -> Command {
    let mut command = faulty(faults);
    command.env("FAULTY_API", "1.1");
    command
}

fn take(command: &mut Command) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    exits(0, command.args(["snapshot", "--out"]).arg(folder.path()));
    folder
}

fn text(folder: impl AsRef<Path>) -> String {
    fs::read_to_string(folder.as_ref().join(FILE)).unwrap()
}

fn diff(code: i32, old: impl AsRef<Path>, new: impl AsRef<Path>, format: &str) -> Ended {
    exits(code, vkimage().args(["diff", "--format", format]).args([old.as_ref(), new.as_ref()]))
}

/// The lines that only one of the two has.
fn changed_lines(old: &str, new: &str) -> Vec<String> {
    let only = |with: &str, without: &str| {
        let others: std::collections::HashSet<_> = without.lines().collect();
        with.lines().filter(|it| !others.contains(it)).map(str::to_owned).collect::<Vec<_>>()
    };
    [only(old, new), only(new, old)].concat()
}

fn committed(target: &str) -> PathBuf {
    root().join("snapshots").join(target)
}

/// The test `capabilities` alone, on the faulty driver, against the snapshots in a folder.
fn cargo_test(snapshots: &TempDir, faults: &str) -> Command {
    one_test("capabilities", snapshots, faults)
}

fn one_test(name: &str, snapshots: &TempDir, faults: &str) -> Command {
    let mut command = this_test();
    on_faulty(command.args(["--exact", name]), faults);
    command.env("VKIMAGE_SNAPSHOTS", snapshots.path()).env("VKIMAGE_TARGET", "gpu");
    command.env("VKIMAGE_OUT", snapshots.path().join("out"));
    command.env("FAULTY_API", "1.1").env("INSTA_UPDATE", "new").env("INSTA_FORCE_PASS", "0");
    for variable in ["VKIMAGE_GATE", "INSTA_OUTPUT", "INSTA_SNAPSHOT_REFERENCES_FILE"] {
        command.env_remove(variable);
    }
    command
}

#[test]
#[ignore = "asks the selected driver everything twice"]
fn two_snapshots_of_the_selected_device_are_equal() {
    // The second imitates a CPU with narrower vectors. Lavapipe puts the width in its device name.
    let first = take(&mut vkimage());
    let second = take(vkimage().env("LP_NATIVE_VECTOR_WIDTH", "128"));
    assert!(text(&first).contains("R8G8B8A8_UNORM accepts"));
    assert!(text(&first) == text(&second), "{:#?}", changed_lines(&text(&first), &text(&second)));
    assert!(diff(0, &first, &second, "text").stdout.ends_with("No difference.\n"));
}

#[test]
fn a_lost_feature_changes_a_few_lines_which_name_the_format() {
    let (old, new) = (take(&mut faulty("")), take(&mut faulty("lost-feature")));
    let lines = changed_lines(&text(&old), &text(&new));
    assert!((1..=8).contains(&lines.len()), "{lines:#?}");
    assert!(lines.iter().all(|it| it.starts_with("R4G4B4A4_UNORM_PACK16 ")), "{lines:#?}");

    assert!(diff(1, &old, &new, "text").stdout.ends_with(&format!("Lost\n  {LOSS}\n\n1 lost.\n")));
    assert!(diff(1, &new, &old, "text").stdout.contains(&format!("Gained\n  {LOSS}\n")));
    let item =
        "### Lost\n\n- **R4G4B4A4_UNORM_PACK16**: feature COLOR_ATTACHMENT_BLEND (optimal)\n";
    assert!(diff(1, &old, &new, "markdown").stdout.ends_with(item));
    let report: Json = serde_json::from_str(&diff(1, &old, &new, "json").stdout).unwrap();
    let change = json!({
        "kind": "lost", "what": "feature COLOR_ATTACHMENT_BLEND", "where": "optimal",
        "old": null, "new": null, "formats": ["R4G4B4A4_UNORM_PACK16"],
    });
    assert_eq!(report["changes"], json!([change]));
}

#[test]
fn cargo_test_fails_on_a_new_target_and_on_a_lost_feature() {
    let all = tempfile::tempdir().unwrap();
    let folder = all.path().join("gpu");
    let pending = all.path().join("gpu/capabilities.snap.new");
    let gated = |faults| {
        let mut command = cargo_test(&all, faults);
        command.env("VKIMAGE_GATE", "recorded");
        command
    };
    assert!(exits(0, &mut gated("")).stderr.contains("gpu has no accepted snapshot"));
    let said = exits(101, &mut cargo_test(&all, "")).stdout;
    assert!(said.contains("To accept this one, run `vkimage snapshot --out "), "{said}");
    assert!(!said.contains("insta review") && !said.contains("R8G8B8A8_UNORM"), "{said}");

    let own = take(&mut small(""));
    diff(0, &pending, &own, "text");
    let is_content = |line: &&str| !line.starts_with("assertion_line: ");
    let by_insta = fs::read_to_string(&pending).unwrap();
    assert!(by_insta.lines().filter(is_content).eq(text(&own).lines()));
    let accept = said.lines().find(|it| it.starts_with("  mkdir ")).unwrap();
    exits(0, Command::new("sh").args(["-c", accept]).current_dir(root()));
    diff(0, &folder, &own, "text");
    exits(0, cargo_test(&all, "").env("VKIMAGE_BUILD", "next"));

    assert!(exits(101, &mut gated("lost-feature")).stdout.contains(LOSS));
    assert!(exits(0, gated("lost-feature").env("VKIMAGE_BUILD", "next")).stderr.contains(LOSS));
    exits(101, cargo_test(&all, "lost-feature").env("VKIMAGE_BUILD", "next"));
}

#[test]
fn cargo_test_shows_a_change_in_memory_use_once_there_is_a_snapshot() {
    let all = tempfile::tempdir().unwrap();
    let said = exits(0, &mut one_test("memory", &all, "")).stderr;
    assert!(said.contains("To add one, run `vkimage snapshot --memory --out "), "{said}");

    exits(0, small("").args(["snapshot", "--memory", "--out"]).arg(all.path().join("gpu")));
    exits(0, &mut one_test("memory", &all, ""));
    let said = exits(101, &mut one_test("memory", &all, "padded-depth")).stdout;
    assert!(said.contains("\n+ depth buffer") && !said.contains("+ texture"), "{said}");
    assert!(all.path().join("gpu/memory.snap.new").exists());
}

#[rstest]
#[case("snapshots/gpu", true)]
#[case("suite/mine/gpu", true)]
#[case("snapshots/../mine/gpu", false)]
#[case("snapshots-mine/gpu", false)]
fn insta_is_advised_only_where_it_looks(#[case] folder: &str, #[case] expected: bool) {
    assert_eq!(crate::is_in_reach_of_insta(&root().join(folder)), expected);
}

#[test]
fn cargo_test_without_a_driver_says_what_to_install() {
    let all = tempfile::tempdir().unwrap();
    let mut command = cargo_test(&all, "");
    let nothing = all.path().join("none.json");
    command.env("VK_DRIVER_FILES", &nothing).env("VK_ICD_FILENAMES", &nothing);
    let said = exits(101, command.env("VKIMAGE_GATE", "recorded")).stdout;
    assert!(said.contains("mesa-vulkan-drivers"), "{said}");
}

#[rstest]
#[case("no-crash.query", "BC7_SRGB_BLOCK", "crashes", "3D")]
#[case("no-hang.query", "R8_SNORM", "hangs", "1D")]
fn a_query_that_does_not_return_is_recorded(
    #[case] fault: &str,
    #[case] format: &str,
    #[case] verb: &str,
    #[case] kind: &str,
) {
    let (old, new) = (take(&mut small("")), take(&mut small(fault)));
    let lines = changed_lines(&text(&old), &text(&new));
    assert!(lines.iter().all(|it| it.starts_with(format)), "{lines:#?}");
    assert!(
        lines.iter().any(|it| it.starts_with(&format!("{format} {verb} {kind}: "))),
        "{lines:#?}"
    );
    let said = diff(1, &old, &new, "text").stdout;
    assert!(said.contains(&format!("Lost\n  {format}: query answers → {verb}")), "{said}");
    assert!(said.ends_with("\n1 lost.\n"), "{said}");
}

#[test]
fn different_drivers_compare_with_losses_first() {
    let said = diff(1, committed("radv-navi21"), committed("swiftshader"), "text").stdout;
    let landmarks =
        ["\nLost\n", "feature sparseBinding", "\nTightened\n", "\nGained\n", "ASTC_4x4"];
    let places = landmarks.map(|it| said.find(it).unwrap_or_else(|| panic!("no {it:?} in {said}")));
    assert!(places.is_sorted(), "{said}");
}

#[rstest]
fn committed_snapshots_are_small_and_read_however_they_were_saved(
    #[values("lavapipe", "lavapipe-backport", "swiftshader", "radv-navi21", "radv-polaris10")]
    target: &str,
) {
    let text = text(committed(target));
    let copy = tempfile::NamedTempFile::new().unwrap();
    assert!(text.len() < 400_000);
    fs::write(&copy, format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap();
    diff(0, committed(target), &copy, "text");
}

#[test]
fn what_is_no_snapshot_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let good = committed("lavapipe");
    assert!(diff(2, &good, &folder, "text").stderr.contains("holds no capabilities.snap"));
    assert!(diff(2, folder.path().join("gone"), &good, "text").stderr.contains("gone: "));
    fs::write(folder.path().join(FILE), text(&good).trim_end().trim_end_matches("end")).unwrap();
    assert!(diff(2, &good, &folder, "json").stderr.contains("capabilities.snap: it was cut short"));
}

#[test]
fn a_brief_diff_lists_no_formats_and_says_once_that_sparse_images_are_gone() {
    let sides = [committed("radv-26-navi31"), committed("turnip-26-740")];
    let said = exits(1, vkimage().args(["diff", "--brief"]).args(sides)).stdout;
    assert!(said.contains("feature sparseBinding") && !said.contains("sparse shape"), "{said}");
    assert!(said.contains(" = GFX11 64K_R_X DCC"), "{said}");
    assert!(!said.contains("R8G8_SNORM R8G8_UINT"), "{said}");
}
