//! Reads a case from JSON.
//!
//! A value may be spelt in many ways, but its meaning is never guessed: an unknown member, an
//! unknown enumerant or a missing required member is an error.

use serde_json::{Map, Value as Json};

use super::error::{ParseError, Result};
use super::spelling::{self, is_null, is_word};
use super::write::{DANGLING, UNKNOWN};
use super::{Case, Struct, Value, json};
use crate::registry::{SType, Schema, Type, structs};

/// The most structs in one chain. That is ample, since only 26 types of struct may be chained.
pub const MAX_CHAIN: usize = 256;

/// In a struct without an `sType`, a key within this many edits of "sType" is taken for a typo.
const MAX_S_TYPE_TYPOS: usize = 2;

/// The members of VkImageCreateInfo that have no default.
const REQUIRED: [&str; 8] =
    ["imageType", "format", "extent", "mipLevels", "arrayLayers", "samples", "tiling", "usage"];

impl std::str::FromStr for Case {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').as_bytes();
        let json = json::parse(text, "the text ends early").map_err(|(_line, error)| error)?;
        Author::Person.case(&json)
    }
}

impl<'de> serde::Deserialize<'de> for Case {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        Author::Person.case(&json::deserialize(from)?).map_err(serde::de::Error::custom)
    }
}

/// Who wrote the JSON. An unknown struct name may be a typo if a person wrote it. In a capture it
/// can only be newer than our registry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    Person,
    Capture,
}

impl Author {
    pub fn case(self, json: &Json) -> Result<Case> {
        let info = self.structure(json, &structs::IMAGE_CREATE_INFO)?;
        if info.s_type != SType::IMAGE_CREATE_INFO {
            let wanted = "VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO";
            return Err(ParseError::expected(wanted, &json["sType"]).inside("sType"));
        }
        Ok(Case::from_struct(info))
    }

    fn structure(self, json: &Json, schema: &Schema) -> Result<Struct> {
        let object = as_object(json)?;
        let header = if schema.s_type.is_some() { &["sType", "pNext"][..] } else { &[] };
        let keys = || schema.members.iter().map(|member| member.name).chain(header.iter().copied());
        if let Some(stray) = object.keys().find(|key| !keys().any(|known| known == *key)) {
            let problem =
                format!("{} has no such member{}", schema.name, super::suggestion(stray, keys()));
            return Err(ParseError::new(problem).inside(stray.as_str()));
        }

        let mut result = Struct::zeroed(schema);
        for (index, member) in schema.members.iter().enumerate() {
            let is_required = match schema.s_type {
                Some(SType::IMAGE_CREATE_INFO) => REQUIRED.contains(&member.name),
                _ => std::ptr::eq(schema, &structs::EXTENT3D),
            };
            let value = match object.get(member.name) {
                Some(json) if member.name.starts_with("stdProfile") => {
                    spelling::std_profile(json).map(Value::Int)
                }
                Some(json) => self.value(json, member.kind),
                None if is_required => return Err(missing(member.name)),
                None => continue,
            };
            let value = value.map_err(|error| error.inside(member.name))?;
            // A count that is not given is the length of its array.
            if let Type::Pointer { count: Some(count), .. } = member.kind
                && !object.contains_key(schema.members[count].name)
            {
                result.members[count] = Value::Int(value.elements().len() as u64);
            }
            result.members[index] = value;
        }
        result.s_type = self.s_type(json)?.unwrap_or(result.s_type);
        result.chain = self.chain(json)?;
        Ok(result)
    }

    fn s_type(self, owner: &Json) -> Result<Option<SType>> {
        let Some(json) = owner.get("sType") else { return Ok(None) };
        let number = || spelling::enumerant(json, SType::NAMES).map(|value| SType(value as u32));
        let s_type = match (self, spelling::as_name(json)) {
            _ if is_word(json, UNKNOWN) => Ok(SType::UNKNOWN),
            (Self::Person, Some(name)) => spelling::typed_s_type(name),
            (Self::Capture, Some(name)) => {
                Ok(SType::NAMES.find(name).map_or(SType::UNKNOWN, |value| SType(value as u32)))
            }
            (Self::Person, None) => number(),
            (Self::Capture, None) => {
                number().map(|s_type| if s_type.is_registered() { s_type } else { SType::UNKNOWN })
            }
        };
        s_type.map(Some).map_err(|error| error.inside("sType"))
    }

    /// A `pNext` is an array of structs, or a struct that holds the next one as in C.
    fn chain(self, owner: &Json) -> Result<Vec<Struct>> {
        let links = match &owner["pNext"] {
            next if is_null(next) => Ok(Vec::new()),
            Json::Array(links) => each(links, |link| self.link(link)),
            link => self.link(link).map(|link| vec![link]),
        };
        // Each link may hold the rest of the chain, which is flattened here.
        let mut chain = Vec::new();
        for mut link in links.map_err(|error| error.inside("pNext"))? {
            let rest = std::mem::take(&mut link.chain);
            chain.push(link);
            chain.extend(rest);
        }
        if chain.len() > MAX_CHAIN {
            let problem = format!("a chain may hold at most {MAX_CHAIN} structs");
            return Err(ParseError::new(problem).inside("pNext"));
        }
        Ok(chain)
    }

    fn link(self, json: &Json) -> Result<Struct> {
        let object = as_object(json)?;
        let Some(s_type) = self.s_type(json)? else {
            let misspelt =
                object.keys().find(|key| strsim::osa_distance(key, "sType") <= MAX_S_TYPE_TYPOS);
            return Err(match misspelt {
                Some(key) => ParseError::new("did you mean \"sType\"?").inside(key.as_str()),
                None => missing("sType"),
            });
        };
        match s_type.schema() {
            Some(schema) => self.structure(json, schema),
            // The members of a struct without a schema are not read. Only its presence affects the
            // verdict.
            None => Ok(Struct { chain: self.chain(json)?, ..Struct::new(s_type) }),
        }
    }

    fn value(self, json: &Json, kind: Type) -> Result<Value> {
        Ok(match (kind, json) {
            (Type::Pointer { .. }, _) if is_null(json) => Value::Null,
            (Type::Pointer { .. }, _) if is_word(json, DANGLING) => Value::Dangling,
            (Type::Pointer { to, count: Some(_) }, Json::Array(items)) => {
                Value::List(each(items, |item| self.value(item, *to))?)
            }
            (Type::Pointer { count: Some(_), .. }, _) => {
                return Err(ParseError::expected("an array or null", json));
            }
            (Type::Pointer { to, count: None }, _) => Value::List(vec![self.value(json, *to)?]),
            (Type::Struct(schema), Json::Array(_) | Json::String(_))
                if std::ptr::eq(schema, &structs::EXTENT3D) =>
            {
                extent(json)?.into()
            }
            (Type::Struct(schema), _) => self.structure(json, schema)?.into(),
            (Type::Enum(names), _) => spelling::enumerant(json, names)?.into(),
            (Type::Mask(names), _) => spelling::mask(json, names)?.into(),
            (Type::Bool, Json::Bool(truth)) => (*truth).into(),
            (Type::Bool, _) if is_word(json, "VK_TRUE") || is_word(json, "true") => true.into(),
            (Type::Bool, _) if is_word(json, "VK_FALSE") || is_word(json, "false") => false.into(),
            (Type::U32 | Type::Bool, _) => spelling::number(json, false)?.into(),
            (Type::Handle | Type::Address, _) if is_null(json) => 0u64.into(),
            // A capture may give the data in place of its address. All that counts is "not null".
            (Type::Address, _) if self == Self::Capture => {
                spelling::number(json, true).unwrap_or(1).into()
            }
            (Type::U64 | Type::Size | Type::Handle | Type::Address, _) => {
                spelling::number(json, true)?.into()
            }
        })
    }
}

/// Reads an extent that is written as `[w, h, d]` or as `"WxHxD"`.
fn extent(json: &Json) -> Result<Struct> {
    let sides: Vec<Json> = match json {
        Json::Array(sides) => sides.clone(),
        Json::String(text) => text.split('x').map(Json::from).collect(),
        _ => Vec::new(),
    };
    if sides.len() != 3 {
        return Err(ParseError::expected("a width, a height and a depth", json));
    }
    each(&sides, |side| spelling::number(side, false)).map(Struct::of_integers)
}

fn as_object(json: &Json) -> Result<&Map<String, Json>> {
    json.as_object().ok_or_else(|| ParseError::expected("an object", json))
}

fn missing(member: &str) -> ParseError {
    ParseError::new(format!("{member:?} is missing"))
}

/// Reads each element of an array. An error gets the index of its element.
fn each<T>(items: &[Json], read: impl Fn(&Json) -> Result<T>) -> Result<Vec<T>> {
    let mut values = Vec::new();
    for (index, item) in items.iter().enumerate() {
        values.push(read(item).map_err(|error| error.inside(index))?);
    }
    Ok(values)
}
