//! Parses JSON more strictly than serde_json does by itself.
//!
//! Depth and array length are limited, and a repeated key is an error, where serde_json would keep
//! the last value. An error has the path to the value at fault.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};

use super::error::{ParseError, Step};

/// The most objects and arrays inside one another. A video profile's chain is at depth 7.
pub const MAX_DEPTH: usize = 64;
/// The most elements in one array. There are some 300 formats.
pub const MAX_ARRAY: usize = 4096;

/// Parses one value. An error comes with its line, and its message is `if_unfinished` if the text
/// ends early.
pub fn parse(text: &[u8], if_unfinished: &str) -> Result<Json, (usize, ParseError)> {
    let mut path = Vec::new();
    Tree { path: &mut path, stop_at: None }.parse(text).map_err(|cause| {
        if cause.is_eof() {
            return (1, ParseError::new(if_unfinished));
        }
        let message = cause.to_string();
        // serde_json ends its message with the position, which the caller words in its own way.
        let problem = message.rsplit_once(" at line ").map_or(&*message, |(problem, _)| problem);
        let mut error = ParseError::new(problem);
        error.path = path;
        (cause.line(), error)
    })
}

/// As [`parse`], from any of serde's sources.
pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Json, D::Error> {
    Tree { path: &mut Vec::new(), stop_at: None }.deserialize(from)
}

/// The line, from 1, on which the value at `path` begins. serde_json tells its position only in an
/// error, so this parses the text again and fails on purpose at that value.
pub fn line_of(text: &[u8], path: &[Step]) -> usize {
    let stopped = Tree { path: &mut Vec::new(), stop_at: Some(path) }.parse(text);
    stopped.err().map_or(1, |error| error.line().max(1))
}

/// Builds a value. After an error, `path` leads to the place where it arose.
struct Tree<'a> {
    path: &'a mut Vec<Step>,
    /// The path at which to fail on purpose, for [`line_of`].
    stop_at: Option<&'a [Step]>,
}

impl Tree<'_> {
    fn parse(self, text: &[u8]) -> serde_json::Result<Json> {
        let mut source = serde_json::Deserializer::from_slice(text);
        let json = self.deserialize(&mut source)?;
        source.end()?;
        Ok(json)
    }

    fn child(&mut self) -> Tree<'_> {
        Tree { path: self.path, stop_at: self.stop_at }
    }
}

impl<'de> DeserializeSeed<'de> for Tree<'_> {
    type Value = Json;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Json, D::Error> {
        if self.stop_at == Some(self.path) {
            return Err(Error::custom("found"));
        }
        if self.path.len() > MAX_DEPTH {
            // The whole path would be too long for a message.
            self.path.truncate(1);
            return Err(Error::custom(format!("values may nest at most {MAX_DEPTH} deep")));
        }
        from.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($kind:ty)),*) => { $(
        fn $visit<E>(self, value: $kind) -> Result<Json, E> {
            Ok(value.into())
        }
    )* };
}

impl<'de> Visitor<'de> for Tree<'_> {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut source: A) -> Result<Json, A::Error> {
        let mut items = Vec::new();
        while items.len() <= MAX_ARRAY {
            self.path.push(items.len().into());
            let item = source.next_element_seed(self.child())?;
            self.path.pop();
            match item {
                Some(item) => items.push(item),
                None => return Ok(items.into()),
            }
        }
        Err(Error::custom(format!("an array may hold at most {MAX_ARRAY} elements")))
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut source: A) -> Result<Json, A::Error> {
        let mut object = Map::new();
        while let Some(key) = source.next_key::<String>()? {
            self.path.push(key.as_str().into());
            if object.contains_key(&key) {
                return Err(Error::custom("this member is given twice"));
            }
            object.insert(key, source.next_value_seed(self.child())?);
            self.path.pop();
        }
        Ok(object.into())
    }
}
