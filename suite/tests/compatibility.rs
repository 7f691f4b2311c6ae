//! What users have stored opens whole. The files in `data/format-1` never change: a new format gets
//! a folder beside it.

mod common;

use std::fs;
use std::path::PathBuf;

use common::{exits, read_report, root, vkimage};
use serde_json::Value as Json;

fn stored(name: &str) -> PathBuf {
    root().join("suite/tests/data/format-1").join(name)
}

fn text(name: &str) -> String {
    fs::read_to_string(stored(name)).unwrap()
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

#[test]
fn cases() {
    let lines = text("cases.jsonl");
    assert!(!lines.is_empty());
    for line in lines.lines() {
        let again = serde_json::to_value(line.parse::<vkimage::Case>().unwrap()).unwrap();
        assert!(keeps(&line.parse().unwrap(), &again), "{line}\n{again}");
    }
}

#[test]
fn a_report() {
    let out = tempfile::tempdir().unwrap();
    exits(1, vkimage().arg("merge").arg(stored("report.json")).arg("--out").arg(out.path()));
    let again = read_report(out.path());
    assert!(keeps(&text("report.json").parse().unwrap(), &again), "{again}");
}

#[test]
fn accepted_findings() {
    let out = tempfile::tempdir().unwrap();
    let mut run = common::faulty("");
    run.args(["run", "--cases", "1", "--known"]).arg(stored("findings.txt"));
    exits(0, run.arg("--out").arg(out.path()));
    let text = text("findings.txt");
    let signatures: Json = text.lines().filter_map(|it| Some(it.split_once("  # ")?.0)).collect();
    assert!(signatures[0].is_string());
    assert_eq!(read_report(out.path())["absent"], signatures);
}

#[test]
fn a_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let changed = folder.path().join("capabilities.snap");
    fs::write(&changed, text("capabilities.snap").replace("layers=8192", "layers=4096")).unwrap();
    let said = exits(1, vkimage().arg("diff").arg(stored("capabilities.snap")).arg(changed)).stdout;
    assert!(said.contains("8192 → 4096") && said.contains("R8_UNORM"), "{said}");
}
