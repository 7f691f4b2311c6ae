//! What tells one finding from another: a promise, a symptom, and conditions on the case.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::class::Class;
use super::{Condition, Featureless};
use crate::case::{Case, nearest};
use crate::driver::Call;
use crate::promises::{Failure, PromiseId};

/// As text, `layout-in-bounds: tiling=LINEAR arrayLayers>1`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Signature {
    pub promise: PromiseId,
    /// The symptom. For a crash or a hang, the name of the call.
    pub kind: String,
    pub conditions: Vec<Condition>,
}

impl Signature {
    pub fn new(failure: &Failure, conditions: Vec<Condition>) -> Self {
        Self { promise: failure.promise, kind: failure.kind.clone(), conditions }
    }

    /// A name for its files, which is the same in every run.
    pub fn file_stem(&self) -> String {
        // FNV-1a, which unlike the standard library's hash is the same in every release.
        let mix = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        format!("{}-{:08x}", self.promise, self.to_string().bytes().fold(0x811c_9dc5, mix))
    }

    /// The call that crashes or hangs.
    pub fn call(&self) -> Option<Call> {
        Call::from_name(&self.kind)
    }

    pub fn is_flaky(&self) -> bool {
        self.conditions.contains(&Condition::Flaky)
    }

    /// Whether matching it needs the device's [`Featureless`] formats.
    pub fn names_featureless(&self) -> bool {
        self.conditions.contains(&Condition::Format(Class::Featureless))
    }

    /// Whether this is about the same promise and symptom. Which promise a crash breaks is known
    /// only once it has been shrunk.
    pub fn is_about(&self, failure: &Failure) -> bool {
        let both_crash = || {
            self.call().is_some() && ![self.promise, failure.promise].contains(&PromiseId::NO_HANG)
        };
        self.kind.eq_ignore_ascii_case(&failure.kind)
            && (self.promise == failure.promise || both_crash())
    }

    pub fn is_met(&self, case: &Case, featureless: &Featureless) -> bool {
        self.conditions.iter().all(|condition| condition.is_met(case, featureless))
    }

    /// Whether every failure that has the other signature has this one.
    pub fn covers(&self, other: &Self) -> bool {
        let is_implied = |own| other.conditions.iter().any(|it: &Condition| it.implies(own));
        (self.promise, &self.kind, self.is_flaky())
            == (other.promise, &other.kind, other.is_flaky())
            && self.conditions.iter().all(is_implied)
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", self.promise)?;
        match (self.kind.as_str(), self.call()) {
            ("", _) if self.conditions.is_empty() => write!(f, " any")?,
            ("", _) => {}
            (_, Some(call)) => write!(f, " call={}", call.name())?,
            (kind, None) => write!(f, " kind={kind}")?,
        }
        self.conditions.iter().try_for_each(|condition| write!(f, " {condition}"))
    }
}

impl FromStr for Signature {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (promise, rest) = text.split_once(':').context("expected `promise: conditions`")?;
        let promise =
            PromiseId::try_from(promise.trim().replace('_', "-")).map_err(|it| anyhow!(it))?;
        let mut signature = Self { promise, kind: String::new(), conditions: Vec::new() };
        let words = words(rest);
        // A line that was cut off after its colon must not accept everything.
        ensure!(!words.is_empty(), "expected conditions after the colon, or `any`");
        for word in words {
            match word.split_once('=').map(|(key, value)| (key.to_ascii_lowercase(), value)) {
                Some((key, kind)) if key == "kind" => kind.clone_into(&mut signature.kind),
                Some((key, name)) if key == "call" => {
                    let nearest = || nearest(name, Call::NAMES.iter().map(|(_, name)| *name));
                    let call = Call::from_name(name).with_context(|| {
                        format!("{name:?} is no call of ours; did you mean {:?}?", nearest())
                    })?;
                    call.name().clone_into(&mut signature.kind);
                }
                _ if word.eq_ignore_ascii_case("any") => {}
                _ => signature.conditions.push(word.parse()?),
            }
        }
        Ok(signature)
    }
}

/// Splits at spaces, but not at those beside `=`, `>` or `|`.
fn words(text: &str) -> Vec<String> {
    const GLUE: [char; 3] = ['=', '>', '|'];
    let mut words: Vec<String> = Vec::new();
    for part in text.split_whitespace() {
        match words.last_mut() {
            Some(last) if last.ends_with(GLUE) || part.starts_with(GLUE) => last.push_str(part),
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
    #[case("no-hang: call=vkCreateImage flaky")]
    #[case("no-crash: call=vkGetPhysicalDeviceFormatProperties2 format=0xb9")]
    #[case("mem-size-monotone: usage=SAMPLED|STORAGE sharingMode=CONCURRENT texelBytes>=2^30")]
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
    fn covering(#[case] wide: &str, #[case] narrow: &str, #[case] covers: bool) {
        let parse =
            |conditions| format!("extent-floor: {conditions}").parse::<Signature>().unwrap();
        assert_eq!(parse(wide).covers(&parse(narrow)), covers);
    }
}
