//! Replays what the fuzzers leave, and tells them which findings to steer around.

use std::path::PathBuf;
use std::process::Stdio;
use std::slice;

use anyhow::{Context, Result, bail};

use super::folder::{self, copy_into, files_in, is_named, move_into};
use super::{Night, say};
use crate::files::write_atomically;
use crate::finding::Accepted;
use crate::report::Report;

const REASON: &str = "found by vkimage overnight";

impl Night<'_> {
    /// The replay is a process of its own, since it needs the user's runner too.
    pub(super) fn replay(&self, inputs: &[PathBuf], known: &[PathBuf]) -> Result<Report> {
        let last = &self.folder.last;
        folder::remove(last)?;
        let mut command = self.on_driver(&self.program, &[]);
        command.args(["replay", "--jobs", &self.jobs.to_string(), "--out"]).arg(last);
        for path in known {
            command.arg("--known").arg(path);
        }
        let status = command.arg("--").args(inputs).stdout(Stdio::null()).status();
        let status =
            status.with_context(|| format!("cannot start {}", command.get_program().display()))?;
        match Report::read(last) {
            Ok(report) => Ok(report),
            Err(_) if self.is_interrupted() => {
                let mut report = Report::blank();
                report.interrupt();
                Ok(report)
            }
            Err(error) => {
                Err(error.context(format!("the replay ended ({status}) without a report")))
            }
        }
    }

    /// On a newer build of the driver, a bug that was fixed must not stay hidden from the fuzzers.
    pub(super) fn learn_afresh(&self) -> Result<()> {
        write_atomically(&self.folder.found, "")?;
        if !files_in(&self.folder.confirmed)?.is_empty() {
            self.learn(slice::from_ref(&self.folder.confirmed))?;
        }
        Ok(())
    }

    pub(super) fn sort_inbox(&self) -> Result<()> {
        for file in files_in(&self.folder.inbox)? {
            let has_recurred = !self.is_interrupted() && self.learn(slice::from_ref(&file))?;
            // Ctrl-C cuts a replay short, and the file then waits for the next night.
            if self.is_interrupted() {
                break;
            }
            // Any other case is of a suspect, which the report is still to show.
            let is_steady_case =
                file.extension() == Some("json".as_ref()) && !is_named(&file, "flaky-");
            if has_recurred || is_steady_case {
                move_into(&self.folder.confirmed, &file)?;
            } else {
                move_into(&self.folder.unconfirmed, &file)?;
            }
        }
        Ok(())
    }

    /// Returns whether the inputs have a new violation or a crash, which the fuzzers then know.
    fn learn(&self, inputs: &[PathBuf]) -> Result<bool> {
        let mut report = self.replay(inputs, &self.args.known)?;
        if self.is_interrupted() {
            return Ok(false);
        }
        if let Some(why) = report.why_unfinished().filter(|_| !report.is_conclusive()) {
            bail!("a replay did not finish ({why}); nothing is lost, so mend that and start again");
        }
        let is_new = report.fails(false);
        if !is_new {
            if report.findings.iter().all(|finding| finding.triggers.is_empty()) {
                return Ok(false);
            }
            // An accepted crash may have been reached by a call that its triggers miss.
            report = self.replay(inputs, &[])?;
        }

        let mut found = Accepted::load(&self.folder.found, &report.device.target)?;
        for finding in &report.findings {
            // A case outlasts the meaning of the fuzzer's bytes.
            copy_into(&self.folder.confirmed, &self.folder.last.join(&finding.case_file))?;
            if !finding.known && found.add(&finding.signature, REASON) && is_new {
                say(&format!("found {}", finding.signature));
            }
            let triggers: Vec<_> =
                finding.triggers.iter().map(|trigger| trigger.signature.clone()).collect();
            found.add_triggers(&finding.signature, &triggers);
        }
        found.save(&self.folder.found)?;
        Ok(true)
    }
}
