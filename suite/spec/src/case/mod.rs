//! A VkImageCreateInfo and its chain as plain data.
//!
//! Enums and masks are raw integers and the chain is ordered, so a case can express bad values,
//! duplicates and any order. Whether it is valid is for the oracle to say.

mod capture;
mod chain;
mod error;
mod geometry;
pub mod input;
mod json;
pub mod names;
mod partial;
mod read;
mod records;
pub mod scan;
mod shared_chain;
mod spelling;
pub mod stream;
pub mod text;
mod write;

pub use chain::{Struct, Value};
pub use error::ParseError;
pub use geometry::{Blocks, Subresource, SubresourceLayout};
pub use json::MAX_ARRAY;
pub use names::suggestion;
pub use partial::{Partial, Unknown};
pub use read::MAX_CHAIN;
pub use shared_chain::Chain;
pub use spelling::integer;

use crate::registry::{
    Compression, Field, Flags, Format, HandleTypes, ImageType, Layout, MODIFIER_LINEAR, SType,
    Sharing, Tiling, Usage,
};

/// One call to vkCreateImage, valid or not.
///
/// Its text form is JSON with the C member names: see [`FromStr`](std::str::FromStr) and the serde
/// traits. [`Display`](std::fmt::Display) gives a one-line summary.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Case {
    /// The `flags` member, which a chained struct may override: read [`Case::flags`].
    #[doc(hidden)]
    pub plain_flags: Flags,
    #[doc(hidden)]
    pub image_type: ImageType,
    #[doc(hidden)]
    pub format: Format,
    #[doc(hidden)]
    pub extent: [u32; 3],
    #[doc(hidden)]
    pub mip_levels: u32,
    #[doc(hidden)]
    pub array_layers: u32,
    #[doc(hidden)]
    pub samples: u32,
    #[doc(hidden)]
    pub tiling: Tiling,
    /// The `usage` member, which a chained struct may override: read [`Case::usage`].
    #[doc(hidden)]
    pub plain_usage: Usage,
    #[doc(hidden)]
    pub sharing: Sharing,
    #[doc(hidden)]
    pub queue_family_count: u32,
    #[doc(hidden)]
    pub queue_families: Value,
    #[doc(hidden)]
    pub initial_layout: Layout,
    #[doc(hidden)]
    pub chain: Chain,
}

/// The simplest image, which every device can create. Shrinking moves toward it.
impl Default for Case {
    fn default() -> Self {
        Self {
            plain_flags: Flags::EMPTY,
            image_type: ImageType::D2,
            format: Format::R8G8B8A8_UNORM,
            extent: [1, 1, 1],
            mip_levels: 1,
            array_layers: 1,
            samples: 1,
            tiling: Tiling::OPTIMAL,
            plain_usage: Usage::TRANSFER_SRC,
            sharing: Sharing::EXCLUSIVE,
            queue_family_count: 0,
            queue_families: Value::Null,
            initial_layout: Layout::UNDEFINED,
            chain: Chain::default(),
        }
    }
}

/// These methods serve vkimage's own crates, and are no part of the library's interface.
#[doc(hidden)]
impl Case {
    /// Returns a copy of the case to which `change` has been applied.
    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }

    /// Whether the two differ at most in their extent, levels, layers and samples.
    #[inline]
    pub fn is_same_kind(&self, other: &Self) -> bool {
        // The pattern names every member, so that the compiler points here when one is added.
        let Self {
            extent: _,
            mip_levels: _,
            array_layers: _,
            samples: _,
            plain_flags,
            image_type,
            format,
            tiling,
            plain_usage,
            sharing,
            queue_family_count,
            queue_families,
            initial_layout,
            chain,
        } = other;
        self.format == *format
            && self.plain_usage == *plain_usage
            && self.plain_flags == *plain_flags
            && self.image_type == *image_type
            && self.tiling == *tiling
            && self.initial_layout == *initial_layout
            && self.sharing == *sharing
            && self.queue_family_count == *queue_family_count
            && self.queue_families == *queue_families
            && self.chain == *chain
    }

    /// The first struct of this type in the chain.
    #[inline]
    pub fn link(&self, s_type: SType) -> Option<&Struct> {
        self.chain.iter().find(|link| link.s_type == s_type)
    }

    #[inline]
    pub fn has(&self, s_type: SType) -> bool {
        self.link(s_type).is_some()
    }

    /// A scalar member of a chained struct.
    #[inline]
    pub fn int(&self, field: Field) -> Option<u64> {
        self.link(field.s_type).map(|link| link.int(field))
    }

    /// The elements of a chained array, as far as both the count and the pointer reach.
    pub fn list(&self, field: Field) -> &[Value] {
        self.link(field.s_type).map_or(&[], |link| link.list(field))
    }

    /// The count that goes with a chained array.
    pub fn count(&self, field: Field) -> u64 {
        self.link(field.s_type).map_or(0, |link| link.count(field))
    }

    /// Sets a member, appending its struct to the chain if it is not there. A list sets its count.
    pub fn set(&mut self, field: Field, value: impl Into<Value>) {
        self.link_mut(field.s_type).set(field, value);
    }

    /// The first struct of this type, appended with all members zero if it is not there.
    pub fn link_mut(&mut self, s_type: SType) -> &mut Struct {
        let index = match self.chain.iter().position(|link| link.s_type == s_type) {
            Some(index) => index,
            None => {
                self.chain.push(Struct::new(s_type));
                self.chain.len() - 1
            }
        };
        &mut self.chain[index]
    }

    pub fn unlink(&mut self, s_type: SType) {
        self.chain.retain(|link| link.s_type != s_type);
    }

    /// Takes the 64-bit structs out of the chain, and moves their values to the plain members.
    pub fn use_plain_masks(&mut self) {
        let narrow = u64::from(u32::MAX);
        self.plain_flags = self.flags() & Flags(narrow);
        self.plain_usage = self.usage() & Usage(narrow);
        self.unlink(SType::CREATE_FLAGS2);
        self.unlink(SType::USAGE_FLAGS2);
    }

    /// The create flags that apply: those of the 64-bit struct if it is chained, or else the plain
    /// member.
    #[inline]
    pub fn flags(&self) -> Flags {
        self.int(Field::CREATE_FLAGS2).map_or(self.plain_flags, Flags)
    }

    /// The usage that applies: that of the 64-bit struct if it is chained, or else the plain
    /// member.
    #[inline]
    pub fn usage(&self) -> Usage {
        self.int(Field::USAGE_FLAGS2).map_or(self.plain_usage, Usage)
    }

    pub fn set_flags(&mut self, flags: Flags) {
        if self.has(SType::CREATE_FLAGS2) {
            self.set(Field::CREATE_FLAGS2, flags);
        } else {
            self.plain_flags = flags;
        }
    }

    pub fn set_usage(&mut self, usage: Usage) {
        if self.has(SType::USAGE_FLAGS2) {
            self.set(Field::USAGE_FLAGS2, usage);
        } else {
            self.plain_usage = usage;
        }
    }

    pub fn add_flags(&mut self, flags: Flags) {
        self.set_flags(self.flags() | flags);
    }

    pub fn drop_flags(&mut self, flags: Flags) {
        self.set_flags(self.flags() - flags);
    }

    pub fn add_usage(&mut self, usage: Usage) {
        self.set_usage(self.usage() | usage);
    }

    pub fn drop_usage(&mut self, usage: Usage) {
        self.set_usage(self.usage() - usage);
    }

    /// The separate usage of the stencil aspect, from either struct.
    #[inline]
    pub fn stencil_usage(&self) -> Option<Usage> {
        self.int(Field::STENCIL_USAGE).or_else(|| self.int(Field::STENCIL_USAGE2)).map(Usage)
    }

    #[inline]
    pub fn handle_types(&self) -> HandleTypes {
        HandleTypes(self.int(Field::EXTERNAL_MEMORY).unwrap_or(0))
    }

    /// Whether the size in its memory requirements means anything.
    #[inline]
    pub fn has_size(&self) -> bool {
        let sized_only_once_bound =
            HandleTypes::ANDROID_HARDWARE_BUFFER | HandleTypes::SCREEN_BUFFER;
        !self.handle_types().any(HandleTypes::WITHOUT_SIZE | sized_only_once_bound)
    }

    /// Whether either external memory struct names a handle type.
    #[inline]
    pub fn is_external(&self) -> bool {
        !self.handle_types().is_empty() || self.int(Field::EXTERNAL_MEMORY_NV).unwrap_or(0) != 0
    }

    pub fn view_formats(&self) -> impl Iterator<Item = Format> + Clone {
        self.list(Field::FORMAT_LIST).iter().map(|format| Format(format.int() as u32))
    }

    /// Whether `view` may be in this image's list of view formats.
    pub fn allows_view_format(&self, view: Format) -> bool {
        let own = self.format.info();
        let view = view.info();
        let flags = self.flags();
        if own.is_compatible(view) {
            true
        } else if own.is_multi_planar() {
            !flags.has(Flags::MUTABLE_FORMAT) || own.has_plane_like(view)
        } else {
            flags.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) && own.has_block_view(view)
        }
    }

    #[inline]
    pub fn compression(&self) -> Option<Compression> {
        self.int(Field::COMPRESSION_CONTROL_FLAGS).map(Compression)
    }

    #[inline]
    pub fn asks_fixed_rate(&self) -> bool {
        let fixed = Compression::FIXED_RATE_DEFAULT | Compression::FIXED_RATE_EXPLICIT;
        self.compression().is_some_and(|mode| mode.any(fixed))
    }

    #[inline]
    pub fn is_drm(&self) -> bool {
        self.tiling == Tiling::DRM_FORMAT_MODIFIER
    }

    #[inline]
    pub fn explicit_modifier(&self) -> Option<u64> {
        self.int(Field::DRM_FORMAT_MODIFIER_EXPLICIT_DRM_FORMAT_MODIFIER)
    }

    /// `imageCreateDrmFormatModifiers`: the modifiers that the image may end up with.
    pub fn modifiers(&self) -> impl Iterator<Item = u64> + Clone {
        let (explicit, listed) = if self.is_drm() {
            (self.explicit_modifier(), self.list(Field::DRM_FORMAT_MODIFIER_LIST))
        } else {
            (None, &[][..])
        };
        explicit.into_iter().chain(listed.iter().map(Value::int))
    }

    /// Switches to DRM tiling with this list of modifiers.
    pub fn set_modifiers(&mut self, modifiers: impl IntoIterator<Item = u64>) {
        self.tiling = Tiling::DRM_FORMAT_MODIFIER;
        self.unlink(SType::DRM_FORMAT_MODIFIER_EXPLICIT);
        self.set(Field::DRM_FORMAT_MODIFIER_LIST, Value::list(modifiers));
    }

    /// The layouts that go with an explicit modifier.
    pub fn plane_layouts(&self) -> impl Iterator<Item = SubresourceLayout> {
        let layouts = self.list(Field::DRM_FORMAT_MODIFIER_EXPLICIT_PLANE_LAYOUTS);
        layouts.iter().filter_map(Value::as_struct).map(|layout| {
            let [offset, size, row_pitch, array_pitch, depth_pitch] =
                std::array::from_fn(|index| layout.members[index].int());
            SubresourceLayout { offset, size, row_pitch, array_pitch, depth_pitch }
        })
    }

    /// Switches to DRM tiling with an explicit modifier. What has to be zero in a layout is zeroed.
    pub fn set_explicit(&mut self, modifier: u64, planes: &[SubresourceLayout]) {
        let layouts = planes.iter().map(|plane| {
            let array_pitch = if self.array_layers == 1 { 0 } else { plane.array_pitch };
            let depth_pitch = if self.extent[2] == 1 { 0 } else { plane.depth_pitch };
            Struct::of_integers([plane.offset, 0, plane.row_pitch, array_pitch, depth_pitch])
        });
        self.set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_PLANE_LAYOUTS, Value::list(layouts));
        self.set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_DRM_FORMAT_MODIFIER, modifier);
        self.unlink(SType::DRM_FORMAT_MODIFIER_LIST);
        self.tiling = Tiling::DRM_FORMAT_MODIFIER;
    }

    /// The specification's `imageCreateMaybeLinear`: whether the image may end up with a linear
    /// layout.
    pub fn maybe_linear(&self) -> bool {
        self.tiling == Tiling::LINEAR
            || self.modifiers().any(|modifier| modifier == MODIFIER_LINEAR)
    }

    pub fn profiles(&self) -> impl Iterator<Item = &Struct> + Clone {
        self.list(Field::VIDEO_PROFILE_LIST).iter().filter_map(Value::as_struct)
    }

    /// The queue families, as far as both the count and the pointer reach.
    pub fn queue_family_indices(&self) -> &[Value] {
        self.queue_families.first(self.queue_family_count.into())
    }

    /// Switches to concurrent sharing between these queue families.
    pub fn set_concurrent(&mut self, families: impl IntoIterator<Item = u32>) {
        self.sharing = Sharing::CONCURRENT;
        self.queue_families = Value::list(families);
        self.queue_family_count = self.queue_families.elements().len() as u32;
    }

    /// Whether some pointer faults when it is followed.
    pub fn dangles(&self) -> bool {
        if self.queue_families_dangle() {
            return true;
        }
        for link in &self.chain {
            for (index, member) in link.members.iter().enumerate() {
                // The count matters only for an ignored pointer, which is where null replaces a
                // dangling one.
                let count = if link.ignores(index) {
                    link.count(Field::new(link.s_type, index))
                } else {
                    0
                };
                if faults(member, count) {
                    return true;
                }
            }
        }
        false
    }

    pub fn queue_families_dangle(&self) -> bool {
        faults(&self.queue_families, self.queue_family_count.into())
    }

    /// Switches to exclusive sharing, and clears the members that this mode ignores.
    pub fn set_exclusive(&mut self) {
        self.sharing = Sharing::EXCLUSIVE;
        self.queue_family_count = 0;
        self.queue_families = Value::Null;
    }
}

/// Whether reading `count` elements through the pointer would fault. Under a layer, a case has a
/// null pointer in the place of a dangling one, so that counts too.
fn faults(pointer: &Value, count: u64) -> bool {
    *pointer == Value::Dangling || (*pointer == Value::Null && count > 0)
}
