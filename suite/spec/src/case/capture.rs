//! Tells the records that gfxrecon-convert writes from cases, and from each other.
//!
//! Only the keys and the name of the call are looked at, so even a record that is cut off has a
//! kind.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, Visitor};

use crate::registry::structs;

/// The key of a Vulkan call, in GFXReconstruct 0.9 and since.
const CALLS: [&str; 2] = ["vkFunc", "function"];
/// The keys of the records that are no call.
const NON_CALLS: [&str; 5] = ["header", "annotation", "meta", "state", "frame"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordType {
    /// A case, or something broken that the reader of cases will describe.
    Case,
    /// A call to vkCreateImage, with the keys that lead to its create info.
    CreateImage([&'static str; 3]),
    /// A record of a capture that is known to be something else, so damage to it loses no image.
    Other,
    /// A record of a capture that has given nothing but its index.
    Unnamed,
}

impl RecordType {
    /// Finds the kind of a record. `text` may be just the record's beginning.
    pub fn of(text: &[u8]) -> Self {
        let mut kind = Self::Case;
        match serde_json::Deserializer::from_slice(text).deserialize_map(Keys(&mut kind)) {
            Err(error) if !error.is_eof() && kind != Self::Other => Self::Case,
            _ => kind,
        }
    }
}

/// Whether damage may have joined a call to vkCreateImage to this record.
pub fn mentions_create_image(text: &[u8]) -> bool {
    String::from_utf8_lossy(text).contains("\"vkCreateImage\"")
}

/// Visits the keys of a record. It updates the kind as it goes, because the text may stop anywhere.
struct Keys<'a>(&'a mut RecordType);

impl<'de> Visitor<'de> for Keys<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a record")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut record: A) -> Result<(), A::Error> {
        while let Some(key) = record.next_key::<String>()? {
            if let Some(call) = CALLS.into_iter().find(|call| *call == key) {
                // A call counts as vkCreateImage until its name says otherwise, so that no image is
                // missed.
                *self.0 = RecordType::CreateImage([call, "args", "pCreateInfo"]);
                record.next_value_seed(Call(self.0))?;
                continue;
            }
            if structs::IMAGE_CREATE_INFO.members.iter().any(|member| member.name == key) {
                *self.0 = RecordType::Case;
                // The kind is settled, and an error is the way to stop the parser.
                return Err(Error::custom("a case"));
            }
            match *self.0 {
                RecordType::Case if key == "index" => *self.0 = RecordType::Unnamed,
                RecordType::Case | RecordType::Unnamed if NON_CALLS.contains(&key.as_str()) => {
                    *self.0 = RecordType::Other
                }
                _ => {}
            }
            record.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }
}

/// Visits the object that describes a call, and sets the kind to `Other` if it names another
/// command.
struct Call<'a>(&'a mut RecordType);

impl<'de> DeserializeSeed<'de> for Call<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Call<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a call")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut call: A) -> Result<(), A::Error> {
        while let Some(key) = call.next_key::<String>()? {
            if key != "name" {
                call.next_value::<IgnoredAny>()?;
            } else if call.next_value::<String>()? != "vkCreateImage" {
                *self.0 = RecordType::Other;
            }
        }
        Ok(())
    }
}
