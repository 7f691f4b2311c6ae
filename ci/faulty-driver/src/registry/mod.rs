//! Facts from vk.xml about what the driver can offer: formats, extensions and chained structs.
//!
//! A *provider* is a core version or an extension. `ci/registry/generate_driver.py` writes the
//! tables, with the formats and the structs sorted for a binary search.

#[rustfmt::skip]
mod generated;

use std::ffi::CStr;

use ash::vk;
pub use generated::{CORE_FEATURES, EXTENSIONS, FORMATS, Provider};

/// A set of core versions and extensions.
#[derive(Clone, Copy, PartialEq)]
pub struct Providers(u64);

pub const fn all(providers: &[Provider]) -> Providers {
    match providers {
        [] => Providers(0),
        [first, rest @ ..] => all(rest).with(*first),
    }
}

impl Providers {
    /// The core versions up to 1.`minor`.
    pub fn core(minor: u32) -> Self {
        // The core versions are the first providers, so bit N stands for Vulkan 1.N.
        let newest = minor.min(Provider::VERSION_1_4 as u32);
        Self((2 << newest) - 1)
    }

    pub const fn with(self, provider: Provider) -> Self {
        Self(self.0 | 1 << provider as u64)
    }

    pub fn has(self, provider: Provider) -> bool {
        self.with(provider) == self
    }

    /// Whether this set includes at least one of the sets in `needs`, which are alternatives.
    pub fn meets(self, needs: &[Self]) -> bool {
        needs.iter().any(|need| need.0 & !self.0 == 0)
    }
}

pub struct Extension {
    pub id: Provider,
    pub name: &'static CStr,
    pub revision: u32,
    pub instance: bool,
}

/// A struct that can be chained to another.
pub struct Link {
    s_type: i32,
    pub needs: &'static [Providers],
    /// The names of its members in order if it is a feature struct, and otherwise empty.
    pub features: &'static [&'static str],
}

impl Link {
    pub fn find(s_type: vk::StructureType) -> Option<&'static Self> {
        let index = generated::LINKS.binary_search_by_key(&s_type.as_raw(), |link| link.s_type);
        index.ok().map(|index| &generated::LINKS[index])
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Color {
        integer: bool,
    },
    Compressed,
    DepthStencil {
        depth_bits: u8,
        stencil: bool,
    },
    Ycbcr {
        subsampled: bool,
    },
    /// Scaled and 64-bit formats, of which this device makes no images.
    VertexOnly,
}

#[derive(PartialEq)]
pub struct Format {
    pub id: vk::Format,
    pub class: Class,
    /// Equal for formats that can be views of each other.
    pub compatibility: u8,
    pub bytes: u32,
    pub block: [u32; 2],
    /// The numeric format, such as `UNORM`.
    pub numeric: &'static str,
    /// Each channel of a colour format, as its index in RGBA, its lowest bit and its width.
    pub channels: &'static [(u8, u8, u8)],
    /// Whether SPIR-V has an image format for it.
    pub spirv: bool,
    /// The format and the divisors of each plane; empty unless it is multi-planar.
    pub planes: &'static [(vk::Format, [u32; 2])],
    pub needs: &'static [Providers],
}

const fn id(raw: i32) -> vk::Format {
    vk::Format::from_raw(raw)
}

impl Format {
    pub fn find(id: vk::Format) -> Option<&'static Self> {
        FORMATS.binary_search_by_key(&id, |format| format.id).ok().map(|index| &FORMATS[index])
    }

    pub fn is_color(&self) -> bool {
        matches!(self.class, Class::Color { .. })
    }

    pub fn is_compressed(&self) -> bool {
        self.class == Class::Compressed
    }

    pub fn is_depth_stencil(&self) -> bool {
        matches!(self.class, Class::DepthStencil { .. })
    }

    pub fn is_ycbcr(&self) -> bool {
        matches!(self.class, Class::Ycbcr { .. })
    }
}
