//! What the queries say about sparse images.

use super::prelude::*;
use crate::call::{Entry, Room, Seen};
use crate::driver::{Listed, SparseFormat};
use crate::oracle;
use crate::promises::breach::{kind, suspect_if};
use crate::promises::stage::{Asked, Made};
use crate::registry::{Aspects, Feature, Flags, ImageType, Tiling, Usage, bits};

pub static PROMISES: &[Promise] = &[
    promise(
        "sparse-binding-formats",
        (Must, Misleading),
        "sparsememory-sparseresourcefeatures",
        "With sparseBinding, SPARSE_BINDING works wherever the image works without it, but for \
         Y'CbCr formats.",
        &[Test::query(binding_is_supported).costly()],
    ),
    promise(
        "sparse-residency-formats",
        (Must, Misleading),
        "sparsememory-sparseresourcefeatures",
        "With its feature, residency works for each supported uncompressed colour format whose \
         texel size is a power of two.",
        &[Test::query(residency_is_supported).costly()],
    ),
    promise(
        "sparse-unsupported-empty",
        (Must, Misleading),
        "vkGetPhysicalDeviceSparseImageFormatProperties",
        "Where residency is not supported, as under linear tiling, the sparse format query \
         returns nothing.",
        &[Test::query(unsupported_is_empty).costly()],
    ),
    promise(
        "sparse-queries-consistent",
        (Derived, Misleading),
        "sparsememory-format-props",
        "Where residency is supported the sparse format query has entries, and images have \
         their block shapes.",
        &[Test::query(supported_has_entries).costly(), Test::image(image_matches_query)],
    ),
    promise(
        "sparse-v1-v2-agree",
        (Must, Misleading),
        "VkSparseImageFormatProperties2",
        "Both forms of the sparse format query return the same.",
        &[Test::query(forms_agree).costly()],
    ),
];

const RESIDENT: Flags = Flags::of(&[Flags::SPARSE_BINDING, Flags::SPARSE_RESIDENCY]);

/// A plain, supported image that could be sparse.
fn could_be_sparse(it: &Asked) -> Check {
    let basic = (Usage::CORE - Usage::TRANSIENT_ATTACHMENT).has(it.usage);
    given(
        it.on(Feature::sparseBinding)
            && it.is_plain()
            && it.query.answer.is_supported()
            && basic
            && !it.info.is_ycbcr()
            && !it.features.is_empty(),
    )
}

fn has_residency_feature(it: &Asked) -> bool {
    match it.case.image_type {
        ImageType::D2 => it.on(Feature::sparseResidencyImage2D),
        ImageType::D3 => it.on(Feature::sparseResidencyImage3D),
        _ => false,
    }
}

fn is_supported_with(it: &Asked, flags: Flags) -> Check {
    let sibling = it.case.with(|case| case.set_flags(flags));
    let (plain, sparse) = (&it.query, it.ask(&sibling)?);
    require!(
        it,
        sparse.answer.is_supported(),
        [plain, sparse],
        "SUCCESS with {flags} too",
        "plain_result != VK_SUCCESS || sparse_result == VK_SUCCESS"
    );
    Ok(())
}

fn binding_is_supported(it: &Asked) -> Check {
    could_be_sparse(it)?;
    is_supported_with(it, Flags::SPARSE_BINDING)
}

fn residency_is_supported(it: &Asked) -> Check {
    could_be_sparse(it)?;
    given(
        has_residency_feature(it)
            && it.case.tiling == Tiling::OPTIMAL
            && it.info.is_always_resident(),
    )?;
    is_supported_with(it, RESIDENT)
}

/// Runs `check` on the sparse format query at each sample count that it may be asked about.
pub fn at_each_count(
    it: &Asked,
    check: impl Fn(&Case, Seen<Listed<SparseFormat>>) -> Check,
) -> Check {
    given(it.is_plain())?;
    each(bits(it.limits()?.sample_counts.into()), |samples| {
        let case = Case { samples: samples as u32, ..it.case.clone() };
        check(
            &case,
            it.device.sparse_formats(
                some(oracle::askable(&case, it.device))?,
                Entry::V1,
                Room::Enough,
            )?,
        )
    })
}

fn unsupported_is_empty(it: &Asked) -> Check {
    at_each_count(it, |case, list| {
        let (sibling, samples) = (case.with(|case| case.set_flags(RESIDENT)), case.samples);
        let resident = it.ask(&sibling)?;
        let offered =
            resident.answer.is_supported() && resident.answer.limits.sample_counts & samples != 0;
        let optimal = u8::from(case.tiling == Tiling::OPTIMAL);
        given(!offered || optimal == 0)?;
        require!(
            it,
            list.announced == 0,
            [resident, list],
            "no entries, since such an image cannot be resident",
            "list_announced == 0 || ({optimal} && resident_result == VK_SUCCESS && resident.sampleCounts & {samples})"
        );
        Ok(())
    })
}

fn supported_has_entries(it: &Asked) -> Check {
    could_be_sparse(it)?;
    given(has_residency_feature(it) && it.case.tiling == Tiling::OPTIMAL)?;
    at_each_count(it, |case, list| {
        let (sibling, samples) = (case.with(|case| case.set_flags(RESIDENT)), case.samples);
        let resident = it.ask(&sibling)?;
        given(
            resident.answer.is_supported()
                && resident.answer.limits.sample_counts & it.profile.residency_samples() & samples
                    != 0,
        )?;
        require!(
            it,
            list.announced > 0,
            [resident, list],
            "some entry, since such an image can be resident",
            "list_announced > 0 || resident_result != VK_SUCCESS || !(resident.sampleCounts & {samples})",
            // For any other format, this query is the one that tells of support.
            suspect_if(!it.info.is_always_resident(), "optional")
        );
        Ok(())
    })
}

fn image_matches_query(it: &Made) -> Check {
    given(it.flags == RESIDENT && it.case.chain.is_empty())?;
    let plain = it.case.with(|case| case.set_flags(Flags::EMPTY));
    let list = it.device.sparse_formats(
        some(oracle::askable(&plain, it.device))?,
        Entry::V1,
        Room::Enough,
    )?;
    let image = it.image()?.sparse_memory(Entry::V1, Room::Enough)?;
    each(image.items.iter().enumerate(), |(own, entry)| {
        let shared = entry.format.aspects - Aspects::METADATA;
        let at = some(list.items.iter().position(|it| it.aspects.any(shared)))?;
        require!(
            it,
            list.items[at].granularity == entry.format.granularity,
            [list, image],
            "the same block shape from both calls",
            "SAME(list[{at}].imageGranularity, image[{own}].formatProperties.imageGranularity)",
            kind("shape")
        );
        Ok(())
    })
}

fn forms_agree(it: &Asked) -> Check {
    at_each_count(it, |case, v1| {
        let v2 = it.device.sparse_formats(
            some(oracle::askable(case, it.device))?,
            Entry::V2,
            Room::Enough,
        )?;
        require!(
            it,
            v1.announced == v2.announced && (v1.announced == 0 || v1.items == v2.items),
            [v1, v2],
            "the same entries from both calls",
            "SAME_LIST(v1, v2)"
        );
        Ok(())
    })
}
