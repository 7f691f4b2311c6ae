//! The query stage: one call of vkGetPhysicalDeviceImageFormatProperties2, and its answer.
//!
//! A case implies a question for each of its handle types and modifiers. A context holds one of those.

use super::Context;
use crate::call::Traced;
use crate::case::Case;
use crate::driver::{Device, QueryReply};
use crate::oracle::{self, Facts, Limits, Question};
use crate::promises::mismatch::{Stop, given, some};
use crate::registry::FormatFeatures;

pub type QueryContext<'a> = Context<'a, QueryReplies<'a>>;

pub struct QueryReplies<'a> {
    pub question: Question<'a>,
    pub query: Traced<'a, QueryReply>,
    /// The format's features under this tiling and modifier.
    pub features: FormatFeatures,
}

impl<'a> QueryReplies<'a> {
    /// Asks the question. Returns `None` if the call was barred.
    pub fn gather(device: &Device, question: Question<'a>) -> Option<Self> {
        let case = question.case();
        let query = device.query(question, device.query_form()).ok()?;
        device.remember(question, query.answer);
        let features = match device.format(case.format) {
            Some(support) => support.features(case.tiling, question.modifier().into_iter()),
            None => FormatFeatures::default(),
        };
        Some(Self { question, query, features })
    }
}

impl QueryContext<'_> {
    /// The limits, if the query succeeded.
    pub fn limits(&self) -> Result<Limits, Stop> {
        given(self.query.answer.is_supported())?;
        Ok(self.query.answer.limits)
    }

    /// Asks about a sibling, with the same handle type and modifier.
    pub fn ask<'t>(&self, sibling: &'t Case) -> Result<Traced<'t, QueryReply>, Stop> {
        let key = |question: &Question| (question.handle_type(), question.modifier());
        let mut questions = some(oracle::askable(sibling, self.device))?.questions();
        let question = some(questions.find(|it| key(it) == key(&self.question)))?;
        Ok(self.device.query(question, self.device.query_form())?)
    }

    /// Whether the case has no flags and no chain, and so no modifier or handle type.
    pub fn is_plain(&self) -> bool {
        self.flags.is_empty() && self.case.chain.is_empty()
    }

    pub fn is_ycbcr(&self) -> bool {
        self.profile.needs_conversion(self.case.format)
    }
}
