//! A case as JSON.

use serde_json::{Map, Value as Json};

use super::{Case, Struct, Value};
use crate::registry::{Enumeration, SType, Schema, Type, bits, enums, structs};

/// How a [`Value::Dangling`] pointer is written.
pub(super) const DANGLING: &str = "dangling";

impl serde::Serialize for Case {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut info = object(&self.to_struct(), &structs::IMAGE_CREATE_INFO);
        info.shift_remove("sType");
        for name in ["flags", "sharingMode", "pQueueFamilyIndices", "initialLayout"] {
            let members = structs::IMAGE_CREATE_INFO.members;
            let kind = members.iter().find(|member| member.name == name).map(|member| member.kind);
            if kind.is_some_and(|kind| info[name] == json(&Value::zero(kind), kind)) {
                info.shift_remove(name);
            }
        }
        info.serialize(serializer)
    }
}

fn object(inner: &Struct, schema: &Schema) -> Map<String, Json> {
    let mut object = Map::new();
    if schema.s_type.is_some() {
        object.insert("sType".into(), name(SType::NAMES, inner.s_type.into()));
    }
    for (member, value) in schema.members.iter().zip(&inner.members) {
        object.insert(member.name.into(), json(value, member.kind));
        if let Type::Pointer { count: Some(count), .. } = member.kind
            && inner.members[count].int() == value.first(u64::MAX).len() as u64
        {
            object.shift_remove(schema.members[count].name);
        }
    }
    if !inner.chain.is_empty() {
        object.insert("pNext".into(), inner.chain.iter().map(link).collect());
    }
    object
}

fn link(link: &Struct) -> Json {
    match link.s_type.schema() {
        Some(schema) => object(link, schema).into(),
        None => serde_json::json!({ "sType": name(SType::NAMES, link.s_type.into()) }),
    }
}

fn json(value: &Value, kind: Type) -> Json {
    match (value, kind) {
        (Value::Dangling, _) => DANGLING.into(),
        (Value::List(items), Type::Pointer { to, count: Some(_) }) => {
            items.iter().map(|item| json(item, *to)).collect()
        }
        (Value::List(items), Type::Pointer { to, count: None }) => {
            items.first().map_or(Json::Null, |item| json(item, *to))
        }
        (Value::Struct(inner), Type::Struct(schema)) => object(inner, schema).into(),
        (Value::Int(count), Type::Enum(names)) if std::ptr::eq(names, &enums::SAMPLE_COUNT_FLAGS) => {
            (*count).into()
        }
        (Value::Int(value), Type::Enum(names)) => name(names, *value),
        (Value::Int(mask), Type::Mask(names)) => bits(*mask).map(|bit| name(names, bit)).collect(),
        (Value::Int(value), Type::U32 | Type::Bool) => (*value).into(),
        (Value::Int(value), _) => hex(*value),
        _ => Json::Null,
    }
}

fn name(names: &Enumeration, value: u64) -> Json {
    match names.get(value) {
        Some(known) => known.name.into(),
        None if names.wide => hex(value),
        None => value.into(),
    }
}

/// Many JSON readers hold numbers as doubles, which would lose the low bits of a DRM modifier.
fn hex(value: u64) -> Json {
    format!("{value:#x}").into()
}
