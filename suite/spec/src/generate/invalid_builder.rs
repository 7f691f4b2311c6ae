//! A case on its way to being invalid, and the edits that take it there.
//!
//! Each edit leaves a case alone that already has what it asks for, so a run of them can be applied
//! a second time.

use fastrand::Rng;

use super::Axis;
use super::choices::{Choices, video_profile};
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

/// A value that the device does not know: one of a missing extension, or one of none.
pub fn unknown_value(names: &Enumeration, enabled: &Extensions, random: &mut Rng) -> u64 {
    let is_unknown = |value: &u64| !names.allows(*value, enabled);
    let foreign: Vec<_> = names.values.iter().map(|it| it.value).filter(is_unknown).collect();
    let first_gap = (1..).find(is_unknown).unwrap_or_default();
    match random.choice(foreign) {
        Some(value) if random.bool() => value,
        _ => [first_gap, 999_999, 0x7fff_ffff][random.usize(..3)],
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

    /// Goes on with one of `choices`.
    pub fn any<T: Copy>(mut self, choices: &[T], then: impl FnOnce(Self, T) -> Self) -> Self {
        match self.random.choice(choices) {
            Some(choice) => then(self, *choice),
            None => self,
        }
    }

    pub fn either(self, edits: &[Edit]) -> Self {
        self.any(edits, |it, edit| edit(it))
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

    pub fn only(self, usage: Usage) -> Self {
        self.edit(|it| it.set_usage(usage))
    }

    /// Adds one of these usages.
    pub fn some_usage(self, among: Usage) -> Self {
        self.any(&among.bits().collect::<Vec<_>>(), Self::usage)
    }

    pub fn kind(self, image_type: ImageType) -> Self {
        self.edit(|it| it.image_type = image_type)
    }

    pub fn flat(self) -> Self {
        self.kind(ImageType::D2)
    }

    pub fn solid(self) -> Self {
        self.kind(ImageType::D3)
    }

    /// Any type but this one.
    pub fn not(self, image_type: ImageType) -> Self {
        let others: Vec<_> = ImageType::ALL.into_iter().filter(|it| *it != image_type).collect();
        self.any(&others, Self::kind)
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

    /// A format of this sort: a supported one if possible, and else a known one, or any.
    pub fn format(mut self, is: impl Fn(&FormatInfo) -> bool) -> Self {
        if is(self.case.format.info()) {
            return self;
        }
        let among = |formats: &mut dyn Iterator<Item = Format>| {
            Some(formats.filter(|it| is(it.info())).collect::<Vec<_>>()).filter(|it| !it.is_empty())
        };
        let formats = among(&mut self.choices.supported.iter().copied())
            .or_else(|| among(&mut self.choices.known.iter().copied()))
            .or_else(|| among(&mut Format::all()));
        self.case.format = formats.and_then(|it| self.random.choice(it)).unwrap_or_default();
        self
    }

    pub fn color(self) -> Self {
        self.format(FormatInfo::is_plain_color)
    }

    /// A format of this sort that lacks a feature under the case's tiling.
    pub fn format_without(self, feature: FormatFeatures, is: fn(&FormatInfo) -> bool) -> Self {
        let (facts, case) = (self.facts, self.case.clone());
        let features = |it| Some(facts.format(it)?.features(case.tiling, case.modifiers()));
        self.format(|info| is(info) && features(info.format).is_some_and(|it| !it.has(feature)))
    }

    pub fn size(self, axis: Axis, value: u32) -> Self {
        self.edit(|it| axis.set(it, value))
    }

    pub fn size_in(self, axis: Axis, values: &[u32]) -> Self {
        self.any(values, |it, value| it.size(axis, value))
    }

    pub fn extent(self, extent: [u32; 3]) -> Self {
        self.edit(|it| it.extent = extent)
    }

    /// Mostly just over the limit, and now and then far over it.
    pub fn over(self, axis: Axis, limit: impl FnOnce(&Self) -> u32) -> Self {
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
        self.flat().size(Axis::Levels, 1).size(Axis::Samples, count)
    }

    pub fn multisampled(self) -> Self {
        self.any(&[4, 4, 2, 8], Self::samples)
    }

    /// A sparse image whose texels take more than `space` bytes.
    pub fn sparse_beyond(self, space: impl FnOnce(&Profile) -> u64) -> Self {
        let side = self.device().limits.max_image_dimension2_d.max(1);
        let layers = space(self.device()) / 16 / u64::from(side).pow(2) + 1;
        let it = self.flag(Flags::SPARSE_BINDING).samples(1).extent([side, side, 1]);
        it.format(|it| it.format == Format::R32G32B32A32_UINT)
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

    /// A mask that has to have a bit: with an unknown one, or now and then with none.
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
    pub fn alien_view(self) -> Self {
        let aliens = self.choices.known.iter().copied().filter(|it| !self.case.may_list(*it));
        let aliens: Vec<_> = aliens.collect();
        self.any(&aliens, |it, alien| it.views(|_| vec![alien]))
    }

    /// A depth/stencil image with these two usages.
    pub fn stencil(self, usage: Usage, of_stencil: Usage) -> Self {
        let it = self.flat().optimal().format(FormatInfo::has_stencil).only(usage);
        it.unlink(SType::STENCIL_USAGE2).set(Field::STENCIL_USAGE, of_stencil)
    }

    /// The format's first modifier and its plane count, after changing to a format that has one.
    fn with_modifier(self, then: impl FnOnce(Self, u64, usize) -> Self) -> Self {
        let facts = self.facts;
        let first = |format| facts.format(format).and_then(|it| it.modifiers.first());
        let it = match self.choices.supported.iter().any(|format| first(*format).is_some()) {
            true => self.format(|info| first(info.format).is_some()),
            false => self,
        };
        let (value, planes) = first(it.case.format).map_or((0, 1), |it| (it.value, it.planes));
        then(it.flat(), value, planes.min(4) as usize)
    }

    pub fn listed(self) -> Self {
        self.with_modifier(|it, modifier, _| it.edit(|it| it.set_modifiers([modifier])))
    }

    /// A list of one modifier that the format has and one that none has.
    pub fn half_listed(self) -> Self {
        self.with_modifier(|mut it, modifier, _| {
            let mut both = [modifier, MODIFIER_INVALID - 1];
            it.random.shuffle(&mut both);
            it.edit(|it| it.set_modifiers(both))
        })
    }

    pub fn explicit(self) -> Self {
        self.planes(|count| vec![[0, 0, 1 << 18, 0, 0]; count])
    }

    /// An explicit modifier, with layouts made from its true plane count. Each has the members of
    /// a VkSubresourceLayout.
    pub fn planes(self, layouts: impl FnOnce(usize) -> Vec<[u64; 5]>) -> Self {
        self.with_modifier(|it, modifier, count| {
            let layouts = Value::list(layouts(count).into_iter().map(Struct::plain));
            it.edit(|it| it.set_explicit(modifier, &[SubresourceLayout::default()]))
                .set(Field::DRM_FORMAT_MODIFIER_EXPLICIT_PLANE_LAYOUTS, layouts)
        })
    }

    pub fn profiles(self, codecs: &[Codec]) -> Self {
        let profiles = codecs.iter().filter_map(|codec| video_profile(*codec, false));
        self.set(Field::VIDEO_PROFILE_LIST, Value::list(profiles))
    }

    /// An image for this video usage: one that the device lists, if there is any.
    pub fn video(self, usage: Usage) -> Self {
        let fitting = self.choices.videos.iter().filter(|it| it.usage == usage);
        let fitting: Vec<_> = fitting.map(|it| &it.profile).collect();
        let decodes = usage.any(Usage::VIDEO_DECODE);
        let it = self.profiles(&[if decodes { Codec::DECODE_H264 } else { Codec::ENCODE_H264 }]);
        let it = it.any(&fitting, |it, profile| it.profile(|it| *it = profile.clone()));
        let it = it.only(usage).samples(1).extent([64, 48, 1]).edit(Case::use_plain_masks);
        let listed = oracle::askable(&it.case, it.facts).and_then(|at| it.facts.video_formats(at));
        it.any(&listed.unwrap_or_default(), |it, image| {
            it.edit(|it| {
                (it.format, it.tiling) = (image.format, image.tiling);
                it.plain_flags &= image.flags;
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
    pub fn max_map(&self) -> [u32; 2] {
        let askable = oracle::askable(&self.case, self.facts);
        let support = askable.and_then(|it| self.facts.video_support(it.case().profiles().next()?));
        support.unwrap_or_default().max_map_extent
    }
}
