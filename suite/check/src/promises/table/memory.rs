//! Promises about the memory requirements of one image. `siblings.rs` compares those of two images.

use super::neutral::is_erratic;
use super::prelude::*;
use crate::promises::size_in_words;
use crate::registry::MemoryProperties;

pub static PROMISES: &[Promise] = &[
    promise(
        "mem-alignment-pow2",
        "The alignment of {image} is no power of two",
        (Must, Memory),
        "resources-association",
        "The alignment is a power of two.",
        &[Test::image(alignment_is_power_of_two)],
    ),
    promise(
        "mem-types-nonempty",
        "{image} allows no memory type, or one that does not exist",
        (Must, Misleading),
        "resources-association",
        "memoryTypeBits names at least one memory type, and only ones that exist.",
        &[Test::image(types_exist)],
    ),
    promise(
        "mem-device-local",
        "{image} cannot be in device-local memory",
        (Must, Misleading),
        "resources-association",
        "An image that is not external may be in device-local memory.",
        &[Test::image(may_be_device_local)],
    ),
    promise(
        "mem-linear-mappable",
        "{image} cannot be in mappable, coherent memory",
        (Must, Misleading),
        "resources-association",
        "A linear image that is not protected may be in host-visible, coherent memory.",
        &[Test::image(linear_may_be_mapped).only_if(HasLayouts)],
    ),
    promise(
        "mem-lazy-needs-transient",
        "{image} allows lazily allocated memory without being transient",
        (Must, Misleading),
        "resources-association",
        "Only a transient attachment may be in lazily allocated memory.",
        &[Test::image(lazy_needs_transient)],
    ),
    promise(
        "mem-size-covers-texels",
        "{image} gets less memory than its texels take",
        (Derived, Memory),
        "VkMemoryRequirements",
        "The size is at least what the texels take with no padding at all.",
        &[Test::image(size_covers_texels).on_any_case()],
    )
    .about(Size)
    // A bug that makes the size too small at most extents, or for a whole image, makes it zero in
    // some cases. So the symptom "zero" follows from the main one.
    .led_by("")
    .causes(3, Effects::About(&[Offsets, Comparison]), Neighbours),
    promise(
        "mem-v1-v2-agree",
        "The two forms of vkGetImageMemoryRequirements disagree about {image}",
        (Derived, Memory),
        "vkGetImageMemoryRequirements2",
        "Both forms of the call give the same requirements.",
        &[Test::image(forms_agree).costly()],
    ),
    promise(
        "mem-device-query-agrees",
        "vkGetDeviceImageMemoryRequirements mispredicts the requirements of {image}",
        (Must, Memory),
        "vkGetDeviceImageMemoryRequirements",
        "The requirements for a create info are those of an image made from it.",
        &[Test::image(device_form_agrees).costly()],
    )
    .about(Comparison),
    promise(
        "dedicated-only-when-allowed",
        "{image} requires a dedicated allocation without cause",
        (Must, Misleading),
        "VkMemoryDedicatedRequirements",
        "Only a DEDICATED_ONLY handle type or DRM tiling makes an image require a dedicated \
         allocation.",
        &[Test::image(requires_only_with_cause)],
    )
    .causes(6, Effects::These(&["dedicated-not-sparse"]), SameCase),
    promise(
        "dedicated-not-sparse",
        "{image} asks for a dedicated allocation, which no sparse image can have",
        (Must, Misleading),
        "VkMemoryDedicatedRequirements",
        "A sparse image neither prefers nor requires a dedicated allocation.",
        &[Test::image(sparse_is_not_dedicated).only_if(IsSparse)],
    ),
    promise(
        "dedicated-requires-prefers",
        "{image} requires a dedicated allocation and does not prefer one",
        (Likely, Formality),
        "VkMemoryDedicatedRequirements",
        "An image that requires a dedicated allocation prefers one.",
        &[Test::image(requires_implies_prefers)],
    ),
];

fn alignment_is_power_of_two(cx: &ImageContext) -> Check {
    each(&cx.memory, |memory| {
        require!(
            cx,
            memory.alignment.is_power_of_two(),
            [memory],
            "an alignment that is a power of two",
            "memory.alignment && !(memory.alignment & (memory.alignment - 1))"
        )
    })
}

fn types_exist(cx: &ImageContext) -> Check {
    let count = cx.profile.memory_types.len();
    each(&cx.memory, |memory| {
        require!(
            cx,
            memory.types != 0,
            [memory],
            "some memory type",
            "memory.memoryTypeBits != 0"
        )?;
        require!(
            cx,
            u64::from(memory.types) >> count == 0,
            [memory],
            "only the device's {count} memory types",
            "!(memory.memoryTypeBits & ~types_with(0))",
            symptom_named("nonexistent")
        )
    })
}

/// Requires that the image allows a memory type with these properties if that is `wanted`, and
/// otherwise that it allows none.
fn allows(
    cx: &ImageContext,
    properties: MemoryProperties,
    wanted: bool,
    symptom: Symptom,
) -> Check {
    let types = cx.profile.types_with(properties);
    let raw = properties.0;
    let (article, not) = if wanted { ("a", "") } else { ("no", "!") };
    each(cx.memory.iter().filter(|it| it.types != 0), |memory| {
        require!(
            cx,
            (memory.types & types != 0) == wanted,
            [memory],
            "{article} {properties} type, which are {types:#x}",
            "{not}(memory.memoryTypeBits & types_with({raw:#x}))",
            symptom
        )
    })
}

fn may_be_device_local(cx: &ImageContext) -> Check {
    given(!cx.case.is_external())?;
    allows(cx, MemoryProperties::DEVICE_LOCAL, true, Symptom::default())
}

fn linear_may_be_mapped(cx: &ImageContext) -> Check {
    given(super::layout::is_linear(cx) && !cx.flags.has(Flags::PROTECTED))?;
    let symptom =
        suspect_if(cx.case.is_external() || cx.flags.any(Flags::SPARSE), "external-or-sparse");
    allows(cx, MemoryProperties::HOST_VISIBLE | MemoryProperties::HOST_COHERENT, true, symptom)
}

fn lazy_needs_transient(cx: &ImageContext) -> Check {
    let usage = cx.usage | cx.case.stencil_usage().unwrap_or_default();
    given(!usage.has(Usage::TRANSIENT_ATTACHMENT))?;
    allows(cx, MemoryProperties::LAZILY_ALLOCATED, false, Symptom::default())
}

fn size_covers_texels(cx: &ImageContext) -> Check {
    let resource_size = u128::from(cx.valid.creation_limits().limits.resource_size);
    given((1..=resource_size).contains(&cx.texels) && cx.case.has_size())?;
    each(&cx.memory, |memory| {
        let texels = match memory.plane() {
            Aspects::EMPTY => cx.texels,
            // Only the modifier's vendor knows what a memory plane holds, so any size but 0 will do.
            _ if cx.case.is_drm() => 1,
            plane => cx.case.texel_bytes_of(plane),
        };
        let symptom = match memory.size {
            0 => symptom_named("zero"),
            _ => suspect_if(super::layout::has_vendor_layout(cx), "modifier"),
        };
        require!(
            cx,
            u128::from(memory.size) >= texels,
            [memory],
            "a size of at least {texels}, which the texels alone take",
            "memory.size >= {texels}u",
            symptom,
            title_for_size(cx.case, memory.size)
        )
    })
}

/// A title that names the size which the driver gave. There is none if that size would read the same
/// as the size of the texels.
fn title_for_size(case: &Case, size: u64) -> Option<String> {
    let size = size_in_words(size.into());
    if size == size_in_words(case.texel_bytes()) {
        return None;
    }
    Some(format!("{{image}} gets a memory size of {size}"))
}

fn forms_agree(cx: &ImageContext) -> Check {
    let image = cx.image()?;
    let v2 = cx.first_memory()?;
    given(image.memory_form() == CallForm::V2)?;
    let v1 = image.memory(Aspects::EMPTY, CallForm::V1)?;
    let same = (v1.size, v1.alignment, v1.types) == (v2.size, v2.alignment, v2.types);
    require!(cx, same, [v1, v2], "the same requirements from both calls", "SAME_MEMORY(v1, v2)")
}

fn device_form_agrees(cx: &ImageContext) -> Check {
    each(&cx.memory, |memory| {
        let predicted = cx.image()?.memory(memory.plane(), CallForm::Device)?;
        let same = (memory.size, memory.alignment, memory.types)
            == (predicted.size, predicted.alignment, predicted.types);
        require!(
            cx,
            same || is_erratic(cx),
            [memory, predicted],
            "the same requirements from both calls",
            "SAME_MEMORY(memory, predicted)"
        )?;
        require!(
            cx,
            memory.dedicated == predicted.dedicated,
            [memory, predicted],
            "the same need for a dedicated allocation from both calls",
            "SAME_DEDICATED(memory_dedicated, predicted_dedicated)",
            symptom_named("dedicated")
        )
    })
}

fn requires_only_with_cause(cx: &ImageContext) -> Check {
    let by_nv = [Field::EXTERNAL_MEMORY_NV, Field::DEDICATED_ALLOCATION_NV]
        .into_iter()
        .any(|field| cx.case.int(field).unwrap_or(0) != 0);
    given(!(cx.valid.creation_limits().dedicated_only || cx.case.is_drm() || by_nv))?;
    each(&cx.memory, |memory| {
        require!(
            cx,
            !some(memory.dedicated)?.requires,
            [memory],
            "no need for a dedicated allocation, since no handle type is DEDICATED_ONLY",
            "!memory_dedicated.requiresDedicatedAllocation"
        )
    })
}

fn sparse_is_not_dedicated(cx: &ImageContext) -> Check {
    given(cx.flags.has(Flags::SPARSE_BINDING))?;
    each(&cx.memory, |memory| {
        let dedicated = some(memory.dedicated)?;
        require!(
            cx,
            !dedicated.prefers && !dedicated.requires,
            [memory],
            "no wish for a dedicated allocation",
            "!memory_dedicated.prefersDedicatedAllocation && !memory_dedicated.requiresDedicatedAllocation"
        )
    })
}

fn requires_implies_prefers(cx: &ImageContext) -> Check {
    each(&cx.memory, |memory| {
        let dedicated = some(memory.dedicated)?;
        given(dedicated.requires)?;
        require!(
            cx,
            dedicated.prefers,
            [memory],
            "prefersDedicatedAllocation too",
            "memory_dedicated.prefersDedicatedAllocation || !memory_dedicated.requiresDedicatedAllocation"
        )
    })
}
