//! Takes a snapshot in a worker, one format at a time, so that a crash costs only a few questions.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::Crew;
use super::protocol::{Answer, Job};
use super::relay::Relay;
use crate::call::Call;
use crate::driver::Identity;
use crate::registry::Format;
use crate::snapshot::{self, Mishap, Picture, Reach, Snapshot};

/// How much trouble a snapshot is worth.
struct Tolerance {
    patience: Duration,
    hangs: usize,
    crashes: usize,
}

impl Crew {
    /// The snapshot file. `notify` hears of each call that does not return.
    pub fn snapshot(&self, notify: &dyn Fn(&str)) -> Result<(Identity, String)> {
        let tolerance = Tolerance { patience: Duration::from_secs(2), hangs: 30, crashes: 5000 };
        self.take(Reach::Whole, &tolerance, notify)
    }

    /// The picture only adorns a report, so it is not had from a driver that makes it slow to get.
    pub fn picture(&self) -> Option<Picture> {
        let tolerance = Tolerance { patience: Duration::from_secs(1), hangs: 0, crashes: 12 };
        let (_, text) = self.take(Reach::Plain, &tolerance, &|_| {}).ok()?;
        Some(text.parse::<Snapshot>().ok()?.picture())
    }

    fn take(
        &self,
        reach: Reach,
        tolerance: &Tolerance,
        notify: &dyn Fn(&str),
    ) -> Result<(Identity, String)> {
        let mut relay = Relay::new(self, tolerance.patience);
        let mut call = |job| relay.call(job)?.context("interrupted, so no snapshot was taken");
        let identity = match call(Job::Identify)? {
            Ok(Answer::Identity(identity)) => identity,
            Ok(_) => bail!("a worker answered out of turn"),
            Err(loss) => bail!("the driver did not start ({})", loss.end),
        };
        let (mut parts, mut hangs, mut crashes) = (Vec::new(), 0, 0);
        for format in [None].into_iter().chain(Format::all().map(Some)) {
            let mut mishaps: Vec<Mishap> = Vec::new();
            parts.push(loop {
                let loss = match call(Job::SnapshotPart(reach, format, mishaps.clone()))? {
                    Ok(Answer::SnapshotPart(part)) => break part,
                    Ok(_) => bail!("a worker answered out of turn"),
                    Err(loss) => *loss,
                };
                ensure!(loss.ask.call != Call::Open, "the device did not open ({})", loss.end);
                let account = format!("{} on {}: {}", loss.ask, loss.ask.case, loss.end);
                *(if loss.hung { &mut hangs } else { &mut crashes }) += 1;
                ensure!(
                    hangs <= tolerance.hangs
                        && crashes <= tolerance.crashes
                        && format == Some(loss.ask.case.format)
                        && mishaps.iter().all(|it| it.ask != loss.ask),
                    "gave up after {crashes} crashes and {hangs} hangs, the last in {account}"
                );
                notify(&account);
                mishaps.push(Mishap { ask: loss.ask, hung: loss.hung });
            });
        }
        let text = snapshot::file(&identity.build(), parts);
        Ok((identity, text))
    }
}
