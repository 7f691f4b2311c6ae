//! Keeps a run from passing when it found nothing only because the device did none of the work.

use anyhow::anyhow;

use super::terminal::counted;
use super::{Plan, Report};
use crate::campaign::Ending;
use crate::driver::Omission;
use crate::promises::{PromiseId, Severity};

impl Report {
    /// Marks a run that checked next to nothing as failed, unless a finding already fails it.
    pub fn fail_if_idle(&mut self, is_replay: bool) {
        if self.ending != Ending::Complete || self.fails(self.strict) {
            return;
        }
        // A replay may create no image, since a fix may have dropped support for the finding's case.
        let without_images = if is_replay { None } else { self.why_without_images() };
        if let Some(why) = without_images.or_else(|| self.why_without_checks()) {
            self.fail(&anyhow!(why));
        }
    }

    /// Whether the user has chosen promises with `--promise`, and none of them applied.
    pub(super) fn is_every_chosen_promise_idle(&self) -> bool {
        let chosen = self.plan.as_ref().map(Plan::chosen).unwrap_or_default();
        let is_idle = |promise: &PromiseId| self.promises.get(promise.get().id) == Some(&0);
        !chosen.is_empty() && chosen.iter().all(is_idle)
    }

    fn why_without_images(&self) -> Option<String> {
        if self.cases == 0 {
            Some("no case reached the driver, so nothing was checked".to_owned())
        } else if self.created == Some(0) {
            Some("no image could be created, so next to nothing was checked".to_owned())
        } else {
            None
        }
    }

    fn why_without_checks(&self) -> Option<String> {
        let plan = self.plan.clone().unwrap_or_default();
        let chosen = plan.chosen();
        let failure = self.left_out.device_failure();
        let cause = failure.or_else(|| self.left_out.find(Omission::IdleQueue(0)));
        let since = cause.map(|omitted| format!(", since {}", omitted.why)).unwrap_or_default();

        if let Some(promise) = chosen.first()
            && self.is_every_chosen_promise_idle()
            && failure.is_some()
        {
            return Some(format!("{promise} never applied{since}"));
        }
        // A failure of the queue is already reported if it has a finding, whether accepted or not.
        let is_explained = self.findings.iter().any(|finding| {
            let is_of_queue = finding.signature.is_device_lost()
                || finding.promise.get().id == "commands-succeed";
            is_of_queue && (finding.known || finding.severity == Severity::Violation)
        });
        if self.left_out.find(Omission::LostDevice).is_some() && !is_explained {
            let times = counted(self.resets, "time");
            return Some(format!(
                "the device was lost {times}, and no call of the run explains that"
            ));
        }
        let is_use_wanted = !plan.no_use && chosen.is_empty();
        let lacks_memory = is_use_wanted && self.used == 0 && self.left_out.has_failed_allocation();
        let has_failed = lacks_memory || (self.left_out.has_failed_queue() && !is_explained);
        if self.submissions == Some(0) && (plan.require_commands || has_failed) {
            return Some(format!("no command ran{since}"));
        }
        None
    }
}
