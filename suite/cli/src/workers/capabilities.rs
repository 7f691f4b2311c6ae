//! Takes a capability snapshot in a worker, one format at a time, so that a crash repeats only a few queries.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::WorkerConfig;
use super::protocol::{Answer, Job};
use super::restarting::RestartingWorker;
use crate::call::Call;
use crate::driver::Identity;
use crate::registry::Format;
use crate::snapshot::{self, FatalQuery, Picture, QueryScope, Snapshot};

/// How long a query may take, and how many may hang or crash before the snapshot is given up.
struct Tolerance {
    timeout: Duration,
    hangs: usize,
    crashes: usize,
}

impl WorkerConfig {
    /// Returns the text of the snapshot file. `notify` is called for each query that crashes or hangs.
    pub fn snapshot(&self, notify: &dyn Fn(&str)) -> Result<(Identity, String)> {
        let tolerance = Tolerance { timeout: Duration::from_secs(2), hangs: 30, crashes: 5000 };
        self.take(QueryScope::Whole, &tolerance, notify)
    }

    /// The picture is an optional part of a report, so it is given up quickly if queries crash or hang.
    pub fn picture(&self) -> Option<Picture> {
        let tolerance = Tolerance { timeout: Duration::from_secs(1), hangs: 0, crashes: 12 };
        let (_, text) = self.take(QueryScope::Plain, &tolerance, &|_| {}).ok()?;
        Some(text.parse::<Snapshot>().ok()?.picture())
    }

    fn take(
        &self,
        query_scope: QueryScope,
        tolerance: &Tolerance,
        notify: &dyn Fn(&str),
    ) -> Result<(Identity, String)> {
        let mut worker = RestartingWorker::new(self, tolerance.timeout);
        let mut call = |job| worker.call(job)?.context("interrupted, so no snapshot was taken");
        let identity = match call(Job::Identify)? {
            Ok(Answer::Identity(identity)) => identity,
            Ok(_) => bail!("a worker answered out of turn"),
            Err(death) => bail!("the driver did not start ({})", death.end),
        };
        let mut parts = Vec::new();
        let mut hangs = 0;
        let mut crashes = 0;
        // `None` stands for the part about the device.
        for format in [None].into_iter().chain(Format::all().map(Some)) {
            let mut fatal_queries: Vec<FatalQuery> = Vec::new();
            parts.push(loop {
                let death =
                    match call(Job::SnapshotPart(query_scope, format, fatal_queries.clone()))? {
                        Ok(Answer::SnapshotPart(part)) => break part,
                        Ok(_) => bail!("a worker answered out of turn"),
                        Err(death) => *death,
                    };
                ensure!(death.traced.call != Call::Open, "the device did not open ({})", death.end);
                let account = format!("{} on {}: {}", death.traced, death.traced.case, death.end);
                let hung = death.hung_for.is_some();
                if hung {
                    hangs += 1;
                } else {
                    crashes += 1;
                }
                // Another try helps only if the query is about this format, and was not skipped already.
                let can_skip = format == Some(death.traced.case.format)
                    && fatal_queries.iter().all(|it| it.traced != death.traced);
                ensure!(
                    hangs <= tolerance.hangs && crashes <= tolerance.crashes && can_skip,
                    "gave up after {crashes} crashes and {hangs} hangs, the last in {account}"
                );
                notify(&account);
                fatal_queries.push(FatalQuery { traced: death.traced, hung });
            });
        }
        let text = snapshot::file(&identity.build(), parts);
        Ok((identity, text))
    }
}
