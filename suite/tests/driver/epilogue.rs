//! Writes the text that ends a `cargo test` with new violations.
//!
//! It lists each new finding once, the worst first, and then the commands that accept them.

use std::sync::OnceLock;

use serde_json::Value as Json;
use vkimage::Case;
use vkimage::cli::Shell;

use super::job::{Job, is_violation};
use crate::common::program;
use crate::fresh::{self, Fresh};
use crate::places::{known, relative, word};

pub const OTHER_BUILD: &str = "This is not the recorded build of the driver, so no test fails.";

/// This many findings are printed in detail. The rest get only their signature here.
const IN_FULL: usize = 8;
/// The values of a finding's `harm`.
const WORST_FIRST: [&str; 4] = ["crash", "memory", "misleading", "formality"];

/// The first snapshot of a target. Cargo stops after a test binary that fails, so the snapshot
/// test, which would otherwise offer it, does not run.
static SNAPSHOT: OnceLock<FirstSnapshot> = OnceLock::new();

enum FirstSnapshot {
    /// The target has an accepted snapshot already.
    NotNeeded,
    Taken(Fresh),
    Failed(String),
}

/// Takes the target's first snapshot, if it needs one. That needs the driver, and [`text`] is
/// called too late for it, while the process exits.
pub fn prepare(target: &str) {
    SNAPSHOT.get_or_init(|| {
        if fresh::is_accepted(target) {
            return FirstSnapshot::NotNeeded;
        }
        match Fresh::take() {
            Ok(snapshot) => FirstSnapshot::Taken(snapshot),
            Err(error) => FirstSnapshot::Failed(error),
        }
    });
}

/// `gates` says whether the findings have failed their tests.
pub fn text(jobs: &[Job], gates: bool, seed: u64) -> String {
    let mut findings = Vec::new();
    for job in jobs {
        for finding in job.new_findings() {
            findings.push((job, finding));
        }
    }
    findings.sort_by_key(|&(_, finding)| {
        let rank = WORST_FIRST.iter().position(|&harm| finding["harm"] == harm);
        (!is_violation(finding), rank.unwrap_or(WORST_FIRST.len()), finding["signature"].as_str())
    });

    let target = jobs[0].device("target");
    let mut lines = vec![format!("New findings on {target}, with VKIMAGE_SEED={seed}:\n")];
    for (index, (job, finding)) in findings.into_iter().enumerate() {
        lines.push(format!("{} {}", line(&finding["severity"]), line(&finding["signature"])));
        if index < IN_FULL {
            lines.extend(details(job, finding));
        }
    }

    lines.push(String::new());
    if let Some(note) = jobs[0].report["renamed_target"].as_str() {
        lines.push(note.to_owned());
    }
    if !gates {
        lines.push(OTHER_BUILD.to_owned());
    }
    lines.push("Each has its case and a reproducer in one of these:".to_owned());
    let pages: Vec<_> = jobs.iter().map(|job| word(&job.folder.join("report.html"))).collect();
    lines.push(format!("  {}", pages.join(" ")));

    let snapshot = match SNAPSHOT.get() {
        Some(FirstSnapshot::Taken(snapshot)) => Some(snapshot),
        Some(FirstSnapshot::Failed(error)) => {
            let error = error.trim();
            lines.push(format!("{target} has no snapshot, and none could be taken: {error}"));
            None
        }
        Some(FirstSnapshot::NotNeeded) | None => None,
    };
    let also = if snapshot.is_some() { " and the target's first snapshot" } else { "" };
    lines.push(format!("To accept them{also}, run this in the repository's root:"));
    // The advice names the built program, since `cargo run` would build it again with other
    // features.
    let program = Shell::here().program(&relative(program()));
    for job in jobs {
        let report = word(&job.folder);
        let known = word(&known());
        lines.push(format!(
            "  {program} accept {report} --known {known} --reason 'not yet triaged'"
        ));
    }
    if let Some(snapshot) = snapshot {
        lines.push(format!("  {}", snapshot.accept()));
    }
    lines.join("\n")
}

fn details(job: &Job, finding: &Json) -> [String; 5] {
    let case = match serde_json::from_value::<Case>(finding["case"].clone()) {
        Ok(case) => case.to_string(),
        Err(error) => error.to_string(),
    };
    let reproducer = word(&job.folder.join(line(&finding["reproducer"])));
    [
        format!("  title     {}", line(&finding["title"])),
        format!("  case      {case}"),
        format!("  expected  {}", line(&finding["expected"])),
        format!("  observed  {}", line(&finding["observed"])),
        format!("  reproduce {reproducer}"),
    ]
}

/// Makes one line of a JSON string. It may quote the driver, whose control characters must not
/// reach the terminal.
fn line(text: &Json) -> String {
    text.as_str().unwrap_or_default().replace('\n', "; ").replace(char::is_control, " ")
}
