//! A row of the promise table, the builders that write one, and the ids that name one.
//!
//! All that the suite knows about a promise is in its row. An id is stored as its text, so rows can be
//! added without changing the meaning of a saved finding. `cause.rs` explains `causes` and `led_by`.

use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::cause::{Cause, CauseSearch, Effects, Measure};
use super::mismatch::{Check, Severity, Stage};
use super::premise::Premise;
use super::stage::{BoundContext, DeviceContext, FormatContext, ImageContext, QueryContext};
use super::table;
use crate::call::Variant;
use crate::case::Case;
use crate::registry::Feature;

pub struct Promise {
    pub id: &'static str,
    /// What a finding is called. It has to be true of every symptom. A report puts words for the case
    /// in place of `{image}` and `{format}`, and the command of a crash in place of `{call}`.
    pub title: &'static str,
    pub summary: &'static str,
    /// The reference page or the anchor in the specification.
    pub source: &'static str,
    pub strength: Strength,
    pub harm: Harm,
    pub(super) tests: &'static [Test],
    /// The reason why the suite does not check this promise, if it does not.
    pub left_out: Option<&'static str>,
    /// The promise applies only with this feature, which a reproducer therefore enables.
    pub feature: Option<Feature>,
    /// Picks the cases on which a crash breaks this promise, and not `no-crash`.
    pub crashes: Option<fn(&Case) -> bool>,
    /// The calls that go out of bounds where this promise is broken.
    pub overruns: Option<Variant>,
    pub(super) measure: Option<Measure>,
    pub(super) cause: Option<Cause>,
    /// The [name](super::Symptom::name) of the symptom that the promise's other symptoms may follow from.
    pub leading_symptom: Option<&'static str>,
}

/// How firmly the specification states a promise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Strength {
    /// The normative text states it.
    Must,
    /// It follows from normative definitions.
    Derived,
    /// It follows from the natural reading of normative definitions, but another reading is possible.
    Likely,
    /// Only a recommendation, a note or the CTS asks for it.
    Should,
}

/// What a failure does to an application, the worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Harm {
    Crash,
    /// The application is led to touch memory that is not the image's.
    Memory,
    /// The application fails, or makes a wrong choice.
    Misleading,
    Formality,
}

/// One check of a promise, with all that the checker needs to schedule it.
#[derive(Clone, Copy)]
pub struct Test {
    pub(super) check: StageCheck,
    pub(super) cost: Cost,
    pub(super) premise: Premise,
    /// The test also runs on a kind of image that cannot exist, and on an image that is not
    /// [sound](super::stage::ImageReplies::is_sound).
    pub(super) takes_any: bool,
    /// A driver may compile shaders for the test, so a timed run gives it a share of the time of its own.
    pub(super) is_paced: bool,
    /// The test only creates views, which are the same at every site.
    pub(super) makes_views: bool,
    pub(super) looks_back: Option<Retrospect>,
}

/// The tests of the use stage on whose calls another test looks back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Retrospect {
    AllTests,
    /// The tests that are not paced, which are the only ones that run in batches.
    BatchedTests,
}

#[derive(Clone, Copy)]
pub(super) enum Cost {
    /// The test runs on every case.
    Cheap,
    /// The test takes turns with the other costly ones.
    Costly,
    /// The test costs as much as dozens or hundreds of cases, so it gets few turns.
    Rare,
}

#[derive(Clone, Copy)]
pub(super) enum StageCheck {
    Device(fn(&DeviceContext) -> Check),
    Format(fn(&FormatContext) -> Check),
    Query(fn(&QueryContext) -> Check),
    Image(fn(&ImageContext) -> Check),
    Bound(fn(&BoundContext) -> Check),
}

impl Test {
    const fn new(check: StageCheck) -> Self {
        Self {
            check,
            cost: Cost::Cheap,
            premise: Premise::AnyImage,
            takes_any: false,
            is_paced: false,
            makes_views: false,
            looks_back: None,
        }
    }

    pub const fn device(check: fn(&DeviceContext) -> Check) -> Self {
        Self::new(StageCheck::Device(check))
    }

    pub const fn format(check: fn(&FormatContext) -> Check) -> Self {
        Self::new(StageCheck::Format(check))
    }

    pub const fn query(check: fn(&QueryContext) -> Check) -> Self {
        Self::new(StageCheck::Query(check))
    }

    pub const fn image(check: fn(&ImageContext) -> Check) -> Self {
        Self::new(StageCheck::Image(check))
    }

    /// A test of the use stage, which gets a bound image.
    pub const fn bound(check: fn(&BoundContext) -> Check) -> Self {
        Self::new(StageCheck::Bound(check))
    }

    /// A test of the use stage that creates views, and reads or writes nothing through them.
    pub const fn views(check: fn(&BoundContext) -> Check) -> Self {
        Self { is_paced: true, makes_views: true, ..Self::bound(check) }
    }

    /// A test of the use stage that renders, blits, resolves or runs a shader.
    pub const fn rendering(check: fn(&BoundContext) -> Check) -> Self {
        Self { is_paced: true, ..Self::bound(check).costly() }
    }

    /// A test of the use stage that makes no call, and looks back on the calls of all the other tests.
    pub const fn after_use(check: fn(&BoundContext) -> Check) -> Self {
        Self { looks_back: Some(Retrospect::AllTests), ..Self::bound(check) }
    }

    /// Like [`Test::after_use`], but the test looks back only on the tests that run in batches.
    pub const fn after_batches(check: fn(&BoundContext) -> Check) -> Self {
        Self { looks_back: Some(Retrospect::BatchedTests), ..Self::bound(check) }
    }

    pub const fn costly(self) -> Self {
        Self { cost: Cost::Costly, ..self }
    }

    pub const fn rare(self) -> Self {
        Self { cost: Cost::Rare, ..self }
    }

    /// Lets the checker skip a cheap test of the image stage on images that do not meet the premise.
    pub(super) const fn only_if(self, premise: Premise) -> Self {
        Self { premise, ..self }
    }

    /// Runs the test also on a kind of image that cannot exist, and on an image that is not sound.
    pub const fn on_any_case(self) -> Self {
        Self { takes_any: true, ..self }
    }

    pub(super) fn renders(&self) -> bool {
        self.is_paced && !self.makes_views
    }

    pub(super) fn stage(&self) -> Stage {
        match self.check {
            StageCheck::Device(_) => Stage::Device,
            StageCheck::Format(_) => Stage::Format,
            StageCheck::Query(_) => Stage::Query,
            StageCheck::Image(_) => Stage::Image,
            StageCheck::Bound(_) => Stage::Bound,
        }
    }
}

/// Begins a row of the table. The methods of [`Promise`] add its optional parts.
pub const fn promise(
    id: &'static str,
    title: &'static str,
    (strength, harm): (Strength, Harm),
    source: &'static str,
    summary: &'static str,
    tests: &'static [Test],
) -> Promise {
    Promise {
        id,
        title,
        summary,
        source,
        strength,
        harm,
        tests,
        left_out: None,
        feature: None,
        crashes: None,
        overruns: None,
        measure: None,
        cause: None,
        leading_symptom: None,
    }
}

static ALL: LazyLock<Vec<&Promise>> =
    LazyLock::new(|| table::TOPICS.iter().copied().flatten().collect());

impl Promise {
    pub const fn left_out(self, reason: &'static str) -> Self {
        Self { left_out: Some(reason), ..self }
    }

    pub const fn needs(self, feature: Feature) -> Self {
        Self { feature: Some(feature), ..self }
    }

    pub const fn claims_crashes(self, on: fn(&Case) -> bool) -> Self {
        Self { crashes: Some(on), ..self }
    }

    pub(super) const fn overruns_in(self, calls: Variant) -> Self {
        Self { overruns: Some(calls), ..self }
    }

    /// Names the part of an image's arithmetic that the promise is about, for [`Effects::About`].
    pub(super) const fn about(self, measure: Measure) -> Self {
        Self { measure: Some(measure), ..self }
    }

    /// Declares that a failure of this promise may explain the `effects`, and that triage should look
    /// for it on the cases that `search` names. Choose a rank above that of each promise that may explain this
    /// one, and below that of each effect that has a rank. `cause.rs` lists the ranks in use.
    pub(super) const fn causes(self, rank: u8, effects: Effects, search: CauseSearch) -> Self {
        Self { cause: Some(Cause { rank, search, effects }), ..self }
    }

    /// Declares that the promise's other symptoms follow from the symptom of this name, wherever a
    /// similar case shows that one. The empty name is the main symptom.
    pub(super) const fn led_by(self, symptom: &'static str) -> Self {
        Self { leading_symptom: Some(symptom), ..self }
    }

    pub fn all() -> &'static [&'static Promise] {
        &ALL
    }

    /// The URL of the promise's source in the specification.
    pub fn link(&self) -> String {
        let source = self.source;
        if ["vk", "Vk", "PFN_"].iter().any(|prefix| source.starts_with(prefix)) {
            format!("https://docs.vulkan.org/refpages/latest/refpages/source/{source}.html")
        } else {
            format!("https://registry.khronos.org/vulkan/specs/latest/html/vkspec.html#{source}")
        }
    }

    /// The latest stage of the promise's tests. `no-crash` and `no-hang` have no tests and may break in
    /// any stage. They count as promises of the image stage.
    pub fn stage(&self) -> Stage {
        self.tests.iter().map(Test::stage).max().unwrap_or(Stage::Image)
    }

    /// The stages that look at a case and in which the promise has a test.
    pub fn stages(&self) -> Vec<Stage> {
        let mut stages = vec![Stage::Query, Stage::Image, Stage::Bound];
        stages.retain(|stage| self.tests.iter().any(|test| test.stage() == *stage));
        stages
    }

    pub fn renders(&self) -> bool {
        self.tests.iter().any(Test::renders)
    }

    /// Whether the promise is about the calls of all the other tests of the use stage.
    pub fn looks_back_on_all(&self) -> bool {
        self.tests.iter().any(|test| test.looks_back == Some(Retrospect::AllTests))
    }

    /// Whether the promise is about more than the device and its formats.
    pub fn needs_cases(&self) -> bool {
        self.stage() > Stage::Format
    }

    /// The severity of a failure, unless its symptom lowers it.
    pub fn severity(&self) -> Severity {
        match self.strength {
            Strength::Must | Strength::Derived => Severity::Violation,
            Strength::Likely | Strength::Should => Severity::Suspect,
        }
    }
}

/// An index into [`Promise::all`]. It is stored as the promise's id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "&'static str", try_from = "String")]
pub struct PromiseId(usize);

impl PromiseId {
    /// `no-crash` and `no-hang` are the first two rows of the table. They have no tests, since it is
    /// the campaign that sees a worker die.
    pub const NO_CRASH: Self = Self(0);
    pub const NO_HANG: Self = Self(1);

    pub fn all() -> impl Iterator<Item = Self> {
        (0..ALL.len()).map(Self)
    }

    pub fn find(id: &str) -> Option<Self> {
        ALL.iter().position(|promise| promise.id.eq_ignore_ascii_case(id)).map(Self)
    }

    /// Parses a list of ids that are separated by `,` or `|`. A `*` in an id matches any text.
    pub fn matching(patterns: &str) -> Result<Vec<Self>, String> {
        let mut all = Vec::new();
        for pattern in patterns.split([',', '|']).map(str::trim) {
            if !pattern.contains('*') {
                all.push(Self::try_from(pattern.to_owned())?);
                continue;
            }
            let pattern = pattern.to_ascii_lowercase();
            let count_before = all.len();
            let checked = Self::all().filter(|id| id.get().left_out.is_none());
            all.extend(checked.filter(|id| fits_pattern(id.get().id, &pattern)));
            if all.len() == count_before {
                return Err(format!("no promise matches {pattern:?}; see `vkimage promises`"));
            }
        }
        Ok(all)
    }

    /// Whether this is `no-crash` or `no-hang`.
    pub fn is_fatal(self) -> bool {
        self <= Self::NO_HANG
    }

    pub fn index(self) -> usize {
        self.0
    }

    pub fn get(self) -> &'static Promise {
        ALL[self.0]
    }
}

impl From<PromiseId> for &'static str {
    fn from(id: PromiseId) -> Self {
        id.get().id
    }
}

fn fits_pattern(id: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return id == pattern };
    let Some(id) = id.strip_prefix(start) else { return false };
    (0..=id.len()).any(|skipped| fits_pattern(&id[skipped..], rest))
}

impl TryFrom<String> for PromiseId {
    type Error = String;

    fn try_from(id: String) -> Result<Self, String> {
        Self::find(&id).ok_or_else(|| {
            let ids = ALL.iter().map(|promise| promise.id);
            format!("no promise is called {id:?}{}", crate::case::suggestion(&id, ids))
        })
    }
}

impl fmt::Display for PromiseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.get().id)
    }
}

impl fmt::Debug for PromiseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
