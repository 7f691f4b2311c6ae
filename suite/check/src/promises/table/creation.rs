//! Promises about the result and the handle that vkCreateImage returns.

use super::layout::has_vendor_layout;
use super::prelude::*;
use crate::call::Setup;
use crate::case::Value;
use crate::driver::Memory;

pub static PROMISES: &[Promise] = &[
    promise(
        "create-result-codes",
        "Creating {image} returns a result that vkCreateImage does not have",
        (Must, Misleading),
        "vkCreateImage",
        "A valid vkCreateImage succeeds, runs out of memory, or gives one of its three special \
         codes.",
        &[Test::image(result_is_listed).on_any_case()],
    ),
    promise(
        "create-special-codes",
        "Creating {image} returns an error that does not apply to it",
        (Must, Misleading),
        "VkResult",
        "COMPRESSION_EXHAUSTED needs a request for a fixed rate, the capture error needs \
         capture data, and the plane layout error needs an explicit modifier.",
        &[Test::image(special_code_has_cause).on_any_case()],
    ),
    promise(
        "create-valid-succeeds",
        "Creating {image} keeps running out of memory",
        (Likely, Misleading),
        "resources-image-creation-limits",
        "A small valid image does not keep running out of memory.",
        &[Test::image(small_image_is_created).on_any_case()],
    ),
    promise(
        "create-oversize-fails",
        "{image} exceeds maxResourceSize and is not refused as out of memory",
        (Must, Memory),
        "VkImageCreateInfo",
        "An image larger than maxResourceSize fails with OUT_OF_DEVICE_MEMORY.",
        &[Test::image(oversize_fails).on_any_case()],
    ),
    promise(
        "create-size-within-max",
        "{image} needs more memory than maxResourceSize",
        (Likely, Formality),
        "VkImageFormatProperties",
        "An image that was created needs no more than maxResourceSize.",
        &[Test::image(size_is_within_max)],
    ),
    promise(
        "create-handle-non-null",
        "{image} is created with a null handle",
        (Must, Crash),
        "fundamentals-validusage-handles",
        "Success comes with a handle that is not null.",
        &[Test::image(handle_is_not_null).on_any_case()],
    ),
    promise(
        "create-handle-unique",
        "Two live images have the same handle",
        (Must, Misleading),
        "fundamentals-objectmodel-overview",
        "With privateData, two live images have different handles.",
        &[Test::image(handles_differ).costly()],
    )
    .needs(Feature::privateData),
    promise(
        "create-oom-harmless",
        "Running out of memory changes an image that exists",
        (Must, Memory),
        "fundamentals-returncodes",
        "Running out of memory leaves the existing images as they were.",
        &[Test::image(survives_out_of_memory).costly()],
    ),
    promise(
        "create-any-setup",
        "{image} is not created soundly on a device with fewer features",
        (Derived, Memory),
        "features",
        "An image that needs no feature, or only Vulkan 1.0, is created with sound requirements on a \
         device that is opened with no more.",
        &[Test::image(any_setup_serves).costly()],
    ),
];

/// Whether the case gives cause for one of vkCreateImage's three special error codes. Returns `None`
/// for any other status.
fn has_cause(case: &Case, status: Status) -> Option<bool> {
    match status {
        Status::ERROR_COMPRESSION_EXHAUSTED => Some(case.asks_fixed_rate()),
        Status::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS => {
            let has_data = [SType::OPAQUE_CAPTURE_DATA, SType::OPAQUE_CAPTURE_DESCRIPTOR_DATA]
                .into_iter()
                .filter_map(|s_type| case.link(s_type)?.members.first())
                .any(|data| !matches!(data, Value::Null | Value::Int(0)));
            Some(case.flags().has(Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY) && has_data)
        }
        Status::ERROR_INVALID_DRM_FORMAT_MODIFIER_PLANE_LAYOUT => {
            Some(case.explicit_modifier().is_some())
        }
        _ => None,
    }
}

fn result_is_listed(cx: &ImageContext) -> Check {
    let created = &cx.created;
    let status = created.status;
    let listed = status == Status::SUCCESS
        || status.is_out_of_memory()
        || has_cause(cx.case, status).is_some();
    let raw = status.0 as i32;
    require!(cx, listed, [created], "SUCCESS, or out of memory", "created_result != {raw}")
}

fn special_code_has_cause(cx: &ImageContext) -> Check {
    let created = &cx.created;
    let status = created.status;
    let raw = status.0 as i32;
    require!(
        cx,
        has_cause(cx.case, status) != Some(false),
        [created],
        "no {status}, for which the create info gives no cause",
        "created_result != {raw}"
    )
}

/// Whether the image stays far below any maxResourceSize, however it is padded.
fn is_small(case: &Case) -> bool {
    /// A generous guess at the tile to which a driver pads an image, in texels.
    const TILE_SIDE: u64 = 256;
    const TILE_DEPTH: u64 = 64;
    /// A quarter of the lowest maxResourceSize that the specification allows.
    const MOST_BYTES: u64 = 1 << 29;

    // Padding can make a thin image huge, and may give even a 1D image the rows of a tile.
    let [width, height, depth] = case.extent.map(u64::from);
    let depth =
        if case.image_type == ImageType::D3 { depth.next_multiple_of(TILE_DEPTH) } else { depth };
    let padded = [width.next_multiple_of(TILE_SIDE), height.next_multiple_of(TILE_SIDE), depth];
    let copies = [case.format.info().block_bytes, case.array_layers, case.samples].map(u64::from);
    // The product begins at 2, since the further mip levels take at most as much as the first.
    let mut most: u64 = 2;
    for factor in padded.into_iter().chain(copies) {
        most = most.saturating_mul(factor);
    }
    for plane in case.plane_layouts() {
        most = most.max(plane.offset);
        most = most.max(plane.row_pitch.saturating_mul(padded[1]));
        most = most.max(plane.depth_pitch.saturating_mul(padded[2]));
        most = most.max(plane.array_pitch.saturating_mul(case.array_layers.into()));
    }
    most <= MOST_BYTES
}

fn small_image_is_created(cx: &ImageContext) -> Check {
    given(is_small(cx.case))?;
    let created = &cx.created;
    let keeps_failing =
        created.status.is_out_of_memory() && cx.device.create(cx.valid)?.status.is_out_of_memory();
    require!(
        cx,
        !keeps_failing,
        [created],
        "SUCCESS for so small an image",
        "created_result == VK_SUCCESS"
    )
}

fn oversize_fails(cx: &ImageContext) -> Check {
    let created = &cx.created;
    let texels = cx.texels;
    let most = cx.valid.creation_limits().limits.resource_size;
    given(texels > most.into())?;
    let refused = created.status == Status::ERROR_OUT_OF_DEVICE_MEMORY
        || has_cause(cx.case, created.status) == Some(true);
    let symptom = match created.status {
        Status::SUCCESS => suspect_if(has_vendor_layout(cx), "modifier"),
        _ => symptom_in_doubt("other-error", has_vendor_layout(cx)),
    };
    if !refused && cx.is_new(symptom) {
        let query = cx.first_query(cx.case)?;
        let bytes = u64::try_from(texels).unwrap_or(u64::MAX);
        require!(
            cx,
            false,
            [query, created],
            "ERROR_OUT_OF_DEVICE_MEMORY: the texels alone take {texels} bytes, and maxResourceSize is {most}",
            "query.maxResourceSize >= {bytes}u || created_result == VK_ERROR_OUT_OF_DEVICE_MEMORY",
            symptom
        )?;
    }
    Ok(())
}

fn size_is_within_max(cx: &ImageContext) -> Check {
    let most = cx.valid.creation_limits().limits.resource_size;
    each(&cx.memory, |memory| {
        if memory.size > most && cx.is_new(Symptom::default()) {
            let query = cx.first_query(cx.case)?;
            require!(
                cx,
                false,
                [query, memory],
                "a size within maxResourceSize, {most}, or a refusal",
                "memory.size <= query.maxResourceSize"
            )?;
        }
        Ok(())
    })
}

fn handle_is_not_null(cx: &ImageContext) -> Check {
    let created = &cx.created;
    given(created.status == Status::SUCCESS)?;
    require!(
        cx,
        created.image.is_some(),
        [created],
        "a handle",
        "created_result != VK_SUCCESS || created != VK_NULL_HANDLE"
    )
}

fn handles_differ(cx: &ImageContext) -> Check {
    let first = &cx.created;
    let second = cx.device.create(cx.valid)?;
    let distinct = cx.image()?.handle() != some(second.image.as_ref())?.handle();
    require!(cx, distinct, [first, second], "two different handles", "first != second")
}

fn survives_out_of_memory(cx: &ImageContext) -> Check {
    let image = cx.image()?;
    let before = cx.first_memory()?;
    // The callbacks refuse the first allocation of another image.
    let starved = cx.device.create_with_callbacks(cx.valid, 1)?;
    given(starved.status.is_out_of_memory())?;
    let after = image.memory(before.plane(), image.memory_form())?;
    require!(
        cx,
        before.value == after.value,
        [before, starved, after],
        "the same requirements after another image ran out of memory",
        "SAME_MEMORY(before, after)"
    )
}

fn any_setup_serves(cx: &ImageContext) -> Check {
    // Other promises report requirements that are already wrong on the suite's own device.
    let own = cx.first_memory()?;
    given(own.alignment.is_power_of_two() && own.types != 0 && own.plane().is_empty())?;
    let texels = cx.texels.min(own.size.into());
    each(Setup::ALL, |setup| {
        let other = cx.device.create_on(setup, cx.valid)?;
        let is_sound = |memory: Memory| {
            u128::from(memory.size) >= texels
                && memory.alignment.is_power_of_two()
                && memory.types != 0
        };
        // With fewer extensions, the limit on an image's size may be lower.
        given(!other.status.is_out_of_memory())?;
        require!(
            cx,
            other.memory.is_some_and(is_sound),
            [other],
            "SUCCESS, a size of at least {texels}, a power of two as alignment, and a memory type",
            "other_result == VK_SUCCESS && other.size >= {texels}u && __builtin_popcountll(other.alignment) == 1 && other.memoryTypeBits",
            symptom_named(setup.name())
        )
    })
}
