//! What a check gets to look at: a case, and the replies that every check of its kind needs.

use std::cell::{Cell, RefCell};
use std::ops::Deref;

use super::breach::{Check, Stop, given, some};
use super::{Breach, Failure, Known, PromiseId, Scope, Severity, Symptom};
use crate::case::{Case, Placement, Value};
use crate::driver::{Created, Device, FormatReply, Image, Memory, QueryReply, Seen};
use crate::generate;
use crate::oracle::{self, Limits, Profile, Question, Valid};
use crate::registry::{Aspects, Feature, Flags, FormatFeatures, FormatInfo, Usage};

pub struct Scene<'a, Replies> {
    pub device: &'a Device,
    pub profile: &'a Profile,
    pub case: &'a Case,
    pub info: &'static FormatInfo,
    /// The effective flags and usage.
    pub flags: Flags,
    pub usage: Usage,
    pub(super) replies: Replies,
    pub(super) scope: Scope,
    pub(super) known: &'a dyn Known,
    /// The promise being checked, and whether it is only about images that can exist.
    pub(super) current: Cell<(PromiseId, bool)>,
}

pub type OfDevice<'a> = Scene<'a, ()>;
pub type OfFormat<'a> = Scene<'a, Seen<'a, FormatReply>>;
pub type Asked<'a> = Scene<'a, Answered<'a>>;
pub type Made<'a> = Scene<'a, Measured<'a>>;

pub struct Answered<'a> {
    pub question: Question<'a>,
    pub query: Seen<'a, QueryReply>,
    /// The format's features under this tiling and modifier.
    pub features: FormatFeatures,
}

pub struct Measured<'a> {
    pub valid: &'a Valid,
    pub created: Seen<'a, Created<'a>>,
    /// The fewest bytes that the image can take, or zero if it may be smaller than its texels.
    pub texels: u128,
    /// One for each of the image's bindings.
    pub memory: Vec<Seen<'a, Memory>>,
    /// Those of [`Case::some_subresources`], where the image has a layout.
    pub layouts: Vec<Seen<'a, Placement>>,
    /// Some early images of this process, and the size that each had.
    pub past: &'a RefCell<Vec<(Valid, Aspects, u64)>>,
}

impl<R> Deref for Scene<'_, R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.replies
    }
}

impl<R> Scene<'_, R> {
    pub fn on(&self, feature: Feature) -> bool {
        self.profile.has(feature)
    }

    /// Counts the failure if it is known, for a check whose evidence takes a further call.
    pub fn is_new(&self, symptom: Symptom) -> bool {
        !self.known.count(self.current.get().0, symptom, self.scope, self.case)
    }

    /// Ends the check with a failure, unless that is known.
    #[cold]
    pub fn broken(&self, symptom: Symptom, account: &dyn Fn() -> Breach) -> Check {
        let (promise, coherent_only) = self.current.get();
        given(!coherent_only || generate::is_coherent(self.case, self.device))?;
        if !self.is_new(symptom) {
            return Ok(());
        }
        Err(Stop::Broken(Box::new(Failure {
            promise,
            kind: symptom.kind.to_owned(),
            severity: if symptom.suspect { Severity::Suspect } else { promise.get().severity() },
            scope: self.scope,
            case: self.case.clone(),
            place: None,
            breach: account(),
        })))
    }

    /// The first query that a case implies.
    pub fn first_query<'t>(&self, case: &'t Case) -> Result<Seen<'t, QueryReply>, Stop> {
        let question = some(some(oracle::askable(case, self.device))?.questions().next())?;
        Ok(self.device.query(question, self.device.query_entry())?)
    }

    /// A pointer that must not be followed. A layer may follow it all the same, and so gets null.
    pub fn trap(&self) -> Value {
        if self.device.has_layers() { Value::Null } else { Value::Dangling }
    }
}

impl Asked<'_> {
    /// The limits, if the query succeeded.
    pub fn limits(&self) -> Result<Limits, Stop> {
        given(self.query.answer.is_supported()).map(|()| self.query.answer.limits)
    }

    /// The same question about a sibling.
    pub fn ask<'t>(&self, sibling: &'t Case) -> Result<Seen<'t, QueryReply>, Stop> {
        let key = |it: &Question| (it.handle_type(), it.modifier());
        let mut questions = some(oracle::askable(sibling, self.device))?.questions();
        let question = some(questions.find(|it| key(it) == key(&self.question)))?;
        Ok(self.device.query(question, self.device.query_entry())?)
    }

    /// No flags, no chain, and so no modifier or handle type.
    pub fn is_plain(&self) -> bool {
        self.flags.is_empty() && self.case.chain.is_empty()
    }

    pub fn is_ycbcr(&self) -> bool {
        self.profile.needs_conversion(self.case.format)
    }
}

impl<'a> Made<'a> {
    pub fn image(&self) -> Result<&Image<'a>, Stop> {
        some(self.created.image.as_ref())
    }

    /// The requirements of the whole image, or of its first plane.
    pub fn first_memory(&self) -> Result<&Seen<'a, Memory>, Stop> {
        some(self.memory.first())
    }

    /// A sibling that is valid, and small enough to be created.
    pub fn sibling(&self, change: impl FnOnce(&mut Case)) -> Result<Valid, Stop> {
        some(Valid::new(self.case.with(change), self.device).filter(|it| !it.is_oversize()))
    }

    pub fn create<'t>(&self, sibling: &'t Valid) -> Result<Image<'t>, Stop>
    where
        'a: 't,
    {
        some(self.device.create(sibling)?.value.image)
    }

    /// Runs `compare` on each of this image's requirements and the sibling's for the same plane.
    /// Under DRM tiling, only if both images got the same modifier.
    pub fn compare(
        &self,
        sibling: &Valid,
        compare: impl Fn(&Seen<Memory>, &Seen<Memory>) -> Check,
    ) -> Check {
        let other = self.create(sibling)?;
        let modifier = |image: &Image| image.modifier().map(|it| it.value);
        given(modifier(&other) == modifier(self.image()?))?;
        super::breach::each(&self.memory, |memory| {
            compare(memory, &other.memory(memory.detail().at.aspect, other.memory_entry())?)
        })
    }
}
