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
use crate::promises::{Broken, Failure, Known, PromiseId, Reach, Stage};
use crate::registry::{Flags, ImageType, Usage};

/// Padding may hide at one size what is wrong at all. Of this many sizes, some have little padding.
const NEIGHBOURING_SIZES: usize = 32;
/// A promise's leading symptom shows at most sizes, so a few are enough.
const SIZES_FOR_LEADING_SYMPTOM: usize = 8;
/// Except among huge images, where each symptom has a narrow range of sizes.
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
    /// `None` for any.
    pub kind: Option<&'a str>,
    pub stage: Stage,
}

/// Every failure but the wanted one passes for known.
impl Known for Wanted<'_> {
    fn count(&self, broken: Broken) -> bool {
        self.kind.is_some_and(|kind| kind != broken.kind)
    }

    fn only_kind(&self) -> Option<&str> {
        self.kind
    }
}

impl<'a> Wanted<'a> {
    pub fn like(broken: Broken<'a>) -> Self {
        Self { promise: broken.promise, kind: Some(broken.kind), stage: broken.stage }
    }

    fn any_failure_of(promise: PromiseId) -> Self {
        Self { promise, kind: None, stage: promise.get().stage() }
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
/// Only the promises that are `wanted` are checked for it.
pub fn cause_of(
    driver: &dyn DriverUnderTest,
    broken: Broken,
    is_wanted: impl Fn(PromiseId) -> bool,
) -> Option<Box<Failure>> {
    let case = broken.case;
    let other_sizes = |count| resized(case, is_huge(case)).take(count);
    for (promise, reach) in
        broken.promise.causes(broken.stage).filter(|(promise, _)| is_wanted(*promise))
    {
        let mut cases = vec![case.clone()];
        match reach {
            Reach::SameCase => {}
            Reach::Neighbours => {
                cases.extend(other_sizes(NEIGHBOURING_SIZES));
                cases.extend(generate::simpler_kinds(case));
            }
            Reach::WithTransfers => cases.push(generate::inspectable(case)),
            Reach::Usages => cases = with_each_usage(case, driver.facts()),
        }
        if promise.get().renders() {
            cases.extend(stand_in_for_rendering(case));
        }
        if let Some(cause) = Wanted::any_failure_of(promise).first_failure(driver, cases) {
            return Some(cause);
        }
    }

    let leading_kind = broken.promise.get().leading_kind?;
    if leading_kind == broken.kind || !is_wanted(broken.promise) {
        return None;
    }
    let sizes =
        if is_huge(case) { HUGE_SIZES_FOR_LEADING_SYMPTOM } else { SIZES_FOR_LEADING_SYMPTOM };
    // With small texels, the largest image may reach an overflow and never pass it.
    let plain = Case { format: Case::default().format, ..case.clone() };
    let plain_sizes = resized(&plain, true).take(if is_huge(case) { sizes } else { 0 });
    let sized = [case.clone()].into_iter().chain(other_sizes(sizes)).chain(plain_sizes);
    // A check that renders is too slow for other sizes, and its symptoms do not turn on them.
    let sized = sized.take(if broken.promise.get().renders() { 1 } else { usize::MAX });
    let alike = sized.map(|it| it.with(planes::tighten)).chain(generate::simpler_kinds(case));
    Wanted { kind: Some(leading_kind), ..Wanted::like(broken) }.first_failure(driver, alike)
}

/// A case on which the checks of plain views can do what was done to this one, where they cannot here.
fn stand_in_for_rendering(case: &Case) -> Option<Case> {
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
    let mut stand_in = Case { extent, array_layers: 1, ..generate::inspectable(case) };
    if !case.format.info().is_depth_stencil() {
        stand_in.add_usage(Usage::COLOR_ATTACHMENT);
        // The draw may have been to a view of another numeric type, which takes another path.
        if case.flags().has(Flags::MUTABLE_FORMAT) {
            stand_in.format = Case::default().format;
        }
    }
    Some(stand_in)
}

/// The broken promise of which a crash is the effect, because its call writes out of bounds.
pub fn overrun_behind(driver: &dyn DriverUnderTest, crash: &Failure) -> Option<Box<Failure>> {
    let is_assertion = crash.place.as_deref().is_some_and(|place| !is_place_of_signal(place));
    if is_assertion || crash.is_hang() {
        return None;
    }
    let overruns = |variant: Variant| crash.needs(variant);
    let promise = PromiseId::all().find(|id| id.get().overruns.is_some_and(overruns))?;
    // In a format of large blocks, such an image may be too small to show anything.
    let mut small = Vec::new();
    for format in [crash.case.format, Case::default().format] {
        for most in SMALL_EXTENTS {
            let extent = crash.case.extent.map(|size| size.min(most));
            small.push(Case { format, extent, ..crash.case.clone() });
        }
    }
    Wanted::any_failure_of(promise).first_failure(driver, small)
}

/// The largest extent for the trials of a failure. Where the failure is an overrun that its check
/// has survived, that of a larger image may cost the process.
pub fn largest_safe_extent(failure: &Failure) -> [u32; 3] {
    if failure.promise.get().overruns.is_none() {
        return [u32::MAX; 3];
    }
    let [.., small] = SMALL_EXTENTS;
    failure.case.extent.map(|size| size.max(small))
}

/// The plain images of the case's format, if that has no feature and the device supports the case.
fn with_each_usage(case: &Case, facts: &dyn Facts) -> Vec<Case> {
    let is_supported = || {
        oracle::askable(case, facts).is_some_and(|it| it.support(facts).creation_limits().is_some())
    };
    if !Featureless::on(facts, case.format, case.tiling) || !is_supported() {
        return Vec::new();
    }
    let plain = Case { format: case.format, tiling: case.tiling, ..Case::default() };
    let usages = Usage(Usage::NAMES.allowed_bits(&facts.profile().extensions)).bits();
    let modifier = case.modifiers().next();
    usages.map(|usage| generate::probe(plain.clone(), modifier, usage, Flags::EMPTY)).collect()
}
