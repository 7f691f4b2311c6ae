//! A row of the promise table.

use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::breach::{Check, Severity};
use super::scene::{Asked, Made, OfDevice, OfFormat};
use super::table;

pub struct Promise {
    pub id: &'static str,
    pub summary: &'static str,
    /// The reference page or the anchor in the specification.
    pub source: &'static str,
    pub strength: Strength,
    pub harm: Harm,
    pub(super) tests: &'static [Test],
    /// Why the suite does not check it.
    pub left_out: Option<&'static str>,
}

/// How firmly the specification says it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Strength {
    /// Normative text.
    Must,
    /// Follows from normative definitions.
    Derived,
    /// Follows from them on the natural reading, but another reading is possible.
    Likely,
    /// A recommendation, a note, or a demand of the CTS alone.
    Should,
}

/// What a breach does to an application, the worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Harm {
    Crash,
    /// Leads it to touch memory that is not the image's.
    Memory,
    /// Makes it fail, or choose wrongly.
    Misleading,
    Formality,
}

/// A check, by what it looks at. The `Some` kinds are costly, so a run takes turns among them.
#[derive(Clone, Copy)]
pub enum Test {
    Device(fn(&OfDevice) -> Check),
    Format(fn(&OfFormat) -> Check),
    /// Any question, also one about a kind of image that cannot exist.
    AnyQuery(fn(&Asked) -> Check),
    Query(fn(&Asked) -> Check),
    SomeQueries(fn(&Asked) -> Check),
    /// Any vkCreateImage, also one that failed or had to.
    Creation(fn(&Made) -> Check),
    SomeCreations(fn(&Made) -> Check),
    Image(fn(&Made) -> Check),
    SomeImages(fn(&Made) -> Check),
}

pub const fn promise(
    id: &'static str,
    (strength, harm): (Strength, Harm),
    source: &'static str,
    summary: &'static str,
    tests: &'static [Test],
) -> Promise {
    Promise { id, summary, source, strength, harm, tests, left_out: None }
}

static ALL: LazyLock<Vec<&Promise>> =
    LazyLock::new(|| table::TOPICS.iter().copied().flatten().collect());

impl Promise {
    pub const fn left_out(mut self, reason: &'static str) -> Self {
        self.left_out = Some(reason);
        self
    }

    pub fn all() -> &'static [&'static Promise] {
        &ALL
    }

    /// Whether it looks at more than the device and its formats.
    pub fn needs_cases(&self) -> bool {
        self.tests.is_empty()
            || self.tests.iter().any(|it| !matches!(it, Test::Device(_) | Test::Format(_)))
    }

    /// The severity of a breach, unless its symptom lowers it.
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
    /// These two are kept by the campaign, which sees a worker die, and have no test of their own.
    pub const NO_CRASH: Self = Self(0);
    pub const NO_HANG: Self = Self(1);

    pub fn all() -> impl Iterator<Item = Self> {
        (0..ALL.len()).map(Self)
    }

    pub fn find(id: &str) -> Option<Self> {
        ALL.iter().position(|promise| promise.id.eq_ignore_ascii_case(id)).map(Self)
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

impl TryFrom<String> for PromiseId {
    type Error = String;

    fn try_from(id: String) -> Result<Self, String> {
        Self::find(&id).ok_or_else(|| {
            let nearest = crate::case::nearest(&id, ALL.iter().map(|promise| promise.id));
            format!("no promise is called {id:?}; did you mean {nearest:?}?")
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
