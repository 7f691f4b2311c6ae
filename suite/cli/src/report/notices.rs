//! The warnings that a reader has to see before trusting a report's findings.

use super::Report;
use super::terminal::{counted, printable};
use crate::campaign::Ending;
use crate::driver::Omission;

impl Report {
    /// Why some of the work was not done, if that is so.
    pub fn why_unfinished(&self) -> Option<String> {
        let cause = match self.ending {
            Ending::Complete => return None,
            Ending::Interrupted => "it was interrupted",
            Ending::DriverDies => "the driver dies in a call without which nothing can be checked",
            Ending::Failed => self.error.as_deref().unwrap_or("it ended with an error"),
        };
        Some(printable(cause))
    }

    pub(super) fn notices(&self) -> impl Iterator<Item = String> {
        let mut notices = Vec::new();
        if let Some(why) = self.why_unfinished() {
            notices.push(format!("The run did not finish: {why}."));
        }
        if self.superseded {
            notices.push(
                "It left no results. Those here are from an earlier run into its folder."
                    .to_owned(),
            );
        }
        if self.unconfirmed_hangs > 0 {
            notices.push(format!(
                "{} took too long, and there was no time to see whether the driver hangs there.",
                counted(self.unconfirmed_hangs, "call")
            ));
        }
        if self.resets > 0 {
            let times = counted(self.resets, "time");
            if self.findings.iter().any(|finding| finding.signature.is_device_lost()) {
                notices.push(format!("The device was lost {times}."));
            } else {
                notices.push(format!(
                    "The device was lost {times}. Another program may have hung the GPU."
                ));
            }
        }
        if self.submissions == Some(0) && self.left_out.find(Omission::IdleQueue(0)).is_some() {
            notices.push("No command ran on the device.".to_owned());
        }
        if self.is_every_chosen_promise_idle() {
            notices.push("No promise that --promise names applied to any case.".to_owned());
        }
        for sentence in self.refused_workers.iter().chain(&self.renamed_target) {
            notices.push(printable(sentence));
        }
        notices.extend(self.device.layers.warnings());
        if self.validation_errors > 0 {
            notices.push(format!(
                "A validation layer printed {}: see driver.log, and suspect vkimage's own calls first.",
                counted(self.validation_errors, "error")
            ));
        }
        notices.into_iter()
    }
}
