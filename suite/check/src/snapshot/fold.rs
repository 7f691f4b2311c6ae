//! Writes a [`Sheet`] in few lines: first what is usual, and then the exceptions to it.

use super::grid::{Region, TILING};
use super::sheet::{BUFFER, Sheet, Topic};

/// Format features are written by kind, so that the line which changes is a short one. A feature
/// is of the first kind that has a word which is in its name.
const FEATURE_KINDS: [&[&str]; 5] = [
    &["CHROMA", "YCBCR", "DISJOINT"],
    &["SAMPLED"],
    &["STORAGE"],
    &["ATTACHMENT"],
    &["TRANSFER", "BLIT", "COPY"],
];

/// How much one round of lines tells apart.
#[derive(Clone, Copy, PartialEq)]
enum Round {
    TilingAndType,
    Usage,
    Variant,
}

/// Every line begins with the format's name.
pub fn lines(format: &str, sheet: &Sheet) -> String {
    let answers = Topic::ALL.into_iter().flat_map(|topic| answers(sheet, topic));
    let lines = modifiers(sheet).into_iter().chain(features(sheet)).chain(answers);
    lines.map(|line| format!("{format} {line}\n")).collect()
}

/// The items under each key, in the order of first appearance.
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
    let groups = group(sheet.modifiers.iter().map(|(name, planes)| (planes, &**name)));
    let line =
        |(planes, names): (_, Vec<_>)| format!("modifiers planes={planes}: {}", names.join(" "));
    groups.into_iter().map(line).collect()
}

fn features(sheet: &Sheet) -> Vec<String> {
    let kind_of = |name: &str| {
        FEATURE_KINDS.iter().position(|words| words.iter().any(|word| name.contains(word)))
    };
    let mut lines = Vec::new();
    for kind in (0..FEATURE_KINDS.len()).map(Some).chain([None]) {
        let tilings = sheet.grid.0[TILING].iter().enumerate().filter_map(|(index, tiling)| {
            let names = sheet.features.get(tiling)?.iter().map(String::as_str);
            let names: Vec<_> = names.filter(|name| kind_of(name) == kind).collect();
            (!names.is_empty()).then(|| (names.join(" "), index))
        });
        lines.extend(group(tilings).into_iter().map(|(names, tilings)| {
            let area = sheet.grid.describe(&sheet.grid.whole().with(TILING, tilings));
            sentence("features", &area, &names)
        }));
    }
    let buffer = sheet.features.get(BUFFER).filter(|names| !names.is_empty());
    lines.extend(buffer.map(|names| sentence("features", BUFFER, &names.join(" "))));
    lines
}

/// Each round corrects what a reader of the lines so far would take wrongly.
fn answers(sheet: &Sheet, topic: Topic) -> Vec<String> {
    let rounds: &[Round] = match topic {
        Topic::Result => &[Round::Usage, Round::Variant],
        Topic::Limits => &[Round::TilingAndType, Round::Usage, Round::Variant],
        Topic::External => &[Round::Variant],
        Topic::Sparse => &[Round::TilingAndType, Round::Usage],
    };
    let (grid, domain) = (&sheet.grid, sheet.domain(topic));
    let (mut read, mut lines) = (Sheet::new(grid.clone(), Vec::new()), Vec::new());
    for &round in rounds {
        let any_usage = round == Round::TilingAndType;
        let spread = |region: &Region| match round {
            Round::Variant => region.clone(),
            _ => grid.spread(region, any_usage),
        };
        let samples = match round {
            Round::Variant => domain.clone(),
            _ => grid.firsts(&domain, any_usage),
        };
        for (patch, cells) in corrections(sheet, &read, topic, &samples) {
            let agree =
                |rest: Region, (key, value): &(&str, &str)| &rest & &sheet.region(key, value);
            let others = &samples - &patch.iter().fold(samples.clone(), agree);
            for area in grid.cover(&spread(&cells), &(&grid.everything() - &spread(&others))) {
                patch.iter().for_each(|(key, value)| read.paint(key, value, &grid.region(&area)));
                lines.push(line(topic, &grid.describe(&area), &patch));
            }
        }
    }
    lines
}

type Patch<'a> = Vec<(&'static str, &'a str)>;

/// The cells in which `read` differs from `truth`, by the values that they need.
fn corrections<'a>(
    truth: &'a Sheet,
    read: &Sheet,
    topic: Topic,
    cells: &Region,
) -> Vec<(Patch<'a>, Region)> {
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
    // By place and not by value, so that a line whose value changes stays where it is.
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

/// `WORD[ AREA][: REST]`.
fn sentence(word: &str, area: &str, rest: &str) -> String {
    let gap = |text: &str, gap| if text.is_empty() { "" } else { gap };
    [word, gap(area, " "), area, gap(rest, ": "), rest].concat()
}
