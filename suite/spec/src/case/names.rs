//! The name of an enumerant in any language's spelling, and a suggestion for a name that is wrong.

use std::cell::RefCell;
use std::collections::HashMap;

use super::error::excerpt;
use crate::registry::{Enumeration, MODIFIER_INVALID, MODIFIER_LINEAR, enums};

/// What bindings put before a name that begins with a digit, or before every name.
const LEADERS: [&str; 6] = ["", "E", "TYPE", "DIM", "SAMPLE", "COUNT"];

const VENDORS: [&str; 10] =
    ["KHR", "EXT", "NV", "QCOM", "ARM", "IMG", "MESA", "HUAWEI", "ANDROID", "QNX"];

/// In capitals and without underscores, in which the spellings of all languages agree.
pub fn squashed(name: &str) -> String {
    name.chars().filter(|it| *it != '_').map(|it| it.to_ascii_uppercase()).collect()
}

/// The 64-bit form of a mask for the 32-bit one, and the reverse. Tools print either's names.
fn twin(names: &Enumeration) -> Option<&'static Enumeration> {
    let twins = [
        [&enums::IMAGE_USAGE_FLAGS, &enums::IMAGE_USAGE_FLAGS2_KHR],
        [&enums::IMAGE_CREATE_FLAGS, &enums::IMAGE_CREATE_FLAGS2_KHR],
    ];
    let mut both_ways = twins.into_iter().flat_map(|[a, b]| [(a, b), (b, a)]);
    both_ways.find(|(own, _)| std::ptr::eq(*own, names)).map(|(_, other)| other)
}

/// Each name with and without its prefix, `BIT` and vendor. The exact ones come first, and win.
fn spellings(names: &Enumeration) -> HashMap<String, u64> {
    let mut all: HashMap<_, _> =
        names.values.iter().map(|it| (squashed(it.short), it.value)).collect();
    for (keeps_vendor, names) in [true, false].into_iter().flat_map(|keeps| {
        [Some(names), twin(names)].into_iter().flatten().map(move |it| (keeps, it))
    }) {
        let own = names.values.iter().map(|it| (it.name, it.value));
        for (name, value) in own.chain(names.aliases.iter().copied()) {
            for start in [name, &name[3..], name.strip_prefix(names.prefix).unwrap_or(name)] {
                let mut words: Vec<_> = start.split('_').collect();
                words.pop_if(|last| !keeps_vendor && VENDORS.contains(last));
                all.entry(squashed(&words.concat())).or_insert(value);
                words.retain(|it| *it != "BIT");
                all.entry(squashed(&words.concat())).or_insert(value);
            }
        }
    }
    all
}

/// The value of `VK_IMAGE_TYPE_2D`, `e2D`, `TYPE_2D`, `Dim2d` and the like.
pub fn value_of(name: &str, names: &Enumeration) -> Option<u64> {
    thread_local! {
        static TABLES: RefCell<HashMap<&'static str, HashMap<String, u64>>> = RefCell::default();
    }
    let name = squashed(excerpt(name));
    TABLES.with_borrow_mut(|tables| {
        let table = tables.entry(names.name).or_insert_with(|| spellings(names));
        LEADERS.iter().find_map(|leader| table.get(name.strip_prefix(leader)?)).copied()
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
    /// In thousandths of an edit for each letter.
    const CLOSE: usize = 400;
    let typed = excerpt(typed).to_ascii_uppercase();
    let unlikeness = |word: &str| {
        let word = word.to_ascii_uppercase();
        let is_part =
            typed.len().min(word.len()) >= 4 && (word.contains(&typed) || typed.contains(&word));
        // What both begin with, such as VK_FORMAT_, makes no two names alike.
        let shared = word.match_indices('_').map(|(at, _)| at + 1).take(3);
        let shared =
            shared.filter(|end| word.starts_with("VK_") && typed.starts_with(&word[..*end]));
        let letters = typed.len().max(word.len()).max(1);
        let edits = 1000 * strsim::osa_distance(&typed, &word);
        let is_close = edits <= CLOSE * (letters - shared.last().unwrap_or(0));
        (is_close || is_part).then_some(edits / letters)
    };
    words.filter_map(|word| Some((unlikeness(word)?, word))).min_by_key(|it| it.0).map(|it| it.1)
}

/// The end of a message about a wrong name.
pub fn did_you_mean(nearest: Option<&str>) -> String {
    nearest.map(|it| format!("; did you mean {it:?}?")).unwrap_or_default()
}

/// [`did_you_mean`] for the [`nearest`].
pub fn suggestion<'a>(typed: &str, words: impl Iterator<Item = &'a str>) -> String {
    did_you_mean(nearest(typed, words))
}
