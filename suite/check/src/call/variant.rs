//! The unusual ways of making a call, which a signature names after `with=`.

use anyhow::{Context, Result};

use super::{ArrayLength, Call, Copying, ModifierList, OutputChain, OutputStruct, Query, Setup};
use crate::case::suggestion;

/// A way of making a call that the suite tries besides the ordinary one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Allocator,
    RefusedAllocation,
    ShortArray,
    ModifierList,
    WideModifierList,
    OutputChain,
    /// A query with a handle type, and without the output struct for it.
    NoExternalOutput,
    Setup(Setup),
    /// Memory is exported or imported.
    ExternalMemory,
    Memcpy,
    /// After the application has mapped and unmapped the memory.
    Unmapped,
}

impl Variant {
    pub const NAMES: [(Self, &str); 12] = [
        (Self::Allocator, "allocator"),
        (Self::RefusedAllocation, "refused-allocation"),
        (Self::ShortArray, "short-array"),
        (Self::ModifierList, "modifier-list"),
        (Self::WideModifierList, "modifier-list2"),
        (Self::OutputChain, "output-chain"),
        (Self::NoExternalOutput, "no-external-output"),
        (Self::Setup(Setup::NoFeatures), Setup::NoFeatures.name()),
        (Self::Setup(Setup::Vulkan10), Setup::Vulkan10.name()),
        (Self::ExternalMemory, "external-memory"),
        (Self::Memcpy, "memcpy"),
        (Self::Unmapped, "unmapped"),
    ];

    pub fn named(name: &str) -> Result<Self> {
        let known = Self::NAMES.iter().find(|(_, known)| known.eq_ignore_ascii_case(name));
        known.map(|(variant, _)| *variant).with_context(|| {
            let nearest = suggestion(name, Self::NAMES.iter().map(|(_, name)| *name));
            format!("{name:?} is no way to make a call{nearest}")
        })
    }
}

impl Call {
    pub fn has_variant(self, variant: Variant) -> bool {
        self.variants().any(|it| it == variant)
    }

    /// The variants that this call uses, with the most unusual first.
    pub fn variants(self) -> impl Iterator<Item = Variant> {
        let short = |length| (length == ArrayLength::Short).then_some(Variant::ShortArray);
        // A call has at most two variants. An array holds them, so that nothing is allocated.
        let both = match self {
            Self::Create { refuse, .. } | Self::Destroy { refuse, .. } => match refuse {
                None => [None; 2],
                Some(0) => [Some(Variant::Allocator), None],
                Some(_) => [Some(Variant::RefusedAllocation), Some(Variant::Allocator)],
            },
            Self::Write { is_unmapped, .. } => [is_unmapped.then_some(Variant::Unmapped), None],
            Self::Modifiers { list, length } => {
                let list = match list {
                    ModifierList::Narrow => Variant::ModifierList,
                    ModifierList::Wide => Variant::WideModifierList,
                };
                [short(length), Some(list)]
            }
            Self::SparseFormats { length, .. } | Self::SparseMemory { length, .. } => {
                [short(length), None]
            }
            Self::Layout { extras, .. } => [extras.then_some(Variant::OutputChain), None],
            Self::Query(Query { outputs, handle_type, .. }) => {
                let is_lacking = !handle_type.is_empty() && !outputs.has(OutputStruct::External);
                let has_extras = !matches!(outputs, OutputChain::Needed | OutputChain::Empty);
                [
                    is_lacking.then_some(Variant::NoExternalOutput),
                    has_extras.then_some(Variant::OutputChain),
                ]
            }
            Self::CreateOn { setup } => [Some(Variant::Setup(setup)), None],
            Self::Bind { binding, .. } => {
                [binding.placement.handle_type().map(|_| Variant::ExternalMemory), None]
            }
            Self::Open
            | Self::Format { .. }
            | Self::QueryNv { .. }
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Memory { .. }
            | Self::Modifier { .. }
            | Self::Free { .. }
            | Self::FillGuards { .. }
            | Self::ReadGuards { .. }
            | Self::View { .. }
            | Self::Control { .. }
            | Self::BeginBatch { .. }
            | Self::SubmitBatch { .. }
            | Self::Transition { .. }
            | Self::Unmap { .. }
            | Self::Read { .. }
            | Self::Copy {
                how: Copying::Transfer | Copying::Host | Copying::Blit(_) | Copying::Resolve,
                ..
            }
            | Self::Render { .. }
            | Self::Dispatch { .. }
            | Self::HandOver { .. }
            | Self::Clear { .. } => [None; 2],
            Self::MemcpySize { .. }
            | Self::ReadOpaque { .. }
            | Self::Copy { how: Copying::Memcpy | Copying::ThroughMemory, .. } => {
                [Some(Variant::Memcpy), None]
            }
        };
        both.into_iter().flatten()
    }
}
