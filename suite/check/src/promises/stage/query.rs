//! The stage of an image format query.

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
    /// `None` if the call was barred.
    pub fn gather(device: &Device, question: Question<'a>) -> Option<Self> {
        let (case, query) = (question.case(), device.query(question, device.query_form()).ok()?);
        device.remember(question, query.answer);
        let support = device.format(case.format);
        let features = support.map(|it| it.features(case.tiling, question.modifier().into_iter()));
        Some(Self { question, query, features: features.unwrap_or_default() })
    }
}

impl QueryContext<'_> {
    /// The limits, if the query succeeded.
    pub fn limits(&self) -> Result<Limits, Stop> {
        given(self.query.answer.is_supported()).map(|()| self.query.answer.limits)
    }

    /// The same question about a sibling.
    pub fn ask<'t>(&self, sibling: &'t Case) -> Result<Traced<'t, QueryReply>, Stop> {
        let key = |it: &Question| (it.handle_type(), it.modifier());
        let mut questions = some(oracle::askable(sibling, self.device))?.questions();
        let question = some(questions.find(|it| key(it) == key(&self.question)))?;
        Ok(self.device.query(question, self.device.query_form())?)
    }

    /// No flags, no chain, and so no modifier or handle type.
    pub fn is_plain(&self) -> bool {
        self.flags.is_empty() && self.case.chain.is_empty()
    }

    pub fn is_ycbcr(&self) -> bool {
        self.profile.needs_conversion(self.case.format)
    }
}
