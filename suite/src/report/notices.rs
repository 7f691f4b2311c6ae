//! What a reader has to know before trusting a report's findings.

use super::Report;
use super::terminal::counted;
use crate::campaign::Ending;

impl Report {
    pub(super) fn notices(&self) -> impl Iterator<Item = String> {
        let ending = match self.ending {
            Ending::Complete => None,
            Ending::Interrupted => Some("The run was interrupted."),
            Ending::Failed => Some("The run ended with an error."),
            Ending::DriverDies => Some("The run ended early: the driver dies in every such call."),
        };
        let layer = (self.validation_errors > 0).then(|| {
            format!(
                "A validation layer printed {}: see driver.log, and suspect vkimage's own calls first.",
                counted(self.validation_errors, "error")
            )
        });
        ending.map(str::to_owned).into_iter().chain(layer)
    }
}
