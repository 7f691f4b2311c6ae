//! A case from JSON. Spelling is forgiven, and meaning is never guessed.

use std::fmt;

use serde_json::{Map, Value as Json};

use super::write::DANGLING;
use super::{Case, Struct, Value};
use crate::registry::{Enumeration, SType, Schema, Type, structs};

/// The most structs in one chain. There are 26 kinds.
pub const MAX_CHAIN: usize = 256;
/// The most elements in one array. There are some 300 formats.
pub const MAX_ARRAY: usize = 4096;

/// The members of VkImageCreateInfo that have no default.
const REQUIRED: [&str; 8] =
    ["imageType", "format", "extent", "mipLevels", "arrayLayers", "samples", "tiling", "usage"];

/// Why some text is not a case.
#[derive(Debug, PartialEq, Eq)]
pub struct ParseError {
    /// The way to the member at fault, such as `pNext[0].pViewFormats[1]`.
    path: String,
    problem: String,
}

impl ParseError {
    fn new(problem: impl Into<String>) -> Self {
        Self { path: String::new(), problem: problem.into() }
    }

    fn inside(mut self, step: impl fmt::Display) -> Self {
        let dot = if self.path.is_empty() || self.path.starts_with('[') { "" } else { "." };
        self.path = format!("{step}{dot}{}", self.path);
        self
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => f.write_str(&self.problem),
            path => write!(f, "{path}: {}", self.problem),
        }
    }
}

impl std::error::Error for ParseError {}

type Result<T> = std::result::Result<T, ParseError>;

impl Case {
    pub(crate) fn from_json(json: &Json) -> Result<Self> {
        let info = read_struct(json, &structs::IMAGE_CREATE_INFO)?;
        if info.s_type != SType::IMAGE_CREATE_INFO {
            let problem = format!("{} is not an image create info", info.s_type);
            return Err(ParseError::new(problem).inside("sType"));
        }
        Ok(Self::from_struct(info))
    }
}

impl std::str::FromStr for Case {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self> {
        let json = serde_json::from_str(text).map_err(|error| ParseError::new(error.to_string()))?;
        Self::from_json(&json)
    }
}

impl<'de> serde::Deserialize<'de> for Case {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        Self::from_json(&Json::deserialize(from)?).map_err(serde::de::Error::custom)
    }
}

fn as_object(json: &Json) -> Result<&Map<String, Json>> {
    json.as_object().ok_or_else(|| expected("an object", json))
}

fn expected(what: &str, found: &Json) -> ParseError {
    let found: String = found.to_string().chars().take(40).collect();
    ParseError::new(format!("expected {what}, found {found}"))
}

/// The one of `words` that `typed` most resembles.
pub(crate) fn nearest<'a>(typed: &str, words: impl Iterator<Item = &'a str>) -> &'a str {
    let typed: String = typed.chars().take(100).collect::<String>().to_ascii_uppercase();
    let distance = |word: &&str| strsim::damerau_levenshtein(&typed, &word.to_ascii_uppercase());
    words.min_by_key(distance).unwrap_or_default()
}

fn read_struct(json: &Json, schema: &Schema) -> Result<Struct> {
    let object = as_object(json)?;
    let header = if schema.s_type.is_some() { &["sType", "pNext"][..] } else { &[] };
    let keys = || schema.members.iter().map(|member| member.name).chain(header.iter().copied());
    if let Some(stray) = object.keys().find(|key| !keys().any(|known| known == *key)) {
        let (name, nearest) = (schema.name, nearest(stray, keys()));
        let problem = format!("{name} has no member {stray:?}; did you mean {nearest:?}?");
        return Err(ParseError::new(problem));
    }

    let mut result = Struct::zeroed(schema);
    for (index, member) in schema.members.iter().enumerate() {
        let is_required = match schema.s_type {
            Some(SType::IMAGE_CREATE_INFO) => REQUIRED.contains(&member.name),
            _ => std::ptr::eq(schema, &structs::EXTENT3D),
        };
        let value = match object.get(member.name) {
            Some(json) => read_value(json, member.kind).map_err(|it| it.inside(member.name))?,
            None if is_required => {
                return Err(ParseError::new(format!("{:?} is missing", member.name)));
            }
            None => continue,
        };
        if let Type::Pointer { count: Some(count), .. } = member.kind
            && !object.contains_key(schema.members[count].name)
        {
            result.members[count] = Value::Int(value.first(u64::MAX).len() as u64);
        }
        result.members[index] = value;
    }
    if let Some(s_type) = object.get("sType") {
        result.s_type = read_s_type(s_type)?;
    }
    if let Some(next) = object.get("pNext") {
        result.chain = read_chain(next).map_err(|error| error.inside("pNext"))?;
    }
    Ok(result)
}

fn read_s_type(json: &Json) -> Result<SType> {
    let value = read_enum(json, SType::NAMES).map_err(|error| error.inside("sType"))?;
    Ok(SType(value as u32))
}

/// A chain is an array of structs, or a struct that holds the next one as in C.
fn read_chain(json: &Json) -> Result<Vec<Struct>> {
    let links = match json {
        Json::Null => Vec::new(),
        Json::Array(links) => each(links, read_link)?,
        _ => vec![read_link(json)?],
    };
    let mut chain = Vec::new();
    for mut link in links {
        let rest = std::mem::take(&mut link.chain);
        chain.extend([link].into_iter().chain(rest));
    }
    if chain.len() > MAX_CHAIN {
        return Err(ParseError::new(format!("a chain may hold at most {MAX_CHAIN} structs")));
    }
    Ok(chain)
}

fn read_link(json: &Json) -> Result<Struct> {
    let object = as_object(json)?;
    let missing = || ParseError::new("\"sType\" is missing");
    let s_type = read_s_type(object.get("sType").ok_or_else(missing)?)?;
    if let Some(schema) = s_type.schema() {
        return read_struct(json, schema);
    }
    // Whatever else such a struct holds, its presence alone settles the verdict.
    let next = object.get("pNext").unwrap_or(&Json::Null);
    let chain = read_chain(next).map_err(|error| error.inside("pNext"))?;
    Ok(Struct { chain, ..Struct::new(s_type) })
}

fn each<T>(items: &[Json], read: impl Fn(&Json) -> Result<T>) -> Result<Vec<T>> {
    if items.len() > MAX_ARRAY {
        return Err(ParseError::new(format!("an array may hold at most {MAX_ARRAY} elements")));
    }
    let read = |(index, item)| read(item).map_err(|error| error.inside(format!("[{index}]")));
    items.iter().enumerate().map(read).collect()
}

fn read_value(json: &Json, kind: Type) -> Result<Value> {
    Ok(match (kind, json) {
        (Type::Pointer { .. }, Json::Null) => Value::Null,
        (Type::Pointer { .. }, Json::String(word)) if word == DANGLING => Value::Dangling,
        (Type::Pointer { to, count: Some(_) }, Json::Array(items)) => {
            Value::List(each(items, |item| read_value(item, *to))?)
        }
        (Type::Pointer { count: Some(_), .. }, _) => return Err(expected("an array or null", json)),
        (Type::Pointer { to, count: None }, _) => Value::List(vec![read_value(json, *to)?]),
        (Type::Struct(schema), _) => read_struct(json, schema)?.into(),
        (Type::Enum(names), _) => read_enum(json, names)?.into(),
        (Type::Mask(names), _) => read_mask(json, names)?.into(),
        (Type::Bool, Json::Bool(truth)) => (*truth).into(),
        (Type::Bool, Json::String(word)) if word.eq_ignore_ascii_case("VK_TRUE") => true.into(),
        (Type::Bool, Json::String(word)) if word.eq_ignore_ascii_case("VK_FALSE") => false.into(),
        (Type::Handle | Type::Address, Json::Null) => 0u64.into(),
        (Type::U32 | Type::Bool, _) => read_number(json, false)?.into(),
        (Type::U64 | Type::Size | Type::Handle | Type::Address, _) => read_number(json, true)?.into(),
    })
}

/// An unsigned integer: a JSON number, or a string in decimal or hexadecimal.
fn read_number(json: &Json, wide: bool) -> Result<u64> {
    let (largest, bits) = if wide { (u64::MAX, 64) } else { (u32::MAX.into(), 32) };
    let value = match json {
        Json::Number(number) => number.as_u64().or_else(|| {
            // Some writers turn 64 into 64.0. Beyond 2^53 a double has already lost bits.
            let float = number.as_f64()?;
            (float.fract() == 0.0 && (0.0..=2f64.powi(53)).contains(&float)).then_some(float as u64)
        }),
        Json::String(text) => parse_number(text),
        _ => None,
    };
    let wanted = || expected(&format!("a whole number of at most {bits} bits, not negative"), json);
    value.filter(|value| *value <= largest).ok_or_else(wanted)
}

fn parse_number(text: &str) -> Option<u64> {
    let text = text.trim();
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

fn read_enum(json: &Json, names: &Enumeration) -> Result<u64> {
    match json {
        Json::String(name) if parse_number(name).is_none() => {
            names.find(name).ok_or_else(|| unknown_name(name, names))
        }
        // C enums are signed.
        Json::Number(number) if !names.wide && number.as_i64().is_some_and(|it| it < 0) => {
            let value = number.as_i64().and_then(|it| i32::try_from(it).ok());
            value.map(|it| (it as u32).into()).ok_or_else(|| expected("at most 32 bits", json))
        }
        _ => read_number(json, names.wide),
    }
}

fn unknown_name(name: &str, names: &Enumeration) -> ParseError {
    let spellings = names.values.iter().flat_map(|known| [known.name, known.short]);
    let nearest = names.find(nearest(name, spellings)).and_then(|value| names.get(value));
    let nearest = nearest.map_or("", |known| known.name);
    ParseError::new(format!("{name:?} is not a {}; did you mean {nearest:?}?", names.name))
}

/// A mask is a number, a name, names joined by bars, or an array of these.
fn read_mask(json: &Json, names: &Enumeration) -> Result<u64> {
    let parts = match json {
        Json::Array(parts) => each(parts, |part| read_mask(part, names))?,
        Json::String(text) if text.trim().is_empty() => Vec::new(),
        Json::String(text) => {
            text.split('|').map(|part| read_enum(&part.trim().into(), names)).collect::<Result<_>>()?
        }
        _ => vec![read_number(json, names.wide)?],
    };
    Ok(parts.into_iter().fold(0, |mask, part| mask | part))
}
