//! What a render pass or a compute shader does with a view, as plain data.
//!
//! The generator draws these operations, and the model, the driver and a reproducer each carry them
//! out.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::registry::{Aspects, Usage};
use crate::texels::palette::Values;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rect {
    pub offset: [u32; 2],
    pub extent: [u32; 2],
}

/// Which of a view's layers a pass renders to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Layers {
    /// This many layers, starting with the view's first.
    Count(u32),
    /// With multiview, the layers whose bits are set.
    ViewMask(u32),
}

/// What a pass does between its load and store operations. An `entry` is an index into its palette.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Work {
    Nothing,
    /// vkCmdClearAttachments. `layers` is the first layer and the count.
    Clear {
        rect: Rect,
        layers: [u32; 2],
        entry: u8,
    },
    /// A draw of one triangle that covers the whole first layer.
    Draw {
        scissor: Rect,
        mode: DrawMode,
    },
}

/// Colour and depth come from the palette by position. Stencil is one reference for each draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum DrawMode {
    /// All samples of a texel get the same value.
    Replace,
    /// Each sample gets a draw of its own, with different values.
    EachSample,
    /// A depth that is less replaces the stored one, and a stencil above the reference is inverted.
    Tested,
}

/// One render pass instance on one view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pass {
    /// Whether the pass uses dynamic rendering, and not a render pass object.
    pub is_dynamic: bool,
    /// The aspects that the pass acts on. A render pass object loads and stores the other aspect,
    /// and dynamic rendering leaves that out.
    pub aspects: Aspects,
    pub area: Rect,
    pub layers: Layers,
    /// The entry of the palette that the load operation clears to. With `None`, the pass loads.
    pub clear: Option<u8>,
    pub work: Work,
    pub values: Values,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ShaderAccess {
    Fetch,
    /// With a NEAREST sampler, at the centre of each texel.
    Sample,
    Load,
    Store,
}

/// A compute shader's access to a box of one level of a view, and to each sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dispatch {
    pub access: ShaderAccess,
    /// Whether the shader declares its storage image without a format.
    pub is_formatless: bool,
    /// `level` and `first` count from the view's first level and layer. The box is in the view's
    /// texels.
    pub level: u32,
    pub first: [u32; 3],
    pub count: [u32; 3],
    /// What a store writes.
    pub values: Values,
}

impl Rect {
    pub fn end(self) -> [u32; 2] {
        [0, 1].map(|axis| self.offset[axis] + self.extent[axis])
    }

    pub fn contains(self, other: Self) -> bool {
        (0..2).all(|axis| {
            self.offset[axis] <= other.offset[axis] && other.end()[axis] <= self.end()[axis]
        })
    }

    /// The middle of the rectangle, half as wide and high. It touches no edge unless the rectangle
    /// is tiny.
    pub fn inner(self) -> Self {
        Self {
            offset: [0, 1].map(|axis| self.offset[axis] + (self.extent[axis] + 1) / 4),
            extent: self.extent.map(|size| size.div_ceil(2)),
        }
    }
}

impl Layers {
    pub fn view_mask(self) -> u32 {
        if let Self::ViewMask(mask) = self { mask } else { 0 }
    }

    /// Each run of layers, as a first layer and a count.
    pub fn runs(self) -> Vec<[u32; 2]> {
        match self {
            Self::Count(count) => vec![[0, count]],
            Self::ViewMask(mask) => {
                (0..u32::BITS).filter(|view| mask >> view & 1 == 1).map(|view| [view, 1]).collect()
            }
        }
    }
}

impl Pass {
    /// Whether it clears or draws.
    pub fn writes(self) -> bool {
        self.clear.is_some() || self.work != Work::Nothing
    }
}

impl ShaderAccess {
    pub fn usage(self) -> Usage {
        match self {
            Self::Fetch | Self::Sample => Usage::SAMPLED,
            Self::Load | Self::Store => Usage::STORAGE,
        }
    }
}

impl Dispatch {
    /// The number of texels in the box, times the image's number of samples.
    pub fn invocations(self, samples: u32) -> u32 {
        self.count.iter().product::<u32>() * samples
    }
}

impl fmt::Display for Rect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { offset: [x, y], extent: [width, height] } = self;
        write!(f, "{width}x{height} at ({x}, {y})")
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { aspects, area, .. } = self;
        let how = if self.is_dynamic { "dynamic rendering" } else { "a render pass object" };
        let load = if self.clear.is_some() { "clears" } else { "loads" };
        write!(f, "{how} that {load} {aspects} in {area} ")?;
        match self.layers {
            Layers::Count(1) => write!(f, "of 1 layer")?,
            Layers::Count(count) => write!(f, "of {count} layers")?,
            Layers::ViewMask(mask) => write!(f, "with the view mask {mask:#b}")?,
        }
        match self.work {
            Work::Nothing => Ok(()),
            Work::Clear { rect, layers: [first, 1], .. } => {
                write!(f, ", then clears {rect} of its layer {first}")
            }
            Work::Clear { rect, layers: [first, count], .. } => {
                write!(f, ", then clears {rect} of its layers {first} to {}", first + count - 1)
            }
            Work::Draw { scissor, mode: DrawMode::Replace } => write!(f, ", then draws {scissor}"),
            Work::Draw { scissor, mode: DrawMode::EachSample } => {
                write!(f, ", then draws each sample of {scissor}")
            }
            Work::Draw { scissor, mode: DrawMode::Tested } => {
                write!(f, ", then draws {scissor} with the test LESS")
            }
        }
    }
}

impl fmt::Display for Dispatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { level, first: [x, y, z], count: [width, height, depth], .. } = self;
        let verb = match self.access {
            ShaderAccess::Fetch => "fetching",
            ShaderAccess::Sample => "sampling",
            ShaderAccess::Load => "loading",
            ShaderAccess::Store => "storing",
        };
        let format = if self.is_formatless { " without a format" } else { "" };
        write!(f, "{verb} {width}x{height}x{depth} at ({x}, {y}, {z}) of its level {level}{format}")
    }
}
