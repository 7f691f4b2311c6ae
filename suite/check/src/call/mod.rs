//! A Vulkan call as data, so that it can be recorded, barred, made again, or written out in C.
//!
//! No match on [`Call`] has a wildcard, so the compiler names each place that a new call needs.

mod binding;
mod invocation;
mod kept;
mod lower;
mod outputs;
mod pipeline;
mod render_pass;
mod rendering;
mod setup;
mod trace;
mod variant;

pub use binding::{BindEntry, Binding, Placement};
pub use invocation::{Argument, Handle, Invocation, Members};
pub use kept::Kept;
pub use lower::CONTROL_WORD;
pub use outputs::{OutputChain, OutputStruct};
pub use render_pass::WORDS_FORMAT;
pub use rendering::{Role, Target};
use serde::{Deserialize, Serialize};
pub use setup::Setup;
pub use trace::{AsEvidence, CallHook, Serial, Traced, TracedCall, slice};
pub use variant::Variant;

use crate::case::{Case, Subresource};
use crate::operation::{Dispatch, Pass, ShaderAccess, Work};
use crate::oracle::ValidView;
use crate::registry::{Aspects, Command, HandleTypes, Layout};
use crate::texels::{Path, Region, Regions, SubresourceRange};

/// Which of a call's forms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum CallForm {
    /// The one of Vulkan 1.0.
    V1,
    /// The extensible one.
    #[default]
    V2,
    /// The one that takes a create info in place of an image.
    Device,
}

/// How long an array is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ArrayLength {
    Enough,
    /// One element fewer than the driver announced.
    Short,
}

/// Which list of DRM modifiers is chained to the format query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ModifierList {
    Narrow,
    Wide,
}

/// How a region gets from one image to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Copying {
    Transfer,
    Host,
    /// On the host, with MEMCPY.
    Memcpy,
    /// With MEMCPY, from the memory that a [`Call::ReadOpaque`] has just filled.
    ThroughMemory,
    /// At scale 1 with the NEAREST filter, flipped along these axes.
    Blit([bool; 3]),
    Resolve,
}

impl Copying {
    pub fn path(self) -> Path {
        match self {
            Self::Transfer | Self::Blit(_) | Self::Resolve => Path::Transfer,
            Self::Host | Self::Memcpy | Self::ThroughMemory => Path::Host,
        }
    }
}

/// An image or a memory, by the serial of the call that made it.
pub type Object = Serial;

/// A call, with the arguments that its case does not give.
///
/// With `junk`, every output member holds junk beforehand. With `extras`, the optional output structs
/// are chained. With `refuse`, there are allocation callbacks, which refuse the allocation with that
/// number, counted from 1. `plane` is empty for the whole image.
///
/// `Open` is everything from vkCreateInstance to vkCreateDevice, and `Bind` allocates the memory too.
/// Its `family` is that of the image's commands, until a `HandOver`. A command's call records
/// it, submits it and waits, so that a death on a driver's thread is charged to it. Between `BeginBatch`
/// and `SubmitBatch` it only records. `Control` is the first call on a queue. `CreateOn` opens another
/// device if need be, and measures and destroys its image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    Open,
    Format {
        form: CallForm,
        junk: bool,
    },
    Modifiers {
        list: ModifierList,
        length: ArrayLength,
    },
    Query(Query),
    QueryNv {
        handle_type: HandleTypes,
    },
    SparseFormats {
        form: CallForm,
        length: ArrayLength,
        junk: bool,
    },
    VideoFormats,
    VideoCapabilities,
    Create {
        image: Object,
        refuse: Option<u32>,
    },
    CreateOn {
        setup: Setup,
    },
    Destroy {
        image: Object,
        refuse: Option<u32>,
    },
    Memory {
        image: Object,
        form: CallForm,
        plane: Aspects,
        junk: bool,
    },
    SparseMemory {
        image: Object,
        form: CallForm,
        length: ArrayLength,
        junk: bool,
    },
    Layout {
        image: Object,
        form: CallForm,
        at: Subresource,
        extras: bool,
        junk: bool,
    },
    Modifier {
        image: Object,
    },
    MemcpySize {
        image: Object,
        at: Subresource,
    },
    Bind {
        image: Object,
        memory: Object,
        binding: Binding,
        family: u32,
    },
    Free {
        memory: Object,
        entry: BindEntry,
    },
    FillGuards {
        image: Object,
    },
    ReadGuards {
        image: Object,
    },
    Unmap {
        image: Object,
    },
    View {
        image: Object,
        view: ValidView,
    },
    Control {
        family: u32,
    },
    /// The case of these two is the one that is being checked, whichever images the batch is about.
    BeginBatch {
        family: u32,
    },
    SubmitBatch {
        family: u32,
    },
    Transition {
        image: Object,
        path: Path,
        from: Layout,
        to: Layout,
    },
    Write {
        image: Object,
        path: Path,
        layout: Layout,
        regions: Regions,
        seed: u32,
        is_unmapped: bool,
        /// Where its part of the staging buffer begins. That is 0, except in a batch.
        offset: u32,
    },
    Read {
        image: Object,
        path: Path,
        layout: Layout,
        regions: Regions,
        /// As for a write.
        offset: u32,
    },
    ReadOpaque {
        image: Object,
        region: Region,
    },
    Copy {
        image: Object,
        source: Object,
        how: Copying,
        from: Region,
        to: Region,
        /// Those of the source and of the destination.
        layouts: [Layout; 2],
        /// Its case is that of the source, and not of the destination.
        is_about_source: bool,
    },
    Clear {
        image: Object,
        layout: Layout,
        range: SubresourceRange,
        ones: u8,
    },
    Render {
        image: Object,
        view: ValidView,
        layout: Layout,
        pass: Pass,
        target: Option<Target>,
    },
    Dispatch {
        image: Object,
        view: ValidView,
        layout: Layout,
        dispatch: Dispatch,
    },
    /// One half of the image's move from one queue family to another, in the GENERAL layout.
    HandOver {
        image: Object,
        families: [u32; 2],
        is_acquire: bool,
    },
}

/// The arguments of an image format query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Query {
    pub form: CallForm,
    pub handle_type: HandleTypes,
    pub modifier: u64,
    pub outputs: OutputChain,
    pub junk: bool,
}

/// What a call does to its objects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Reads,
    Creates,
    Changes,
    Destroys,
}

impl Call {
    pub fn opens_device(self) -> bool {
        matches!(self, Self::Open | Self::CreateOn { .. })
    }

    pub fn is_of_batch(&self) -> bool {
        matches!(self, Self::BeginBatch { .. } | Self::SubmitBatch { .. })
    }

    /// The command that a signature knows it by.
    #[inline]
    pub fn command(&self) -> Command {
        use Command::*;
        let of = |first: Command, form| first.forms()[form as usize];
        let by = |path, host, transfer| match path {
            Path::Host => host,
            Path::Transfer => transfer,
            Path::Mapping => vkMapMemory,
        };
        match *self {
            Self::Open => vkCreateDevice,
            Self::Format { form, .. } => of(vkGetPhysicalDeviceFormatProperties, form),
            Self::Modifiers { .. } => vkGetPhysicalDeviceFormatProperties2,
            Self::Query(it) => of(vkGetPhysicalDeviceImageFormatProperties, it.form),
            Self::QueryNv { .. } => vkGetPhysicalDeviceExternalImageFormatPropertiesNV,
            Self::SparseFormats { form, .. } => {
                of(vkGetPhysicalDeviceSparseImageFormatProperties, form)
            }
            Self::VideoFormats => vkGetPhysicalDeviceVideoFormatPropertiesKHR,
            Self::VideoCapabilities => vkGetPhysicalDeviceVideoCapabilitiesKHR,
            Self::Create { .. } | Self::CreateOn { .. } => vkCreateImage,
            Self::Destroy { .. } => vkDestroyImage,
            Self::Memory { form, .. } => of(vkGetImageMemoryRequirements, form),
            Self::SparseMemory { form, .. } => of(vkGetImageSparseMemoryRequirements, form),
            Self::Layout { form, .. } => of(vkGetImageSubresourceLayout, form),
            Self::Modifier { .. } => vkGetImageDrmFormatModifierPropertiesEXT,
            Self::MemcpySize { .. } => vkGetImageSubresourceLayout2,
            // Stored signatures take this one to cover the allocation and the free.
            Self::Bind { binding: Binding { entry, .. }, .. } | Self::Free { entry, .. } => {
                entry.command()
            }
            Self::FillGuards { .. } | Self::ReadGuards { .. } => vkMapMemory,
            Self::Unmap { .. } => vkUnmapMemory,
            Self::View { .. } => vkCreateImageView,
            Self::Control { .. } => vkCmdFillBuffer,
            // So whatever skips the submission skips the whole batch, and each command goes alone.
            Self::BeginBatch { .. } | Self::SubmitBatch { .. } => vkQueueSubmit,
            Self::Transition { path, .. } => {
                by(path, vkTransitionImageLayout, vkCmdPipelineBarrier)
            }
            Self::Write { path, .. } => by(path, vkCopyMemoryToImage, vkCmdCopyBufferToImage),
            Self::Read { path, .. } => by(path, vkCopyImageToMemory, vkCmdCopyImageToBuffer),
            Self::ReadOpaque { .. } => vkCopyImageToMemory,
            Self::Copy { how: Copying::Transfer, .. } => vkCmdCopyImage,
            Self::Copy { how: Copying::Host | Copying::Memcpy, .. } => vkCopyImageToImage,
            Self::Copy { how: Copying::ThroughMemory, .. } => vkCopyMemoryToImage,
            Self::Clear { range, .. } if range.aspects == Aspects::COLOR => vkCmdClearColorImage,
            Self::Clear { .. } => vkCmdClearDepthStencilImage,
            Self::Copy { how: Copying::Blit(_), .. } => vkCmdBlitImage,
            Self::Copy { how: Copying::Resolve, .. } => vkCmdResolveImage,
            Self::Render { target: Some(Target { role: Role::Input, .. }), .. } => vkCmdDraw,
            Self::Render { target: Some(_), pass, .. } if pass.is_dynamic => vkCmdEndRendering,
            Self::Render { target: Some(_), .. } => vkCmdEndRenderPass,
            Self::Render { pass, .. } => match pass.work {
                Work::Draw { .. } => vkCmdDraw,
                Work::Clear { .. } => vkCmdClearAttachments,
                Work::Nothing if pass.is_dynamic => vkCmdBeginRendering,
                Work::Nothing => vkCmdBeginRenderPass,
            },
            Self::Dispatch { .. } => vkCmdDispatch,
            Self::HandOver { .. } => vkCmdPipelineBarrier,
        }
    }

    /// An ordinary call of the command. A test checks that each command has one.
    pub fn of(command: Command) -> Option<Self> {
        let (image, handle_type, plane, at, extras, junk, refuse) = Default::default();
        let length = ArrayLength::Enough;
        let in_form = |form| {
            [
                Self::Open,
                Self::Format { form, junk },
                Self::Query(Query { form, ..Query::default() }),
                Self::QueryNv { handle_type },
                Self::SparseFormats { form, length, junk },
                Self::VideoFormats,
                Self::VideoCapabilities,
                Self::Create { image, refuse },
                Self::Destroy { image, refuse },
                Self::Memory { image, form, plane, junk },
                Self::SparseMemory { image, form, length, junk },
                Self::Layout { image, form, at, extras, junk },
                Self::Modifier { image },
            ]
        };
        let all = [CallForm::V1, CallForm::V2, CallForm::Device].into_iter().flat_map(in_form);
        all.chain(Self::of_use()).find(|it| it.command() == command)
    }

    /// A call of each command that needs a bound image, or binds one.
    pub fn of_use() -> impl Iterator<Item = Self> {
        let (image, memory, family, layout) = (Serial(0), Serial(1), 0, Layout::GENERAL);
        let region = Region { aspect: Aspects::COLOR, count: [1; 3], ..Region::default() };
        let (regions, from, to) = (Regions::Part(region), region, region);
        let binds = [BindEntry::V1, BindEntry::V2, BindEntry::Sparse(0)].map(|entry| Self::Bind {
            image,
            memory,
            binding: Binding { entry, ..Binding::default() },
            family,
        });
        let moves = Path::ALL.map(|path| {
            [
                Self::Write {
                    image,
                    path,
                    layout,
                    regions,
                    seed: 0,
                    is_unmapped: false,
                    offset: 0,
                },
                Self::Read { image, path, layout, regions, offset: 0 },
            ]
        });
        let layouts = [layout; 2];
        let copy = |how| Self::Copy {
            image,
            source: image,
            how,
            from,
            to,
            layouts,
            is_about_source: false,
        };
        let others = [
            (Path::Host, Copying::Host, Aspects::COLOR),
            (Path::Transfer, Copying::Transfer, Aspects::DEPTH),
        ];
        let others = others.map(|(path, how, aspects)| {
            [
                Self::Transition { image, path, from: layout, to: layout },
                copy(how),
                Self::Clear { image, layout, range: SubresourceRange::all(aspects), ones: 0 },
            ]
        });
        let rest = [
            Self::View { image, view: ValidView::default() },
            Self::Control { family },
            Self::SubmitBatch { family },
            Self::Unmap { image },
            copy(Copying::Blit([false; 3])),
            copy(Copying::Resolve),
        ];
        binds
            .into_iter()
            .chain(moves.into_iter().flatten())
            .chain(others.into_iter().flatten())
            .chain(rest)
            .chain(Self::of_rendering(image))
    }

    /// Whether only the [paced](crate::promises::Selection::Paced) tests make it.
    pub fn is_paced(self) -> bool {
        matches!(
            self,
            Self::View { .. }
                | Self::Render { .. }
                | Self::Dispatch { .. }
                | Self::Copy { how: Copying::Blit(_) | Copying::Resolve, .. }
        )
    }

    /// Its image, its memory or source, and what it does to them.
    #[inline]
    pub fn objects(&self) -> (Effect, [Option<Object>; 2]) {
        match *self {
            Self::Open
            | Self::Format { .. }
            | Self::Modifiers { .. }
            | Self::Query(_)
            | Self::QueryNv { .. }
            | Self::SparseFormats { .. }
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::CreateOn { .. }
            | Self::Control { .. } => (Effect::Reads, [None; 2]),
            Self::BeginBatch { .. } | Self::SubmitBatch { .. } => (Effect::Changes, [None; 2]),
            Self::Memory { image, form, .. }
            | Self::SparseMemory { image, form, .. }
            | Self::Layout { image, form, .. } => {
                (Effect::Reads, [(form != CallForm::Device).then_some(image), None])
            }
            Self::Modifier { image }
            | Self::MemcpySize { image, .. }
            | Self::ReadGuards { image }
            | Self::View { image, .. }
            | Self::Read { image, .. }
            | Self::ReadOpaque { image, .. } => (Effect::Reads, [Some(image), None]),
            Self::Dispatch { image, dispatch, .. } => {
                let stores = dispatch.access == ShaderAccess::Store;
                (if stores { Effect::Changes } else { Effect::Reads }, [Some(image), None])
            }
            Self::Render { image, target, .. } => match target {
                Some(target) if target.is_subject => {
                    (Effect::Changes, [Some(target.image), Some(image)])
                }
                _ => (Effect::Changes, [Some(image), target.map(|target| target.image)]),
            },
            Self::FillGuards { image }
            | Self::Unmap { image }
            | Self::Transition { image, .. }
            | Self::Write { image, .. }
            | Self::HandOver { image, .. }
            | Self::Clear { image, .. } => (Effect::Changes, [Some(image), None]),
            Self::Create { image, .. } => (Effect::Creates, [Some(image), None]),
            Self::Destroy { image, .. } => (Effect::Destroys, [Some(image), None]),
            Self::Bind { image, memory: other, .. }
            | Self::Copy { image, source: other, is_about_source: false, .. }
            | Self::Copy { image: other, source: image, is_about_source: true, .. } => {
                (Effect::Changes, [Some(image), Some(other)])
            }
            Self::Free { memory, .. } => (Effect::Destroys, [None, Some(memory)]),
        }
    }

    /// In words, those of its arguments that matter to a reader.
    fn arguments(self, case: &Case) -> Vec<String> {
        let when = |applies: bool, words: &dyn ToString| applies.then(|| words.to_string());
        let junked = |junk| when(junk, &"outputs filled with 0xa5");
        let short = |length| when(length == ArrayLength::Short, &"array one short");
        let flipped = |how| {
            let Copying::Blit(flips) = how else { return None };
            let axes: Vec<_> =
                (0..3).filter(|axis| flips[*axis]).map(|axis| ["x", "y", "z"][axis]).collect();
            when(!axes.is_empty(), &format!("flipped in {}", axes.join(" and ")))
        };
        let words = match self {
            Self::Format { junk, .. } => vec![junked(junk)],
            Self::Modifiers { length, .. } => vec![short(length)],
            Self::Query(Query { handle_type, modifier, outputs, junk, .. }) => {
                let modifier = when(case.is_drm(), &format!("modifier {modifier:#x}"));
                vec![
                    when(!handle_type.is_empty(), &handle_type),
                    modifier,
                    outputs.words(),
                    junked(junk),
                ]
            }
            Self::QueryNv { handle_type } => vec![Some(handle_type.to_string())],
            Self::SparseFormats { length, junk, .. } | Self::SparseMemory { length, junk, .. } => {
                vec![short(length), junked(junk)]
            }
            Self::Create { refuse, .. } | Self::Destroy { refuse, .. } => match refuse {
                Some(number @ 1..) => vec![Some(format!("allocation {number} refused"))],
                _ => vec![when(refuse.is_some(), &"with allocator")],
            },
            Self::Memory { plane, junk, .. } => vec![when(!plane.is_empty(), &plane), junked(junk)],
            Self::Layout { at: Subresource { aspect, level, layer }, junk, .. } => {
                vec![Some(format!("{aspect}, level {level}, layer {layer}")), junked(junk)]
            }
            Self::CreateOn { setup } => vec![when(true, &setup)],
            Self::Free { .. } => vec![when(true, &"the vkFreeMemory after it")],
            Self::MemcpySize { at: Subresource { aspect, level, layer }, .. } => {
                vec![Some(format!("{aspect}, level {level}, layer {layer}"))]
            }
            Self::Bind { binding, .. } => vec![when(binding != Binding::default(), &binding)],
            Self::ReadGuards { .. } | Self::FillGuards { .. } => {
                vec![when(true, &"the guard bands")]
            }
            Self::View { view, .. } => vec![when(true, &view)],
            Self::Transition { from, to, .. } => vec![Some(format!("{from} to {to}"))],
            Self::Write { layout, regions, .. } | Self::Read { layout, regions, .. } => {
                let verb = if matches!(self, Self::Write { .. }) { "writing" } else { "reading" };
                let regions = match regions {
                    Regions::Whole(aspects) => format!("{verb} all of {aspects}"),
                    Regions::Part(region) => format!("{verb} {}", region.words(case)),
                };
                vec![
                    Some(regions),
                    when(layout != Layout::GENERAL, &format!("in {layout}")),
                    when(
                        matches!(self, Self::Write { is_unmapped: true, .. }),
                        &"after vkUnmapMemory",
                    ),
                ]
            }
            Self::ReadOpaque { region, .. } => {
                vec![when(true, &"MEMCPY"), Some(region.words(case))]
            }
            Self::Copy { how, from, is_about_source: true, .. } => {
                vec![Some(format!("from {} to another image", from.words(case))), flipped(how)]
            }
            Self::Copy { how, from, to, .. } => {
                let is_opaque = matches!(how, Copying::Memcpy | Copying::ThroughMemory);
                let source = format!(
                    "from {} of level {} at block {:?}",
                    from.aspect, from.level, from.first
                );
                vec![
                    when(is_opaque, &"MEMCPY"),
                    Some(format!("to {}", to.words(case))),
                    when(from != to, &source),
                    flipped(how),
                ]
            }
            Self::Clear { range, layout, .. } => {
                vec![when(true, &range), when(layout != Layout::GENERAL, &format!("in {layout}"))]
            }
            Self::Render { view, pass, target, .. } => {
                vec![
                    Some(format!("{pass}, on the view {view}")),
                    target.map(|target| target.to_string()),
                ]
            }
            Self::Dispatch { view, dispatch, .. } => {
                vec![Some(format!("{dispatch}, through the view {view}"))]
            }
            Self::HandOver { families: [from, to], is_acquire, .. } => {
                let half = if is_acquire { "acquiring" } else { "releasing" };
                vec![Some(format!("{half} it from queue family {from} for family {to}"))]
            }
            Self::BeginBatch { .. } | Self::SubmitBatch { .. } => {
                vec![when(true, &"several commands in one command buffer")]
            }
            Self::Open
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Modifier { .. }
            | Self::Control { .. }
            | Self::Unmap { .. } => Vec::new(),
        };
        words.into_iter().flatten().collect()
    }
}
