//! The folder that a report is written to.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Report, SCHEMA};
use crate::case::stream;
use crate::files::{read_text, write_atomically};

const REPORT: &str = "report.json";
const LOG: &str = "driver.log";

pub struct Folder {
    path: PathBuf,
    /// The findings' files that the report on disk names. Nothing else is ever deleted.
    ours: BTreeSet<String>,
}

impl Report {
    /// Reads a `report.json`, or the one in a folder.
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
        let ours = report.files();
        for finding in report.findings.iter_mut().filter(|it| ours.contains(&it.reproducer)) {
            finding.program =
                read_text(&file.with_file_name(&finding.reproducer)).unwrap_or_default();
        }
        let histories = report.findings.iter_mut().filter_map(|it| it.history.as_mut());
        for history in histories.filter(|it| ours.contains(&it.file)) {
            // The report stands without it.
            let _ = stream::read_file(&file.with_file_name(&history.file), |case| {
                history.cases.push(case);
                Ok(())
            });
        }
        Ok(report)
    }

    /// The files of its findings. A path that leaves `findings/` is none of ours.
    fn files(&self) -> BTreeSet<String> {
        let files = self.findings.iter().flat_map(|it| {
            [&it.reproducer, &it.case_file].into_iter().chain(it.history.iter().map(|it| &it.file))
        });
        let is_ours = |path: &&String| {
            let parts: Vec<_> = Path::new(path).components().collect();
            matches!(parts[..], [Component::Normal(folder), Component::Normal(_)] if folder == "findings")
        };
        files.filter(is_ours).cloned().collect()
    }
}

impl Folder {
    /// Fails now, and not after the run, if the folder cannot be written to.
    pub fn open(path: &Path) -> Result<Self> {
        let writable = std::fs::create_dir_all(path).and_then(|()| tempfile::tempfile_in(path));
        writable.with_context(|| format!("cannot write to {}", path.display()))?;
        let ours = Report::read(path).map(|it| it.files()).unwrap_or_default();
        Ok(Self { path: path.to_owned(), ours })
    }

    /// What the driver printed in the run with this report or folder.
    pub fn log_beside(path: &Path) -> String {
        read_text(&if path.is_dir() { path.join(LOG) } else { path.with_file_name(LOG) })
            .unwrap_or_default()
    }

    /// Each file is replaced in one step, and the report only once all that it names is there.
    pub fn write(&mut self, report: &Report, log: &str) -> Result<()> {
        let write = |name: &str, text: String| write_atomically(&self.path.join(name), text);
        for finding in &report.findings {
            write(&finding.case_file, serde_json::to_string_pretty(&finding.case)? + "\n")?;
            if !finding.program.is_empty() {
                write(&finding.reproducer, finding.program.clone())?;
            }
            if let Some(history) = finding.history.as_ref().filter(|it| !it.cases.is_empty()) {
                write(
                    &history.file,
                    history.cases.iter().map(|case| format!("{case:?}\n")).collect(),
                )?;
            }
        }
        write(LOG, log.to_owned())?;
        write(REPORT, serde_json::to_string_pretty(report)? + "\n")?;
        write("junit.xml", report.junit())?;
        write("report.html", report.html())?;

        let now = report.files();
        for stale in self.ours.difference(&now) {
            // One that cannot be removed does no harm.
            let _ = std::fs::remove_file(self.path.join(stale));
        }
        self.ours = now;
        Ok(())
    }
}
