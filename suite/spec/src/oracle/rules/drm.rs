//! The rules on DRM format modifiers: the list of them, and an explicit one with its plane layouts.

use super::prelude::*;

const LAYOUTS: Field = Field::DRM_FORMAT_MODIFIER_EXPLICIT_PLANE_LAYOUTS;

pub static RULES: &[Rule] = &[
    rule(
        "VUID-VkImageCreateInfo-tiling-02261",
        DrmTiling,
        "Under DRM tiling, `pNext` has either a modifier list or an explicit modifier.",
        |it| it.has(SType::DRM_FORMAT_MODIFIER_LIST) != it.has(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageCreateInfo-pNext-02262",
        Chained,
        "A modifier struct in `pNext` needs DRM `tiling`.",
        |it| {
            it.is_drm()
                || !(it.has(SType::DRM_FORMAT_MODIFIER_LIST)
                    || it.has(SType::DRM_FORMAT_MODIFIER_EXPLICIT))
        },
    ),
    rule(
        "VUID-VkImageCreateInfo-tiling-02353",
        DrmTiling,
        "Under DRM tiling, MUTABLE_FORMAT in `flags` needs a `VkImageFormatListCreateInfo` that \
         is not empty.",
        |it| !it.flags.has(Flags::MUTABLE_FORMAT) || it.count(Field::FORMAT_LIST) > 0,
    )
    .binding(Binds::Query),
    rule(
        "VUID-VkImageDrmFormatModifierListCreateInfoEXT-drmFormatModifierCount-arraylength",
        Link(SType::DRM_FORMAT_MODIFIER_LIST),
        "`VkImageDrmFormatModifierListCreateInfoEXT` is not empty.",
        |it| it.count(Field::DRM_FORMAT_MODIFIER_LIST) > 0,
    )
    .binding(Binds::DrmQuery),
    rule(
        "VUID-VkImageDrmFormatModifierListCreateInfoEXT-pDrmFormatModifiers-parameter",
        Link(SType::DRM_FORMAT_MODIFIER_LIST),
        "`VkImageDrmFormatModifierListCreateInfoEXT` has as many modifiers as it counts.",
        |it| it.reaches(Field::DRM_FORMAT_MODIFIER_LIST),
    )
    .binding(Binds::DrmQuery),
    given(
        "VUID-VkImageDrmFormatModifierListCreateInfoEXT-pDrmFormatModifiers-02263",
        Link(SType::DRM_FORMAT_MODIFIER_LIST),
        "The image format query supports the image with every modifier in \
         `VkImageDrmFormatModifierListCreateInfoEXT`.",
        modifiers_are_supported,
    ),
    rule(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-drmFormatModifierPlaneCount-arraylength",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "`VkImageDrmFormatModifierExplicitCreateInfoEXT` has a plane.",
        |it| it.count(LAYOUTS) > 0,
    ),
    rule(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-pPlaneLayouts-parameter",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "`VkImageDrmFormatModifierExplicitCreateInfoEXT` has as many layouts as it counts.",
        |it| it.reaches(LAYOUTS),
    ),
    given(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-drmFormatModifier-02264",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "The image format query supports the image with the modifier in \
         `VkImageDrmFormatModifierExplicitCreateInfoEXT`.",
        modifiers_are_supported,
    ),
    given(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-drmFormatModifierPlaneCount-02265",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "`VkImageDrmFormatModifierExplicitCreateInfoEXT` has as many planes as the device \
         reports for its modifier and this `format`.",
        has_the_modifiers_planes,
    ),
    rule(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-size-02267",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "Each size in `VkImageDrmFormatModifierExplicitCreateInfoEXT` is zero.",
        |it| it.plane_layouts().all(|plane| plane.size == 0),
    ),
    rule(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-arrayPitch-02268",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "With `arrayLayers` 1, each arrayPitch in \
         `VkImageDrmFormatModifierExplicitCreateInfoEXT` is zero.",
        |it| it.array_layers != 1 || it.plane_layouts().all(|plane| plane.array_pitch == 0),
    )
    .on_size(),
    rule(
        "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-depthPitch-02269",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "With an `extent` of depth 1, each depthPitch in \
         `VkImageDrmFormatModifierExplicitCreateInfoEXT` is zero.",
        |it| it.extent[2] != 1 || it.plane_layouts().all(|plane| plane.depth_pitch == 0),
    )
    .on_size(),
    rule(
        "VUID-VkImageCreateInfo-pNext-06746",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "An explicit modifier does not go with `VkImageCompressionControlEXT`.",
        |it| !it.has(SType::COMPRESSION_CONTROL),
    ),
    rule(
        "VUID-VkImageCreateInfo-pNext-12480",
        Link(SType::DRM_FORMAT_MODIFIER_EXPLICIT),
        "An explicit modifier does not go with `VkImageTilingControlCreateInfoEXT`.",
        |it| !it.has(SType::TILING_CONTROL),
    ),
];

/// No modifier can be queried under another tiling, so such an image passes here. 02262 reports it.
fn modifiers_are_supported(it: &Image) -> Option<bool> {
    if !it.is_drm() {
        return Some(true);
    }
    match it.support {
        Support::Unknown => None,
        Support::Refused => Some(false),
        Support::Supported(_) => Some(true),
    }
}

/// A modifier that the format does not list has no plane count. 02264 reports such a modifier, so
/// it breaks this rule only if the query accepts it all the same.
fn has_the_modifiers_planes(it: &Image) -> Option<bool> {
    match it.facts.format(it.format)?.modifier(it.explicit_modifier()?) {
        Some(modifier) => Some(it.count(LAYOUTS) == u64::from(modifier.planes)),
        None => Some(it.support.creation_limits().is_none()),
    }
}
