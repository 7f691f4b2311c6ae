//! What a reader has to know before trusting a report's findings.

use super::Report;
use super::terminal::counted;
use crate::campaign::Ending;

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
        ending
            .into_iter()
            .chain(superseded)
            .chain(hangs)
            .chain(self.device.layers.warnings())
            .chain(layer)
    }
}
