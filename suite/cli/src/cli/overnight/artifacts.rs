//! Replays the artifacts that the fuzzers leave, and tells the fuzzers which findings to avoid.

use std::path::PathBuf;
use std::process::Stdio;
use std::slice;

use anyhow::{Context, Result, bail};

use super::folder::{self, copy_into, files_in, is_named, move_into};
use super::{FuzzSession, say};
use crate::files::write_atomically;
use crate::finding::Accepted;
use crate::report::Report;

const REASON: &str = "found by vkimage overnight";

impl FuzzSession<'_> {
    /// Runs `vkimage replay` on the inputs. It is a separate process, since it needs `--runner` too.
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

    /// Rebuilds the list of findings to avoid, so that the fuzzers test a fixed bug again on a newer build.
    pub(super) fn learn_afresh(&self) -> Result<()> {
        write_atomically(&self.folder.found, "")?;
        if !files_in(&self.folder.confirmed)?.is_empty() {
            self.learn(slice::from_ref(&self.folder.confirmed))?;
        }
        Ok(())
    }

    /// Replays each new artifact, and moves it to `confirmed` or `unconfirmed`.
    pub(super) fn sort_inbox(&self) -> Result<()> {
        for file in files_in(&self.folder.inbox)? {
            let has_recurred = !self.is_interrupted() && self.learn(slice::from_ref(&file))?;
            // Ctrl-C cuts a replay short, and the file then waits for the next night.
            if self.is_interrupted() {
                break;
            }
            // A case file that is not flaky is from a suspect, which the final report should still show.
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

    /// Replays the inputs, and adds their findings to those that the fuzzers avoid. Returns whether the
    /// inputs have a new violation or a crash.
    fn learn(&self, inputs: &[PathBuf]) -> Result<bool> {
        let mut report = self.replay(inputs, &self.args.known)?;
        if self.is_interrupted() {
            return Ok(false);
        }
        if !report.is_conclusive()
            && let Some(why) = report.why_unfinished()
        {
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
            // Keep the case too, since the fuzzer's bytes mean something else once the generator changes.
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
