//! Writes a [`Sheet`] in few lines: first the usual answers, and then the exceptions to them. A
//! later line overrides an earlier one, and reading all the lines gives back every answer.

use super::grid::{CellSet, TILING};
use super::sheet::{BUFFER, Sheet, Topic};

/// Format features are written in one line for each kind, so that a line which changes is short. A
/// feature belongs to the first kind that has a word of its name.
const FEATURE_KINDS: [&[&str]; 5] = [
    &["CHROMA", "YCBCR", "DISJOINT"],
    &["SAMPLED"],
    &["STORAGE"],
    &["ATTACHMENT"],
    &["TRANSFER", "BLIT", "COPY"],
];

/// The finest distinction that one round of lines makes. Each round refines the one before.
#[derive(Clone, Copy, PartialEq)]
enum Round {
    TilingAndType,
    Usage,
    Variant,
}

/// Writes a format's part of the snapshot. Every line begins with the format's name.
pub fn lines(format: &str, sheet: &Sheet) -> String {
    let answers = Topic::ALL.into_iter().flat_map(|topic| answers(sheet, topic));
    let lines = modifiers(sheet).into_iter().chain(features(sheet)).chain(answers);
    lines.map(|line| format!("{format} {line}\n")).collect()
}

/// Groups the items by key, in the order in which the keys first appear.
pub fn group<K: PartialEq, T>(pairs: impl IntoIterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for (key, item) in pairs {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, items)) => items.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

fn modifiers(sheet: &Sheet) -> Vec<String> {
    let mut lines = Vec::new();
    for (planes, names) in group(sheet.modifiers.iter().map(|(name, planes)| (planes, &**name))) {
        lines.push(format!("modifiers planes={planes}: {}", names.join(" ")));
    }
    lines
}

fn features(sheet: &Sheet) -> Vec<String> {
    let kind_of = |name: &str| {
        FEATURE_KINDS.iter().position(|words| words.iter().any(|word| name.contains(word)))
    };
    let mut lines = Vec::new();
    // The features of no kind come last.
    for kind in (0..FEATURE_KINDS.len()).map(Some).chain([None]) {
        let mut names_and_tilings = Vec::new();
        for (index, tiling) in sheet.grid.0[TILING].iter().enumerate() {
            let Some(all) = sheet.features.get(tiling) else { continue };
            let names: Vec<_> =
                all.iter().map(String::as_str).filter(|name| kind_of(name) == kind).collect();
            if !names.is_empty() {
                names_and_tilings.push((names.join(" "), index));
            }
        }
        for (names, tilings) in group(names_and_tilings) {
            let area = sheet.grid.describe(&sheet.grid.whole().with(TILING, tilings));
            lines.push(sentence("features", &area, &names));
        }
    }
    if let Some(names) = sheet.features.get(BUFFER)
        && !names.is_empty()
    {
        lines.push(sentence("features", BUFFER, &names.join(" ")));
    }
    lines
}

/// Writes the lines of one topic in rounds. Each round corrects what the lines so far get wrong.
fn answers(sheet: &Sheet, topic: Topic) -> Vec<String> {
    let rounds: &[Round] = match topic {
        Topic::Result => &[Round::Usage, Round::Variant],
        Topic::Limits => &[Round::TilingAndType, Round::Usage, Round::Variant],
        Topic::External => &[Round::Variant],
        Topic::Sparse => &[Round::TilingAndType, Round::Usage],
    };
    let grid = &sheet.grid;
    let domain = sheet.domain(topic);
    // This is the sheet that a reader would get from the lines so far.
    let mut read = Sheet::new(grid.clone(), Vec::new());
    let mut lines = Vec::new();
    for &round in rounds {
        let any_usage = round == Round::TilingAndType;
        let spread = |region: &CellSet| match round {
            Round::Variant => region.clone(),
            _ => grid.spread(region, any_usage),
        };
        let samples = match round {
            Round::Variant => domain.clone(),
            _ => grid.firsts(&domain, any_usage),
        };
        for (patch, cells) in corrections(sheet, &read, topic, &samples) {
            let mut agreeing = samples.clone();
            for (key, value) in &patch {
                agreeing = &agreeing & &sheet.region(key, value);
            }
            // A line for this patch must not cover a sample that has other values.
            let allowed = &grid.everything() - &spread(&(&samples - &agreeing));
            for area in grid.cover(&spread(&cells), &allowed) {
                for (key, value) in &patch {
                    read.paint(key, value, &grid.region(&area));
                }
                lines.push(line(topic, &grid.describe(&area), &patch));
            }
        }
    }
    lines
}

/// The keys that one line sets, with their values.
type Patch<'a> = Vec<(&'static str, &'a str)>;

/// Finds the cells in which `read` differs from `truth`, grouped by the patch that they need.
fn corrections<'a>(
    truth: &'a Sheet,
    read: &Sheet,
    topic: Topic,
    cells: &CellSet,
) -> Vec<(Patch<'a>, CellSet)> {
    let mut parts = vec![(Patch::new(), cells.clone())];
    for &key in topic.keys() {
        let mut finer = Vec::new();
        for (patch, mut right) in parts {
            for (value, cells) in truth.split(topic, key, &right) {
                let wrong = &cells - &read.region(key, value);
                right = &right - &wrong;
                finer.push(([&patch[..], &[(key, value)]].concat(), wrong));
            }
            finer.push((patch, right));
        }
        parts = finer.into_iter().filter(|(_, cells)| !cells.is_empty()).collect();
    }
    parts.retain(|(patch, _)| !patch.is_empty());
    // The lines are sorted by position, so that a line whose value changes stays where it is.
    parts.sort_by_key(|(_, cells)| cells.first());
    parts
}

fn line(topic: Topic, area: &str, patch: &Patch) -> String {
    let (word, rest) = match (topic, &patch[..]) {
        (Topic::Result, [(_, result)]) => {
            let (word, details) = result.split_once(": ").unwrap_or((result, ""));
            (word, details.to_owned())
        }
        _ => {
            let values: Vec<_> =
                patch.iter().map(|(key, value)| format!("{key}={value}")).collect();
            (topic.word(), values.join(" "))
        }
    };
    sentence(word, area, &rest)
}

/// Joins the parts as `WORD[ AREA][: REST]`.
fn sentence(word: &str, area: &str, rest: &str) -> String {
    let mut sentence = word.to_owned();
    if !area.is_empty() {
        sentence += &format!(" {area}");
    }
    if !rest.is_empty() {
        sentence += &format!(": {rest}");
    }
    sentence
}
