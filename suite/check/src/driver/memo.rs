//! The answer to the last question that the promises looked at.
//!
//! The generator and the oracle go on to ask the same question several times for one case. The
//! promises never read this, so they still see each answer that the driver gives.

use std::cell::RefCell;

use super::Device;
use crate::case::Case;
use crate::oracle::{Answer, Question};
use crate::registry::HandleTypes;

#[derive(Default)]
pub struct LastAnswer(RefCell<Option<Memo>>);

struct Memo {
    case: Case,
    key: (HandleTypes, Option<u64>),
    answer: Answer,
}

impl LastAnswer {
    pub fn recall(&self, question: Question) -> Option<Answer> {
        let (memo, case) = (self.0.borrow(), question.case());
        let kind =
            |it: &Case| (it.format, it.image_type, it.tiling, it.plain_usage, it.plain_flags);
        let is_same = |memo: &&Memo| {
            memo.key == (question.handle_type(), question.modifier())
                && kind(&memo.case) == kind(case)
                && memo.case.chain == case.chain
        };
        memo.as_ref().filter(is_same).map(|it| it.answer)
    }
}

impl Device {
    /// Under DRM tiling the sharing mode is part of the question too, and nothing is kept.
    pub fn remember(&self, question: Question, answer: Answer) {
        let (case, key) = (question.case(), (question.handle_type(), question.modifier()));
        let memo = (!case.is_drm()).then(|| Memo { case: case.clone(), key, answer });
        self.last_answer.0.replace(memo);
    }
}
