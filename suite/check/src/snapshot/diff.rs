//! What was lost, tightened or gained from one snapshot to another.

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

const WHOLE: &str = "whole format";

/// In the order in which a reviewer should read them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Lost,
    Tightened,
    /// Neither better nor worse.
    Changed,
    Relaxed,
    Gained,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Change {
    pub kind: Kind,
    /// Such as `feature STORAGE_IMAGE` or `limit maxImageArrayLayers`.
    pub what: String,
    /// The tilings, types, usages and flags that it concerns, with `; ` between one set of them and
    /// the next. Empty for all.
    #[serde(rename = "where")]
    pub area: String,
    /// The value on each side, where there is one.
    pub old: Option<String>,
    pub new: Option<String>,
    /// All the formats that changed in this way. Empty for the device.
    pub formats: Vec<String>,
}

impl Change {
    fn of(kind: Kind, what: String) -> Self {
        Self { kind, what, area: String::new(), old: None, new: None, formats: Vec::new() }
    }

    fn presence(what: String, was_there: bool) -> Self {
        Self::of(if was_there { Kind::Lost } else { Kind::Gained }, what)
    }

    fn value(kind: Kind, what: String, old: &str, new: &str) -> Self {
        let [old, new] = [old, new].map(|value| (value != NONE).then(|| value.to_owned()));
        Self { old, new, ..Self::of(kind, what) }
    }

    fn at(self, area: String) -> Self {
        Self { area, ..self }
    }
}

/// A change to one format. One to a query's answers has a scope, of which its area is made later.
type Part = (Change, Option<Scope>);

/// Losses first. What follows from another change is left out, such as the limits of an image that
/// is now refused.
pub fn diff(old: &Snapshot, new: &Snapshot) -> Vec<Change> {
    let mut changes = Vec::new();
    for (line, old, new) in paired(&old.device, &new.device) {
        changes.extend(match (old, new) {
            (Some(old), Some(new)) if old == new => None,
            (Some(old), Some(new)) => {
                Some(Change::value(judge(line, old, new), line.into(), old, new))
            }
            _ => {
                let [was, is] = [old, new].map(|value| value.filter(|it| !it.is_empty()).cloned());
                Some(Change { old: was, new: is, ..Change::presence(line.into(), old.is_some()) })
            }
        });
    }
    let parts = paired(&old.formats, &new.formats).flat_map(|(format, old, new)| {
        let parts = match (old, new) {
            (Some(old), Some(new)) => sheets(old, new),
            (_, Some(new)) => arrival(new),
            _ => vec![(Change::presence(WHOLE.to_owned(), true), None)],
        };
        parts.into_iter().map(move |(change, scope)| (change, (format, scope)))
    });
    // Without this feature no image is sparse, and each format would say so again.
    let has_lost_or_gained_sparse =
        changes.iter().any(|change| change.what == "feature sparseBinding");
    let parts = parts
        .filter(|(change, _)| !(has_lost_or_gained_sparse && change.what.starts_with("sparse ")));
    let of_device = changes.len();
    changes.extend(gather(parts).into_iter().flat_map(|(change, parts)| rows(&change, parts)));
    changes[of_device..].sort_by_key(|change| (change.what != WHOLE, change.what.clone()));
    changes.sort_by_key(|change| change.kind);
    changes
}

/// As [`group`], for many keys.
pub fn gather<K: Clone + Eq + Hash, T>(pairs: impl Iterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut places) = (Vec::new(), HashMap::new());
    for (key, item) in pairs {
        let place = *places.entry(key.clone()).or_insert_with(|| {
            groups.push((key, Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}

/// One change to these formats, in one row for each set of formats that share an area.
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
    let row =
        |(formats, areas): (_, Vec<_>)| Change { formats, ..change.clone().at(areas.join("; ")) };
    gather(alike).into_iter().map(row).collect()
}

/// Each name on either side, with what each side has under it.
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

/// A format that was not there before. It is no gain if all that it does is to crash.
fn arrival(new: &Sheet) -> Vec<Part> {
    let mut parts = answers(&Sheet::new(new.grid.clone(), Vec::new()), new);
    let works = !new.features.is_empty() || parts.iter().any(|(it, _)| it.kind == Kind::Gained);
    parts.retain(|(it, _)| it.kind == Kind::Lost);
    parts.extend(works.then(|| (Change::presence(WHOLE.to_owned(), false), None)));
    parts
}

fn sheets(old: &Sheet, new: &Sheet) -> Vec<Part> {
    let mut changes = Vec::new();
    for (name, old, new) in paired(&old.modifiers, &new.modifiers) {
        changes.extend(match (old, new) {
            (Some(old), Some(new)) => (old != new).then(|| {
                let what = format!("planes of modifier {name}");
                Change::value(Kind::Changed, what, &old.to_string(), &new.to_string())
            }),
            _ => Some(Change::presence(format!("modifier {name}"), old.is_some())),
        });
    }
    // A modifier, usage, flag or handle type that one side lacks is reported once, as that.
    let grid = old.grid.shared(&new.grid);
    let (old, new) = (old.narrowed(&grid), new.narrowed(&grid));
    changes.extend(features(&old, &new, Kind::Lost));
    changes.extend(features(&new, &old, Kind::Gained));
    changes.into_iter().map(|change| (change, None)).chain(answers(&old, &new)).collect()
}

/// The features that `with` has and `without` lacks.
fn features(with: &Sheet, without: &Sheet, kind: Kind) -> Vec<Change> {
    let only = |place: &str| {
        let others = without.features.get(place);
        let names = with.features.get(place).into_iter().flatten();
        names.filter(move |name| others.is_none_or(|others| !others.contains(name)))
    };
    let tilings = with.grid.0[TILING].iter().enumerate();
    let tilings = tilings.flat_map(|(index, tiling)| only(tiling).map(move |name| (name, index)));
    let tilings = group(tilings).into_iter();
    let tilings = tilings.map(|(name, at)| (name, with.grid.tiling_names(&at).join(" ")));
    let all = tilings.chain(only(BUFFER).map(|name| (name, BUFFER.to_owned())));
    all.map(|(name, area)| Change::of(kind, format!("feature {name}")).at(area)).collect()
}

fn answers(old: &Sheet, new: &Sheet) -> Vec<Part> {
    let (grid, mut changes) = (Rc::new(old.grid.clone()), Vec::new());
    for topic in Topic::ALL {
        let domain = &old.domain(topic) & &new.domain(topic);
        for key in topic.keys() {
            let mut parts = Vec::new();
            for (was, cells) in old.split(topic, key, &domain) {
                let moved = new.split(topic, key, &cells).into_iter().filter(|(is, _)| *is != was);
                parts.extend(moved.map(|(is, cells)| (answer(topic, key, was, is), cells)));
            }
            for (change, cells) in group(parts) {
                let cells = cells.iter().fold(grid.nothing(), |all, part| &all | part);
                // A change is told more briefly by taking in images that never existed.
                let idle = match (topic, change.kind, &change.new) {
                    (Topic::Result, Kind::Lost, None) => {
                        &old.region(key, REFUSES) & &new.region(key, REFUSES)
                    }
                    (Topic::Result, Kind::Gained, None) => scope::beyond_own_support(old, new),
                    (Topic::Result, ..) => grid.nothing(),
                    _ => &grid.everything() - &domain,
                };
                let scopes = Scope::covering(&grid, &cells, &idle).into_iter();
                changes.extend(scopes.map(|scope| (change.clone(), Some(scope))));
            }
        }
    }
    changes
}

fn answer(topic: Topic, key: &str, old: &str, new: &str) -> Change {
    let is_fatal_query = |value: &str| FATAL_QUERIES.iter().any(|word| value.starts_with(word));
    let what = match topic {
        Topic::Result => "query".to_owned(),
        Topic::Limits => format!("limit {key}"),
        _ => format!("{} {key}", topic.word()),
    };
    match (is_fatal_query(old), is_fatal_query(new)) {
        (false, true) => Change::value(Kind::Lost, what, "answers", new),
        (true, false) => Change::value(Kind::Gained, what, old, "answers"),
        (true, true) => Change::value(Kind::Changed, what, old, new),
        _ if topic == Topic::Result => Change::presence("support".to_owned(), old == ACCEPTS),
        _ => Change::value(judge(&what, old, new), what, old, new),
    }
}

/// Which way a value moved, for an application.
fn judge(what: &str, old: &str, new: &str) -> Kind {
    const SETS: [&str; 6] = ["samples", "SampleCounts", "Layouts", "Flags", "Mask", "external"];
    const BETTER_SMALL: [&str; 4] = ["limit min", "Granularity", "DataSize", "DescriptorCount"];
    let is_any = |words: &[&str]| words.iter().any(|word| what.contains(word));
    let numbers = |value: &str| {
        let numbers: Option<Vec<_>> = value.split('x').map(quantity).collect();
        numbers.map(|it| [0, 1, 2].map(|axis| it.get(axis).copied().unwrap_or(1)))
    };
    let (worse, better) = match (numbers(old), numbers(new)) {
        _ if new == NONE => return Kind::Lost,
        _ if old == NONE => return Kind::Gained,
        _ if is_any(&SETS) => {
            // The one member that takes something away.
            let only = |with: &str, without: &str, demand: bool| {
                let mut only = with.split('|').filter(|it| !without.split('|').any(|x| x == *it));
                only.any(|it| (it == "DEDICATED_ONLY") == demand)
            };
            (
                only(old, new, false) || only(new, old, true),
                only(new, old, false) || only(old, new, true),
            )
        }
        (Some(old), Some(new)) => {
            let (old, new) = if is_any(&BETTER_SMALL) { (new, old) } else { (old, new) };
            ((0..3).any(|axis| new[axis] < old[axis]), (0..3).any(|axis| new[axis] > old[axis]))
        }
        _ => (false, false),
    };
    match (worse, better) {
        (true, _) => Kind::Tightened,
        (false, true) => Kind::Relaxed,
        (false, false) => Kind::Changed,
    }
}
