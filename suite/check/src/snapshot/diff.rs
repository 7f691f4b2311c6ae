//! Finds what was lost, tightened or gained from one snapshot to another. Formats that changed in
//! the same way share one [`Change`].

use std::collections::HashMap;
use std::hash::Hash;
use std::rc::Rc;

use serde::Serialize;

use super::Snapshot;
use super::device::quantity;
use super::fold::group;
use super::grid::TILING;
use super::scope::{self, Scope};
use super::sheet::{ACCEPTS, BUFFER, FATAL_QUERIES, NONE, REFUSES, Sheet, Topic};

const WHOLE_FORMAT: &str = "whole format";

/// The directions of a change, in the order in which a reviewer should read them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Lost,
    Tightened,
    /// Neither better nor worse.
    Changed,
    Relaxed,
    Gained,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Change {
    #[serde(rename = "kind")]
    pub direction: Direction,
    /// Such as `feature STORAGE_IMAGE` or `limit maxImageArrayLayers`.
    pub what: String,
    /// The tilings, types, usages and flags that the change concerns, with `; ` between one set of
    /// them and the next. It is empty if the change concerns all.
    #[serde(rename = "where")]
    pub area: String,
    /// The value on each side, where there is one.
    pub old: Option<String>,
    pub new: Option<String>,
    /// All the formats that changed in this way. It is empty for a change to the device.
    pub formats: Vec<String>,
}

impl Change {
    fn of(direction: Direction, what: String) -> Self {
        Self { direction, what, area: String::new(), old: None, new: None, formats: Vec::new() }
    }

    fn presence(what: String, was_there: bool) -> Self {
        Self::of(if was_there { Direction::Lost } else { Direction::Gained }, what)
    }

    fn value(direction: Direction, what: String, old: &str, new: &str) -> Self {
        let [old, new] = [old, new].map(|value| (value != NONE).then(|| value.to_owned()));
        Self { old, new, ..Self::of(direction, what) }
    }

    fn at(self, area: String) -> Self {
        Self { area, ..self }
    }
}

/// A change to one format. A change to a query's answers has a scope, from which its area is worded
/// later.
type Part = (Change, Option<Scope>);

/// Lists the changes, with losses first. A change that follows from another is left out, such as
/// the limits of an image that is now refused.
pub fn diff(old: &Snapshot, new: &Snapshot) -> Vec<Change> {
    let mut changes = Vec::new();
    for (line, old, new) in paired(&old.device, &new.device) {
        match (old, new) {
            (Some(old), Some(new)) if old == new => {}
            (Some(old), Some(new)) => {
                changes.push(Change::value(judge(line, old, new), line.into(), old, new));
            }
            _ => changes.push(Change {
                old: old.filter(|value| !value.is_empty()).cloned(),
                new: new.filter(|value| !value.is_empty()).cloned(),
                ..Change::presence(line.into(), old.is_some())
            }),
        }
    }
    let device_changes = changes.len();
    // Without this feature no image is sparse, and each format would say so again.
    let has_lost_or_gained_sparse =
        changes.iter().any(|change| change.what == "feature sparseBinding");

    let mut parts = Vec::new();
    for (format, old, new) in paired(&old.formats, &new.formats) {
        let of_format = match (old, new) {
            (Some(old), Some(new)) => changed_format(old, new),
            (_, Some(new)) => new_format(new),
            _ => vec![(Change::presence(WHOLE_FORMAT.to_owned(), true), None)],
        };
        for (change, scope) in of_format {
            let is_implied = has_lost_or_gained_sparse && change.what.starts_with("sparse ");
            if !is_implied {
                parts.push((change, (format, scope)));
            }
        }
    }
    for (change, formats) in gather(parts.into_iter()) {
        changes.extend(rows(&change, formats));
    }
    changes[device_changes..]
        .sort_by_key(|change| (change.what != WHOLE_FORMAT, change.what.clone()));
    changes.sort_by_key(|change| change.direction);
    changes
}

/// Like [`group`], with a hash map so that it stays fast for many keys.
pub fn gather<K: Clone + Eq + Hash, T>(pairs: impl Iterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let mut groups = Vec::new();
    let mut indices = HashMap::new();
    for (key, item) in pairs {
        let index = *indices.entry(key.clone()).or_insert(groups.len());
        if index == groups.len() {
            groups.push((key, Vec::new()));
        }
        groups[index].1.push(item);
    }
    groups
}

/// Turns one change to these formats into rows, one for each set of formats that share their areas.
fn rows(change: &Change, parts: Vec<(&str, Option<Scope>)>) -> Vec<Change> {
    let scopes: Vec<_> = parts.iter().filter_map(|(_, scope)| scope.as_ref()).collect();
    let mut worded = scope::words(&scopes).into_iter();
    let areas = parts.iter().map(|(format, scope)| {
        let area = scope.as_ref().and_then(|_| worded.next());
        (area.unwrap_or_else(|| change.area.clone()), (*format).to_owned())
    });
    let alike = gather(areas).into_iter().map(|(area, mut formats)| {
        formats.dedup();
        (formats, area)
    });
    let mut rows = Vec::new();
    for (formats, areas) in gather(alike) {
        rows.push(Change { formats, area: areas.join("; "), ..change.clone() });
    }
    rows
}

/// Lists each name that is on either side, with its value on each side.
fn paired<'a, T>(
    old: &'a [(String, T)],
    new: &'a [(String, T)],
) -> impl Iterator<Item = (&'a str, Option<&'a T>, Option<&'a T>)> {
    let find = |side: &'a [(String, T)], name: &str| {
        side.iter().find(|(known, _)| known == name).map(|(_, value)| value)
    };
    let added = new.iter().filter(move |(name, _)| find(old, name).is_none());
    old.iter().chain(added).map(move |(name, _)| (&**name, find(old, name), find(new, name)))
}

/// The changes for a format that was not there before. It is no gain if its queries only crash.
fn new_format(new: &Sheet) -> Vec<Part> {
    let mut parts = changed_answers(&Sheet::new(new.grid.clone(), Vec::new()), new);
    let works = !new.features.is_empty()
        || parts.iter().any(|(change, _)| change.direction == Direction::Gained);
    parts.retain(|(change, _)| change.direction == Direction::Lost);
    if works {
        parts.push((Change::presence(WHOLE_FORMAT.to_owned(), false), None));
    }
    parts
}

fn changed_format(old: &Sheet, new: &Sheet) -> Vec<Part> {
    let mut changes = Vec::new();
    for (name, old, new) in paired(&old.modifiers, &new.modifiers) {
        match (old, new) {
            (Some(old), Some(new)) if old == new => {}
            (Some(old), Some(new)) => {
                let what = format!("planes of modifier {name}");
                changes.push(Change::value(
                    Direction::Changed,
                    what,
                    &old.to_string(),
                    &new.to_string(),
                ));
            }
            _ => changes.push(Change::presence(format!("modifier {name}"), old.is_some())),
        }
    }
    // A modifier, usage, flag or handle type that one side lacks has a change of its own. So the
    // answers are compared only for the questions that both sides have.
    let grid = old.grid.shared(&new.grid);
    let old = old.narrowed(&grid);
    let new = new.narrowed(&grid);
    changes.extend(features(&old, &new, Direction::Lost));
    changes.extend(features(&new, &old, Direction::Gained));
    changes.into_iter().map(|change| (change, None)).chain(changed_answers(&old, &new)).collect()
}

/// The features that `with` has and `without` lacks.
fn features(with: &Sheet, without: &Sheet, direction: Direction) -> Vec<Change> {
    let only = |place: &str| {
        let others = without.features.get(place);
        let names = with.features.get(place).into_iter().flatten();
        names.filter(move |name| others.is_none_or(|others| !others.contains(name)))
    };
    let mut names_and_tilings = Vec::new();
    for (index, tiling) in with.grid.0[TILING].iter().enumerate() {
        names_and_tilings.extend(only(tiling).map(|name| (name, index)));
    }
    let mut changes = Vec::new();
    for (name, tilings) in group(names_and_tilings) {
        let area = with.grid.tiling_names(&tilings).join(" ");
        changes.push(Change::of(direction, format!("feature {name}")).at(area));
    }
    for name in only(BUFFER) {
        changes.push(Change::of(direction, format!("feature {name}")).at(BUFFER.to_owned()));
    }
    changes
}

fn changed_answers(old: &Sheet, new: &Sheet) -> Vec<Part> {
    let grid = Rc::new(old.grid.clone());
    let mut changes = Vec::new();
    for topic in Topic::ALL {
        let domain = &old.domain(topic) & &new.domain(topic);
        for key in topic.keys() {
            let mut parts = Vec::new();
            for (old_value, old_cells) in old.split(topic, key, &domain) {
                for (new_value, cells) in new.split(topic, key, &old_cells) {
                    if new_value != old_value {
                        parts.push((changed_answer(topic, key, old_value, new_value), cells));
                    }
                }
            }
            for (change, cells) in group(parts) {
                let cells = cells.iter().fold(grid.nothing(), |all, part| &all | part);
                // The area of a change may include images that exist on neither side, if that makes
                // its description shorter.
                let irrelevant = match (topic, change.direction, &change.new) {
                    (Topic::Result, Direction::Lost, None) => {
                        &old.region(key, REFUSES) & &new.region(key, REFUSES)
                    }
                    (Topic::Result, Direction::Gained, None) => scope::beyond_own_support(old, new),
                    (Topic::Result, ..) => grid.nothing(),
                    _ => &grid.everything() - &domain,
                };
                let scopes = Scope::covering(&grid, &cells, &irrelevant).into_iter();
                changes.extend(scopes.map(|scope| (change.clone(), Some(scope))));
            }
        }
    }
    changes
}

fn changed_answer(topic: Topic, key: &str, old: &str, new: &str) -> Change {
    let is_fatal_query = |value: &str| FATAL_QUERIES.iter().any(|word| value.starts_with(word));
    let what = match topic {
        Topic::Result => "query".to_owned(),
        Topic::Limits => format!("limit {key}"),
        _ => format!("{} {key}", topic.word()),
    };
    match (is_fatal_query(old), is_fatal_query(new)) {
        (false, true) => Change::value(Direction::Lost, what, "answers", new),
        (true, false) => Change::value(Direction::Gained, what, old, "answers"),
        (true, true) => Change::value(Direction::Changed, what, old, new),
        _ if topic == Topic::Result => Change::presence("support".to_owned(), old == ACCEPTS),
        _ => Change::value(judge(&what, old, new), what, old, new),
    }
}

/// Decides whether a new value is better or worse for an application.
fn judge(what: &str, old: &str, new: &str) -> Direction {
    const SETS: [&str; 6] = ["samples", "SampleCounts", "Layouts", "Flags", "Mask", "external"];
    const BETTER_SMALL: [&str; 4] = ["limit min", "Granularity", "DataSize", "DescriptorCount"];
    if new == NONE {
        return Direction::Lost;
    }
    if old == NONE {
        return Direction::Gained;
    }
    let mentions_any = |words: &[&str]| words.iter().any(|word| what.contains(word));
    if mentions_any(&SETS) {
        return judge_set(old, new);
    }
    let (Some(mut old), Some(mut new)) = (dimensions(old), dimensions(new)) else {
        return Direction::Changed;
    };
    if mentions_any(&BETTER_SMALL) {
        std::mem::swap(&mut old, &mut new);
    }
    if (0..3).any(|axis| new[axis] < old[axis]) {
        Direction::Tightened
    } else if (0..3).any(|axis| new[axis] > old[axis]) {
        Direction::Relaxed
    } else {
        Direction::Changed
    }
}

/// Judges two sets that are written as `A|B`. Any loss outweighs a gain.
fn judge_set(old: &str, new: &str) -> Direction {
    if allows_more(old, new) {
        Direction::Tightened
    } else if allows_more(new, old) {
        Direction::Relaxed
    } else {
        Direction::Changed
    }
}

/// Whether `set` allows something that `other` does not.
fn allows_more(set: &str, other: &str) -> bool {
    // This is the only member that forbids something. Every other one allows something.
    const RESTRICTION: &str = "DEDICATED_ONLY";
    let has = |set: &str, wanted: &str| set.split('|').any(|member| member == wanted);
    let has_more = set.split('|').any(|member| member != RESTRICTION && !has(other, member));
    has_more || (has(other, RESTRICTION) && !has(set, RESTRICTION))
}

/// Reads a number, a size or an extent as three dimensions. The missing ones are 1.
fn dimensions(value: &str) -> Option<[u128; 3]> {
    let numbers: Vec<_> = value.split('x').map(quantity).collect::<Option<_>>()?;
    Some([0, 1, 2].map(|axis| numbers.get(axis).copied().unwrap_or(1)))
}
