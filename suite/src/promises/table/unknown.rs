//! Values that no version or extension defines.
//!
//! The sparse format query is not asked. Its sample count has to be one that the image format query
//! reports (01094), and for an unknown value that reports none.

use super::prelude::*;
use crate::call::{Entry, Seen};
use crate::driver::{Masks, QueryReply};
use crate::oracle;
use crate::promises::breach::{Stop, Symptom, kind, suspect_if};
use crate::promises::stage::OfDevice;
use crate::registry::{Feature, Flags, Format, ImageType, Status, Tiling, Usage};

pub static PROMISES: &[Promise] = &[promise(
    "any-enum-queryable",
    (Must, Misleading),
    "fundamentals-validusage-enums",
    "With maintenance5, the physical device's queries answer an unknown value with \
         'unsupported', and refuse or ignore an unknown bit.",
    &[Test::device(unknown_formats), Test::device(unknown_bits), Test::device(unknown_kinds)],
)
.needs(Feature::maintenance5)];

const FORMS: [Entry; 2] = [Entry::V2, Entry::V1];

/// In no extension's block of values.
const UNASSIGNED: u32 = 1_999_999_000;

fn ask<'a>(it: &OfDevice, case: &'a Case, entry: Entry) -> Result<Seen<'a, QueryReply>, Stop> {
    let askable = some(oracle::askable_with_any_enums(case, it.device))?;
    Ok(it.device.query(some(askable.questions().next())?, entry)?)
}

fn is_refused(it: &OfDevice, query: Seen<QueryReply>, what: &str, symptom: Symptom) -> Check {
    let status = query.answer.status;
    require!(
        it,
        status != Status::SUCCESS,
        [query],
        "a refusal of {what} that does not exist",
        "query_result != VK_SUCCESS",
        symptom
    );
    given(status != Status::SUCCESS && !status.is_out_of_memory())?;
    require!(
        it,
        status == Status::ERROR_FORMAT_NOT_SUPPORTED,
        [query],
        "ERROR_FORMAT_NOT_SUPPORTED for {what} that does not exist",
        "query_result == VK_ERROR_FORMAT_NOT_SUPPORTED",
        kind("code")
    );
    Ok(())
}

fn unknown_formats(it: &OfDevice) -> Check {
    // Past the core formats, between two extensions, in no extension's block, and the largest.
    each([185, 1_000_156_999, UNASSIGNED, 0x7fff_fffe], |raw| {
        let case = Case { format: Format(raw), ..Case::default() };
        each(FORMS, |entry| {
            let features = it.device.format_features(&case, entry)?;
            require!(
                it,
                features.narrow == Masks::default() && features.widest() == Masks::default(),
                [features],
                "no features for a format that does not exist",
                "NO_FEATURES(features) && NO_FEATURES(features_wide)",
                kind("features")
            );
            is_refused(it, ask(it, &case, entry)?, "a format", Symptom::default())
        })
    })
}

fn unknown_kinds(it: &OfDevice) -> Check {
    let kinds = [
        (Case { tiling: Tiling(UNASSIGNED), ..Case::default() }, "a tiling", "tiling"),
        (Case { image_type: ImageType(UNASSIGNED), ..Case::default() }, "an image type", "type"),
    ];
    // The text covers every enum. But the CTS tries only formats, and certified drivers accept these.
    each(&kinds, |(case, what, name)| {
        is_refused(it, ask(it, case, Entry::V2)?, what, suspect_if(true, name))
    })
}

fn unknown_bits(it: &OfDevice) -> Check {
    const UNUSED_BIT: u64 = 1 << 30;
    // The registry reserves every usage bit, so a newer driver may know this one.
    let bits = [
        (it.case.with(|case| case.add_flags(Flags(UNUSED_BIT))), false),
        (it.case.with(|case| case.add_usage(Usage(UNUSED_BIT))), true),
    ];
    each(&bits, |(case, may_be_known)| {
        each(FORMS, |entry| {
            let (plain, query) = (ask(it, it.case, entry)?, ask(it, case, entry)?);
            let sound = query.answer.status == Status::ERROR_FORMAT_NOT_SUPPORTED
                || query.answer == plain.answer;
            require!(
                it,
                sound,
                [plain, query],
                "an unknown bit refused or ignored",
                "query_result == VK_ERROR_FORMAT_NOT_SUPPORTED || SAME(query, plain)",
                kind_in_doubt("bit", *may_be_known)
            );
            Ok(())
        })
    })
}
