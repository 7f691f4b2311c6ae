//! Finds an enumerant by its name in the spelling of any language binding, and suggests a name in
//! the place of a wrong one.

use std::cell::RefCell;
use std::collections::HashMap;

use super::error::excerpt;
use crate::registry::{Enumeration, MODIFIER_INVALID, MODIFIER_LINEAR, enums};

/// What bindings put before a name that begins with a digit, or before every name.
const BINDING_PREFIXES: [&str; 6] = ["", "E", "TYPE", "DIM", "SAMPLE", "COUNT"];

const VENDORS: [&str; 10] =
    ["KHR", "EXT", "NV", "QCOM", "ARM", "IMG", "MESA", "HUAWEI", "ANDROID", "QNX"];

/// The name in capitals and without underscores. In that form the spellings of all languages agree.
pub fn squashed(name: &str) -> String {
    name.chars().filter(|c| *c != '_').map(|c| c.to_ascii_uppercase()).collect()
}

/// The 64-bit form of a mask for the 32-bit one, and the reverse. Tools print either's names.
fn other_width(names: &Enumeration) -> Option<&'static Enumeration> {
    let pairs = [
        (&enums::IMAGE_USAGE_FLAGS, &enums::IMAGE_USAGE_FLAGS2_KHR),
        (&enums::IMAGE_CREATE_FLAGS, &enums::IMAGE_CREATE_FLAGS2_KHR),
    ];
    for (narrow, wide) in pairs {
        if std::ptr::eq(names, narrow) {
            return Some(wide);
        }
        if std::ptr::eq(names, wide) {
            return Some(narrow);
        }
    }
    None
}

/// The value of each name, squashed, with and without its prefix, `BIT` and vendor. Where two
/// spellings collide, the more exact one is entered first, and wins.
fn spellings(names: &Enumeration) -> HashMap<String, u64> {
    let mut all: HashMap<_, _> =
        names.values.iter().map(|known| (squashed(known.short), known.value)).collect();
    for keeps_vendor in [true, false] {
        add_spellings(&mut all, names, keeps_vendor);
        if let Some(other) = other_width(names) {
            add_spellings(&mut all, other, keeps_vendor);
        }
    }
    all
}

fn add_spellings(all: &mut HashMap<String, u64>, names: &Enumeration, keeps_vendor: bool) {
    let own = names.values.iter().map(|known| (known.name, known.value));
    for (name, value) in own.chain(names.aliases.iter().copied()) {
        let without_vk = &name["VK_".len()..];
        let without_prefix = name.strip_prefix(names.prefix).unwrap_or(name);
        for spelling in [name, without_vk, without_prefix] {
            let mut words: Vec<_> = spelling.split('_').collect();
            if !keeps_vendor {
                words.pop_if(|last| VENDORS.contains(last));
            }
            all.entry(squashed(&words.concat())).or_insert(value);
            words.retain(|word| *word != "BIT");
            all.entry(squashed(&words.concat())).or_insert(value);
        }
    }
}

/// The value of `VK_IMAGE_TYPE_2D`, `e2D`, `TYPE_2D`, `Dim2d` and the like.
pub fn value_of(name: &str, names: &Enumeration) -> Option<u64> {
    thread_local! {
        static TABLES: RefCell<HashMap<&'static str, HashMap<String, u64>>> = RefCell::default();
    }
    let name = squashed(excerpt(name));
    TABLES.with_borrow_mut(|tables| {
        let table = tables.entry(names.name).or_insert_with(|| spellings(names));
        BINDING_PREFIXES.iter().find_map(|prefix| table.get(name.strip_prefix(prefix)?)).copied()
    })
}

/// The modifiers that have no vendor, by their names in `drm_fourcc.h`.
pub fn modifier(name: &str) -> Option<u64> {
    match name.trim().to_ascii_uppercase().as_str() {
        "DRM_FORMAT_MOD_LINEAR" | "DRM_FORMAT_MOD_NONE" => Some(MODIFIER_LINEAR),
        "DRM_FORMAT_MOD_INVALID" => Some(MODIFIER_INVALID),
        _ => None,
    }
}

/// The one of `words` that `typed` most resembles, if that is close.
pub fn nearest<'a>(typed: &str, words: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let typed = excerpt(typed).to_ascii_uppercase();
    let scored =
        words.filter_map(|word| Some((distance(&typed, &word.to_ascii_uppercase())?, word)));
    scored.min_by_key(|(distance, _)| *distance).map(|(_, word)| word)
}

/// How unlike two names in capitals are, in thousandths of an edit for each letter. Returns `None`
/// if they are too far apart for one to be suggested for the other.
fn distance(typed: &str, word: &str) -> Option<usize> {
    /// The greatest distance at which two names are close.
    const CLOSE: usize = 400;
    /// A name that contains the other is suggested at any distance, if both have this many letters.
    const MIN_PART_LETTERS: usize = 4;
    /// The most words that count as a common prefix, as in `VK_IMAGE_USAGE_`.
    const MAX_PREFIX_WORDS: usize = 3;

    // What both begin with, such as VK_FORMAT_, makes no two names alike.
    let mut prefix_letters = 0;
    if word.starts_with("VK_") {
        for (underscore, _) in word.match_indices('_').take(MAX_PREFIX_WORDS) {
            if typed.starts_with(&word[..=underscore]) {
                prefix_letters = underscore + 1;
            }
        }
    }
    let letters = typed.len().max(word.len()).max(1);
    let edit_thousandths = 1000 * strsim::osa_distance(typed, word);
    let is_close = edit_thousandths <= CLOSE * (letters - prefix_letters);
    let is_part = typed.len().min(word.len()) >= MIN_PART_LETTERS
        && (word.contains(typed) || typed.contains(word));
    if is_close || is_part { Some(edit_thousandths / letters) } else { None }
}

/// The end of a message about a wrong name.
pub fn did_you_mean(nearest: Option<&str>) -> String {
    nearest.map(|name| format!("; did you mean {name:?}?")).unwrap_or_default()
}

/// The end of a message that suggests the [`nearest`] of `words`. It is empty if none is close.
pub fn suggestion<'a>(typed: &str, words: impl Iterator<Item = &'a str>) -> String {
    did_you_mean(nearest(typed, words))
}
