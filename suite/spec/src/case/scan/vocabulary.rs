//! The names that the bindings of all languages give to Vulkan's structs, members and types.
//!
//! Throughout the scanner, a struct "of ours" is one of the [`schemas`]: a create info, or one that
//! it may lead to.

use std::sync::LazyLock;

use crate::case::names::{self, squashed};
use crate::registry::{SType, Schema, Type, structs};

/// The [`stem`] of the struct that the image format query takes.
const QUERY: &str = "PHYSICALDEVICEIMAGEFORMATINFO2";

/// Other names for members, as they are [`squashed`].
const SYNONYMS: [(&str, &str); 10] = [
    ("TYPE", "imageType"),
    ("TY", "imageType"),
    ("IMAGEFORMAT", "format"),
    ("MIPS", "mipLevels"),
    ("LEVELS", "mipLevels"),
    ("LAYERS", "arrayLayers"),
    ("SAMPLECOUNT", "samples"),
    ("SHARING", "sharingMode"),
    ("EXTERNALMEMORYHANDLETYPES", "handleTypes"),
    ("DRMFORMATMODIFIERPLANELAYOUTS", "pPlaneLayouts"),
];

#[derive(Clone, Copy)]
pub enum Member {
    /// By its index in the struct.
    Of(usize),
    /// A side of an image's extent.
    Axis(usize),
}

/// A struct of ours, as a text names it.
#[derive(Clone, Copy)]
pub struct Named {
    pub schema: &'static Schema,
    /// Whether the text names VkPhysicalDeviceImageFormatInfo2, which is read as a part of a create
    /// info.
    pub is_query: bool,
}

/// Every struct that a create info may lead to, but for its extent.
pub fn schemas() -> impl Iterator<Item = &'static Schema> {
    let others =
        [&structs::IMAGE_CREATE_INFO, &structs::SUBRESOURCE_LAYOUT, &structs::VIDEO_PROFILE];
    others.into_iter().chain(structs::LINKS.iter().chain(&structs::PROFILE_LINKS).copied())
}

pub fn is_image(schema: &Schema) -> bool {
    std::ptr::eq(schema, &structs::IMAGE_CREATE_INFO)
}

/// A name without its `Vk` and its vendor, [`squashed`].
pub fn stem(name: &str) -> String {
    let name = squashed(name);
    let name = name.strip_prefix("VK").unwrap_or(&name);
    ["KHR", "EXT"].iter().find_map(|it| name.strip_suffix(it)).unwrap_or(name).to_owned()
}

pub fn struct_named(word: &str) -> Option<Named> {
    static STEMS: LazyLock<Vec<(String, &Schema)>> =
        LazyLock::new(|| schemas().map(|it| (stem(it.name), it)).collect());
    if !word.starts_with(char::is_uppercase) || word.contains('_') {
        return None;
    }
    let stem = stem(word);
    if stem == QUERY {
        return Some(Named { schema: &structs::IMAGE_CREATE_INFO, is_query: true });
    }
    let (_, schema) = STEMS.iter().find(|(known, _)| *known == stem)?;
    Some(Named { schema, is_query: false })
}

/// The struct of ours that has this `sType`.
pub fn struct_of_s_type(word: &str) -> Option<Named> {
    if key(word).ends_with(QUERY) {
        return Some(Named { schema: &structs::IMAGE_CREATE_INFO, is_query: true });
    }
    let s_type = SType(names::value_of(word, SType::NAMES)? as u32);
    let schema = schemas().find(|it| it.s_type == Some(s_type))?;
    Some(Named { schema, is_query: false })
}

/// Whether the word looks like the name of any struct that describes an object.
pub fn is_description(word: &str) -> bool {
    word.starts_with(char::is_uppercase) && ["Info", "Desc"].iter().any(|it| word.contains(it))
}

pub fn is_command(word: &str) -> bool {
    word.strip_prefix("vk").is_some_and(|it| it.starts_with(char::is_uppercase))
}

/// The name after the `set` of a setter.
pub fn set_by(word: &str) -> Option<&str> {
    let name = word.strip_prefix("set").or(word.strip_prefix("Set"))?;
    if name.starts_with(|c: char| c.is_ascii_uppercase() || c == '_') { Some(name) } else { None }
}

/// The name of a member or of its setter, in the form that all spellings share.
pub fn key(word: &str) -> String {
    squashed(set_by(word).unwrap_or(word))
}

/// The member that a [`key`] names, and whether it does so without a pointer's `p`.
pub fn member_of(schema: &Schema, key: &str) -> Option<(Member, bool)> {
    let synonym =
        SYNONYMS.iter().find(|(other_name, _)| *other_name == key).map(|(_, member)| *member);
    for (index, member) in schema.members.iter().enumerate() {
        let is_synonym = synonym == Some(member.name);
        let is_slice = matches!(member.kind, Type::Pointer { .. })
            && (is_synonym || member.name[1..].eq_ignore_ascii_case(key));
        if is_slice || is_synonym || member.name.eq_ignore_ascii_case(key) {
            return Some((Member::Of(index), is_slice));
        }
    }
    if !is_image(schema) {
        return None;
    }
    Some((Member::Axis(axis(key)?), false))
}

pub fn axis(word: &str) -> Option<usize> {
    structs::EXTENT3D.members.iter().position(|it| it.name.eq_ignore_ascii_case(word))
}

/// Whether a [`key`] names a member of any struct of ours.
pub fn is_member(key: &str) -> bool {
    schemas().any(|it| member_of(it, key).is_some())
}

fn is_integer_type(word: &str) -> bool {
    word.ends_with("_t") || ["int", "uint", "unsigned", "u32", "u64", "deUint32"].contains(&word)
}

/// Whether the word may be the type of some member.
pub fn is_type(word: &str) -> bool {
    let is_mask = word.starts_with(char::is_uppercase) && word.contains("Flag");
    is_integer_type(word) || is_mask || word.starts_with("Vk")
}

/// Whether the word is a binding's name for this very type, and not for one of the program's own.
pub fn is_type_of(word: &str, kind: Type) -> bool {
    let (Type::Enum(names) | Type::Mask(names)) = kind else {
        return is_integer_type(word) || matches!(word, "VkDeviceSize" | "DeviceSize" | "VkBool32");
    };
    let gist = |name: &str| {
        let stem = stem(name).replace("FLAGBITS", "").replace("FLAGS", "").replace("MODE", "");
        stem.trim_end_matches(['2', 'S']).to_owned()
    };
    is_integer_type(word) || word.starts_with(char::is_uppercase) && gist(word) == gist(names.name)
}
