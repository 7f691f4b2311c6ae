//! Writes a case as JSON. Any case, valid or not, reads back as it was written.

use serde_json::{Map, Value as Json};

use super::{Case, Struct, Value};
use crate::registry::{Enumeration, SType, Schema, Type, bits, enums, structs};

/// How a [`Value::Dangling`] pointer is written.
pub(super) const DANGLING: &str = "dangling";
/// How [`SType::UNKNOWN`] is written.
pub(super) const UNKNOWN: &str = "unknown";

impl serde::Serialize for Case {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut info = object(&self.to_struct(), &structs::IMAGE_CREATE_INFO);
        info.shift_remove("sType");
        // These members have a default, so they are left out when they are zero.
        for name in ["flags", "sharingMode", "pQueueFamilyIndices", "initialLayout"] {
            let members = structs::IMAGE_CREATE_INFO.members;
            if let Some(member) = members.iter().find(|member| member.name == name)
                && info[name] == json(&Value::zero(member.kind), member.kind)
            {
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
        // A count that agrees with its array is left out, since the reader fills it in.
        if let Type::Pointer { count: Some(count), .. } = member.kind
            && inner.members[count].int() == value.elements().len() as u64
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
        None if link.s_type == SType::UNKNOWN => serde_json::json!({ "sType": UNKNOWN }),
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
        // A sample count is written as its number, and not by its name.
        (Value::Int(count), Type::Enum(names))
            if std::ptr::eq(names, &enums::SAMPLE_COUNT_FLAGS) =>
        {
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

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::case::stream::read_from;
    use crate::registry::Field;

    fn any_struct(rng: &mut Rng, schema: &Schema) -> Struct {
        let members = schema.members.iter().map(|member| any_value(rng, member.kind)).collect();
        let links = if schema.s_type.is_some() && rng.bool() { rng.usize(..4) } else { 0 };
        let chain = (0..links).map(|_| any_link(rng)).collect();
        Struct { members, chain, ..Struct::zeroed(schema) }
    }

    fn any_link(rng: &mut Rng) -> Struct {
        let known = SType::NAMES.values.iter().map(|known| SType(known.value as u32));
        let chained = |schema: &Schema| schema.extends_image || schema.extends_profile;
        let mut choices: Vec<_> = known.filter(|it| it.schema().is_some_and(chained)).collect();
        choices.extend([SType::UNKNOWN, SType(0), SType(u32::MAX)]);
        let s_type = choices[rng.usize(..choices.len())];
        match s_type.schema() {
            Some(schema) => Struct { chain: Vec::new(), ..any_struct(rng, schema) },
            None => Struct::new(s_type),
        }
    }

    fn any_value(rng: &mut Rng, kind: Type) -> Value {
        let number = |rng: &mut Rng, wide| match rng.u8(..3) {
            0 => rng.u64(..3),
            _ if wide => rng.u64(..),
            _ => rng.u32(..).into(),
        };
        match kind {
            Type::Pointer { to, count } => match rng.u8(..4) {
                0 => Value::Null,
                1 => Value::Dangling,
                _ => {
                    let length = count.map_or(1, |_| rng.usize(..3));
                    Value::list((0..length).map(|_| any_value(rng, *to)))
                }
            },
            Type::Struct(schema) => any_struct(rng, schema).into(),
            Type::Enum(names) if rng.bool() => rng.choice(names.values).unwrap().value.into(),
            Type::Enum(names) | Type::Mask(names) => number(rng, names.wide).into(),
            Type::U32 | Type::Bool => number(rng, false).into(),
            Type::U64 | Type::Size | Type::Handle | Type::Address => number(rng, true).into(),
        }
    }

    #[test]
    fn any_case_reads_back_as_it_was_written() {
        let rng = &mut Rng::with_seed(1);
        let any_case = |_| Case::from_struct(any_struct(rng, &structs::IMAGE_CREATE_INFO));
        let cases: Vec<_> = (0..1000).map(any_case).collect();
        let mut read = Vec::new();
        let text = serde_json::to_vec_pretty(&cases).unwrap();
        let keep = |case| {
            read.push(case);
            Ok(())
        };
        read_from("cases", &text[..], keep).unwrap();
        assert_eq!(read, cases);
        for case in &cases {
            let line = case.to_string();
            assert_eq!(
                crate::case::scan::scan(&line).ok(),
                Some(vec![case.clone().into()]),
                "{line}"
            );
        }
        assert_eq!(serde_json::from_slice::<Vec<Case>>(&text).unwrap(), cases);
    }

    #[test]
    fn a_modifier_is_a_string_that_keeps_its_low_bit() {
        let case = Case::default().with(|case| case.set_modifiers([0x0200_0000_0000_0001]));
        let text = serde_json::to_string(&case).unwrap();
        assert!(text.contains(r#""pDrmFormatModifiers":["0x200000000000001"]"#), "{text}");
        let read: Case = text.parse().unwrap();
        assert_eq!(read.list(Field::DRM_FORMAT_MODIFIER_LIST), [Value::Int(0x0200_0000_0000_0001)]);
    }

    #[test]
    fn an_ignored_count_needs_no_array() {
        let case = Case::default().with(|case| case.queue_family_count = u32::MAX);
        let text = serde_json::to_string(&case).unwrap();
        assert!(text.contains("4294967295") && !text.contains("pQueueFamilyIndices"), "{text}");
        assert_eq!(text.parse(), Ok(case));
    }
}
