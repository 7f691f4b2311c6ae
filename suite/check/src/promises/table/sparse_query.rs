//! Promises about what the image format query and the sparse format query say of sparse images.
//!
//! A *resident* image is one with SPARSE_RESIDENCY.

use super::prelude::*;
use crate::driver::{Listed, SparseFormat};
use crate::registry::bits;

pub static PROMISES: &[Promise] = &[
    promise(
        "sparse-binding-formats",
        "SPARSE_BINDING makes the query refuse {image}",
        (Must, Misleading),
        "sparsememory-sparseresourcefeatures",
        "With sparseBinding, SPARSE_BINDING works wherever the image works without it, but for \
         Y'CbCr formats.",
        &[Test::query(binding_is_supported).costly()],
    ),
    promise(
        "sparse-residency-formats",
        "The query refuses sparse residency for {format}",
        (Must, Misleading),
        "sparsememory-sparseresourcefeatures",
        "With its feature, residency works for each supported uncompressed colour format whose \
         texel size is a power of two.",
        &[Test::query(residency_is_supported).costly()],
    ),
    promise(
        "sparse-unsupported-empty",
        "The sparse format query has an entry for {image} that cannot be resident",
        (Must, Misleading),
        "vkGetPhysicalDeviceSparseImageFormatProperties",
        "Where residency is not supported, as under linear tiling, the sparse format query \
         returns nothing.",
        &[Test::query(unsupported_is_empty).costly()],
    ),
    promise(
        "sparse-queries-consistent",
        "The sparse queries contradict each other about {image}",
        (Derived, Misleading),
        "sparsememory-format-props",
        "Where residency is supported the sparse format query has entries, and images have \
         their block shapes.",
        &[
            Test::query(supported_has_entries).costly(),
            Test::image(image_matches_query).only_if(IsSparse),
        ],
    ),
    promise(
        "sparse-v1-v2-agree",
        "The two sparse format queries disagree about {image}",
        (Must, Misleading),
        "VkSparseImageFormatProperties2",
        "Both forms of the sparse format query return the same.",
        &[Test::query(forms_agree).costly()],
    ),
];

const RESIDENT: Flags = Flags::of(&[Flags::SPARSE_BINDING, Flags::SPARSE_RESIDENCY]);

/// The premise that the case is a plain, supported image that could also be sparse.
fn could_be_sparse(cx: &QueryContext) -> Check {
    let basic = (Usage::CORE - Usage::TRANSIENT_ATTACHMENT).has(cx.usage);
    given(
        cx.on(Feature::sparseBinding)
            && cx.is_plain()
            && cx.query.answer.is_supported()
            && basic
            && !cx.info.is_ycbcr()
            && !cx.features.is_empty(),
    )
}

fn has_residency_feature(cx: &QueryContext) -> bool {
    match cx.case.image_type {
        ImageType::D2 => cx.on(Feature::sparseResidencyImage2D),
        ImageType::D3 => cx.on(Feature::sparseResidencyImage3D),
        _ => false,
    }
}

fn is_supported_with(cx: &QueryContext, flags: Flags) -> Check {
    let sibling = cx.case.with(|case| case.set_flags(flags));
    let plain = &cx.query;
    let sparse = cx.ask(&sibling)?;
    require!(
        cx,
        sparse.answer.is_supported(),
        [plain, sparse],
        "SUCCESS with {flags} too",
        "plain_result != VK_SUCCESS || sparse_result == VK_SUCCESS"
    )
}

fn binding_is_supported(cx: &QueryContext) -> Check {
    could_be_sparse(cx)?;
    is_supported_with(cx, Flags::SPARSE_BINDING)
}

fn residency_is_supported(cx: &QueryContext) -> Check {
    could_be_sparse(cx)?;
    given(
        has_residency_feature(cx)
            && cx.case.tiling == Tiling::OPTIMAL
            && cx.info.is_always_resident(),
    )?;
    is_supported_with(cx, RESIDENT)
}

/// Runs `check` on the sparse format query at each sample count that it may be asked about.
pub fn at_each_count(
    cx: &QueryContext,
    check: impl Fn(&Case, Traced<Listed<SparseFormat>>) -> Check,
) -> Check {
    given(cx.is_plain())?;
    each(bits(cx.limits()?.sample_counts.into()), |samples| {
        let case = Case { samples: samples as u32, ..cx.case.clone() };
        let askable = some(oracle::askable(&case, cx.device))?;
        let list = cx.device.sparse_formats(askable, CallForm::V1, ArrayLength::Enough)?;
        check(&case, list)
    })
}

fn unsupported_is_empty(cx: &QueryContext) -> Check {
    at_each_count(cx, |case, list| {
        let samples = case.samples;
        let sibling = case.with(|case| case.set_flags(RESIDENT));
        let resident = cx.ask(&sibling)?;
        let offered =
            resident.answer.is_supported() && resident.answer.limits.sample_counts & samples != 0;
        let is_optimal = case.tiling == Tiling::OPTIMAL;
        given(!offered || !is_optimal)?;
        let optimal = u8::from(is_optimal);
        require!(
            cx,
            list.announced == 0,
            [resident, list],
            "no entries, since such an image cannot be resident",
            "list_announced == 0 || ({optimal} && resident_result == VK_SUCCESS && resident.sampleCounts & {samples})"
        )
    })
}

fn supported_has_entries(cx: &QueryContext) -> Check {
    could_be_sparse(cx)?;
    given(has_residency_feature(cx) && cx.case.tiling == Tiling::OPTIMAL)?;
    at_each_count(cx, |case, list| {
        let samples = case.samples;
        let sibling = case.with(|case| case.set_flags(RESIDENT));
        let resident = cx.ask(&sibling)?;
        let resident_samples =
            resident.answer.limits.sample_counts & cx.profile.residency_samples();
        given(resident.answer.is_supported() && resident_samples & samples != 0)?;
        require!(
            cx,
            list.announced > 0,
            [resident, list],
            "some entry, since such an image can be resident",
            "list_announced > 0 || resident_result != VK_SUCCESS || !(resident.sampleCounts & {samples})",
            // Where residency is optional for the format, an empty list is how a driver declines it.
            suspect_if(!cx.info.is_always_resident(), "optional")
        )
    })
}

fn image_matches_query(cx: &ImageContext) -> Check {
    given(cx.flags == RESIDENT && cx.case.chain.is_empty())?;
    let plain = cx.case.with(|case| case.set_flags(Flags::EMPTY));
    let askable = some(oracle::askable(&plain, cx.device))?;
    let list = cx.device.sparse_formats(askable, CallForm::V1, ArrayLength::Enough)?;
    let image = cx.image()?.sparse_memory(CallForm::V1, ArrayLength::Enough)?;
    each(image.items.iter().enumerate(), |(own, entry)| {
        let shared = entry.format.aspects - Aspects::METADATA;
        let at = some(list.items.iter().position(|it| it.aspects.any(shared)))?;
        require!(
            cx,
            list.items[at].granularity == entry.format.granularity,
            [list, image],
            "the same block shape from both calls",
            "SAME(list[{at}].imageGranularity, image[{own}].formatProperties.imageGranularity)",
            symptom_named("shape")
        )
    })
}

fn forms_agree(cx: &QueryContext) -> Check {
    at_each_count(cx, |case, v1| {
        let askable = some(oracle::askable(case, cx.device))?;
        let v2 = cx.device.sparse_formats(askable, CallForm::V2, ArrayLength::Enough)?;
        require!(
            cx,
            v1.announced == v2.announced && (v1.announced == 0 || v1.items == v2.items),
            [v1, v2],
            "the same entries from both calls",
            "SAME_LIST(v1, v2)"
        )
    })
}
