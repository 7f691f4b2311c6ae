//! One image's memory requirements.

use super::neutral::is_erratic;
use super::prelude::*;
use crate::call::Entry;
use crate::promises::breach::{Symptom, kind, suspect_if};
use crate::promises::stage::Made;
use crate::registry::{Aspects, Field, Flags, MemoryProperties, Usage};

pub static PROMISES: &[Promise] = &[
    promise(
        "mem-alignment-pow2",
        (Must, Memory),
        "resources-association",
        "The alignment is a power of two.",
        &[Test::image(alignment_is_power_of_two)],
    ),
    promise(
        "mem-types-nonempty",
        (Must, Misleading),
        "resources-association",
        "memoryTypeBits names at least one memory type, and only ones that exist.",
        &[Test::image(types_exist)],
    ),
    promise(
        "mem-device-local",
        (Must, Misleading),
        "resources-association",
        "An image that is not external may be in device-local memory.",
        &[Test::image(may_be_device_local)],
    ),
    promise(
        "mem-linear-mappable",
        (Must, Misleading),
        "resources-association",
        "A linear image that is not protected may be in host-visible, coherent memory.",
        &[Test::image(linear_may_be_mapped)],
    ),
    promise(
        "mem-lazy-needs-transient",
        (Must, Misleading),
        "resources-association",
        "Only a transient attachment may be in lazily allocated memory.",
        &[Test::image(lazy_needs_transient)],
    ),
    promise(
        "mem-size-covers-texels",
        (Derived, Memory),
        "VkMemoryRequirements",
        "The size is at least what the texels take with no padding at all.",
        &[Test::image(size_covers_texels).on_any_case()],
    )
    .about(Size)
    .causes(3, Effects::About(&[Offsets, Comparison]), Neighbours),
    promise(
        "mem-v1-v2-agree",
        (Derived, Memory),
        "vkGetImageMemoryRequirements2",
        "Both forms of the call give the same requirements.",
        &[Test::image(forms_agree).costly()],
    ),
    promise(
        "mem-device-query-agrees",
        (Must, Memory),
        "vkGetDeviceImageMemoryRequirements",
        "The requirements for a create info are those of an image made from it.",
        &[Test::image(device_form_agrees).costly()],
    )
    .about(Comparison),
    promise(
        "dedicated-only-when-allowed",
        (Must, Misleading),
        "VkMemoryDedicatedRequirements",
        "Only a DEDICATED_ONLY handle type or DRM tiling makes an image require a dedicated \
         allocation.",
        &[Test::image(requires_only_with_cause)],
    )
    .causes(6, Effects::These(&["dedicated-not-sparse"]), SameCase),
    promise(
        "dedicated-not-sparse",
        (Must, Misleading),
        "VkMemoryDedicatedRequirements",
        "A sparse image neither prefers nor requires a dedicated allocation.",
        &[Test::image(sparse_is_not_dedicated)],
    ),
    promise(
        "dedicated-requires-prefers",
        (Likely, Formality),
        "VkMemoryDedicatedRequirements",
        "An image that requires a dedicated allocation prefers one.",
        &[Test::image(requires_implies_prefers)],
    ),
];

fn alignment_is_power_of_two(it: &Made) -> Check {
    each(&it.memory, |memory| {
        require!(
            it,
            memory.alignment.is_power_of_two(),
            [memory],
            "an alignment that is a power of two",
            "memory.alignment && !(memory.alignment & (memory.alignment - 1))"
        );
        Ok(())
    })
}

fn types_exist(it: &Made) -> Check {
    let count = it.profile.memory_types.len();
    each(&it.memory, |memory| {
        require!(it, memory.types != 0, [memory], "some memory type", "memory.memoryTypeBits != 0");
        require!(
            it,
            u64::from(memory.types) >> count == 0,
            [memory],
            "only the device's {count} memory types",
            "!(memory.memoryTypeBits & ~types_with(0))",
            kind("nonexistent")
        );
        Ok(())
    })
}

/// Whether some memory type with these properties is allowed has to be `wanted`.
fn allows(it: &Made, properties: MemoryProperties, wanted: bool, symptom: Symptom) -> Check {
    let (types, raw) = (it.profile.types_with(properties), properties.0);
    let (article, not) = if wanted { ("a", "") } else { ("no", "!") };
    each(it.memory.iter().filter(|it| it.types != 0), |memory| {
        require!(
            it,
            (memory.types & types != 0) == wanted,
            [memory],
            "{article} {properties} type, which are {types:#x}",
            "{not}(memory.memoryTypeBits & types_with({raw:#x}))",
            symptom
        );
        Ok(())
    })
}

fn may_be_device_local(it: &Made) -> Check {
    given(!it.case.is_external())?;
    allows(it, MemoryProperties::DEVICE_LOCAL, true, Symptom::default())
}

fn linear_may_be_mapped(it: &Made) -> Check {
    given(super::layout::is_linear(it) && !it.flags.has(Flags::PROTECTED))?;
    let symptom =
        suspect_if(it.case.is_external() || it.flags.any(Flags::SPARSE), "external-or-sparse");
    allows(it, MemoryProperties::HOST_VISIBLE | MemoryProperties::HOST_COHERENT, true, symptom)
}

fn lazy_needs_transient(it: &Made) -> Check {
    given(
        !(it.usage | it.case.stencil_usage().unwrap_or_default()).has(Usage::TRANSIENT_ATTACHMENT),
    )?;
    allows(it, MemoryProperties::LAZILY_ALLOCATED, false, Symptom::default())
}

fn size_covers_texels(it: &Made) -> Check {
    given(
        (1..=it.valid.grant().limits.resource_size.into()).contains(&it.texels)
            && it.case.has_size(),
    )?;
    each(&it.memory, |memory| {
        let texels = match memory.plane() {
            Aspects::EMPTY => it.texels,
            // What a memory plane holds is the modifier's secret.
            _ if it.case.is_drm() => 1,
            plane => it.case.texel_bytes_of(plane),
        };
        let symptom = match memory.size {
            0 => kind("zero"),
            _ => suspect_if(super::layout::has_vendor_layout(it), "modifier"),
        };
        require!(
            it,
            u128::from(memory.size) >= texels,
            [memory],
            "a size of at least {texels}, which the texels alone take",
            "memory.size >= {texels}u",
            symptom
        );
        Ok(())
    })
}

fn forms_agree(it: &Made) -> Check {
    let (image, v2) = (it.image()?, it.first_memory()?);
    given(image.memory_entry() == Entry::V2)?;
    let v1 = image.memory(Aspects::EMPTY, Entry::V1)?;
    let same = (v1.size, v1.alignment, v1.types) == (v2.size, v2.alignment, v2.types);
    require!(it, same, [v1, v2], "the same requirements from both calls", "SAME_MEMORY(v1, v2)");
    Ok(())
}

fn device_form_agrees(it: &Made) -> Check {
    each(&it.memory, |memory| {
        let predicted = it.image()?.memory(memory.plane(), Entry::Device)?;
        let same = (memory.size, memory.alignment, memory.types)
            == (predicted.size, predicted.alignment, predicted.types);
        require!(
            it,
            same || is_erratic(it),
            [memory, predicted],
            "the same requirements from both calls",
            "SAME_MEMORY(memory, predicted)"
        );
        require!(
            it,
            memory.dedicated == predicted.dedicated,
            [memory, predicted],
            "the same need for a dedicated allocation from both calls",
            "SAME_DEDICATED(memory_dedicated, predicted_dedicated)",
            kind("dedicated")
        );
        Ok(())
    })
}

fn requires_only_with_cause(it: &Made) -> Check {
    let by_nv = [Field::EXTERNAL_MEMORY_NV, Field::DEDICATED_ALLOCATION_NV]
        .into_iter()
        .any(|field| it.case.int(field).unwrap_or(0) != 0);
    given(!(it.valid.grant().dedicated_only || it.case.is_drm() || by_nv))?;
    each(&it.memory, |memory| {
        require!(
            it,
            !some(memory.dedicated)?.requires,
            [memory],
            "no need for a dedicated allocation, since no handle type is DEDICATED_ONLY",
            "!memory_dedicated.requiresDedicatedAllocation"
        );
        Ok(())
    })
}

fn sparse_is_not_dedicated(it: &Made) -> Check {
    given(it.flags.has(Flags::SPARSE_BINDING))?;
    each(&it.memory, |memory| {
        let dedicated = some(memory.dedicated)?;
        require!(
            it,
            !dedicated.prefers && !dedicated.requires,
            [memory],
            "no wish for a dedicated allocation",
            "!memory_dedicated.prefersDedicatedAllocation && !memory_dedicated.requiresDedicatedAllocation"
        );
        Ok(())
    })
}

fn requires_implies_prefers(it: &Made) -> Check {
    each(&it.memory, |memory| {
        let dedicated = some(memory.dedicated.filter(|it| it.requires))?;
        require!(
            it,
            dedicated.prefers,
            [memory],
            "prefersDedicatedAllocation too",
            "memory_dedicated.prefersDedicatedAllocation || !memory_dedicated.requiresDedicatedAllocation"
        );
        Ok(())
    })
}
