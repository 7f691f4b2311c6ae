//! Compares the selected device with the accepted snapshot of its target.
//!
//! This test is here and not under `suite/` because `cargo insta review` looks for pending snapshots
//! only in a package's folder and beside its targets.

#[path = "../suite/tests/common/mod.rs"]
mod common;
#[path = "../suite/tests/snapshot/fresh.rs"]
mod fresh;
#[path = "../suite/tests/driver/places.rs"]
mod places;
#[cfg(all(unix, feature = "self-tests"))]
#[path = "../suite/tests/snapshot/mod.rs"]
mod program;

use std::path::{Component, Path};
use std::{env, fs, panic};

use common::{Ended, notice, root, vkimage};
use fresh::Fresh;
use serde_json::Value as Json;

/// Runs `vkimage diff`. Returns its text for people, and its JSON, which names both driver builds.
fn review(old: &Path, new: &Path) -> (String, Json) {
    let diff = |format| {
        let mut command = vkimage();
        command.args(["diff", "--format", format]).args([old, new]);
        Ended::from(command.output().unwrap())
    };
    let text = diff("text");
    let json = diff("json");
    (text.stdout + &text.stderr, serde_json::from_str(&json.stdout).unwrap_or_default())
}

/// Whether `cargo insta review` would find a pending snapshot in this folder.
fn is_in_reach_of_insta(folder: &Path) -> bool {
    let leads_upward = folder.components().any(|component| component == Component::ParentDir);
    let searched = ["suite", "snapshots"];
    !leads_upward && searched.iter().any(|name| folder.starts_with(root().join(name)))
}

#[test]
fn capabilities() {
    let fresh = Fresh::take().unwrap_or_else(|error| panic!("{error}"));
    let target = &fresh.target;
    let folder = fresh::home(target);
    let file = fs::read_to_string(&fresh.file).unwrap();

    let is_known = fresh::is_accepted(target);
    let baseline = if is_known { &folder } else { &fresh.file };
    let (changes, builds) = review(baseline, &fresh.file);
    let insta = if is_in_reach_of_insta(&folder) { "`cargo insta review`, or " } else { "" };
    let accept = format!(
        "run {insta}`vkimage snapshot --out {}` on this driver, or from the repository's root:\n  {}",
        places::word(&folder),
        fresh.accept()
    );
    let advice = if is_known {
        format!("{changes}\nTo accept what changed in {target}, {accept}")
    } else {
        format!("{target} has no accepted snapshot yet. To accept this one, {accept}")
    };

    let builds_differ = builds["old"].is_string() && builds["old"] != builds["new"];
    let is_other_build = !is_known || builds_differ;
    if is_other_build && gates_only_recorded_build() {
        return notice(&format!(
            "Only the recorded driver build gates, and this is another.\n{advice}"
        ));
    }

    assert!(is_unchanged("capabilities", &folder, &file), "\n{advice}\n");
}

#[test]
fn memory() {
    let output =
        vkimage().args(["snapshot", "--memory", "--out"]).arg(places::out("memory")).output();
    let Ended { code, stdout, stderr } = output.unwrap().into();
    assert_eq!(code, Some(0), "{stderr}");
    let (target, file) = stdout.trim_end().split_once(" written to ").unwrap();
    let folder = fresh::home(target);
    let accept =
        format!("`vkimage snapshot --memory --out {}` on this driver", places::word(&folder));
    let Ok(old) = fs::read_to_string(folder.join("memory.snap")) else {
        return notice(&format!(
            "{target} has no snapshot of its memory use. To add one, run {accept}."
        ));
    };

    let new = fs::read_to_string(file).unwrap();
    let changes = lines_only_in(&old, &new, '-') + &lines_only_in(&new, &old, '+');
    let insta = if is_in_reach_of_insta(&folder) { "`cargo insta review`, or " } else { "" };
    let advice =
        format!("{changes}To accept what changed in {target}'s memory use, run {insta}{accept}.");
    if description(&old) != description(&new) && gates_only_recorded_build() {
        if !changes.is_empty() {
            notice(&format!(
                "Only the recorded driver build gates, and this is another.\n{advice}"
            ));
        }
        return;
    }
    assert!(is_unchanged("memory", &folder, &new), "\n{advice}\n");
}

/// The lines of one snapshot that the other lacks, each after `mark` as in a diff.
fn lines_only_in(snapshot: &str, other: &str, mark: char) -> String {
    let mut text = String::new();
    for line in content(snapshot).lines() {
        if !other.lines().any(|other_line| other_line == line) {
            text += &format!("{mark} {line}\n");
        }
    }
    text
}

/// Whether a difference fails the test only on the driver build that the snapshot was taken from.
fn gates_only_recorded_build() -> bool {
    env::var("VKIMAGE_GATE").is_ok_and(|gate| gate == "recorded")
}

/// A snapshot's text after its header.
fn content(file: &str) -> &str {
    file.split_once("\n---").map_or(file, |(_, rest)| rest.trim_start())
}

/// The driver build in a snapshot's header.
fn description(file: &str) -> Option<String> {
    let text = file.lines().find_map(|line| line.strip_prefix("description: "))?;
    Some(serde_json::from_str(text).unwrap_or_else(|_| text.to_owned()))
}

/// Has insta compare a fresh snapshot with the accepted one, and keep it for review if they differ.
fn is_unchanged(name: &str, folder: &Path, file: &str) -> bool {
    // The advice says what changed, where insta would print thousands of lines.
    if env::var_os("INSTA_OUTPUT").is_none() {
        // SAFETY: no driver runs in this process, and std locks the environment for its own readers.
        unsafe { env::set_var("INSTA_OUTPUT", "none") };
    }
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(folder);
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.set_description(description(file).unwrap());
    let compare = || settings.bind(|| insta::assert_snapshot!(name, content(file)));
    panic::catch_unwind(panic::AssertUnwindSafe(compare)).is_ok()
}
