//! Tests that writing and parsing a snapshot lose nothing, and that a diff names each change once.

use rstest::rstest;

use super::diff::Direction;
use super::grid::Area;
use super::sheet::{ACCEPTS, REFUSES, RESULT, Topic};
use super::*;

const DEVICE: &str = "\
limit maxImageArrayLayers: 2048
limit bufferImageGranularity: 64
usage SAMPLED
usage STORAGE
usage TRANSFER_SRC
flag SPARSE_BINDING
flag EXTENDED_USAGE
handle DMA_BUF
";

const FORMAT: &str = "\
R8_UNORM modifiers planes=1: DRM_LINEAR AMD_0x901
R8_UNORM features: SAMPLED_IMAGE
R8_UNORM accepts for SAMPLED STORAGE
R8_UNORM limits: extent=4096x4096 levels=13 layers=256 samples=1|4 size=4GiB-1
R8_UNORM external with DMA_BUF: memory=EXPORTABLE|IMPORTABLE compatible=DMA_BUF
";

fn text(device: &str, formats: &str) -> String {
    file("a build", [device.to_owned(), formats.to_owned()])
}

fn random_sheet(frame: &Snapshot, random: &mut fastrand::Rng) -> Sheet {
    let modifiers: Vec<_> =
        (0..random.u32(0..4)).map(|it| (format!("M{it}"), 1 + it / 2)).collect();
    let grid = frame.grid(modifiers.iter().map(|(name, _)| name.clone()));
    let mut sheet = Sheet::new(grid.clone(), modifiers);
    sheet.features.insert("linear".to_owned(), vec!["BLIT_SRC".to_owned()]);
    sheet.paint(RESULT, ACCEPTS, &grid.plain());
    for _ in 0..random.usize(0..60) {
        let area = Area(grid.whole().0.map(|mut indices| {
            let whole = random.bool();
            indices.retain(|_| whole || random.bool());
            indices
        }));
        let topic = Topic::ALL[random.usize(0..4)];
        let values = match topic {
            Topic::Result => [ACCEPTS, ACCEPTS, REFUSES, "crashes: first for SAMPLED"],
            _ => ["1", "2", "1|2", "none"],
        };
        let key = topic.keys()[random.usize(..topic.keys().len())];
        sheet.paint(key, values[random.usize(0..4)], &grid.region(&area));
    }
    sheet
}

fn answers(sheet: &Sheet) -> Vec<Vec<(&str, grid::CellSet)>> {
    let of = |topic: Topic| topic.keys().iter().map(move |key| (topic, key));
    let keys = Topic::ALL.into_iter().flat_map(of);
    keys.map(|(topic, key)| sheet.split(topic, key, &sheet.domain(topic))).collect()
}

#[test]
fn folding_loses_no_answer_and_the_diff_misses_none() {
    let frame: Snapshot = text(DEVICE, "").parse().unwrap();
    let read = |sheet: &Sheet| text(DEVICE, &fold::lines("F", sheet)).parse::<Snapshot>().unwrap();
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sheet = random_sheet(&frame, &mut random);
        let old = read(&sheet);
        assert!(answers(&old.formats[0].1) == answers(&sheet), "seed {seed}");
        assert!(diff::diff(&old, &read(&sheet)).is_empty(), "seed {seed}");

        let accepted: Vec<_> = sheet.grid.cells(&sheet.domain(Topic::Limits)).collect();
        let Some(cell) = random.choice(accepted) else { continue };
        sheet.paint("layers", "77", &sheet.grid.region(&Area(cell.map(|index| vec![index]))));
        let changes = diff::diff(&old, &read(&sheet));
        assert_eq!(changes.len(), 1, "seed {seed}: {changes:?}");
        assert_eq!(changes[0].new.as_deref(), Some("77"));
    }
}

#[rstest]
#[case("R8_UNORM refuses linear for STORAGE", "Lost", "support (linear for STORAGE)")]
#[case("R8_UNORM refuses 1D with SPARSE_BINDING", "Lost", "support (1D with SPARSE_BINDING)")]
#[case(
    "R8_UNORM hangs 3D: first for SAMPLED",
    "Lost",
    "query answers → hangs: first for SAMPLED (3D)"
)]
#[case("R8_UNORM limits 3D: layers=1", "Tightened", "limit layers 256 → 1 (3D)")]
#[case("R8_UNORM limits modifiers: samples=1", "Tightened", "limit samples 1|4 → 1 (modifiers)")]
#[case("R8_UNORM limits: samples=1|8", "Tightened", "limit samples 1|4 → 1|8")]
#[case("R8_UNORM limits: extent=8192", "Tightened", "limit extent 4096x4096 → 8192")]
#[case("R8_UNORM limits: size=4GiB", "Relaxed", "limit size 4GiB-1 → 4GiB")]
#[case(
    "R8_UNORM external with DMA_BUF: memory=DEDICATED_ONLY|EXPORTABLE|IMPORTABLE",
    "Tightened",
    "external memory EXPORTABLE|IMPORTABLE → DEDICATED_ONLY|EXPORTABLE|IMPORTABLE (with DMA_BUF)"
)]
#[case("R8_UNORM sparse 2D: 1x=COLOR,256x256", "Gained", "sparse 1x COLOR,256x256 (2D)")]
#[case("R8_UNORM features AMD_0x901: BLIT_SRC", "Gained", "feature BLIT_SRC (AMD_0x901)")]
#[case("R16_UNORM features optimal: BLIT_SRC", "Gained", "whole format")]
#[case("R16_UNORM crashes: in a call", "Lost", "query answers → crashes: in a call")]
fn a_change_is_named_once(#[case] line: &str, #[case] direction: &str, #[case] sentence: &str) {
    let old = text(DEVICE, FORMAT).parse().unwrap();
    let new = text(DEVICE, &format!("{FORMAT}{line}\n")).parse().unwrap();
    let (format, review) = (line.split(' ').next().unwrap(), Review::new(&old, &new).text());
    let expected =
        format!("\n{direction}\n  {format}: {sentence}\n\n1 {}.\n", direction.to_lowercase());
    assert!(review.ends_with(&expected), "{review}");
}

/// The rows of the diff that the `added` lines cause. The first word of each line lists its
/// formats, which are A, B and C.
fn rows(old: &[&str], added: &[&str]) -> Vec<String> {
    let snapshot = |lines: &[&str]| {
        let of = |format: char| {
            let lines = lines.iter().map(|line| line.split_once(' ').unwrap());
            let own = lines.filter(move |(formats, _)| formats.contains(format));
            own.map(move |(_, line)| format!("{format} {line}\n"))
        };
        text(DEVICE, &"ABC".chars().flat_map(of).collect::<String>()).parse().unwrap()
    };
    let changes = diff::diff(&snapshot(old), &snapshot(&[old, added].concat()));
    changes.iter().map(|it| format!("{}: {} ({})", it.formats.concat(), it.what, it.area)).collect()
}

#[test]
fn usages_and_flags_that_follow_the_format_make_no_row() {
    let old = [
        "AB accepts 2D for SAMPLED",
        "B accepts optimal 2D for STORAGE",
        "C accepts optimal 2D for TRANSFER_SRC",
        "AB accepts 2D with EXTENDED_USAGE",
    ];
    let volumes = [
        "AB accepts 3D for SAMPLED",
        "B accepts optimal 3D for STORAGE",
        "C accepts optimal 3D for TRANSFER_SRC",
        "AB accepts 3D with EXTENDED_USAGE",
    ];
    assert_eq!(rows(&old, &volumes), ["ABC: support (3D)"]);
    // In these changes the usage is what is new, so the row names it.
    assert_eq!(rows(&old, &volumes[1..2]), ["B: support (3D for STORAGE)"]);
    let storage = ["A accepts optimal 2D for STORAGE"];
    assert_eq!(rows(&old, &storage), ["A: support (optimal 2D for STORAGE)"]);
}

#[test]
fn one_change_to_the_same_formats_is_one_row() {
    let old = [
        "AB accepts for SAMPLED",
        "C accepts optimal for SAMPLED",
        "AB accepts with EXTENDED_USAGE",
        "ABC limits: samples=1|4",
    ];
    let samples = ["ABC limits optimal 2D: samples=1|4|8"];
    assert_eq!(rows(&old, &samples), ["ABC: limit samples (optimal 2D)"]);
    let deaths = ["AB refuses 1D", "AB refuses 3D with DMA_BUF"];
    assert_eq!(rows(&old, &deaths), ["AB: support (1D; 3D with DMA_BUF)"]);
}

#[test]
fn the_same_formats_are_listed_once() {
    let snapshot = |features: &str| {
        let lines = ["A", "B"].map(|it| format!("{it} features: SAMPLED_IMAGE {features}\n"));
        text(DEVICE, &lines.concat()).parse().unwrap()
    };
    let (old, new) = (snapshot("BLIT_SRC BLIT_DST"), snapshot(""));
    let review = Review::new(&old, &new);
    let [dst, src] = ["DST", "SRC"].map(|it| format!("feature BLIT_{it} (optimal linear)"));
    let text = format!("  2 formats: {dst}\n             {src}\n      A B\n\n2 lost.\n");
    assert!(review.text().ends_with(&text), "{}", review.text());
    assert!(review.markdown().ends_with(&format!("- **A, B**:\n  - {dst}\n  - {src}\n")));
}

/// Formats share their wording, so this has several that change at once.
#[test]
fn each_changed_answer_is_in_the_area_of_a_row() {
    let frame: Snapshot = text(DEVICE, "").parse().unwrap();
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let [old, new] = [(); 2].map(|()| {
            let sheets =
                ["A", "B", "C"].map(|it| fold::lines(it, &random_sheet(&frame, &mut random)));
            text(DEVICE, &sheets.concat()).parse::<Snapshot>().unwrap()
        });
        let changes = diff::diff(&old, &new);
        for ((format, old), (_, new)) in old.formats.iter().zip(&new.formats) {
            let grid = old.grid.shared(&new.grid);
            let (old, new) = (old.narrowed(&grid), new.narrowed(&grid));
            let told = |is_row: &dyn Fn(&diff::Change) -> bool| {
                let mut all = grid.nothing();
                for row in changes.iter().filter(|row| row.formats.contains(format) && is_row(row))
                {
                    for words in row.area.split("; ") {
                        all = &all | &grid.region(&grid.area(words.split_whitespace()).unwrap());
                    }
                }
                all
            };
            for (direction, with, without) in
                [(Direction::Lost, &old, &new), (Direction::Gained, &new, &old)]
            {
                let changed = &with.region(RESULT, ACCEPTS) & &without.region(RESULT, REFUSES);
                let told = told(&|it| it.direction == direction && it.what == "support");
                assert!((&changed - &told).is_empty(), "seed {seed}: {format} {direction:?}");
            }
            let both = &old.domain(Topic::Limits) & &new.domain(Topic::Limits);
            let changed = &(&old.region("layers", "1") & &new.region("layers", "2")) & &both;
            let told = told(&|it| it.what == "limit layers" && it.direction == Direction::Relaxed);
            assert!((&changed - &told).is_empty(), "seed {seed}: {format}");
        }
    }
}

#[test]
fn deaths_come_first_and_what_one_side_lacks_is_told_once() {
    let device = DEVICE.replace(": 2048", ": 4096").replace(": 64", ": 1KiB");
    let device = device.replace("usage STORAGE\n", "feature sparseBinding\n");
    let old = text(DEVICE, FORMAT).parse().unwrap();
    let new = text(&device, &FORMAT.replace(" STORAGE", "").replace(" AMD_0x901", ""));
    insta::assert_snapshot!(Review::new(&old, &new.parse().unwrap()).text(), @"
    old: a build
    new: a build

    Lost
      usage STORAGE
      R8_UNORM: modifier AMD_0x901 = GFX9 64K_S

    Tightened
      limit bufferImageGranularity 64 → 1KiB

    Relaxed
      limit maxImageArrayLayers 2048 → 4096

    Gained
      feature sparseBinding

    2 lost, 1 tightened, 1 relaxed, 1 gained.
    ");
}

#[rstest]
#[case(MAGIC, "something else", "not a snapshot")]
#[case("format 1", "format 2", "its format is \"2\", and this vkimage reads format 1")]
#[case("\nend\n", "", "cut short")]
#[case("\nend\n", "\nend\nend\n", "there is more after the end")]
#[case("usage STORAGE", "usage SAMPLED", "line 10: \"usage SAMPLED\" is there twice")]
#[case("usage STORAGE", "<<<<<<< HEAD", "line 10: \"<<<<<<< HEAD\" is not a line")]
#[case("for SAMPLED", "for SIMPLED", "line 18: \"SIMPLED\" is no tiling")]
#[case("levels=", "bevels=", "line 19: expected one of extent=, levels=")]
#[case("planes=1", "planes=one", "line 16: expected planes=N")]
#[case("accepts", "likes", "line 18: \"likes\" is not something")]
#[case("\nend\n", "\nusage LATE\nend\n", "the device's lines come before")]
#[case("\nend\n", "\nR8_UNORM modifiers planes=2: LATE\nend\n", "modifiers come before")]
fn damage_is_reported(#[case] from: &str, #[case] to: &str, #[case] message: &str) {
    let error = text(DEVICE, FORMAT).replace(from, to).parse::<Snapshot>().unwrap_err();
    assert!(format!("{error:#}").contains(message), "{error:#}");
}

#[test]
fn no_missing_or_doubled_word_causes_a_panic() {
    let whole = text(DEVICE, FORMAT);
    let sound: Snapshot = whole.parse().unwrap();
    let words: Vec<_> = whole.split_inclusive([' ', '\n']).collect();
    let mut parsed = 0;
    for at in 0..words.len() {
        for (end, start) in [(at, at + 1), (at + 1, at)] {
            if let Ok(damaged) = (words[..end].concat() + &words[start..].concat()).parse() {
                Review::new(&sound, &damaged).text();
                Review::new(&damaged, &sound).markdown();
                parsed += 1;
            }
        }
    }
    assert!(parsed > 20, "only {parsed} reached the diff");
}
