//! Shrinks the device's setup for each finding that binds an image, as triage has shrunk its case.
//!
//! The search enables everything, and how a driver keeps texels may depend on any feature. A reproducer
//! that enabled it all would run on no other build. So the failure is tried again on a device that
//! has only what its case needs, and if it does not recur there, bisection finds what else it needs.

use std::time::Duration;

use anyhow::Result;

use super::backlog::GroupKey;
use super::inquiry::forget_place_of_overrun;
use super::{Campaign, Ended};
use crate::call::Call;
use crate::driver::{DeviceSetup, Enabled, Identity, is_enabled};
use crate::promises::{Failure, Mismatch};
use crate::registry::{Extension, Feature, Level};
use crate::worker::{Answer, Job};

/// Each trial takes a process. Finding one extra among a hundred takes about a dozen.
const MOST_TRIALS: u32 = 40;

/// The time for all new findings together, unless the run is reproducible. Most take one trial or three.
const TIME_FOR_NEW: Duration = Duration::from_secs(5);
/// The accepted findings get little time, since every run on their driver pays for it.
const TIME_FOR_ACCEPTED: Duration = Duration::from_millis(500);

/// Something that a bug may need, although its case does not.
#[derive(Clone, Copy)]
enum Extra {
    GuardBands,
    Extension(Extension),
    Feature(Feature),
}

/// All that the device has beyond what is `needed`, with the likeliest and the most widespread first.
fn extras(needed: &Enabled) -> Vec<Extra> {
    let mut extensions: Vec<_> = needed.offered.iter().filter(is_enabled).collect();
    extensions.retain(|extension| !needed.extensions.has(*extension));
    extensions.sort_by_key(|extension| extension.level() != Level::Version);
    let mut extras = vec![Extra::GuardBands];
    extras.extend(extensions.into_iter().map(Extra::Extension));
    let features = needed.supported.iter().filter(|feature| !needed.features.has(*feature));
    extras.extend(features.map(Extra::Feature));
    extras
}

fn setup_with(needed: &Enabled, extras: &[Extra]) -> DeviceSetup {
    let mut enabled = needed.clone();
    let mut has_guard_bands = false;
    for extra in extras {
        match *extra {
            Extra::GuardBands => has_guard_bands = true,
            Extra::Extension(extension) => {
                enabled.extension(extension);
            }
            Extra::Feature(feature) => {
                enabled.feature(feature);
            }
        }
    }
    enabled.to_setup(has_guard_bands)
}

/// Finds a short list of the `candidates` with which `trial` gives a value, and returns the last such
/// value. It favours the early candidates. The result is `None` if even all of them give no value.
fn bisect<C: Clone, T>(
    mut candidates: Vec<C>,
    mut trial: impl FnMut(&[C]) -> Option<T>,
) -> Option<T> {
    if let Some(found) = trial(&[]) {
        return Some(found);
    }
    let mut best = trial(&candidates)?;
    let mut needed = Vec::new();
    while !candidates.is_empty() {
        // With the first `too_few` candidates there is no value, and with the first `enough` there is.
        let mut too_few = 0;
        let mut enough = candidates.len();
        while too_few + 1 < enough {
            // The count doubles before it bisects, since the early candidates are the likeliest.
            let count = (2 * too_few + 1).min(too_few.midpoint(enough));
            match trial(&[&needed, &candidates[..count]].concat()) {
                Some(found) => {
                    best = found;
                    enough = count;
                }
                None => too_few = count,
            }
        }
        // The last of those that are enough is needed, and the search goes on among the earlier ones.
        candidates.truncate(enough);
        needed.extend(candidates.pop());
        if !candidates.is_empty()
            && let Some(found) = trial(&needed)
        {
            return Some(found);
        }
    }
    Some(best)
}

impl Campaign<'_> {
    /// Finds the least setup for each finding, and has to be called after [`Campaign::finish`]. It
    /// leaves out the hangs and the lost devices, whose trials would each cost a timeout or a reset.
    pub fn shrink_setups(&mut self, device: &Identity) -> Result<()> {
        // The search's processes give the device's queues back first.
        self.workers.end_all();
        let mut time_for_new = TIME_FOR_NEW;
        let mut time_for_accepted = TIME_FOR_ACCEPTED;
        for finding in 0..self.ledger.records.len() {
            let record = &self.ledger.records[finding];
            let Some(example) = record.example.clone() else { continue };
            let trace = example.mismatch.trace();
            let binds = trace.iter().any(|(_, traced)| matches!(traced.call, Call::Bind { .. }));
            if !binds || example.is_hang() || example.is_device_lost {
                continue;
            }
            let started = self.workers.now();
            let is_accepted = record.is_accepted();
            let time_left = if is_accepted { &mut time_for_accepted } else { &mut time_for_new };
            if time_left.is_zero() {
                continue;
            }
            let deadline =
                if self.options.is_reproducible { Duration::MAX } else { started + *time_left };
            if let Some(mismatch) = self.shrink_setup(&example, device, deadline)? {
                self.ledger.records[finding].example = Some(Failure { mismatch, ..example });
            }
            let took = self.workers.now() - started;
            if !self.options.is_reproducible {
                *time_left = time_left.saturating_sub(took);
            }
            let time = &mut self.accounts.time;
            let account = if is_accepted { &mut time.accepted } else { &mut time.triage };
            *account += took.as_secs_f64();
        }
        Ok(())
    }

    /// How the failure shows on the least setup, unless there was no time to find that setup.
    fn shrink_setup(
        &mut self,
        example: &Failure,
        device: &Identity,
        deadline: Duration,
    ) -> Result<Option<Mismatch>> {
        let mut needed = Enabled::new(device, example.promise.get().feature);
        needed.image(&example.case);
        // Without guard bands, the check would show the same bug in another way than the finding says.
        let is_about_guards = example
            .mismatch
            .evidence
            .iter()
            .any(|evidence| matches!(evidence.traced.call, Call::ReadGuards { .. }));
        let mut trials = 0;
        let mut is_cut_short = false;
        let mut error = None;
        let shrunk = bisect(extras(&needed), |extras| {
            trials += 1;
            is_cut_short |= trials > MOST_TRIALS
                || error.is_some()
                || self.resets > 0
                || self.is_aborted()
                || self.workers.now() > deadline;
            if is_cut_short {
                return None;
            }
            let mut setup = setup_with(&needed, extras);
            setup.has_guard_bands |= is_about_guards;
            match self.recheck(example, setup) {
                Ok(mismatch) => mismatch,
                Err(failed) => {
                    error = Some(failed);
                    None
                }
            }
        });
        if let Some(error) = error {
            return Err(error);
        }
        if shrunk.is_none() && !is_cut_short {
            // The failure did not recur even with everything enabled. It is a matter of luck, so a
            // reproducer gains nothing from a larger setup.
            let setup = Some(needed.to_setup(true));
            return Ok(Some(Mismatch { setup, ..example.mismatch.clone() }));
        }
        Ok(shrunk)
    }

    /// How the failure shows on this setup, if it recurs there.
    fn recheck(&mut self, example: &Failure, setup: DeviceSetup) -> Result<Option<Mismatch>> {
        let request = self.request_alone(Job::Recheck(Box::new(example.clone()), setup.clone()));
        let mut again = match self.run_alone(request)? {
            Some(Ended::Answered(Answer::Recurred(failure))) => *failure,
            Some(Ended::Died(death)) => death.failure,
            _ => return Ok(None),
        };
        if again.is_device_lost {
            self.resets += 1;
        }
        forget_place_of_overrun(&mut again);
        // A crash may have been put down to another promise than `no-crash`.
        if example.fatal_call().is_some() && !again.is_hang() && !again.is_device_lost {
            again.promise = example.promise;
        }
        if GroupKey::of(&again) != GroupKey::of(example) {
            return Ok(None);
        }
        Ok(Some(Mismatch { setup: Some(setup), ..again.mismatch }))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(&[], 1)]
    #[case(&[0], 3)]
    #[case(&[99], 16)]
    #[case(&[3, 60], 24)]
    fn bisection_finds_just_what_is_needed(#[case] needed: &[u32], #[case] most_trials: u32) {
        let mut trials = 0;
        let found = bisect((0..100).collect(), |tried| {
            trials += 1;
            let has_all = needed.iter().all(|extra| tried.contains(extra));
            if has_all { Some(tried.to_vec()) } else { None }
        });
        let mut found = found.unwrap();
        found.sort();
        assert_eq!(found, needed);
        assert!(trials <= most_trials, "{trials} trials");
    }
}
