//! What a reader has to know before trusting a report's findings.

use super::Report;
use super::terminal::counted;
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
        Some(cause.replace(char::is_control, " "))
    }

    pub(super) fn notices(&self) -> impl Iterator<Item = String> {
        let ending = self.why_unfinished().map(|why| format!("The run did not finish: {why}."));
        let superseded = self.superseded.then(|| {
            "It left no results. Those here are from an earlier run into its folder.".to_owned()
        });
        let layer = (self.validation_errors > 0).then(|| {
            format!(
                "A validation layer printed {}: see driver.log, and suspect vkimage's own calls first.",
                counted(self.validation_errors, "error")
            )
        });
        let hangs = (self.unconfirmed_hangs > 0).then(|| {
            format!(
                "{} took too long, and there was no time to see whether the driver hangs there.",
                counted(self.unconfirmed_hangs, "call")
            )
        });
        let resets = (self.resets > 0).then(|| {
            let times = counted(self.resets, "time");
            if self.findings.iter().any(|finding| finding.signature.is_device_lost()) {
                format!("The device was lost {times}.")
            } else {
                format!("The device was lost {times}. Another program may have hung the GPU.")
            }
        });
        let is_idle =
            self.submissions == Some(0) && self.left_out.find(Omission::IdleQueue(0)).is_some();
        let idle = is_idle.then(|| "No command ran on the device.".to_owned());
        ending
            .into_iter()
            .chain(superseded)
            .chain(hangs)
            .chain(resets)
            .chain(idle)
            .chain(self.refused_workers.iter().map(|it| it.replace(char::is_control, " ")))
            .chain(self.renamed_target.iter().map(|it| it.replace(char::is_control, " ")))
            .chain(self.device.layers.warnings())
            .chain(layer)
    }
}
