//! What a check gets to look at: a case, and the replies that every check of its stage needs.

mod image;
mod query;

use std::cell::Cell;
use std::ops::Deref;

pub use image::{EarlySizes, ImageReplies, Made};
pub use query::{Asked, QueryReplies};

use super::breach::{Check, Stop, given, some};
use super::{Breach, Failure, Known, PromiseId, Scope, Severity, Symptom};
use crate::call::Seen;
use crate::case::{Case, Value};
use crate::driver::{Device, FormatReply, QueryReply};
use crate::generate;
use crate::oracle::{self, Facts, Profile};
use crate::registry::{Feature, Flags, FormatInfo, Usage};

pub struct Scene<'a, Replies> {
    pub device: &'a Device,
    pub profile: &'a Profile,
    pub case: &'a Case,
    pub info: &'static FormatInfo,
    /// The effective flags and usage.
    pub flags: Flags,
    pub usage: Usage,
    pub(super) replies: Replies,
    scope: Scope,
    known: &'a dyn Known,
    /// The promise being checked, and whether it is only about images that can exist.
    pub(super) current: Cell<(PromiseId, bool)>,
}

pub type OfDevice<'a> = Scene<'a, ()>;
pub type OfFormat<'a> = Scene<'a, Seen<'a, FormatReply>>;

impl<R> Deref for Scene<'_, R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.replies
    }
}

impl<'a, R> Scene<'a, R> {
    pub fn new(
        device: &'a Device,
        known: &'a dyn Known,
        scope: Scope,
        case: &'a Case,
        replies: R,
    ) -> Self {
        let (profile, info, flags, usage) =
            (device.profile(), case.format.info(), case.flags(), case.usage());
        let current = Cell::new((PromiseId::NO_CRASH, false));
        Self { device, profile, case, info, flags, usage, replies, scope, known, current }
    }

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
        given(
            !coherent_only
                || self.scope != Scope::Query
                || generate::is_coherent(self.case, self.device),
        )?;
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
            breach: Breach { past: self.device.changes(), ..account() },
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
