//! Describes how an image is bound to memory: by which command, where, and in which memory type.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::registry::{Aspects, Command, HandleTypes};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Binding {
    pub entry: BindEntry,
    pub placement: Placement,
    /// The default is the first allowed type that can be mapped, or else the first allowed type.
    pub memory_type: Option<u32>,
}

/// The command that binds the image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum BindEntry {
    #[default]
    V1,
    V2,
    /// An opaque vkQueueBindSparse, on a queue of this family.
    Sparse(u32),
}

/// Where an image, or each plane of a disjoint image, lies in its allocation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Placement {
    /// At the start of an allocation that is just large enough.
    #[default]
    Exact,
    Dedicated,
    /// Between guard bands, at an odd multiple of the alignment. Planes share one allocation.
    Guarded,
    /// Like `Guarded`, with the last plane first, both in the memory and in the call.
    Reversed,
    /// Like `Guarded`, with a separate allocation for each plane.
    Apart,
    /// Like `Guarded`, with room behind the image for a twin, which is a second image of its case.
    FirstOfTwo,
    /// In the room that `FirstOfTwo` has left behind another image.
    SecondOfTwo,
    /// Exactly where another image is, or where this plane of that image is.
    Aliased(Aspects),
    /// In a dedicated allocation that can be exported as a file descriptor.
    Exported(HandleTypes),
    /// In a dedicated allocation that is imported from the memory of another image.
    Imported(HandleTypes),
    /// Each sparse block and each mip tail is bound on its own, with the first at the end of the
    /// memory.
    Blocks,
    /// Like `Blocks`, but the first block stays unbound.
    BlocksButOne,
}

impl Placement {
    pub fn handle_type(self) -> Option<HandleTypes> {
        match self {
            Self::Exported(handle_type) | Self::Imported(handle_type) => Some(handle_type),
            _ => None,
        }
    }

    pub fn is_by_blocks(self) -> bool {
        matches!(self, Self::Blocks | Self::BlocksButOne)
    }

    /// Whether the allocation has no room around the image.
    pub fn is_exact(self) -> bool {
        self == Self::Exact || self.is_dedicated() || self.is_by_blocks()
    }

    pub fn is_dedicated(self) -> bool {
        self == Self::Dedicated || self.handle_type().is_some()
    }
}

impl Binding {
    pub fn at(placement: Placement) -> Self {
        Self { placement, ..Self::default() }
    }
}

impl BindEntry {
    pub fn command(self) -> Command {
        match self {
            Self::V1 => Command::vkBindImageMemory,
            Self::V2 => Command::vkBindImageMemory2,
            Self::Sparse(_) => Command::vkQueueBindSparse,
        }
    }
}

impl fmt::Display for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.placement {
            Placement::Exact => "at offset 0",
            Placement::Dedicated => "to a dedicated allocation",
            Placement::Guarded | Placement::FirstOfTwo => "between guard bands",
            Placement::Reversed => "the last plane first",
            Placement::Apart => "each plane to its own allocation",
            Placement::SecondOfTwo => "just behind a twin",
            Placement::Aliased(_) => "as an alias",
            Placement::Exported(_) => "to memory for export as ",
            Placement::Imported(_) => "to memory imported as ",
            Placement::Blocks => "block by block",
            Placement::BlocksButOne => "block by block, without the first",
        })?;
        if let Some(handle_type) = self.placement.handle_type() {
            write!(f, "{handle_type}")?;
        }
        if let Some(index) = self.memory_type {
            write!(f, ", memory type {index}")?;
        }
        Ok(())
    }
}
