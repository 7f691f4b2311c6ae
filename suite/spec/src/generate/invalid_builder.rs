//! The builder with which `breaks.rs` turns a case into one that breaks a rule.
//!
//! Each method is one edit. It leaves a case alone that already has what the edit asks for, so a
//! sequence of edits can be applied a second time.

use fastrand::Rng;

use super::Axis;
use super::choices::{Choices, video_profile};
use super::planes::MAX_MEMORY_PLANES;
use crate::case::{Case, Struct, SubresourceLayout, Value};
use crate::oracle::{self, Facts, Limits, Profile};
use crate::registry::{
    Codec, Enumeration, Extensions, Field, Flags, Format, FormatFeatures, FormatInfo, ImageType,
    MODIFIER_INVALID, SType, Tiling, Type, Usage, bits,
};

pub type Edit = fn(InvalidBuilder) -> InvalidBuilder;

pub struct InvalidBuilder<'a> {
    pub case: Case,
    pub choices: &'a Choices,
    pub facts: &'a dyn Facts,
    pub random: Rng,
}

/// An enum value that the device does not know. It belongs to a missing extension, or to none at
/// all.
pub fn unknown_value(names: &Enumeration, enabled: &Extensions, random: &mut Rng) -> u64 {
    /// This is above the core values, and below those of extensions, which begin at 10^9.
    const UNASSIGNED: u64 = 999_999;
    /// The value of each `VK_*_MAX_ENUM`.
    const MAX_ENUM: u64 = 0x7fff_ffff;
    let is_unknown = |value: &u64| !names.allows(*value, enabled);
    let of_missing_extensions: Vec<_> =
        names.values.iter().map(|it| it.value).filter(is_unknown).collect();
    let lowest_unknown = (1..).find(is_unknown).unwrap_or_default();
    match random.choice(of_missing_extensions) {
        Some(value) if random.bool() => value,
        _ => [lowest_unknown, UNASSIGNED, MAX_ENUM][random.usize(..3)],
    }
}

/// A bit that the device does not know.
pub fn unknown_bit(names: &Enumeration, enabled: &Extensions, random: &mut Rng) -> u64 {
    let all = if names.wide { u64::MAX } else { u32::MAX.into() };
    let unknown: Vec<_> = bits(all & !names.allowed_bits(enabled)).collect();
    random.choice(unknown).unwrap_or_default()
}

impl<'a> InvalidBuilder<'a> {
    pub fn device(&self) -> &'a Profile {
        self.facts.profile()
    }

    pub fn edit(mut self, change: impl FnOnce(&mut Case)) -> Self {
        change(&mut self.case);
        self
    }

    /// Picks one of `choices` at random, and passes it to `then`. Without any, it changes nothing.
    pub fn pick<T: Copy>(mut self, choices: &[T], then: impl FnOnce(Self, T) -> Self) -> Self {
        match self.random.choice(choices) {
            Some(choice) => then(self, *choice),
            None => self,
        }
    }

    /// Applies one of the edits, picked at random.
    pub fn either(self, edits: &[Edit]) -> Self {
        self.pick(edits, |builder, edit| edit(builder))
    }

    pub fn flag(self, flags: Flags) -> Self {
        self.edit(|it| it.add_flags(flags))
    }

    pub fn no_flag(self, flags: Flags) -> Self {
        self.edit(|it| it.drop_flags(flags))
    }

    pub fn usage(self, usage: Usage) -> Self {
        self.edit(|it| it.add_usage(usage))
    }

    pub fn only_usage(self, usage: Usage) -> Self {
        self.edit(|it| it.set_usage(usage))
    }

    /// Adds one of these usages.
    pub fn some_usage(self, among: Usage) -> Self {
        self.pick(&among.bits().collect::<Vec<_>>(), Self::usage)
    }

    pub fn image_type(self, image_type: ImageType) -> Self {
        self.edit(|it| it.image_type = image_type)
    }

    pub fn type_2d(self) -> Self {
        self.image_type(ImageType::D2)
    }

    pub fn type_3d(self) -> Self {
        self.image_type(ImageType::D3)
    }

    pub fn type_other_than(self, image_type: ImageType) -> Self {
        let others: Vec<_> = ImageType::ALL.into_iter().filter(|it| *it != image_type).collect();
        self.pick(&others, Self::image_type)
    }

    pub fn tiling(self, tiling: Tiling) -> Self {
        self.edit(|it| it.tiling = tiling)
    }

    pub fn optimal(self) -> Self {
        self.tiling(Tiling::OPTIMAL)
    }

    pub fn linear(self) -> Self {
        self.tiling(Tiling::LINEAR)
    }

    /// Changes to a format that passes the test. It prefers one that the device supports, and then
    /// one that the device knows.
    pub fn format(mut self, is_wanted: impl Fn(&FormatInfo) -> bool) -> Self {
        if is_wanted(self.case.format.info()) {
            return self;
        }
        let passes = |format: &Format| is_wanted(format.info());
        let mut formats: Vec<_> = self.choices.supported.iter().copied().filter(passes).collect();
        if formats.is_empty() {
            formats.extend(self.choices.known.iter().copied().filter(passes));
        }
        if formats.is_empty() {
            formats.extend(Format::all().filter(passes));
        }
        self.case.format = self.random.choice(formats).unwrap_or_default();
        self
    }

    pub fn color(self) -> Self {
        self.format(FormatInfo::is_plain_color)
    }

    /// Changes to a format that passes the test, and that lacks a feature under the case's tiling.
    pub fn format_without(
        self,
        feature: FormatFeatures,
        is_wanted: fn(&FormatInfo) -> bool,
    ) -> Self {
        let facts = self.facts;
        let case = self.case.clone();
        let lacks_feature = |format| match facts.format(format) {
            Some(support) => !support.features(case.tiling, case.modifiers()).has(feature),
            None => false,
        };
        self.format(|info| is_wanted(info) && lacks_feature(info.format))
    }

    pub fn size(self, axis: Axis, value: u32) -> Self {
        self.edit(|it| axis.set(it, value))
    }

    pub fn size_in(self, axis: Axis, values: &[u32]) -> Self {
        self.pick(values, |it, value| it.size(axis, value))
    }

    pub fn extent(self, extent: [u32; 3]) -> Self {
        self.edit(|it| it.extent = extent)
    }

    /// Sets a size that is mostly just over the limit, and now and then far over it.
    pub fn over_limit(self, axis: Axis, limit: impl FnOnce(&Self) -> u32) -> Self {
        let limit = limit(&self);
        let next = limit.saturating_add(1);
        self.size_in(axis, &[next, next, next, next.saturating_mul(2), u32::MAX])
    }

    /// The creation limits, or zeroes if the device refuses the case.
    pub fn limits(&self) -> Limits {
        super::creation_limits_of(&self.case, self.facts).map(|it| it.limits).unwrap_or_default()
    }

    /// Two levels, and an extent that has room for at least three.
    pub fn mipmapped(mut self) -> Self {
        self.case.extent[0] = self.case.extent[0].max(8);
        self.size(Axis::Levels, 2)
    }

    pub fn samples(self, count: u32) -> Self {
        self.type_2d().size(Axis::Levels, 1).size(Axis::Samples, count)
    }

    pub fn multisampled(self) -> Self {
        self.pick(&[4, 4, 2, 8], Self::samples)
    }

    /// A sparse image whose texels take more than `space` bytes.
    pub fn sparse_beyond(self, space: impl FnOnce(&Profile) -> u64) -> Self {
        let side = self.device().limits.max_image_dimension2_d.max(1);
        const FORMAT: Format = Format::R32G32B32A32_UINT;
        const TEXEL_BYTES: u64 = 16;
        let layers = space(self.device()) / TEXEL_BYTES / u64::from(side).pow(2) + 1;
        self.flag(Flags::SPARSE_BINDING)
            .samples(1)
            .extent([side, side, 1])
            .format(|info| info.format == FORMAT)
            .size(Axis::Layers, layers.try_into().unwrap_or(u32::MAX))
    }

    /// Changes the create info or one of its structs, which is chained if it is not there.
    fn member(mut self, s_type: SType, change: impl FnOnce(&mut Struct)) -> Self {
        if s_type == SType::IMAGE_CREATE_INFO {
            let mut info = self.case.to_struct();
            change(&mut info);
            self.case = Case::from_struct(info);
        } else {
            change(self.case.link_mut(s_type));
        }
        self
    }

    pub fn set(self, field: Field, value: impl Into<Value>) -> Self {
        self.member(field.s_type, |it| it.set(field, value))
    }

    pub fn link(self, s_type: SType) -> Self {
        self.member(s_type, |_| {})
    }

    pub fn unlink(self, s_type: SType) -> Self {
        self.edit(|it| it.unlink(s_type))
    }

    /// Gives an enum a value that the device does not know, or a mask such a bit.
    pub fn unknown(mut self, field: Field) -> Self {
        let enabled = &self.device().extensions;
        match field.s_type.schema().map(|schema| schema.members[field.index].kind) {
            Some(Type::Enum(names)) => {
                let value = unknown_value(names, enabled, &mut self.random);
                self.set(field, value)
            }
            Some(Type::Mask(names)) => {
                let bit = unknown_bit(names, enabled, &mut self.random);
                self.member(field.s_type, |it| it.set(field, it.int(field) | bit))
            }
            _ => self,
        }
    }

    /// Breaks a mask that must not be empty: mostly with an unknown bit, and otherwise by emptying
    /// it.
    pub fn unknown_or_empty(mut self, field: Field) -> Self {
        if self.random.u8(..4) == 0 { self.set(field, 0u32) } else { self.unknown(field) }
    }

    /// A null array whose count is not zero.
    pub fn null_array(self, field: Field) -> Self {
        self.member(field.s_type, |it| {
            it.set_count(field, it.count(field).max(1) as u32);
            it.set(field, Value::Null);
        })
    }

    pub fn views(self, formats: impl FnOnce(Format) -> Vec<Format>) -> Self {
        self.edit(|it| it.set(Field::FORMAT_LIST, Value::list(formats(it.format))))
    }

    /// Lists a view format that the image may not have.
    pub fn incompatible_view(self) -> Self {
        let known = self.choices.known.iter().copied();
        let incompatible: Vec<_> =
            known.filter(|view| !self.case.allows_view_format(*view)).collect();
        self.pick(&incompatible, |builder, view| builder.views(|_| vec![view]))
    }

    /// A depth/stencil image with these two usages.
    pub fn stencil(self, usage: Usage, of_stencil: Usage) -> Self {
        self.type_2d()
            .optimal()
            .format(FormatInfo::has_stencil)
            .only_usage(usage)
            .unlink(SType::STENCIL_USAGE2)
            .set(Field::STENCIL_USAGE, of_stencil)
    }

    /// Changes to a 2D image in a format that has a modifier, if the device has such a format. Then
    /// it passes that format's first modifier and the modifier's plane count to `then`.
    fn with_modifier(mut self, then: impl FnOnce(Self, u64, usize) -> Self) -> Self {
        let facts = self.facts;
        let first_modifier = |format| facts.format(format)?.modifiers.first();
        if self.choices.supported.iter().any(|format| first_modifier(*format).is_some()) {
            self = self.format(|info| first_modifier(info.format).is_some());
        }
        let (value, planes) = match first_modifier(self.case.format) {
            Some(modifier) => (modifier.value, modifier.planes),
            None => (0, 1),
        };
        then(self.type_2d(), value, planes.min(MAX_MEMORY_PLANES) as usize)
    }

    /// A list of one modifier that the format has.
    pub fn modifier_list(self) -> Self {
        self.with_modifier(|builder, modifier, _| {
            builder.edit(|case| case.set_modifiers([modifier]))
        })
    }

    /// A list of one modifier that the format has and one that none has.
    pub fn half_supported_modifier_list(self) -> Self {
        self.with_modifier(|mut builder, modifier, _| {
            let mut both = [modifier, MODIFIER_INVALID - 1];
            builder.random.shuffle(&mut both);
            builder.edit(|case| case.set_modifiers(both))
        })
    }

    /// An explicit modifier whose planes have a wide row pitch, and zero in all other members.
    pub fn explicit_modifier(self) -> Self {
        self.planes(|count| vec![[0, 0, 1 << 18, 0, 0]; count])
    }

    /// An explicit modifier. `layouts` gets the modifier's plane count, and returns the offset,
    /// size, rowPitch, arrayPitch and depthPitch of each plane.
    pub fn planes(self, layouts: impl FnOnce(usize) -> Vec<[u64; 5]>) -> Self {
        self.with_modifier(|builder, modifier, count| {
            let layouts = Value::list(layouts(count).into_iter().map(Struct::of_integers));
            builder
                .edit(|case| case.set_explicit(modifier, &[SubresourceLayout::default()]))
                .set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_PLANE_LAYOUTS, layouts)
        })
    }

    pub fn profiles(self, codecs: &[Codec]) -> Self {
        let profiles = codecs.iter().filter_map(|codec| video_profile(*codec, false));
        self.set(Field::VIDEO_PROFILE_LIST, Value::list(profiles))
    }

    /// An image for this video usage: one that the device lists, if there is any.
    pub fn video(self, usage: Usage) -> Self {
        let videos = self.choices.videos.iter().filter(|video| video.usage == usage);
        let supported_profiles: Vec<_> = videos.map(|video| &video.profile).collect();
        let fallback_codec =
            if usage.any(Usage::VIDEO_DECODE) { Codec::DECODE_H264 } else { Codec::ENCODE_H264 };
        let builder = self
            .profiles(&[fallback_codec])
            .pick(&supported_profiles, |builder, supported| {
                builder.profile(|profile| *profile = supported.clone())
            })
            .only_usage(usage)
            .samples(1)
            .extent([64, 48, 1])
            .edit(Case::use_plain_masks);
        let images = oracle::askable(&builder.case, builder.facts)
            .and_then(|askable| builder.facts.video_formats(askable))
            .unwrap_or_default();
        builder.pick(&images, |builder, image| {
            builder.edit(|case| {
                case.format = image.format;
                case.tiling = image.tiling;
                case.plain_flags &= image.flags;
            })
        })
    }

    /// Changes the first video profile.
    pub fn profile(self, change: impl FnOnce(&mut Struct)) -> Self {
        let Some(mut profile) = self.case.profiles().next().cloned() else { return self };
        change(&mut profile);
        self.set(Field::VIDEO_PROFILE_LIST, Value::list([profile]))
    }

    /// The largest quantization map of the first profile.
    pub fn max_map_extent(&self) -> [u32; 2] {
        let askable = oracle::askable(&self.case, self.facts);
        let support = askable.and_then(|it| self.facts.video_support(it.case().profiles().next()?));
        support.unwrap_or_default().max_map_extent
    }
}
