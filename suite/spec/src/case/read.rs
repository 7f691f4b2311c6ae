//! A case from JSON. Spelling is forgiven, and meaning is never guessed.

use serde_json::{Map, Value as Json};

use super::error::{ParseError, Result};
use super::spelling::{self, is_null, is_word};
use super::write::{DANGLING, UNKNOWN};
use super::{Case, Struct, Value, json};
use crate::registry::{SType, Schema, Type, structs};

/// The most structs in one chain. There are 26 kinds.
pub const MAX_CHAIN: usize = 256;

/// The members of VkImageCreateInfo that have no default.
const REQUIRED: [&str; 8] =
    ["imageType", "format", "extent", "mipLevels", "arrayLayers", "samples", "tiling", "usage"];

impl std::str::FromStr for Case {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').as_bytes();
        Author::Person.case(&json::parse(text, "the text ends early").map_err(|(_, error)| error)?)
    }
}

impl<'de> serde::Deserialize<'de> for Case {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        Author::Person.case(&json::deserialize(from)?).map_err(serde::de::Error::custom)
    }
}

/// Who wrote the JSON. A person may misspell a struct's name; a capture only knows newer ones.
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
        let keys = || schema.members.iter().map(|it| it.name).chain(header.iter().copied());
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
            if let Type::Pointer { count: Some(count), .. } = member.kind
                && !object.contains_key(schema.members[count].name)
            {
                result.members[count] = Value::Int(value.first(u64::MAX).len() as u64);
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
                number().map(|it| if it.is_registered() { it } else { SType::UNKNOWN })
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
        let mut chain = Vec::new();
        for mut link in links.map_err(|error| error.inside("pNext"))? {
            let rest = std::mem::take(&mut link.chain);
            chain.extend([link].into_iter().chain(rest));
        }
        if chain.len() > MAX_CHAIN {
            let problem = format!("a chain may hold at most {MAX_CHAIN} structs");
            return Err(ParseError::new(problem).inside("pNext"));
        }
        Ok(chain)
    }

    fn link(self, json: &Json) -> Result<Struct> {
        let object = as_object(json)?;
        let s_type = self.s_type(json)?.ok_or_else(|| {
            match object.keys().find(|key| strsim::osa_distance(key, "sType") <= 2) {
                Some(key) => ParseError::new("did you mean \"sType\"?").inside(key.as_str()),
                None => missing("sType"),
            }
        })?;
        match s_type.schema() {
            Some(schema) => self.structure(json, schema),
            // Whatever else such a struct holds, its presence alone sanitizes the verdict.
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

/// `[w, h, d]` or `"WxHxD"`.
fn extent(json: &Json) -> Result<Struct> {
    let in_text =
        || json.as_str().into_iter().flat_map(|it| it.split('x')).map(Json::from).collect();
    let sides: Vec<_> = json.as_array().cloned().unwrap_or_else(in_text);
    if sides.len() != 3 {
        return Err(ParseError::expected("a width, a height and a depth", json));
    }
    each(&sides, |side| spelling::number(side, false)).map(Struct::plain)
}

fn as_object(json: &Json) -> Result<&Map<String, Json>> {
    json.as_object().ok_or_else(|| ParseError::expected("an object", json))
}

fn missing(member: &str) -> ParseError {
    ParseError::new(format!("{member:?} is missing"))
}

fn each<T>(items: &[Json], read: impl Fn(&Json) -> Result<T>) -> Result<Vec<T>> {
    let read = |(index, item): (usize, _)| read(item).map_err(|error| error.inside(index));
    items.iter().enumerate().map(read).collect()
}
