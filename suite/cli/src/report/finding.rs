//! One finding as `report.json` stores it, and the wording that all forms of the report share.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::finding::{Signature, is_place_of_signal};
use crate::promises::{
    Harm, PromiseId, Severity, Stage, Strength, has_unknown_enumerant, title_for,
};
use crate::registry::Flags;
use crate::texels::TexelPicture;
use crate::worker::Consequence;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub promise: PromiseId,
    pub severity: Severity,
    pub harm: Harm,
    pub signature: Signature,
    /// The title in plain words. Reports from early versions have none; see [`Finding::title`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    pub known: bool,
    /// Why it was accepted.
    pub reason: Option<String>,
    pub flaky: bool,
    /// The budget or the time ran out, so its case may not be the smallest and its signature is a guess.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    /// How many cases failed in this way.
    pub count: u64,
    /// For a crash or a hang, the later cases whose call was not made because of it.
    pub avoided: u64,
    /// For a crash or a hang, the conditions of the calls that cause it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub triggers: Vec<Trigger>,
    /// The other promises that break because of it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub consequences: Vec<Consequence>,
    pub case: Case,
    /// The image of the call that went wrong, if a check has made that from the case.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failing_case: Option<Case>,
    pub expected: String,
    pub observed: String,
    /// For a crash, the top frames.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub backtrace: Vec<String>,
    /// For wrong texels, a picture of the area around the first wrong one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub texels: Option<TexelPicture>,
    /// This and the other paths are inside the report's folder.
    pub reproducer: String,
    pub case_file: String,
    pub history: Option<History>,
    /// The text of the reproducer. Empty if a report was read back without that file.
    #[serde(skip)]
    pub program: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trigger {
    pub signature: Signature,
    pub avoided: u64,
}

/// What led to a flaky finding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// The draws that its process had made, as ranges from the first to just past the last.
    pub draws: Vec<[u64; 2]>,
    /// The file with the last of those draws, one case a line.
    pub file: String,
    #[serde(skip)]
    pub cases: Vec<Case>,
}

impl Finding {
    /// A warning for a finding that is in doubt, or whose triage did not finish.
    pub(super) fn caveat(&self) -> Option<&'static str> {
        if self.signature.is_device_lost() && self.flaky {
            Some(
                "No call loses the device when it is made alone. Another program may have hung the GPU.",
            )
        } else if self.signature.is_device_lost() && self.unfinished {
            Some(
                "The case has not been shrunk, since each attempt resets the GPU. Replay it with --allow-resets for that.",
            )
        } else if self.unfinished {
            Some(
                "Triage ran out of budget or time. The case may not be the smallest, and other seeds may give another signature.",
            )
        } else if self.is_of_arguable_image() {
            Some(
                "The rules allow DISJOINT for this format of one plane, but the specification defines it only for several.",
            )
        } else {
            None
        }
    }

    /// Whether the finding needs an image whose meaning the specification does not define.
    pub(super) fn is_of_arguable_image(&self) -> bool {
        let case = &self.case;
        let is_shrunk = !self.unfinished && !self.flaky;
        is_shrunk
            && case.is_drm()
            && case.flags().has(Flags::DISJOINT)
            && !case.format.info().is_multi_planar()
    }

    pub fn title(&self) -> String {
        if let Some(title) = &self.title {
            return title.clone();
        }
        let mut calls =
            self.triggers.iter().map(|trigger| &trigger.signature).chain([&self.signature]);
        let call = calls.find_map(Signature::call).map_or("A call", |command| command.name());
        self.title_from(None, call)
    }

    /// Makes the title. `own` is the title that the check gave, if any. `call` is the call that crashed or hung.
    pub(super) fn title_from(&self, own: Option<&str>, call: &str) -> String {
        let template = if self.signature.is_device_lost() && self.flaky {
            "The device is lost, and no call does that alone"
        } else if self.signature.is_device_lost() {
            "The device is lost in {call} on {image}"
        } else if self.signature.is_fatal() && !self.promise.is_fatal() {
            PromiseId::NO_CRASH.get().title
        } else {
            own.unwrap_or(self.promise.get().title)
        };
        let about_case = if self.signature.is_fatal() && self.case == Case::default() {
            // Such a call has no image, or fails on the plainest one.
            template.replace(" on {image}", "").replace(" for {image}", "")
        } else {
            template.to_owned()
        };
        let title = title_for(&about_case, &self.case, call);
        // If only a consequence makes this a violation, a maintainer should read about that first.
        match self.violating_consequence() {
            Some(worst) => {
                format!("{}. {title}", title_for(worst.promise.get().title, &worst.case, ""))
            }
            None => title,
        }
    }

    /// The consequence that makes it a violation, if its own promise could only make it a suspect.
    pub(super) fn violating_consequence(&self) -> Option<&Consequence> {
        if self.promise.get().severity() == self.severity || self.signature.is_fatal() {
            return None;
        }
        self.consequences.iter().find(|consequence| consequence.severity == Severity::Violation)
    }

    fn worst_harm(&self) -> Harm {
        self.violating_consequence().map_or(self.harm, |worst| worst.promise.get().harm)
    }

    /// A sort key that puts the worst finding first. An enumerant that does not exist ranks lower, since no
    /// application passes one on purpose. So does a duty that is only derived, since it is easier to dispute.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        let harm = if has_unknown_enumerant(&self.case) {
            Harm::Misleading.max(self.worst_harm())
        } else {
            self.worst_harm()
        };
        let is_derived = self.promise.get().strength != Strength::Must;
        (self.known, self.severity, harm, is_derived, self.promise, self.signature.to_string())
    }

    pub(super) fn harm_in_a_word(&self) -> &'static str {
        match self.worst_harm() {
            _ if self.signature.is_device_lost() => "lost device",
            _ if self.promise == PromiseId::NO_HANG => "hang",
            Harm::Crash => "crash",
            Harm::Memory => "memory",
            Harm::Misleading => "misleading",
            Harm::Formality => "formality",
        }
    }

    /// Sentences for the words of its signature and its case that do not explain themselves.
    pub(super) fn legend(&self) -> Vec<&'static str> {
        let signature = &self.signature;
        let is_explicit = |case: &Case| case.explicit_modifier().is_some();
        let mut sentences = Vec::new();
        if has_unknown_enumerant(&self.case) {
            sentences.push("The number stands for an enumerant that does not exist, which maintenance5 lets a query take.");
        }
        if signature.share().is_some() {
            sentences
                .push("share<= says that at most that share of the sizes of such an image fail.");
        }
        if signature.place.as_deref().is_some_and(|place| !is_place_of_signal(place)) {
            sentences.push(
                "The four digits at the end of at= are a hash of the assertion, not a line number.",
            );
        }
        if is_explicit(&self.case) || self.failing_case.as_ref().is_some_and(is_explicit) {
            sentences.push("Each plane of an explicit modifier is (offset, size, rowPitch, arrayPitch, depthPitch).");
        }
        sentences
    }

    /// A sentence on who is harmed, and how.
    pub(super) fn harm_in_words(&self) -> &'static str {
        match self.worst_harm() {
            _ if self.signature.is_device_lost() => {
                "An application that does this loses its device, and so may others that use the GPU."
            }
            _ if self.promise == PromiseId::NO_HANG => "An application that makes this call hangs.",
            Harm::Crash => "An application that makes this call crashes.",
            Harm::Memory if self.promise.get().stage() == Stage::Bound => {
                "An application that uses such an image may get wrong texels, or lose other data."
            }
            Harm::Memory => {
                "An application that trusts this answer may read or overwrite the wrong memory."
            }
            Harm::Misleading => {
                "An application that trusts this answer may fail, or choose wrongly."
            }
            Harm::Formality => {
                "Few applications would notice. It matters to conformance and to tools."
            }
        }
    }

    /// A finding is as severe as the worst that follows from it.
    pub(super) fn add_consequence(&mut self, new: Consequence) {
        if !self.is_of_arguable_image() {
            self.severity = self.severity.min(new.severity);
        }
        let key = |it: &Consequence| (it.promise, it.symptom.clone());
        match self.consequences.binary_search_by_key(&key(&new), key) {
            Ok(at) => {
                self.consequences[at].count = self.consequences[at].count.saturating_add(new.count)
            }
            Err(at) => self.consequences.insert(at, new),
        }
    }

    /// Whether some call crashes or hangs on every case.
    pub(super) fn is_deadly(&self) -> bool {
        let mut triggers = self.triggers.iter().map(|it| &it.signature).chain([&self.signature]);
        triggers.any(|it| it.call().is_some() && it.conditions.is_empty() && it.variant.is_none())
    }

    /// Whether it fails the run.
    pub fn fails(&self, strict: bool) -> bool {
        !self.known && (strict || self.severity == Severity::Violation)
    }
}
