//! Signatures, which tell one finding from another by a promise, a symptom and conditions on the case.
//!
//! A signature is stored as text, and that text reads back as the same signature.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::spelling::RELATIONS;
use super::{Condition, Featureless};
use crate::call::{Call, Variant};
use crate::case::{Case, suggestion};
use crate::promises::{Failure, PromiseId, Severity, Stage};
use crate::registry::Command;

/// As text, `layout-in-bounds: tiling=LINEAR arrayLayers>1`.
///
/// A signature that names a call serves as a *trigger* too: it says which calls not to make.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Signature {
    pub promise: PromiseId,
    /// The name of the symptom, which is spelt `kind=`. For a crash or a hang, the name of the call.
    pub symptom: String,
    pub variant: Option<Variant>,
    /// Where the driver says that it dies. That alone identifies the crash.
    pub place: Option<String>,
    pub conditions: Vec<Condition>,
}

impl Signature {
    /// For a crash that names its place, this is a trigger: see [`Signature::at`].
    pub fn new(failure: &Failure, mut conditions: Vec<Condition>) -> Self {
        if failure.is_device_lost {
            conditions.push(Condition::DeviceLost);
        }
        conditions.sort_by_cached_key(Condition::rank);
        Self {
            promise: failure.promise,
            symptom: failure.symptom.clone(),
            variant: failure.variant(),
            place: None,
            conditions,
        }
    }

    /// The signature of a crash that its place identifies. Without a place, it has only a promise.
    pub fn at(promise: PromiseId, place: Option<String>) -> Self {
        Self { promise, symptom: String::new(), variant: None, place, conditions: Vec::new() }
    }

    /// Reads conditions on an image, with perhaps a call. The promise of the result means nothing.
    pub fn parse_call_conditions(text: &str) -> Result<Self> {
        ensure!(!text.trim().is_empty(), "expected conditions, such as tiling=LINEAR");
        let calls: Self = format!("{}: {text}", PromiseId::NO_CRASH).parse()?;
        let is_on_images = calls.place.is_none()
            && (calls.symptom.is_empty() || calls.call().is_some())
            && calls.conditions.iter().all(Condition::is_on_case);
        ensure!(is_on_images, "a word in {text:?} says nothing about an image");
        let conditions = &calls.conditions;
        ensure!(
            !Condition::exclude_each_other(conditions, conditions),
            "no image can meet {text:?}"
        );
        Ok(calls)
    }

    /// A name for its files, which is the same in every run.
    pub fn file_stem(&self) -> String {
        format!("{}-{:08x}", self.promise, fnv(self.to_string().bytes()))
    }

    /// The signature's text after the promise and its colon.
    pub fn without_promise(&self) -> String {
        self.to_string().split_off(self.promise.get().id.len() + ": ".len())
    }

    /// The call that crashes or hangs.
    pub fn call(&self) -> Option<Command> {
        Command::from_name(&self.symptom)
    }

    /// The stage of its call, or else of its promise.
    pub fn stage(&self) -> Stage {
        self.call().map_or_else(|| self.promise.get().stage(), Stage::of)
    }

    /// Whether a driver may have to compile shaders for its promise or its call.
    pub fn is_of_rendering(&self) -> bool {
        self.promise.get().renders() || self.call().and_then(Call::of).is_some_and(Call::is_paced)
    }

    /// Whether the finding may need the use stage to occur. That includes every crash with a place,
    /// since a place does not say which call leads to it.
    pub fn is_of_use(&self) -> bool {
        self.stage() == Stage::Bound
            || self.place.is_some()
            || self.is_device_lost()
            || self.variant == Some(Variant::Memcpy)
    }

    pub fn is_flaky(&self) -> bool {
        self.conditions.contains(&Condition::Flaky)
    }

    /// Whether it is about a crash or a hang.
    pub fn is_fatal(&self) -> bool {
        self.place.is_some() || self.call().is_some() || self.is_device_lost()
    }

    pub fn is_device_lost(&self) -> bool {
        self.conditions.contains(&Condition::DeviceLost)
    }

    /// Whether, as a trigger, it keeps its images from being bound at all. An image that loses the
    /// device in one command may well do so in the next, and each attempt would cost a reset.
    pub fn bars_use(&self) -> bool {
        self.is_device_lost() && self.call() != Some(Command::vkCmdFillBuffer)
    }

    pub fn is_sporadic(&self) -> bool {
        self.conditions.contains(&Condition::Sporadic)
    }

    /// Whether, as a trigger, it is about a call on a bound image that crashes only at times. That is
    /// how an access outside the image's memory shows.
    pub fn is_sporadic_in_use(&self) -> bool {
        self.is_sporadic() && self.stage() == Stage::Bound
    }

    /// Whether failures of this promise that meet its conditions are its consequences.
    pub fn overflows_into(&self, promise: PromiseId) -> bool {
        self.is_huge() && self.promise.overflows_into(promise)
    }

    /// Whether it needs a huge image, and so is about arithmetic that overflows.
    pub fn is_huge(&self) -> bool {
        self.conditions.iter().any(|it| matches!(it, Condition::Padded(_)))
    }

    /// See [`Condition::Share`].
    pub fn share(&self) -> Option<u32> {
        self.conditions.iter().find_map(|it| match it {
            Condition::Share(quarters) => Some(*quarters),
            _ => None,
        })
    }

    /// Whether matching it needs the device's [`Featureless`] formats.
    pub fn names_featureless(&self) -> bool {
        self.conditions.iter().any(Condition::names_featureless)
    }

    pub fn is_met(&self, case: &Case, featureless: &Featureless) -> bool {
        Condition::all_met(&self.conditions, case, featureless)
    }

    /// Whether the call is made in the way that the signature names, if it names one.
    pub fn has_variant_of(&self, call: Call) -> bool {
        self.variant.is_none_or(|own| call.has_variant(own))
    }

    /// Whether each case that meets the other's conditions meets these.
    pub fn spans(&self, other: &Self) -> bool {
        self.is_flaky() == other.is_flaky()
            && Condition::all_implied(&self.conditions, &other.conditions)
    }

    /// Whether every failure that has the other signature has this one.
    pub fn covers(&self, other: &Self) -> bool {
        (self.promise, &self.symptom, &self.place) == (other.promise, &other.symptom, &other.place)
            && self.variant.is_none_or(|own| Some(own) == other.variant)
            && self.spans(other)
    }

    /// Whether each failure behind another finding would have been counted under this one, had it
    /// come first. `severity` is that of the other finding.
    pub fn subsumes(&self, other: &Self, severity: Severity) -> bool {
        let is_doubtful_form = severity != other.promise.get().severity();
        let as_main_symptom = Self { symptom: String::new(), ..other.clone() };
        self.covers(other)
            || (is_doubtful_form && self.covers(&as_main_symptom))
            || (self.overflows_into(other.promise) && self.spans(other))
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", self.promise)?;
        match (self.symptom.as_str(), self.call()) {
            ("", _) if self.conditions.is_empty() && self.place.is_none() => write!(f, " any")?,
            ("", _) => {}
            (_, Some(call)) => write!(f, " call={}", call.name())?,
            (symptom, None) => write!(f, " kind={symptom}")?,
        }
        if let Some((_, name)) = Variant::NAMES.iter().find(|(it, _)| Some(*it) == self.variant) {
            write!(f, " with={name}")?;
        }
        if let Some(place) = &self.place {
            write!(f, " at={place}")?;
        }
        for condition in &self.conditions {
            write!(f, " {condition}")?;
        }
        Ok(())
    }
}

impl FromStr for Signature {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (promise, rest) = text.split_once(':').context("expected `promise: conditions`")?;
        let promise =
            PromiseId::try_from(promise.trim().replace('_', "-")).map_err(|it| anyhow!(it))?;
        let mut signature = Self::at(promise, None);
        let words = words(rest);
        // A line that was cut off after its colon must not accept everything.
        ensure!(!words.is_empty(), "expected conditions after the colon, or `any`");
        for word in words {
            match word.split_once('=').map(|(key, value)| (key.to_ascii_lowercase(), value)) {
                Some((key, symptom)) if key == "kind" => symptom.clone_into(&mut signature.symptom),
                Some((key, name)) if key == "with" => {
                    signature.variant = Some(Variant::named(name)?)
                }
                Some((key, place)) if key == "at" => {
                    ensure!(!place.is_empty(), "expected a place after at=");
                    signature.place = Some(place.to_owned());
                }
                Some((key, name)) if key == "call" => {
                    let nearest = || suggestion(name, Command::all().map(Command::name));
                    let call = Command::from_name(name)
                        .with_context(|| format!("{name:?} is no call of ours{}", nearest()))?;
                    call.name().clone_into(&mut signature.symptom);
                }
                _ if word.eq_ignore_ascii_case("any") => {}
                _ => signature.conditions.push(word.parse()?),
            }
        }
        Ok(signature)
    }
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
pub(super) fn fnv(bytes: impl Iterator<Item = u8>) -> u32 {
    const OFFSET_BASIS: u32 = 0x811c_9dc5;
    const PRIME: u32 = 0x0100_0193;
    let mut hash = OFFSET_BASIS;
    for byte in bytes {
        hash = (hash ^ u32::from(byte)).wrapping_mul(PRIME);
    }
    hash
}

/// Splits at spaces, but not at those beside a relation or a `|`.
fn words(text: &str) -> Vec<String> {
    let glue = |c: char| c == '|' || RELATIONS.contains(&c);
    let mut words: Vec<String> = Vec::new();
    for part in text.split_whitespace() {
        match words.last_mut() {
            Some(last) if last.ends_with(glue) || part.starts_with(glue) => last.push_str(part),
            _ => words.push(part.to_owned()),
        }
    }
    words
}

impl From<Signature> for String {
    fn from(signature: Signature) -> Self {
        signature.to_string()
    }
}

impl TryFrom<String> for Signature {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("create-oversize-fails: any")]
    #[case("layout-in-bounds: tiling=LINEAR|DRM_FORMAT_MODIFIER arrayLayers>1")]
    #[case("no-crash: call=vkCreateImage format=R8_UNORM|R8_SNORM imageType=1D|3D mipLevels=11")]
    #[case("mem-size-covers-texels: kind=zero format=featureless flags=EXTENDED_USAGE width>=64")]
    #[case("ignored-inputs: call=vkCreateImage pNext=COMPRESSION_CONTROL pointer=dangling")]
    #[case("ignored-inputs: call=vkCreateImage pQueueFamilyIndices=dangling")]
    #[case("no-hang: call=vkCreateImage flaky")]
    #[case("no-crash: call=vkCmdCopyImage format=color device-lost")]
    #[case("no-crash: call=vkGetPhysicalDeviceFormatProperties2 format=0xb9")]
    #[case("mem-size-monotone: usage=SAMPLED|STORAGE sharingMode=CONCURRENT texelBytes>=2^30")]
    #[case("no-crash: at=image.c:lay_out:3fa1")]
    #[case("no-crash: call=vkCreateImage with=refused-allocation viewFormat=featureless sporadic")]
    #[case("mem-size-monotone: format!=bc modifier=0x0|0x100000000000001 flags!=ALIAS share<=1/2")]
    #[case("query-zero-fill: EXTERNAL_MEMORY.handleTypes!=0|OPAQUE_FD viewFormat=other width<8")]
    #[case("layout-layer-stride: paddedBytes>=2^30 texelBytes<2^32")]
    fn text_reads_back(#[case] text: &str) {
        assert_eq!(text.parse::<Signature>().unwrap().to_string(), text);
    }

    #[test]
    fn spelling_is_forgiven() {
        let typed = "Layout_In_Bounds :  TILING = vk_image_tiling_linear  usage=storage | VK_IMAGE_USAGE_SAMPLED_BIT arraylayers >= 2";
        let clean = "layout-in-bounds: tiling=LINEAR usage=SAMPLED|STORAGE arrayLayers>1";
        assert_eq!(typed.parse::<Signature>().unwrap().to_string(), clean);
    }

    #[rstest]
    #[case("layout-in-bound: any", "did you mean \"layout-in-bounds\"")]
    #[case("layout-in-bounds:", "expected conditions")]
    #[case("layout-in-bounds: tilling=LINEAR", "did you mean \"tiling\"")]
    #[case("layout-in-bounds: format=compresed", "did you mean \"compressed\"")]
    #[case("layout-in-bounds: width=4294967296", "at most 32 bits")]
    #[case("no-crash: call=vkCreateImag", "did you mean \"vkCreateImage\"")]
    #[case("query-zero-fill: EXTERNAL_MEMORY.handleType=0", "did you mean \"handleTypes\"")]
    #[case("mem-size-monotone: share<=2/3", "1/4, 1/2 or 3/4")]
    #[case("no-crash: at=", "expected a place")]
    fn mistakes_are_named(#[case] text: &str, #[case] message: &str) {
        let error = text.parse::<Signature>().unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }

    #[rstest]
    #[case("format=compressed", "format=bc width=7", true)]
    #[case("width>1", "width=7", true)]
    #[case("width=7", "width>1", false)]
    #[case("usage=SAMPLED", "usage=SAMPLED|STORAGE", false)]
    #[case("any", "flaky", false)]
    #[case("any", "kind=zero", false)]
    #[case("any", "share<=1/4", true)]
    #[case("share<=1/4", "imageType=3D", false)]
    #[case("format!=bc", "format!=compressed", true)]
    #[case("format!=compressed", "format!=bc", false)]
    fn covering(#[case] wide: &str, #[case] narrow: &str, #[case] covers: bool) {
        let parse =
            |conditions| format!("extent-floor: {conditions}").parse::<Signature>().unwrap();
        assert_eq!(parse(wide).covers(&parse(narrow)), covers);
    }
}
