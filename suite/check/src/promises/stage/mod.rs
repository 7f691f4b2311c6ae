//! What a check gets to look at: a case, and the replies that every check of its stage needs.

mod bound;
mod image;
mod query;
mod rendering;
mod site;

use std::cell::Cell;
use std::ops::Deref;

pub use bound::{BoundContext, BoundReplies, Used};
pub use image::{EarlySizes, ImageContext, ImageReplies, creation_in_words};
pub use query::{QueryContext, QueryReplies};
pub use site::Site;

use super::mismatch::{Check, Stop, given, some};
use super::{Broken, Failure, Known, Mismatch, PromiseId, Severity, Stage, Symptom};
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
    pub(super) known: &'a dyn Known,
    /// The promise being checked, its test's stage, and whether that takes any case.
    pub(super) current: Cell<(PromiseId, Stage, bool)>,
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
    #[inline]
    pub fn new(device: &'a Device, known: &'a dyn Known, case: &'a Case, replies: R) -> Self {
        let (profile, info, flags, usage) =
            (device.profile(), case.format.info(), case.flags(), case.usage());
        let current = Cell::new((PromiseId::NO_CRASH, Stage::Device, true));
        Self { device, profile, case, info, flags, usage, replies, known, current }
    }

    /// For a failure of the same promise that another image has on its own.
    pub fn about<'b>(&'b self, case: &'b Case) -> Context<'b, ()> {
        let other = Context::new(self.device, self.known, case, ());
        other.current.set(self.current.get());
        other
    }

    pub fn on(&self, feature: Feature) -> bool {
        self.profile.has(feature)
    }

    fn failing(&self, Symptom { kind, suspect }: Symptom) -> Broken<'a> {
        let (promise, stage, _) = self.current.get();
        let severity = if suspect { Severity::Suspect } else { promise.get().severity() };
        Broken { promise, kind, severity, stage, case: self.case }
    }

    /// Counts the failure if it is known, for a check whose evidence takes a further call.
    pub fn is_new(&self, symptom: Symptom) -> bool {
        !self.known.count(self.failing(symptom))
    }

    /// Counts a failure, or hands it over with its account if it is not known.
    #[cold]
    pub fn broken(&self, symptom: Symptom, account: &dyn Fn() -> Mismatch) -> Check {
        self.device.note_discrepancy();
        let broken = self.failing(symptom);
        let takes_any = broken.stage != Stage::Query || self.current.get().2;
        given(takes_any || generate::is_coherent(broken.case, self.device))?;
        if !self.is_new(symptom) {
            return Ok(());
        }
        let mut mismatch = account();
        if mismatch.past.is_empty() {
            mismatch.past = self.device.changes();
        }
        self.known.keep(Box::new(Failure::new(broken, mismatch))).map_err(Stop::Broken)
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
