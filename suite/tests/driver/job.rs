//! A job that the program has finished, as its report tells it.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value as Json;

use crate::common::{Ended, read_report};

pub struct Job {
    pub folder: PathBuf,
    /// What the program printed.
    pub summary: String,
    pub report: Json,
}

impl Job {
    pub fn run(command: &mut Command, known: &Path, folder: PathBuf) -> Self {
        command.arg("--known").arg(known).arg("--out").arg(&folder);
        let Ended { code, stdout, stderr } = command.output().unwrap().into();
        assert!(matches!(code, Some(0 | 1)), "{stderr}");
        Self { report: read_report(&folder), folder, summary: stdout }
    }

    pub fn device(&self, key: &str) -> &str {
        self.report["device"][key].as_str().unwrap()
    }

    pub fn findings(&self) -> &[Json] {
        self.report["findings"].as_array().unwrap()
    }

    pub fn new_findings(&self) -> impl Iterator<Item = &Json> {
        self.findings().iter().filter(|it| it["known"] == false)
    }

    /// The signatures of the calls that were found to die.
    pub fn triggers(&self) -> Vec<Json> {
        let triggers = self.findings().iter().filter_map(|it| it["triggers"].as_array()).flatten();
        triggers.map(|it| it["signature"].clone()).collect()
    }

    /// Their signatures.
    pub fn new_violations(&self) -> Vec<Json> {
        let violations = self.new_findings().filter(|it| is_violation(it));
        violations.map(|it| it["signature"].clone()).collect()
    }
}

pub fn is_violation(finding: &Json) -> bool {
    finding["severity"] == "violation"
}
