//! Reads the numbers, names and masks of a JSON case, in all the ways that people and tools write
//! them.
//!
//! A name that is nearly right is never accepted. The error suggests the right one instead.

use serde::de::{Deserializer, Error};
use serde_json::Value as Json;

use super::Value;
use super::error::{ParseError, Result, excerpt};
use super::names::{self, did_you_mean, nearest};
use super::scan::{Given, Source};
use crate::registry::{Enumeration, SType, Type};

/// An sType that is at most this many edits away from a known one is a typo, and not a new struct.
const MAX_S_TYPE_TYPOS: usize = 2;

/// Reads an unsigned integer: a JSON number, or a string in decimal or hexadecimal. A `wide` one
/// has 64 bits, and may also be the name of a DRM modifier. Any other has 32 bits.
pub fn number(json: &Json, wide: bool) -> Result<u64> {
    let (largest, bits) = if wide { (u64::MAX, 64) } else { (u32::MAX.into(), 32) };
    let value = match json {
        Json::Number(number) => number.as_u64().or_else(|| exact_integer(number.as_f64()?)),
        Json::String(text) if wide => parse_number(text).or(names::modifier(text)),
        Json::String(text) => parse_number(text),
        _ => None,
    };
    match value {
        Some(value) if value <= largest => Ok(value),
        _ => {
            let wanted = format!("a whole number of at most {bits} bits, not negative");
            Err(ParseError::expected(&wanted, json))
        }
    }
}

/// Some writers turn 64 into 64.0. From 2^53 on, a double may have lost bits, so it is refused.
fn exact_integer(float: f64) -> Option<u64> {
    let is_exact = float.fract() == 0.0 && (0.0..2f64.powi(53)).contains(&float);
    if is_exact { Some(float as u64) } else { None }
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

/// Has the scanner read a value as some programming language or tool writes it. The value has to be
/// all of the text.
fn scanned_value(text: &str, kind: Type) -> Option<u64> {
    let source = Source::new(text);
    let Ok((Given::Whole(Value::Int(value)), end)) = source.value(0, kind) else { return None };
    let has_only_known_characters =
        text.chars().all(|c| c.is_ascii_alphanumeric() || " _|:(){}".contains(c));
    if has_only_known_characters && end == source.len() { Some(value) } else { None }
}

/// Reads one value of an enum, or one bit of a mask, by its name or its number.
pub fn enumerant(json: &Json, names: &'static Enumeration) -> Result<u64> {
    // Names are tried before numbers, because some names are digits, such as 420.
    if let Some(text) = json.as_str()
        && let Some(value) = names.find(text).or_else(|| names::value_of(text.trim(), names))
    {
        return Ok(value);
    }
    if let Some(name) = as_name(json) {
        let is_one_name = !name.contains('|') && name != "NULL";
        return match scanned_value(name, Type::Enum(names)) {
            Some(value) if is_one_name => Ok(value),
            _ => Err(unknown_name(name, names)),
        };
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
        Json::Array(parts) => {
            let mut bits = 0;
            for (index, part) in parts.iter().enumerate() {
                bits |= mask(part, names).map_err(|error| error.inside(index))?;
            }
            bits
        }
        Json::String(text) if text.trim().is_empty() => 0,
        Json::String(text) => match joined_by_bars(text, names) {
            Ok(bits) => bits,
            Err(error) => scanned_value(text, Type::Mask(names)).ok_or(error)?,
        },
        Json::Number(_) => number(json, names.wide)?,
        _ => return Err(ParseError::expected(&format!("a mask of {}", names.name), json)),
    };
    // The names of a 64-bit mask are accepted for its 32-bit form too, so check that the bits fit.
    number(&bits.into(), names.wide)
}

fn joined_by_bars(text: &str, names: &'static Enumeration) -> Result<u64> {
    let mut bits = 0;
    for part in text.split('|') {
        bits |= enumerant(&part.trim().into(), names)?;
    }
    Ok(bits)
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
    if let Some((_, value)) = PROFILES.iter().find(|(known, _)| is_word(json, known)) {
        return Ok(*value);
    }
    let suggestion = nearest(name, PROFILES.iter().map(|(known, _)| *known));
    Err(misspelt(name, "video profile", suggestion))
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
    let suggestion = nearest(typed, spellings).map(|spelling| full_name(spelling, names));
    misspelt(typed, names.name, suggestion)
}

fn full_name<'a>(spelling: &'a str, names: &Enumeration) -> &'a str {
    names.find(spelling).and_then(|value| names.get(value)).map_or(spelling, |known| known.name)
}

/// Reads an sType that a person has typed. A name that is spelt in full and resembles no known one
/// is taken to be newer than the registry.
pub fn typed_s_type(typed: &str) -> Result<SType> {
    let names = SType::NAMES;
    if let Some(value) = names.find(typed) {
        return Ok(SType(value as u32));
    }
    let name = excerpt(typed).trim().to_ascii_uppercase();
    if !name.starts_with(names.prefix) {
        return Err(unknown_name(typed, names));
    }
    // A typo is a few wrong letters, or a mistake in the words that most of the names end in.
    let gist = |name: &str| {
        let words = name.split('_').filter(|word| !["CREATE", "INFO", "KHR", "EXT"].contains(word));
        words.collect::<String>()
    };
    // The edits in the whole name break a tie.
    let edits = |known: &str| {
        let in_whole = strsim::osa_distance(&name, known);
        let in_gist = strsim::osa_distance(&gist(&name), &gist(known));
        (in_whole.min(in_gist), in_whole)
    };
    let own = names.values.iter().map(|known| known.name);
    let known = own.chain(names.aliases.iter().map(|(alias, _)| *alias));
    match known.map(|known| (edits(known), known)).min() {
        Some(((least_edits, _), nearest)) if least_edits <= MAX_S_TYPE_TYPOS => {
            Err(misspelt(typed, names.name, Some(full_name(nearest, names))))
        }
        _ => Ok(SType::UNKNOWN),
    }
}
