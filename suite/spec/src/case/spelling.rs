//! Numbers, names and masks in all the ways that people and tools write them.

use serde::de::{Deserializer, Error};
use serde_json::Value as Json;

use super::Value;
use super::error::{ParseError, Result, excerpt};
use super::names::{self, did_you_mean, nearest};
use super::scan::{Given, Source};
use crate::registry::{Enumeration, SType, Type};

/// An unsigned integer: a JSON number, or a string in decimal or hexadecimal.
pub fn number(json: &Json, wide: bool) -> Result<u64> {
    let (largest, bits) = if wide { (u64::MAX, 64) } else { (u32::MAX.into(), 32) };
    let value = match json {
        Json::Number(number) => number.as_u64().or_else(|| {
            // Some writers turn 64 into 64.0. From 2^53 on, a double may have lost bits.
            let float = number.as_f64()?;
            (float.fract() == 0.0 && (0.0..2f64.powi(53)).contains(&float)).then_some(float as u64)
        }),
        Json::String(text) => parse_number(text).or(names::modifier(text).filter(|_| wide)),
        _ => None,
    };
    let wanted = || format!("a whole number of at most {bits} bits, not negative");
    value.filter(|value| *value <= largest).ok_or_else(|| ParseError::expected(&wanted(), json))
}

/// For serde's `deserialize_with`: an unsigned integer of 32 or 64 bits, spelt as in a case.
pub fn integer<'de, D: Deserializer<'de>, T: TryFrom<u64>>(from: D) -> Result<T, D::Error> {
    let json = super::json::deserialize(from)?;
    let value = number(&json, size_of::<T>() == size_of::<u64>()).map_err(D::Error::custom)?;
    T::try_from(value).map_err(|_| D::Error::custom(format!("{value} is out of range")))
}

fn parse_number(text: &str) -> Option<u64> {
    let text = text.trim();
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// Whether this is a string that holds the word, in any case.
pub fn is_word(json: &Json, word: &str) -> bool {
    json.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case(word))
}

pub fn is_null(json: &Json) -> bool {
    json.is_null() || is_word(json, "NULL") || is_word(json, "VK_NULL_HANDLE")
}

/// The text of a string that is not a number.
pub fn as_name(json: &Json) -> Option<&str> {
    json.as_str().filter(|text| parse_number(text).is_none())
}

/// A value as some language or tool writes it, if that is all of the text.
fn written(text: &str, kind: Type) -> Option<u64> {
    let source = Source::new(text);
    let Ok((Given::Whole(Value::Int(value)), end)) = source.value(0, kind) else { return None };
    let is_plain = text.chars().all(|it| it.is_ascii_alphanumeric() || " _|:(){}".contains(it));
    (is_plain && end == source.len()).then_some(value)
}

pub fn enumerant(json: &Json, names: &'static Enumeration) -> Result<u64> {
    // Some names are digits, such as 420.
    if let Some(value) =
        json.as_str().and_then(|it| names.find(it).or_else(|| names::value_of(it.trim(), names)))
    {
        return Ok(value);
    } else if let Some(name) = as_name(json) {
        let value =
            written(name, Type::Enum(names)).filter(|_| !name.contains('|') && name != "NULL");
        return value.ok_or_else(|| unknown_name(name, names));
    }
    match json.as_i64().and_then(|value| i32::try_from(value).ok()) {
        // C enums are signed.
        Some(signed) if !names.wide => Ok(signed.cast_unsigned().into()),
        _ if json.is_number() || json.is_string() => number(json, names.wide),
        _ => Err(ParseError::expected(&format!("a name or number of {}", names.name), json)),
    }
}

/// A mask is a number, a name, names joined by bars, or an array of these.
pub fn mask(json: &Json, names: &'static Enumeration) -> Result<u64> {
    let bits = match json {
        Json::Array(parts) => parts.iter().enumerate().try_fold(0, |bits, (index, part)| {
            Ok(bits | mask(part, names).map_err(|error| error.inside(index))?)
        }),
        Json::String(text) if text.trim().is_empty() => Ok(0),
        Json::String(text) => (text.split('|'))
            .try_fold(0, |bits, part| Ok(bits | enumerant(&part.trim().into(), names)?))
            .or_else(|error| written(text, Type::Mask(names)).ok_or(error)),
        Json::Number(_) => number(json, names.wide),
        _ => Err(ParseError::expected(&format!("a mask of {}", names.name), json)),
    }?;
    // A name of the 64-bit mask may be beyond this one.
    number(&bits.into(), names.wide)
}

/// A codec's profile. The names are those of the video headers, which vk.xml does not hold.
pub fn std_profile(json: &Json) -> Result<u64> {
    /// GFXReconstruct gives this value its name too.
    const INVALID: u64 = 0x7fff_ffff;
    const PROFILES: [(&str, u64); 22] = [
        ("STD_VIDEO_H264_PROFILE_IDC_BASELINE", 66),
        ("STD_VIDEO_H264_PROFILE_IDC_MAIN", 77),
        ("STD_VIDEO_H264_PROFILE_IDC_HIGH", 100),
        ("STD_VIDEO_H264_PROFILE_IDC_HIGH_10", 110),
        ("STD_VIDEO_H264_PROFILE_IDC_HIGH_422", 122),
        ("STD_VIDEO_H264_PROFILE_IDC_HIGH_444_PREDICTIVE", 244),
        ("STD_VIDEO_H265_PROFILE_IDC_MAIN", 1),
        ("STD_VIDEO_H265_PROFILE_IDC_MAIN_10", 2),
        ("STD_VIDEO_H265_PROFILE_IDC_MAIN_STILL_PICTURE", 3),
        ("STD_VIDEO_H265_PROFILE_IDC_FORMAT_RANGE_EXTENSIONS", 4),
        ("STD_VIDEO_H265_PROFILE_IDC_SCC_EXTENSIONS", 9),
        ("STD_VIDEO_AV1_PROFILE_MAIN", 0),
        ("STD_VIDEO_AV1_PROFILE_HIGH", 1),
        ("STD_VIDEO_AV1_PROFILE_PROFESSIONAL", 2),
        ("STD_VIDEO_VP9_PROFILE_0", 0),
        ("STD_VIDEO_VP9_PROFILE_1", 1),
        ("STD_VIDEO_VP9_PROFILE_2", 2),
        ("STD_VIDEO_VP9_PROFILE_3", 3),
        ("STD_VIDEO_H264_PROFILE_IDC_INVALID", INVALID),
        ("STD_VIDEO_H265_PROFILE_IDC_INVALID", INVALID),
        ("STD_VIDEO_AV1_PROFILE_INVALID", INVALID),
        ("STD_VIDEO_VP9_PROFILE_INVALID", INVALID),
    ];
    let Some(name) = as_name(json) else { return number(json, false) };
    let found = PROFILES.iter().find(|(known, _)| is_word(json, known));
    let nearest = || nearest(name, PROFILES.iter().map(|(known, _)| *known));
    found.map(|(_, value)| *value).ok_or_else(|| misspelt(name, "video profile", nearest()))
}

fn misspelt(typed: &str, kind: &str, nearest: Option<&str>) -> ParseError {
    ParseError::new(format!("{:?} is not a {kind}{}", excerpt(typed), did_you_mean(nearest)))
}

pub fn unknown_name(typed: &str, names: &Enumeration) -> ParseError {
    if typed.strip_prefix("Unhandled ") == Some(names.name) {
        let kind = names.name;
        return ParseError::new(format!("gfxrecon-convert lost this {kind}; use a newer version"));
    }
    let own = names.values.iter().flat_map(|known| [known.name, known.short]);
    let unprefixed = names.values.iter().filter_map(|known| known.name.strip_prefix(names.prefix));
    let spellings = own.chain(unprefixed).chain(names.aliases.iter().map(|(alias, _)| *alias));
    misspelt(typed, names.name, nearest(typed, spellings).map(|it| full_name(it, names)))
}

fn full_name<'a>(spelling: &'a str, names: &Enumeration) -> &'a str {
    names.find(spelling).and_then(|value| names.get(value)).map_or(spelling, |known| known.name)
}

/// A structure type by name. One that is spelt in full and resembles none is taken to be new.
pub fn typed_s_type(typed: &str) -> Result<SType> {
    let names = SType::NAMES;
    if let Some(value) = names.find(typed) {
        return Ok(SType(value as u32));
    }
    let name = excerpt(typed).trim().to_ascii_uppercase();
    if !name.starts_with(names.prefix) {
        return Err(unknown_name(typed, names));
    }
    // A slip is a few wrong letters, or getting wrong the words that most of the names end in.
    let gist = |name: &str| {
        let words = name.split('_').filter(|it| !["CREATE", "INFO", "KHR", "EXT"].contains(it));
        words.collect::<String>()
    };
    let edits = |known: &str| {
        let whole = strsim::osa_distance(&name, known);
        (whole.min(strsim::osa_distance(&gist(&name), &gist(known))), whole)
    };
    let own = names.values.iter().map(|known| known.name);
    let known = own.chain(names.aliases.iter().map(|(alias, _)| *alias));
    match known.map(|known| (edits(known), known)).min() {
        Some(((..=2, _), nearest)) => {
            Err(misspelt(typed, names.name, Some(full_name(nearest, names))))
        }
        _ => Ok(SType::UNKNOWN),
    }
}
