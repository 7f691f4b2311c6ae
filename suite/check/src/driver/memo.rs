//! Caches the answer to the last image format query that the promises made.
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
    /// The question's handle type and modifier.
    key: (HandleTypes, Option<u64>),
    answer: Answer,
}

impl LastAnswer {
    pub fn recall(&self, question: Question) -> Option<Answer> {
        let memo = self.0.borrow();
        let memo = memo.as_ref()?;
        let case = question.case();
        let parameters = |case: &Case| {
            (case.format, case.image_type, case.tiling, case.plain_usage, case.plain_flags)
        };
        let is_same_question = memo.key == (question.handle_type(), question.modifier())
            && parameters(&memo.case) == parameters(case)
            && memo.case.chain == case.chain;
        if is_same_question { Some(memo.answer) } else { None }
    }
}

impl Device {
    /// Caches the answer, except under DRM tiling. There the sharing mode is part of the question
    /// too, and the cache does not compare it.
    pub fn remember(&self, question: Question, answer: Answer) {
        let case = question.case();
        let key = (question.handle_type(), question.modifier());
        let memo =
            if case.is_drm() { None } else { Some(Memo { case: case.clone(), key, answer }) };
        self.last_answer.0.replace(memo);
    }
}
