//! Whether a device supports sparse residency for an image.
//!
//! No valid usage statement asks for this. But except for the required formats, only the sparse
//! format query tells of support, and a driver may refuse there what the image format query
//! accepts.

use super::{Facts, askable};
use crate::case::Case;
use crate::registry::{Flags, Usage};

/// True for an image without SPARSE_RESIDENCY, and for one whose block shapes the sparse format
/// query lists. If that query gives no answer, it is true for the formats that every device has to
/// support.
pub fn may_be_resident(case: &Case, facts: &dyn Facts) -> bool {
    if !case.flags().has(Flags::SPARSE_RESIDENCY) {
        return true;
    }
    let Case { format, image_type, tiling, samples, .. } = *case;
    let ask = |plain_usage| {
        let plain = Case { format, image_type, tiling, samples, plain_usage, ..Case::default() };
        facts.has_sparse_blocks(askable(&plain, facts)?)
    };
    // The query takes no flags, so a usage that rests on EXTENDED_USAGE cannot be put to it.
    let answer = [case.usage(), Usage::TRANSFER_SRC].into_iter().find_map(ask);
    answer.unwrap_or_else(|| format.info().is_always_resident())
}
