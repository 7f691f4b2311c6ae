//! How an image is bound to memory.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::registry::{Aspects, Command, HandleTypes};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Binding {
    pub entry: BindEntry,
    pub placement: Placement,
    /// Without one, the first that can be mapped, or else the first.
    pub memory_type: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum BindEntry {
    #[default]
    V1,
    V2,
    /// Opaquely, on a queue of this family.
    Sparse(u32),
}

/// Where in which allocation each plane, or else the whole image, goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Placement {
    /// At the start of an allocation that is just large enough.
    #[default]
    Exact,
    Dedicated,
    /// Between guard bands, at an odd multiple of the alignment. Planes share one allocation.
    Guarded,
    /// So, with the last plane first, in the memory and in the call.
    Reversed,
    /// So, with an allocation for each plane.
    Apart,
    /// So, with room for a twin behind it.
    FirstOfTwo,
    /// In that room.
    SecondOfTwo,
    /// Just where another image is, or where this plane of it is.
    Aliased(Aspects),
    /// In a dedicated allocation that can be exported as a file descriptor.
    Exported(HandleTypes),
    /// In one that is imported from that of another image.
    Imported(HandleTypes),
    /// Each block and each mip tail of a resident image on its own, the first at the end of the memory.
    Blocks,
    /// So, but for the first block, which stays unbound.
    BlocksButOne,
}

impl Placement {
    pub fn handle_type(self) -> Option<HandleTypes> {
        if let Self::Exported(it) | Self::Imported(it) = self { Some(it) } else { None }
    }

    pub fn is_by_blocks(self) -> bool {
        matches!(self, Self::Blocks | Self::BlocksButOne)
    }

    /// Whether its allocation has no room around the image.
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
        self.placement.handle_type().iter().try_for_each(|it| write!(f, "{it}"))?;
        self.memory_type.iter().try_for_each(|index| write!(f, ", memory type {index}"))
    }
}
