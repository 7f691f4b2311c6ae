//! Looks for the failure that another one follows from, as the table of promises says it may.
//!
//! An image whose size is too small has a wrong layout too. Reporting both would make two findings
//! of one bug, so only the cause is triaged.

use super::DriverUnderTest;
use crate::call::Variant;
use crate::case::Case;
use crate::finding::{Featureless, is_huge, is_place_of_signal};
use crate::generate::{self, planes};
use crate::learn::{Trial, resized};
use crate::oracle::{self, Facts};
use crate::promises::{Broken, CauseSearch, Failure, Known, PromiseId, Stage};
use crate::registry::{Flags, ImageType, Usage};

/// At one size, padding may hide a bug that all sizes have. Of this many sizes, some have little padding.
const NEIGHBOURING_SIZES: usize = 32;
/// A promise's leading symptom shows at most sizes, so a few are enough.
const SIZES_FOR_LEADING_SYMPTOM: usize = 8;
/// Huge images need more sizes, since each symptom has a narrow range of sizes there.
const HUGE_SIZES_FOR_LEADING_SYMPTOM: usize = 64;
/// A small image's overrun stays within the slack that its check leaves, and so does not crash.
const SMALL_EXTENTS: [u32; 3] = [2, 4, 8];

/// The nearest case that a check of this stage may be given.
pub fn fit(stage: Stage, case: Case, facts: &dyn Facts) -> Option<Case> {
    match stage {
        Stage::Image => Some(generate::fit(case, facts)?.into_case()),
        Stage::Bound => Some(generate::fit_usable(case, facts)?.into_case()),
        Stage::Query if oracle::askable(&case, facts).is_some() => Some(case),
        Stage::Query => None,
        Stage::Format | Stage::Device => Some(Case { format: case.format, ..Case::default() }),
    }
}

/// One way to break one promise.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub promise: PromiseId,
    /// The symptom, or `None` for any symptom of the promise.
    pub symptom: Option<&'a str>,
    pub stage: Stage,
}

/// Every failure but the wanted one is treated as known, so the check goes on past it.
impl Known for Wanted<'_> {
    fn count(&self, broken: Broken) -> bool {
        self.symptom.is_some_and(|symptom| symptom != broken.symptom)
    }

    fn only_symptom(&self) -> Option<&str> {
        self.symptom
    }
}

impl<'a> Wanted<'a> {
    pub fn like(broken: Broken<'a>) -> Self {
        Self { promise: broken.promise, symptom: Some(broken.symptom), stage: broken.stage }
    }

    fn any_failure_of(promise: PromiseId) -> Self {
        Self { promise, symptom: None, stage: promise.get().stage() }
    }

    /// Checks a case that has been fitted. The error is the wanted failure.
    pub fn check(&self, driver: &dyn DriverUnderTest, case: &Case) -> Result<Trial, Box<Failure>> {
        let has_applied = driver.check(self.stage, self.promise, case, self)?;
        Ok(if has_applied { Trial::Holds } else { Trial::Unknown })
    }

    pub fn fit_and_test(&self, driver: &dyn DriverUnderTest, case: Case) -> Trial {
        match fit(self.stage, case, driver.facts()) {
            Some(case) => self.check(driver, &case).unwrap_or(Trial::Fails),
            None => Trial::Unknown,
        }
    }

    fn first_failure(
        &self,
        driver: &dyn DriverUnderTest,
        cases: impl IntoIterator<Item = Case>,
    ) -> Option<Box<Failure>> {
        let mut fitted = cases.into_iter().filter_map(|case| fit(self.stage, case, driver.facts()));
        fitted.find_map(|case| self.check(driver, &case).err())
    }
}

/// A failure of another promise or symptom, on this case or one like it, that this one follows from.
/// Only the promises for which `is_wanted` holds are checked.
pub fn cause_of(
    driver: &dyn DriverUnderTest,
    broken: Broken,
    is_wanted: impl Fn(PromiseId) -> bool,
) -> Option<Box<Failure>> {
    let case = broken.case;
    for (promise, search) in broken.promise.causes(broken.stage) {
        if !is_wanted(promise) {
            continue;
        }
        let mut cases = vec![case.clone()];
        match search {
            CauseSearch::SameCase => {}
            CauseSearch::Neighbours => {
                cases.extend(resized(case, is_huge(case)).take(NEIGHBOURING_SIZES));
                cases.extend(generate::simpler_kinds(case));
            }
            CauseSearch::WithTransfers => cases.push(generate::inspectable(case)),
            CauseSearch::Usages => cases = with_each_usage(case, driver.facts()),
        }
        if promise.get().renders() {
            cases.extend(substitute_for_rendering(case));
        }
        if let Some(cause) = Wanted::any_failure_of(promise).first_failure(driver, cases) {
            return Some(cause);
        }
    }

    let leading_symptom = broken.promise.get().leading_symptom?;
    if leading_symptom == broken.symptom || !is_wanted(broken.promise) {
        return None;
    }
    let sized = at_sizes_for_leading_symptom(case, broken.promise);
    let alike = sized.map(|other| other.with(planes::tighten)).chain(generate::simpler_kinds(case));
    Wanted { symptom: Some(leading_symptom), ..Wanted::like(broken) }.first_failure(driver, alike)
}

/// The case itself, and then copies of it at other sizes. A promise's *leading symptom* is the one
/// that its other symptoms may follow from, and it may show only at another size.
fn at_sizes_for_leading_symptom(case: &Case, promise: PromiseId) -> impl Iterator<Item = Case> {
    let huge = is_huge(case);
    let (sizes, sizes_in_default_format) = if promise.get().renders() {
        // A check that renders is too slow for other sizes, and its symptoms do not depend on them.
        (0, 0)
    } else if huge {
        (HUGE_SIZES_FOR_LEADING_SYMPTOM, HUGE_SIZES_FOR_LEADING_SYMPTOM)
    } else {
        (SIZES_FOR_LEADING_SYMPTOM, 0)
    };
    // With small texels, even the largest image may only just reach the size at which a number
    // overflows. So a huge image is also tried in the default format.
    let in_default_format = Case { format: Case::default().format, ..case.clone() };
    std::iter::once(case.clone())
        .chain(resized(case, huge).take(sizes))
        .chain(resized(&in_default_format, huge).take(sizes_in_default_format))
}

/// The checks that render to plain views may not apply to a 3D or a multisampled case. This gives a
/// similar case to which they do apply.
fn substitute_for_rendering(case: &Case) -> Option<Case> {
    let [width, height, _] = case.extent;
    if case.is_3d() {
        // Only a view of its slices renders to a 3D image, so the plain views are those of a 2D one.
        return Some(Case {
            image_type: ImageType::D2,
            extent: [width, height, 1],
            ..case.clone()
        });
    }
    if case.samples == 1 {
        return None;
    }
    // Its samples may have come from a draw to another image, and be too many for a shader to read.
    let [.., small] = SMALL_EXTENTS;
    let extent = [width.min(small), height.min(small), 1];
    let mut substitute = Case { extent, array_layers: 1, ..generate::inspectable(case) };
    if !case.format.info().is_depth_stencil() {
        substitute.add_usage(Usage::COLOR_ATTACHMENT);
        // The draw may have been to a view of another numeric type, which takes another path.
        if case.flags().has(Flags::MUTABLE_FORMAT) {
            substitute.format = Case::default().format;
        }
    }
    Some(substitute)
}

/// The broken promise of which a crash is the effect, because its call writes out of bounds.
pub fn overrun_behind(driver: &dyn DriverUnderTest, crash: &Failure) -> Option<Box<Failure>> {
    let is_assertion = crash.place.as_deref().is_some_and(|place| !is_place_of_signal(place));
    if is_assertion || crash.is_hang() {
        return None;
    }
    let overruns = |variant: Variant| crash.needs(variant);
    let promise = PromiseId::all().find(|id| id.get().overruns.is_some_and(overruns))?;
    // In a format of large blocks, a small image may show nothing, so the default format is tried too.
    let mut small = Vec::new();
    for format in [crash.case.format, Case::default().format] {
        for most in SMALL_EXTENTS {
            let extent = crash.case.extent.map(|size| size.min(most));
            small.push(Case { format, extent, ..crash.case.clone() });
        }
    }
    Wanted::any_failure_of(promise).first_failure(driver, small)
}

/// The largest extent for the trials of a failure. A check may survive the overrun of a small
/// image, while that of a larger image would kill the process.
pub fn largest_safe_extent(failure: &Failure) -> [u32; 3] {
    if failure.promise.get().overruns.is_none() {
        return [u32::MAX; 3];
    }
    let [.., small] = SMALL_EXTENTS;
    failure.case.extent.map(|size| size.max(small))
}

/// One plain image of the case's format for each usage. There are none unless the format is
/// featureless, and the device supports the case all the same.
fn with_each_usage(case: &Case, facts: &dyn Facts) -> Vec<Case> {
    if !Featureless::on(facts, case.format, case.tiling) {
        return Vec::new();
    }
    let is_supported = oracle::askable(case, facts)
        .is_some_and(|askable| askable.support(facts).creation_limits().is_some());
    if !is_supported {
        return Vec::new();
    }
    let plain = Case { format: case.format, tiling: case.tiling, ..Case::default() };
    let usages = Usage(Usage::NAMES.allowed_bits(&facts.profile().extensions)).bits();
    let modifier = case.modifiers().next();
    usages.map(|usage| generate::probe(plain.clone(), modifier, usage, Flags::EMPTY)).collect()
}
