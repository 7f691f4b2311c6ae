//! Writes a report's folder.
//!
//! Only one run writes to a folder at a time. However a run ends, the report on disk never claims that
//! unfinished work is complete.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::Report;
use crate::campaign::Ending;
use crate::files::{read_text, write_atomically};
use crate::workers::open_for_locking;

pub(super) const REPORT: &str = "report.json";
const LOG: &str = "driver.log";

pub struct Folder {
    path: PathBuf,
    /// The findings' files that the report on disk names. Nothing else is ever deleted.
    ours: BTreeSet<String>,
    /// The earlier report or the placeholder that is on disk, until the run writes its own.
    standing: Option<Report>,
    /// Keeps other runs out of the folder, for as long as it is open.
    _lock: Option<File>,
}

impl Folder {
    /// Fails now, and not after the run, if the folder cannot be written to.
    pub fn open(path: &Path) -> Result<Self> {
        let writable = std::fs::create_dir_all(path).and_then(|()| tempfile::tempfile_in(path));
        writable.with_context(|| format!("cannot write to {}", path.display()))?;
        // Not every system can open or lock a folder, and that is no reason to refuse it.
        let lock = open_for_locking(path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            bail!("another vkimage is writing to {}; give each its own --out", path.display());
        }
        let standing = Report::read(path).ok();
        let ours = standing.iter().flat_map(Report::files).collect();
        Ok(Self { path: path.to_owned(), ours, standing, _lock: lock })
    }

    /// Opens the folder for a run, and marks its report as unfinished until the run writes its own.
    ///
    /// An earlier report with findings is kept and only marked, since a run that fails to start must not
    /// destroy them, and they may be its input. Otherwise `blank` is written.
    pub fn begin(path: &Path, blank: Report) -> Result<Self> {
        let mut folder = Self::open(path)?;
        let earlier =
            folder.standing.take().filter(|it| !it.findings.is_empty() || !it.survey.is_empty());
        let mut report = earlier.map_or(blank, |it| Report { superseded: true, error: None, ..it });
        report.interrupt();
        folder.write_pages(&report)?;
        folder.standing = Some(report);
        Ok(folder)
    }

    /// Records the error that ended a run without results. A failure to write is ignored, since the run's
    /// own error matters more, and the folder already says that the run is unfinished.
    pub fn abandon(mut self, error: &anyhow::Error) {
        if let Some(mut report) = self.standing.take() {
            report.fail(error);
            let _ = self.write_pages(&report);
        }
    }

    /// What the driver printed in the run with this report or folder.
    pub fn log_beside(path: &Path) -> String {
        read_text(&if path.is_dir() { path.join(LOG) } else { path.with_file_name(LOG) })
            .unwrap_or_default()
    }

    /// Each file is replaced in one step, and the report only once all that it names is there.
    pub fn write(&mut self, report: &Report, log: &str) -> Result<()> {
        for finding in &report.findings {
            self.put(&finding.case_file, serde_json::to_string_pretty(&finding.case)? + "\n")?;
            self.put(&finding.markdown_file(), finding.markdown(report))?;
            if !finding.program.is_empty() {
                self.put(&finding.reproducer, &finding.program)?;
            }
            if let Some(history) = finding.history.as_ref().filter(|it| !it.cases.is_empty()) {
                let lines = history.cases.iter().map(|case| format!("{case:?}\n"));
                self.put(&history.file, lines.collect::<String>())?;
            }
        }
        self.put(LOG, log)?;
        self.write_pages(report)?;

        let now = report.files().collect();
        for stale in self.ours.difference(&now) {
            // A stale file that cannot be removed does no harm.
            let _ = std::fs::remove_file(self.path.join(stale));
        }
        self.ours = now;
        self.standing = None;
        Ok(())
    }

    /// `report.json` is the first to say that work is unfinished, and the last to say otherwise.
    fn write_pages(&self, report: &Report) -> Result<()> {
        let mut pages = [
            (REPORT, serde_json::to_string_pretty(report)? + "\n"),
            ("junit.xml", report.junit()),
            ("report.html", report.html()),
        ];
        if report.ending == Ending::Complete {
            pages.reverse();
        }
        pages.into_iter().try_for_each(|(name, text)| self.put(name, text))
    }

    fn put(&self, name: &str, text: impl AsRef<[u8]>) -> Result<()> {
        write_atomically(&self.path.join(name), text)
    }
}
