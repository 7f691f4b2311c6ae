//! The real device. All of the suite's Vulkan `unsafe` is in this module.
//!
//! Each safe function has the oracle's proof that its call is valid, or checks that itself. It tells
//! the [`CallHook`] first, and returns the reply together with the call that produced it.

mod active_layers;
mod adapter;
mod allocator;
mod array;
mod bare;
mod formats;
mod functions;
mod identity;
mod image;
mod instance;
mod layer;
mod loader;
mod lower;
mod memo;
mod memory;
mod open;
mod prefill;
mod properties;
mod query;
mod raise;
mod repeat;
mod replies;
mod search;
#[cfg(test)]
mod tests;
mod video;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use bumpalo::Bump;

pub use adapter::Adapter;
pub use array::Listed;
pub use identity::Identity;
pub use image::{Created, Image};
pub use layer::LayerMessage;
pub use lower::create_info;
pub use open::{Enable, feature_structs};
pub use query::is_forwarded;
pub use raise::raise;
pub use replies::*;

use crate::call::{ArrayLength, Call, CallForm, CallHook, Effect, Serial, Traced, TracedCall};
use crate::case::{Case, Struct};
use crate::oracle::{
    Answer, Askable, Facts, FormatSupport, Profile, Question, VideoFormat, VideoSupport,
};
use crate::registry::Format;

/// The call was not made: the device lacks it, it is not valid for this image, or the hook barred it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unavailable;

/// What a call returns.
pub type Reply<'a, T> = Result<Traced<'a, T>, Unavailable>;

/// A logical device with every image-related extension and feature enabled.
pub struct Device {
    adapter: Adapter,
    raw: ash::Device,
    functions: functions::Functions,
    profile: Profile,
    has_layers: bool,
    /// By [`Format::index`], and then UNDEFINED. Filled on demand, so that a format which crashes
    /// the driver can be avoided.
    formats: Vec<OnceCell<Option<FormatSupport>>>,
    /// Holds the structs of the call in flight.
    arena: RefCell<Bump>,
    allocation_log: Box<allocator::AllocationLog>,
    last_answer: memo::LastAnswer,
    /// See [`Device::with_junk`].
    junk: Cell<bool>,
    /// That of the next call.
    serial: Cell<Serial>,
    /// The calls that have changed an object which is still alive.
    changes: RefCell<Vec<(Serial, TracedCall)>>,
    hook: Option<Rc<dyn CallHook>>,
}

impl Device {
    pub fn identity(&self) -> &Identity {
        self.adapter.identity()
    }

    /// Whether a layer sits between us and the driver. It may follow pointers that a driver must not.
    pub fn has_layers(&self) -> bool {
        self.has_layers
    }

    /// What a reproducer has to do to its objects besides creating them.
    pub(crate) fn changes(&self) -> Vec<(Serial, TracedCall)> {
        self.changes.borrow().clone()
    }

    /// Makes one call under the hook. `body` gets an empty arena for its structs.
    fn call<'a, T>(
        &self,
        call: Call,
        case: &'a Case,
        body: impl FnOnce(&Bump) -> T,
    ) -> Reply<'a, T> {
        let serial = self.serial.replace(Serial(self.serial.get().0 + 1));
        match call.objects() {
            (Effect::Changes, _) => {
                self.changes.borrow_mut().push((serial, TracedCall { call, case: case.clone() }))
            }
            (Effect::Destroys, [image @ Some(_), _]) => {
                self.changes.borrow_mut().retain(|(_, it)| it.call.objects().1[0] != image)
            }
            (Effect::Reads | Effect::Creates | Effect::Destroys, _) => {}
        }
        if self.hook.as_ref().is_some_and(|hook| !hook.enter(call, case)) {
            return Err(Unavailable);
        }
        let mut arena = self.arena.borrow_mut();
        arena.reset();
        let value = body(&arena);
        if let Some(hook) = &self.hook {
            hook.leave();
        }
        Ok(Traced { value, call, serial, about: case })
    }
}

impl Facts for Device {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn format(&self, format: Format) -> Option<&FormatSupport> {
        let index = format.index().or((format == Format::UNDEFINED).then_some(Format::COUNT))?;
        let read = || self.profile.knows(format).then(|| self.format_support(format).ok())?;
        self.formats[index].get_or_init(read).as_ref()
    }

    fn answer(&self, question: Question<'_>) -> Option<Answer> {
        let ask = || Some(self.query(question, self.query_form()).ok()?.answer);
        let answer = self.last_answer.recall(question).or_else(ask)?;
        // Success without any limit written is no answer.
        (!answer.is_supported() || answer.limits != prefill::JUNK_LIMITS.into()).then_some(answer)
    }

    fn has_sparse_blocks(&self, case: Askable<'_>) -> Option<bool> {
        Some(self.sparse_formats(case, CallForm::V1, ArrayLength::Enough).ok()?.announced > 0)
    }

    fn compatible_nv(&self, case: Askable<'_>, handle_type: u64) -> Option<u64> {
        self.query_nv(case, handle_type).ok()
    }

    fn video_formats(&self, case: Askable<'_>) -> Option<Vec<VideoFormat>> {
        Some(self.query_video_formats(case).ok()?.value.0)
    }

    fn video_support(&self, profile: &Struct) -> Option<VideoSupport> {
        self.query_video_support(profile).ok()
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: every image borrows the device, so none is left.
        unsafe { self.raw.destroy_device(None) };
    }
}
