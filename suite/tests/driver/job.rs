//! Runs `vkimage run` or `vkimage replay` for a driver test, and reads its report.
//!
//! A [`Job`] exists only if the program has finished its work, with or without findings.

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
        self.findings().iter().filter(|finding| finding["known"] == false)
    }

    /// The signatures of the triggers, which describe the calls that crash or hang.
    pub fn triggers(&self) -> Vec<Json> {
        let lists = self.findings().iter().filter_map(|finding| finding["triggers"].as_array());
        lists.flatten().map(|trigger| trigger["signature"].clone()).collect()
    }

    /// The signatures of the violations that have not been accepted.
    pub fn new_violations(&self) -> Vec<Json> {
        let violations = self.new_findings().filter(|finding| is_violation(finding));
        violations.map(|finding| finding["signature"].clone()).collect()
    }
}

pub fn is_violation(finding: &Json) -> bool {
    finding["severity"] == "violation"
}
