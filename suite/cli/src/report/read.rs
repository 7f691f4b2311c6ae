//! Reads a report back. It may come from another job, so its paths and names are checked here.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::folder::REPORT;
use super::{Report, SCHEMA};
use crate::case::stream;
use crate::files::{is_single_name, read_text};
use crate::promises::PromiseId;

impl Report {
    /// Reads a `report.json`, or the one in a folder, with the files of its findings.
    pub fn read(path: &Path) -> Result<Self> {
        let file = if path.is_dir() { path.join(REPORT) } else { path.to_owned() };
        let mut report: Self = serde_json::from_str(&read_text(&file)?)
            .with_context(|| format!("{} is not a report", file.display()))?;
        ensure!(
            report.schema <= SCHEMA,
            "{} is from a newer vkimage (schema {})",
            file.display(),
            report.schema
        );
        report.check_names().with_context(|| format!("{} cannot be used", file.display()))?;
        if report.plan.is_none() {
            report.forget_unchecked();
        }

        // The reproducers and histories are optional, so a missing or broken one is no error.
        let beside = |name: &str| Some(file.with_file_name(name)).filter(|it| it.is_file());
        for finding in &mut report.findings {
            let program = beside(&finding.reproducer).and_then(|it| read_text(&it).ok());
            finding.program = program.unwrap_or_default();
            if let Some(history) = &mut finding.history
                && let Some(file) = beside(&history.file)
            {
                let _ = stream::read_file(&file, |case| {
                    history.cases.push(case);
                    Ok(())
                });
            }
        }
        Ok(report)
    }

    /// The files of its findings, relative to its folder.
    pub(super) fn files(&self) -> impl Iterator<Item = String> {
        self.findings.iter().flat_map(|finding| {
            let history = finding.history.iter().map(|history| history.file.clone());
            [finding.reproducer.clone(), finding.case_file.clone(), finding.markdown_file()]
                .into_iter()
                .chain(history)
        })
    }

    fn check_names(&self) -> Result<()> {
        let target = &self.device.target;
        ensure!(
            !self.device.is_identified() || is_single_name(target),
            "its target {target:?} is not a plain folder name"
        );
        for file in self.files() {
            ensure!(
                file.strip_prefix("findings/").is_some_and(is_single_name),
                "it names {file:?}, which is not a file in findings/"
            );
        }
        Ok(())
    }

    /// An early report has no plan, and lists as absent the findings that `--promise` kept it from
    /// checking. We recognise such a run by the fact that at most one promise applied.
    fn forget_unchecked(&mut self) {
        let applied = self.promises.iter().filter(|(_, count)| **count > 0);
        let applied = applied.filter_map(|(id, _)| PromiseId::find(id)).filter(|it| !it.is_fatal());
        let applied: Vec<_> = applied.collect();
        if applied.len() < 2 {
            self.absent.retain(|it| applied.contains(&it.promise));
        }
    }
}
