//! Files that users have stored with an earlier release are still read without loss.
//!
//! The samples never change. `data/format-1` is from the first release, and `data/format-1-3eeb8c3`
//! has what that release added to the same format version.

mod common;

use std::fs;
use std::path::PathBuf;

use common::{exits, read_report, root, vkimage};
use rstest::rstest;
use serde_json::Value as Json;

const FIRST: &str = "format-1";
const SECOND: &str = "format-1-3eeb8c3";

fn stored(release: &str, name: &str) -> PathBuf {
    root().join("suite/tests/data").join(release).join(name)
}

fn text(release: &str, name: &str) -> String {
    fs::read_to_string(stored(release, name)).unwrap()
}

/// Whether `new` says all that `old` does. It may have more fields.
fn keeps(old: &Json, new: &Json) -> bool {
    match (old, new) {
        (Json::Object(old), _) => old.iter().all(|(key, value)| keeps(value, &new[key])),
        (Json::Array(old), Json::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| keeps(old, new))
        }
        _ => old == new,
    }
}

#[rstest]
fn cases(#[values(FIRST, SECOND)] release: &str) {
    let lines = text(release, "cases.jsonl");
    assert!(!lines.is_empty());
    for line in lines.lines() {
        let again = serde_json::to_value(line.parse::<vkimage::Case>().unwrap()).unwrap();
        assert!(keeps(&line.parse().unwrap(), &again), "{line}\n{again}");
    }
}

#[rstest]
fn a_report(#[values(FIRST, SECOND)] release: &str) {
    let out = tempfile::tempdir().unwrap();
    exits(
        1,
        vkimage().arg("merge").arg(stored(release, "report.json")).arg("--out").arg(out.path()),
    );
    let mut again = read_report(out.path());
    let mut stored: serde_json::Value = text(release, "report.json").parse().unwrap();
    // Merging ranks the findings anew, so their order is not part of what was stored.
    for report in [&mut stored, &mut again] {
        let findings = report["findings"].as_array_mut().unwrap();
        findings.sort_by_key(|finding| finding["signature"].to_string());
    }
    assert!(keeps(&stored, &again), "{again}");
}

#[rstest]
fn accepted_findings(#[values(FIRST, SECOND)] release: &str) {
    let out = tempfile::tempdir().unwrap();
    let mut run = common::faulty("");
    run.args(["run", "--cases", "1", "--known"]).arg(stored(release, "findings.txt"));
    exits(0, run.arg("--out").arg(out.path()));
    let text = text(release, "findings.txt");
    let mut signatures: Vec<_> =
        text.lines().filter_map(|it| Some(it.split_once("  # ")?.0)).collect();
    // One case is too few to look for an entry that has no conditions to draw from.
    let report = read_report(out.path());
    let not_reached = report["not_reached"].as_array().unwrap().iter().map(|it| &it["signature"]);
    let unmet = report["absent"].as_array().unwrap().iter().chain(not_reached);
    let mut unmet: Vec<_> = unmet.map(|it| it.as_str().unwrap()).collect();
    signatures.sort();
    unmet.sort();
    assert!(!signatures.is_empty());
    assert_eq!(unmet, signatures);
}

#[test]
fn a_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let changed = folder.path().join("capabilities.snap");
    fs::write(&changed, text(FIRST, "capabilities.snap").replace("layers=8192", "layers=4096"))
        .unwrap();
    let said =
        exits(1, vkimage().arg("diff").arg(stored(FIRST, "capabilities.snap")).arg(changed)).stdout;
    assert!(said.contains("8192 → 4096") && said.contains("R8_UNORM"), "{said}");
}
