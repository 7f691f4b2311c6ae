//! A Vulkan call as data, so that it can be recorded, barred, made again, or written out in C.
//!
//! No match on [`Call`] has a wildcard, so the compiler names each place that a new call needs.

mod binding;
mod description;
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

use crate::case::Subresource;
use crate::operation::{Dispatch, Pass, ShaderAccess, Work};
use crate::oracle::ValidView;
use crate::registry::{Aspects, Command, HandleTypes, Layout};
use crate::texels::{Path, Region, Regions, SubresourceRange};

/// Which form of a Vulkan command is called.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum CallForm {
    /// The Vulkan 1.0 form.
    V1,
    /// The extensible form, whose name ends in 2.
    #[default]
    V2,
    /// The form that takes a create info in place of an image.
    Device,
}

/// The length of the array that is passed to a call that lists something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ArrayLength {
    Enough,
    /// One element fewer than the driver announced.
    Short,
}

/// Which list of DRM modifiers is chained to the format query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ModifierList {
    /// VkDrmFormatModifierPropertiesListEXT, with 32-bit features.
    Narrow,
    /// VkDrmFormatModifierPropertiesList2EXT, with 64-bit features.
    Wide,
}

/// How a region gets from one image to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Copying {
    /// With vkCmdCopyImage.
    Transfer,
    /// On the host, with vkCopyImageToImage.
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
/// Several variants share these members:
///
/// - With `junk`, every output member is filled with junk before the call.
/// - With `extras`, the optional output structs are chained.
/// - With `refuse`, the call gets allocation callbacks, which refuse the allocation with that
///   number, counted from 1.
/// - `plane` is empty for the whole image.
///
/// A call of a `vkCmd` command records it, submits it and waits, so that a crash on a driver's own
/// thread is attributed to that call. Between `BeginBatch` and `SubmitBatch` it only records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    /// Everything from vkCreateInstance to vkCreateDevice.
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
    /// Creates, measures and destroys an image on another logical device, which it opens if needed.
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
    /// Allocates the memory, and binds the image to it. The image's commands go to the queue
    /// `family` until a `HandOver`.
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
    /// The first call on a queue, which shows whether the queue executes commands.
    Control {
        family: u32,
    },
    /// The case of this call and of `SubmitBatch` is the one that is being checked, whichever
    /// images the batch is about.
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
        /// The offset of the call's part of the staging buffer, which is 0 outside a batch.
        offset: u32,
    },
    Read {
        image: Object,
        path: Path,
        layout: Layout,
        regions: Regions,
        /// The offset in the staging buffer, as for `Write`.
        offset: u32,
    },
    /// Reads a subresource on the host with MEMCPY, in the driver's own layout.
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
        /// The layouts of the source and of the destination.
        layouts: [Layout; 2],
        /// Whether the call's case is that of the source, and not that of the destination.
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

    /// The command that names this call in a signature.
    #[inline]
    pub fn command(&self) -> Command {
        use Command::*;
        let in_form = |first: Command, form| first.forms()[form as usize];
        let by_path = |path, host, transfer| match path {
            Path::Host => host,
            Path::Transfer => transfer,
            Path::Mapping => vkMapMemory,
        };
        match *self {
            Self::Open => vkCreateDevice,
            Self::Format { form, .. } => in_form(vkGetPhysicalDeviceFormatProperties, form),
            Self::Modifiers { .. } => vkGetPhysicalDeviceFormatProperties2,
            Self::Query(query) => in_form(vkGetPhysicalDeviceImageFormatProperties, query.form),
            Self::QueryNv { .. } => vkGetPhysicalDeviceExternalImageFormatPropertiesNV,
            Self::SparseFormats { form, .. } => {
                in_form(vkGetPhysicalDeviceSparseImageFormatProperties, form)
            }
            Self::VideoFormats => vkGetPhysicalDeviceVideoFormatPropertiesKHR,
            Self::VideoCapabilities => vkGetPhysicalDeviceVideoCapabilitiesKHR,
            Self::Create { .. } | Self::CreateOn { .. } => vkCreateImage,
            Self::Destroy { .. } => vkDestroyImage,
            Self::Memory { form, .. } => in_form(vkGetImageMemoryRequirements, form),
            Self::SparseMemory { form, .. } => in_form(vkGetImageSparseMemoryRequirements, form),
            Self::Layout { form, .. } => in_form(vkGetImageSubresourceLayout, form),
            Self::Modifier { .. } => vkGetImageDrmFormatModifierPropertiesEXT,
            Self::MemcpySize { .. } => vkGetImageSubresourceLayout2,
            // In stored signatures, the bind command also stands for the allocation and the free.
            Self::Bind { binding: Binding { entry, .. }, .. } | Self::Free { entry, .. } => {
                entry.command()
            }
            Self::FillGuards { .. } | Self::ReadGuards { .. } => vkMapMemory,
            Self::Unmap { .. } => vkUnmapMemory,
            Self::View { .. } => vkCreateImageView,
            Self::Control { .. } => vkCmdFillBuffer,
            // Both have one command, so that a trigger which skips the submission also skips the
            // start of the batch. Each command is then submitted alone.
            Self::BeginBatch { .. } | Self::SubmitBatch { .. } => vkQueueSubmit,
            Self::Transition { path, .. } => {
                by_path(path, vkTransitionImageLayout, vkCmdPipelineBarrier)
            }
            Self::Write { path, .. } => by_path(path, vkCopyMemoryToImage, vkCmdCopyBufferToImage),
            Self::Read { path, .. } => by_path(path, vkCopyImageToMemory, vkCmdCopyImageToBuffer),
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
        let image = Serial(0);
        let memory = Serial(1);
        let family = 0;
        let layout = Layout::GENERAL;
        let region = Region { aspect: Aspects::COLOR, count: [1; 3], ..Region::default() };
        let regions = Regions::Part(region);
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
            from: region,
            to: region,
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

    /// Whether only the [paced](crate::promises::Selection::Paced) tests make this call.
    pub fn is_paced(self) -> bool {
        matches!(
            self,
            Self::View { .. }
                | Self::Render { .. }
                | Self::Dispatch { .. }
                | Self::Copy { how: Copying::Blit(_) | Copying::Resolve, .. }
        )
    }

    /// Returns what the call does, and to which objects. The first object is the image whose case
    /// the call carries, and the second is its memory or the other image.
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
}
