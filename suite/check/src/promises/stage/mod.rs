//! What a check gets to look at: a case, and the replies that every check of its stage needs.
//!
//! The replies are gathered once for each case. Every failure goes through [`Context::broken`], which
//! makes an account only for a failure that is not yet known.

mod bound;
mod image;
mod query;
mod rendering;
mod site;

use std::cell::Cell;
use std::ops::Deref;

pub use bound::{BoundContext, BoundReplies, ModelledImage};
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

/// The argument of a check, which checks call `cx`. It dereferences to the replies of its stage.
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
    pub(super) current: Cell<CurrentTest>,
}

/// The test that is running, to which a failure is charged.
#[derive(Clone, Copy)]
pub(super) struct CurrentTest {
    pub promise: PromiseId,
    pub stage: Stage,
    /// The test also runs on a kind of image that cannot exist.
    pub takes_any: bool,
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
        // The checker replaces this before it runs a test.
        let current =
            CurrentTest { promise: PromiseId::NO_CRASH, stage: Stage::Device, takes_any: true };
        Self {
            device,
            profile: device.profile(),
            case,
            info: case.format.info(),
            flags: case.flags(),
            usage: case.usage(),
            replies,
            known,
            current: Cell::new(current),
        }
    }

    /// A context that charges a failure of the current promise to another case.
    pub fn about<'b>(&'b self, case: &'b Case) -> Context<'b, ()> {
        let other = Context::new(self.device, self.known, case, ());
        other.current.set(self.current.get());
        other
    }

    /// Whether the feature is enabled on the device.
    pub fn on(&self, feature: Feature) -> bool {
        self.profile.has(feature)
    }

    fn failing(&self, Symptom { name, suspect }: Symptom) -> Broken<'a> {
        let CurrentTest { promise, stage, .. } = self.current.get();
        let severity = if suspect { Severity::Suspect } else { promise.get().severity() };
        Broken { promise, symptom: name, severity, stage, case: self.case }
    }

    /// Returns whether a failure with this symptom would be new, and counts it if it is known. A check
    /// asks this first if its evidence takes a further call.
    pub fn is_new(&self, symptom: Symptom) -> bool {
        !self.known.count(self.failing(symptom))
    }

    /// Counts a failure, or hands it over with its account if it is not known.
    #[cold]
    pub fn broken(&self, symptom: Symptom, account: &dyn Fn() -> Mismatch) -> Check {
        self.device.note_discrepancy();
        let broken = self.failing(symptom);
        // The query may be asked about an image that cannot exist. Most promises do not cover that.
        if broken.stage == Stage::Query && !self.current.get().takes_any {
            given(generate::is_coherent(broken.case, self.device))?;
        }
        if !self.is_new(symptom) {
            return Ok(());
        }
        let mut mismatch = account();
        if mismatch.past.is_empty() {
            mismatch.past = self.device.changes();
        }
        self.known.keep(Box::new(Failure::new(broken, mismatch))).map_err(Stop::Broken)
    }

    /// Makes the first of the image format queries that a case implies.
    pub fn first_query<'t>(&self, case: &'t Case) -> Result<Traced<'t, QueryReply>, Stop> {
        let askable = some(oracle::askable(case, self.device))?;
        let question = some(askable.questions().next())?;
        Ok(self.device.query(question, self.device.query_form())?)
    }

    /// A value for a pointer that the driver must not follow. It dangles, unless a layer is loaded. A
    /// layer may follow it all the same, and so gets null.
    pub fn trap(&self) -> Value {
        if self.device.has_layers() { Value::Null } else { Value::Dangling }
    }
}
