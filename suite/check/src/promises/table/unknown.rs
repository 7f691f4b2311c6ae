//! The promise that the queries cope with values that no version or extension defines.
//!
//! The sparse format query is not asked. Its sample count has to be one that the image format query
//! reports (01094), and for an unknown value that query reports none.

use super::prelude::*;
use crate::driver::Masks;

pub static PROMISES: &[Promise] = &[promise(
    "any-enum-queryable",
    "A query does not refuse an unknown enumerant or bit as it should",
    (Must, Misleading),
    "fundamentals-validusage-enums",
    "With maintenance5, the physical device's queries answer an unknown value with \
         'unsupported', and refuse or ignore an unknown bit.",
    &[Test::device(unknown_formats), Test::device(unknown_bits), Test::device(unknown_kinds)],
)
.needs(Feature::maintenance5)];

const FORMS: [CallForm; 2] = [CallForm::V2, CallForm::V1];

/// An enum value that lies in no extension's block of values.
const UNASSIGNED: u32 = 1_999_999_000;

fn ask<'a>(
    cx: &DeviceContext,
    case: &'a Case,
    form: CallForm,
) -> Result<Traced<'a, QueryReply>, Stop> {
    let askable = some(oracle::askable_with_any_enums(case, cx.device))?;
    Ok(cx.device.query(some(askable.questions().next())?, form)?)
}

fn is_refused(
    cx: &DeviceContext,
    query: Traced<QueryReply>,
    what: &str,
    symptom: Symptom,
) -> Check {
    let status = query.answer.status;
    require!(
        cx,
        status != Status::SUCCESS,
        [query],
        "a refusal of {what} that does not exist",
        "query_result != VK_SUCCESS",
        symptom
    )?;
    given(status != Status::SUCCESS && !status.is_out_of_memory())?;
    require!(
        cx,
        status == Status::ERROR_FORMAT_NOT_SUPPORTED,
        [query],
        "ERROR_FORMAT_NOT_SUPPORTED for {what} that does not exist",
        "query_result == VK_ERROR_FORMAT_NOT_SUPPORTED",
        symptom_named("code")
    )
}

fn unknown_formats(cx: &DeviceContext) -> Check {
    const PAST_THE_CORE_FORMATS: u32 = 185;
    const BETWEEN_TWO_EXTENSIONS: u32 = 1_000_156_999;
    const BELOW_MAX_ENUM: u32 = 0x7fff_fffe;
    each([PAST_THE_CORE_FORMATS, BETWEEN_TWO_EXTENSIONS, UNASSIGNED, BELOW_MAX_ENUM], |raw| {
        let case = Case { format: Format(raw), ..Case::default() };
        each(FORMS, |form| {
            let features = cx.device.format_features(&case, form)?;
            require!(
                cx,
                features.narrow == Masks::default() && features.widest() == Masks::default(),
                [features],
                "no features for a format that does not exist",
                "NO_FEATURES(features) && NO_FEATURES(features_wide)",
                symptom_named("features")
            )?;
            is_refused(cx, ask(cx, &case, form)?, "a format", Symptom::default())
        })
    })
}

fn unknown_kinds(cx: &DeviceContext) -> Check {
    let kinds = [
        (Case { tiling: Tiling(UNASSIGNED), ..Case::default() }, "a tiling", "tiling"),
        (Case { image_type: ImageType(UNASSIGNED), ..Case::default() }, "an image type", "type"),
    ];
    // The text covers every enum. But the CTS tries only formats, and certified drivers accept these.
    each(&kinds, |(case, what, name)| {
        is_refused(cx, ask(cx, case, CallForm::V2)?, what, suspect_if(true, name))
    })
}

fn unknown_bits(cx: &DeviceContext) -> Check {
    const UNUSED_BIT: u64 = 1 << 30;
    // The registry reserves every usage bit, so a newer driver may know this one.
    let bits = [
        (cx.case.with(|case| case.add_flags(Flags(UNUSED_BIT))), false),
        (cx.case.with(|case| case.add_usage(Usage(UNUSED_BIT))), true),
    ];
    each(&bits, |(case, may_be_known)| {
        each(FORMS, |form| {
            let plain = ask(cx, cx.case, form)?;
            let query = ask(cx, case, form)?;
            let sound = query.answer.status == Status::ERROR_FORMAT_NOT_SUPPORTED
                || query.answer == plain.answer;
            require!(
                cx,
                sound,
                [plain, query],
                "an unknown bit refused or ignored",
                "query_result == VK_ERROR_FORMAT_NOT_SUPPORTED || SAME(query, plain)",
                symptom_in_doubt("bit", *may_be_known)
            )
        })
    })
}
