//! What a run with new violations ends with: each finding once, and the commands that come next.

use std::sync::OnceLock;

use serde_json::Value as Json;
use vkimage::Case;
use vkimage::cli::Shell;

use super::job::{Job, is_violation};
use crate::common::program;
use crate::fresh::{self, Fresh};
use crate::places::{known, relative, word};

pub const OTHER_BUILD: &str = "This is not the recorded build of the driver, so no test fails.";

/// The findings that get more than their signature. The reports have the rest.
const IN_FULL: usize = 8;
/// The values of a finding's `harm`.
const WORST_FIRST: [&str; 4] = ["crash", "memory", "misleading", "formality"];

/// The snapshot of a target that has none. Cargo stops before the test that would ask for it.
static SNAPSHOT: OnceLock<Option<Result<Fresh, String>>> = OnceLock::new();

/// Does the part that needs the driver, which [`text`] comes too late for.
pub fn prepare(target: &str) {
    SNAPSHOT.get_or_init(|| (!fresh::is_accepted(target)).then(Fresh::take));
}

pub fn text(jobs: &[Job], gates: bool, seed: u64) -> String {
    let mut findings: Vec<_> =
        jobs.iter().flat_map(|job| job.new_findings().map(move |it| (job, it))).collect();
    findings.sort_by_key(|(_, it)| {
        let harm = WORST_FIRST.iter().take_while(|harm| it["harm"] != **harm).count();
        (!is_violation(it), harm, it["signature"].as_str())
    });

    let target = jobs[0].device("target");
    let mut lines = vec![format!("New findings on {target}, with VKIMAGE_SEED={seed}:\n")];
    for (at, (job, finding)) in findings.into_iter().enumerate() {
        lines.push(format!("{} {}", line(&finding["severity"]), line(&finding["signature"])));
        if at < IN_FULL {
            lines.extend(details(job, finding));
        }
    }

    lines.push(String::new());
    lines.extend(jobs[0].report["renamed_target"].as_str().map(str::to_owned));
    lines.extend((!gates).then(|| OTHER_BUILD.to_owned()));
    lines.push("Each has its case and a reproducer in one of these:".to_owned());
    let pages: Vec<_> = jobs.iter().map(|job| word(&job.folder.join("report.html"))).collect();
    lines.push(format!("  {}", pages.join(" ")));

    let snapshot = SNAPSHOT.get().and_then(Option::as_ref);
    if let Some(Err(error)) = snapshot {
        lines.push(format!("{target} has no snapshot, and none could be taken: {}", error.trim()));
    }
    let snapshot = snapshot.and_then(|it| it.as_ref().ok());
    let also = if snapshot.is_some() { " and the target's first snapshot" } else { "" };
    lines.push(format!("To accept them{also}, run this in the repository's root:"));
    // `cargo run` would build it again, with other features.
    let program = Shell::here().program(&relative(program()));
    lines.extend(jobs.iter().map(|job| {
        let (report, known) = (word(&job.folder), word(&known()));
        format!("  {program} accept {report} --known {known} --reason 'not yet triaged'")
    }));
    lines.extend(snapshot.map(|it| format!("  {}", it.accept())));
    lines.join("\n")
}

fn details(job: &Job, finding: &Json) -> [String; 5] {
    let case = serde_json::from_value::<Case>(finding["case"].clone());
    let reproducer = word(&job.folder.join(line(&finding["reproducer"])));
    [
        format!("  title     {}", line(&finding["title"])),
        format!("  case      {}", case.map_or_else(|it| it.to_string(), |it| it.to_string())),
        format!("  expected  {}", line(&finding["expected"])),
        format!("  observed  {}", line(&finding["observed"])),
        format!("  reproduce {reproducer}"),
    ]
}

/// What the driver printed must not steer the terminal.
fn line(text: &Json) -> String {
    text.as_str().unwrap_or_default().replace('\n', "; ").replace(char::is_control, " ")
}
