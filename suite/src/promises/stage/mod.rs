//! What a check gets to look at: a case, and the replies that every check of its stage needs.

mod image;
mod query;

use std::cell::Cell;
use std::ops::Deref;

pub use image::{EarlySizes, ImageContext, ImageReplies};
pub use query::{QueryContext, QueryReplies};

use super::mismatch::{Check, Stop, given, some};
use super::{Failure, Known, Mismatch, PromiseId, Severity, Stage, Symptom};
use crate::call::Traced;
use crate::case::{Case, Value};
use crate::driver::{Device, FormatReply, QueryReply};
use crate::generate;
use crate::oracle::{self, Facts, Profile};
use crate::registry::{Feature, Flags, FormatInfo, Usage};

pub struct Context<'a, Replies> {
    pub device: &'a Device,
    pub profile: &'a Profile,
    pub case: &'a Case,
    pub info: &'static FormatInfo,
    /// The effective flags and usage.
    pub flags: Flags,
    pub usage: Usage,
    pub(super) replies: Replies,
    stage: Stage,
    known: &'a dyn Known,
    /// The promise being checked, and whether it is only about images that can exist.
    pub(super) current: Cell<(PromiseId, bool)>,
}

pub type DeviceContext<'a> = Context<'a, ()>;
pub type FormatContext<'a> = Context<'a, Traced<'a, FormatReply>>;

impl<R> Deref for Context<'_, R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.replies
    }
}

impl<'a, R> Context<'a, R> {
    pub fn new(
        device: &'a Device,
        known: &'a dyn Known,
        stage: Stage,
        case: &'a Case,
        replies: R,
    ) -> Self {
        let (profile, info, flags, usage) =
            (device.profile(), case.format.info(), case.flags(), case.usage());
        let current = Cell::new((PromiseId::NO_CRASH, false));
        Self { device, profile, case, info, flags, usage, replies, stage, known, current }
    }

    pub fn on(&self, feature: Feature) -> bool {
        self.profile.has(feature)
    }

    /// Counts the failure if it is known, for a check whose evidence takes a further call.
    pub fn is_new(&self, symptom: Symptom) -> bool {
        !self.known.count(self.current.get().0, symptom, self.stage, self.case)
    }

    /// Ends the check with a failure, unless that is known.
    #[cold]
    pub fn broken(&self, symptom: Symptom, account: &dyn Fn() -> Mismatch) -> Check {
        let (promise, coherent_only) = self.current.get();
        given(
            !coherent_only
                || self.stage != Stage::Query
                || generate::is_coherent(self.case, self.device),
        )?;
        if !self.is_new(symptom) {
            return Ok(());
        }
        Err(Stop::Broken(Box::new(Failure {
            promise,
            kind: symptom.kind.to_owned(),
            severity: if symptom.suspect { Severity::Suspect } else { promise.get().severity() },
            stage: self.stage,
            case: self.case.clone(),
            place: None,
            mismatch: Mismatch { past: self.device.changes(), ..account() },
        })))
    }

    /// The first query that a case implies.
    pub fn first_query<'t>(&self, case: &'t Case) -> Result<Traced<'t, QueryReply>, Stop> {
        let question = some(some(oracle::askable(case, self.device))?.questions().next())?;
        Ok(self.device.query(question, self.device.query_form())?)
    }

    /// A pointer that must not be followed. A layer may follow it all the same, and so gets null.
    pub fn trap(&self) -> Value {
        if self.device.has_layers() { Value::Null } else { Value::Dangling }
    }
}
