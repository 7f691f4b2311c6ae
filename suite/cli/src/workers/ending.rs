//! Decides whether the driver ended a worker, or the user or the machine did. Only the first is a finding.

use anyhow::{Result, ensure};

use super::worker::JobResult;
use crate::call::{Call, TracedCall};

/// If this many workers in a row are stopped from outside, the run cannot be done on this machine.
const MOST_IN_A_ROW: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Driver,
    /// A signal that asks a program to stop, or whatever froze a worker before its first call.
    Request,
    /// SIGKILL, which the kernel sends when memory is short, or an allocation that failed. The driver
    /// is to blame only if that happens in the same call again, and then in a process of its own too.
    Shortage,
}

/// Remembers the workers that were ended from outside the driver.
#[derive(Default)]
pub struct OutsideEndings {
    in_a_row: u32,
    /// The calls in which a shortage of memory has ended a worker.
    calls: Vec<TracedCall>,
}

impl OutsideEndings {
    /// Whether the worker was ended from outside the driver. Its job then has to be done again.
    pub fn includes(&mut self, result: &JobResult) -> Result<bool> {
        let death = match result {
            Err(death) if death.cause != Cause::Driver => death,
            _ => {
                self.in_a_row = 0;
                return Ok(false);
            }
        };
        // Every worker makes these same calls, so dying twice in one of them means nothing. Opening a
        // device also takes memory and time, which is when the kernel is likeliest to kill a worker.
        let call = death.traced.call;
        let is_common = call.opens_device() || matches!(call, Call::Control { .. });
        if death.cause == Cause::Shortage && !is_common {
            let is_same = |earlier: &TracedCall| {
                earlier.call.command() == death.traced.call.command()
                    && earlier.case == death.traced.case
            };
            if self.calls.iter().any(is_same) {
                self.in_a_row = 0;
                return Ok(false);
            }
            self.calls.push(death.traced.clone());
        }
        self.in_a_row += 1;
        ensure!(
            self.in_a_row < MOST_IN_A_ROW,
            "one worker after another is stopped from outside ({})",
            death.end
        );
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::call::Setup;
    use crate::workers::worker::WorkerDeath;

    fn killed_in(call: Call) -> JobResult {
        Err(Box::new(WorkerDeath {
            traced: TracedCall { call, case: Default::default() },
            past: Vec::new(),
            hung_for: None,
            is_device_lost: false,
            has_submitted: false,
            cause: Cause::Shortage,
            end: "signal: 9 (SIGKILL)".to_owned(),
            place: None,
            crash: Default::default(),
            during: None,
            step: 0,
            trials: Vec::new(),
            unfinished_trial: None,
        }))
    }

    #[rstest]
    fn being_killed_twice_while_opening_a_device_blames_no_driver(
        #[values(Call::Open, Call::CreateOn { setup: Setup::NoFeatures })] call: Call,
    ) {
        let mut outside = OutsideEndings::default();
        assert!(outside.includes(&killed_in(call)).unwrap());
        assert!(outside.includes(&killed_in(call)).unwrap());
    }
}
