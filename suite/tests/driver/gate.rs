//! Runs the program, and decides whether its report fails the test.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;
use vkimage::Accepted;

use crate::common::{Ended, notice, read_report, root};

pub fn number(variable: &str, default: u64) -> u64 {
    match env::var(variable) {
        Ok(text) if !text.is_empty() => {
            text.parse().unwrap_or_else(|_| panic!("{variable} is {text:?}, and not a number"))
        }
        _ => default,
    }
}

pub fn seed() -> u64 {
    number("VKIMAGE_SEED", 1)
}

/// The accepted findings. Cargo runs a test in its package's folder, and people do not.
pub fn known() -> PathBuf {
    root().join(env::var_os("VKIMAGE_KNOWN").unwrap_or("snapshots".into()))
}

/// Where a test's report goes. It outlasts the test, so that its findings can be accepted.
fn folder(test: &str) -> PathBuf {
    let all = env::var_os("VKIMAGE_OUT").unwrap_or("vkimage-out".into());
    root().join(all).join(test)
}

/// A job that the program has finished.
pub struct Checked {
    folder: PathBuf,
    summary: String,
    report: Json,
}

impl Checked {
    pub fn by(test: &str, command: &mut Command) -> Self {
        let folder = folder(test);
        command.arg("--known").arg(known()).arg("--out").arg(&folder);
        let Ended { code, stdout, stderr } = command.output().unwrap().into();
        assert!(matches!(code, Some(0 | 1)), "{stderr}");
        Self { report: read_report(&folder), folder, summary: stdout }
    }

    pub fn has_new_violation(&self) -> bool {
        let findings = self.report["findings"].as_array().unwrap();
        findings.iter().any(|it| it["known"] == false && it["severity"] == "violation")
    }

    pub fn gate(&self) {
        if self.has_new_violation() {
            let (report, known) = (self.folder.display(), known());
            self.fail(&format!(
                "To accept: cargo run -- accept {report} --known {} --reason REASON",
                known.strip_prefix(root()).unwrap_or(&known).display()
            ));
        } else {
            assert!(self.report["cases"] != 0, "no case reached the driver\n{}", self.summary);
            print!("{}", self.summary);
        }
    }

    /// Fails the test, unless only another build of the driver may do that.
    pub fn fail(&self, advice: &str) {
        let message = format!("{}\nTo repeat: VKIMAGE_SEED={}\n{advice}", self.summary, seed());
        let device = |key| self.report["device"][key].as_str().unwrap();
        let accepted = Accepted::load(known(), device("target")).unwrap();
        let gates_all = env::var_os("VKIMAGE_GATE").is_none_or(|it| it != "recorded");
        assert!(!gates_all && accepted.build() != Some(device("driver_version")), "{message}");
        notice(&format!(
            "{message}\nThis is not the recorded build of the driver, so the test passes."
        ));
    }
}
