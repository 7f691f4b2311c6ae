//! The real device. All of the suite's Vulkan `unsafe` is in this module.
//!
//! Each safe function has the oracle's proof that its call is valid, or checks that itself. It tells
//! the [`CallHook`] first, and returns the reply together with the call that produced it.

mod active_layers;
mod adapter;
mod allocation;
mod allocator;
mod array;
mod bare;
mod batch;
mod bind;
mod enabled;
mod execute;
mod footprint;
mod formats;
mod functions;
mod guards;
mod headers;
mod identity;
mod image;
mod instance;
mod layer;
mod loader;
pub mod manifests;
mod measurement;
mod memo;
mod memory;
mod omission;
mod open;
mod operations;
mod prefill;
mod properties;
mod query;
mod queue;
mod rendering;
mod repeat;
mod replies;
mod resources;
mod search;
mod setup;
#[cfg(test)]
mod shader_tests;
mod sparse_blocks;
mod system;
#[cfg(test)]
mod tests;
mod texels;
mod video;
mod view;

use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::rc::Rc;

use bumpalo::Bump;

pub use adapter::Adapter;
pub use array::Listed;
pub use batch::{Batches, Expected, WrongResult};
pub use bind::{BoundImage, MAX_BUFFER_IMAGE_GRANULARITY, MIN_GUARD_BYTES};
pub use enabled::{DeviceSetup, Enabled};
pub use footprint::Footprint;
pub use guards::GUARD_BYTE;
pub use identity::Identity;
pub use image::{Created, Image};
pub use layer::LayerMessage;
pub use measurement::{LayerRun, Measurement, PlaneMemory, SparseRequirement};
pub use omission::Omission;
pub use open::{EnableLevel, feature_structs, is_enabled};
pub use query::is_forwarded;
pub use queue::{FailedCommand, STAGING_BYTES};
pub use rendering::{READ_BYTES, ShaderOutput};
pub use replies::*;
pub use resources::{Trend, can_measure_growth, growth};
pub use texels::{Done, HOST_BYTES, watched_bytes};

use crate::call::{
    ArrayLength, Call, CallForm, CallHook, Effect, Object, Serial, Traced, TracedCall,
};
use crate::case::{Case, Struct};
use crate::create_info::lower;
use crate::oracle::{
    Answer, Askable, Facts, FormatSupport, Profile, Question, VideoFormat, VideoSupport,
};
use crate::registry::{Command, Format};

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
    /// See [`DeviceSetup::has_guard_bands`].
    has_guard_bands: bool,
    /// Indexed by [`Format::index`], with UNDEFINED last. Each entry is filled on demand, so that a
    /// format which crashes the driver can be avoided.
    formats: Vec<OnceCell<Option<FormatSupport>>>,
    /// Holds the structs of the call in flight.
    arena: RefCell<Bump>,
    allocation_log: Box<allocator::AllocationLog>,
    last_answer: memo::LastAnswer,
    /// See [`Device::with_junk`].
    junk: Cell<bool>,
    /// See [`Device::watching_headers`].
    keeps_headers: Cell<bool>,
    /// The same physical device opened with less enabled, indexed by [`Setup`](crate::call::Setup).
    others: [OnceCell<Option<Box<Device>>>; 2],
    /// See [`Device::allow_other_setups`].
    allows_other_setups: Cell<bool>,
    /// The serial that the next call gets.
    serial: Cell<Serial>,
    /// The calls that have changed an object. The list is cleared only when no bound image is left,
    /// since an image that is gone may have been the source of a copy.
    changes: RefCell<Vec<(Serial, TracedCall)>>,
    /// The images that are bound and alive.
    bound: RefCell<Vec<Object>>,
    /// The command that [`Device::calls_include_command`] waits for, until it is called.
    awaited: Cell<Option<Command>>,
    /// The first queue of each family, which is set up on first use.
    queues: Vec<OnceCell<queue::Queue>>,
    kept: RefCell<execute::KeptObjects>,
    /// Present during [`Device::in_batches`].
    batches: RefCell<Option<Batches>>,
    /// Counts the wrong results and the failed commands so far.
    discrepancies: Cell<u64>,
    /// The submissions that have been run to their end, and not yet counted.
    submissions: Cell<u64>,
    commands_made: Cell<u64>,
    failed_command: RefCell<Option<FailedCommand>>,
    omissions: RefCell<Vec<Omission>>,
    /// The memory types that an allocation has succeeded in, as a mask.
    allocated_types: Cell<u32>,
    /// The memory that host image copies read from and write to.
    host_memory: RefCell<Vec<u8>>,
    is_exhausted: Cell<bool>,
    is_lost: Cell<bool>,
    /// The call in which the device was lost, until [`Device::take_loss`] takes it.
    lost_in: RefCell<Option<TracedCall>>,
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

    /// The calls that a reproducer has to make on its objects, besides creating them.
    pub fn changes(&self) -> Vec<(Serial, TracedCall)> {
        self.changes.borrow().clone()
    }

    /// Runs `calls`, and returns whether they made this command.
    pub fn calls_include_command(&self, command: Command, calls: impl FnOnce()) -> bool {
        self.awaited.set(Some(command));
        calls();
        self.awaited.take().is_none()
    }

    /// Whether a memory type has run out after allocations from it had succeeded. A drm-shim never
    /// gives memory back, so only a new process gets more.
    pub fn is_exhausted(&self) -> bool {
        self.is_exhausted.get()
    }

    /// See [`CallHook::begin_check`].
    pub fn begin_check(&self, promise: Option<usize>) {
        if let Some(hook) = &self.hook {
            hook.begin_check(promise);
        }
    }

    pub fn is_lost(&self) -> bool {
        self.is_lost.get()
    }

    /// Takes the call in which the device was lost, so that the loss is reported once.
    pub fn take_loss(&self) -> Option<TracedCall> {
        self.lost_in.take()
    }

    fn host_memory(&self) -> RefMut<'_, Vec<u8>> {
        let mut memory = self.host_memory.borrow_mut();
        if memory.is_empty() {
            *memory = vec![0; texels::HOST_BYTES];
        }
        memory
    }

    /// Makes one call under the hook. `body` gets an empty arena for its structs.
    #[inline]
    fn call<'a, T>(
        &self,
        call: Call,
        case: &'a Case,
        body: impl FnOnce(&Bump) -> T,
    ) -> Reply<'a, T> {
        let serial = self.enter(&call, case)?;
        let was_lost = self.is_lost.get();
        let mut arena = self.arena.borrow_mut();
        arena.reset();
        let value = body(&arena);
        self.leave(&call, case, was_lost);
        let keeps_headers = self.keeps_headers.replace(true);
        Ok(Traced { value, call, keeps_headers, serial, about: case })
    }

    /// Gives the call its serial, unless the hook bars it.
    fn enter(&self, call: &Call, case: &Case) -> Result<Serial, Unavailable> {
        let serial = self.serial.get();
        self.serial.set(Serial(serial.0 + 1));
        match call.objects() {
            (Effect::Changes, [image, _]) => self.note_change(serial, call, case, image),
            (Effect::Destroys, [Some(image), _]) => {
                let mut bound = self.bound.borrow_mut();
                if !bound.is_empty() {
                    bound.retain(|other| *other != image);
                    if bound.is_empty() {
                        self.changes.borrow_mut().clear();
                    }
                }
            }
            (Effect::Reads | Effect::Creates | Effect::Destroys, _) => {}
        }
        match &self.hook {
            Some(hook) if !hook.enter(call, case) => Err(Unavailable),
            _ => Ok(serial),
        }
    }

    #[inline(never)]
    fn note_change(&self, serial: Serial, call: &Call, case: &Case, image: Option<Object>) {
        if let (Call::Bind { .. }, Some(image)) = (call, image) {
            self.bound.borrow_mut().push(image);
        }
        self.changes.borrow_mut().push((serial, TracedCall { call: *call, case: case.clone() }));
    }

    #[inline]
    fn leave(&self, call: &Call, case: &Case, was_lost: bool) {
        if self.awaited.get().is_some_and(|command| command == call.command()) {
            self.awaited.set(None);
        }
        if self.is_lost.get() && !was_lost {
            self.lost_in.replace(Some(TracedCall { call: *call, case: case.clone() }));
        }
        if let Some(hook) = &self.hook {
            hook.leave();
        }
    }
}

impl Facts for Device {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn format(&self, format: Format) -> Option<&FormatSupport> {
        let index = match format.index() {
            Some(index) => index,
            None if format == Format::UNDEFINED => Format::COUNT,
            None => return None,
        };
        let read =
            || if self.profile.knows(format) { self.format_support(format).ok() } else { None };
        self.formats[index].get_or_init(read).as_ref()
    }

    fn answer(&self, question: Question<'_>) -> Option<Answer> {
        let answer = match self.last_answer.recall(question) {
            Some(answer) => answer,
            None => self.query(question, self.query_form()).ok()?.answer,
        };
        // A driver that reports success and writes no limit has given no answer.
        if answer.is_supported() && answer.limits == prefill::JUNK_LIMITS.into() {
            return None;
        }
        Some(answer)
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
        unsafe {
            self.destroy_kept();
            for queue in self.queues.iter().filter_map(OnceCell::get) {
                queue.destroy(&self.raw);
            }
            self.raw.destroy_device(None);
        }
    }
}
