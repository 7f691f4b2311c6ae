//! Compares the selected device with the accepted snapshot of its target.
//!
//! This test is here and not under `suite/` because `cargo insta review` looks for pending snapshots
//! only in a package's folder and beside its targets.

#[path = "../suite/tests/common/mod.rs"]
mod common;
#[path = "../suite/tests/snapshot/mod.rs"]
mod program;

use std::path::{Path, PathBuf};
use std::{env, fs, panic};

use common::{Ended, notice, root, vkimage};
use serde_json::Value as Json;

#[track_caller]
fn output(arguments: &[&str]) -> String {
    let ended = Ended::from(vkimage().args(arguments).output().unwrap());
    assert!(ended.code == Some(0), "{}", ended.stderr);
    ended.stdout
}

/// What `vkimage diff` says, as the text for people and the two driver builds.
fn review(old: &Path, new: &Path) -> (String, Json) {
    let diff = |format| {
        let mut command = vkimage();
        command.args(["diff", "--format", format]).args([old, new]);
        Ended::from(command.output().unwrap())
    };
    let (text, json) = (diff("text"), diff("json"));
    (text.stdout + &text.stderr, serde_json::from_str(&json.stdout).unwrap_or_default())
}

#[test]
fn capabilities() {
    let fresh = tempfile::tempdir().unwrap();
    let said = output(&["snapshot", "--out", fresh.path().to_str().unwrap()]);
    let (target, _) = said.split_once(" written to ").unwrap();
    let file = fs::read_to_string(fresh.path().join("capabilities.snap")).unwrap();
    let (_, content) = file.split_once("\n---\n").unwrap();

    let all = env::var_os("VKIMAGE_SNAPSHOTS").map_or("snapshots".into(), PathBuf::from);
    let folder = root().join(&all).join(target);
    let is_known = folder.join("capabilities.snap").exists();
    let (changes, builds) = review(if is_known { &folder } else { fresh.path() }, fresh.path());
    let accept = format!(
        "run `cargo insta review`, or `vkimage snapshot --out {}`",
        all.join(target).display()
    );
    let advice = match is_known {
        true => format!("{changes}\nTo accept what changed in {target}, {accept}."),
        false => format!("{target} has no accepted snapshot yet. To accept this one, {accept}."),
    };

    let is_other_build = !is_known || builds["old"].is_string() && builds["old"] != builds["new"];
    if is_other_build && env::var("VKIMAGE_GATE").is_ok_and(|gate| gate == "recorded") {
        return notice(&format!(
            "Only the recorded driver build gates, and this is another.\n{advice}"
        ));
    }

    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(&folder);
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let described = file.lines().find_map(|line| line.strip_prefix("description: ")).unwrap();
    settings.set_description(serde_json::from_str::<String>(described).unwrap());
    let compare = || settings.bind(|| insta::assert_snapshot!("capabilities", content));
    assert!(panic::catch_unwind(panic::AssertUnwindSafe(compare)).is_ok(), "\n{advice}\n");
}
