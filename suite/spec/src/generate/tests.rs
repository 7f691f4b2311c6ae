//! The generator against the oracle, on described devices.

use std::collections::{BTreeSet, HashSet};

use rstest::rstest;

use super::breaks::SOME_OBJECT;
use super::*;
use crate::oracle::described::{Described, TILED};
use crate::oracle::{Collection, ExternalFormat, Platform, Rule, Swapchain, Test};
use crate::registry::{Extension, Feature, Field, HandleTypes, QueueFlags, structs};

/// A platform with one object of each kind.
fn platform() -> Platform {
    let format = ExternalFormat { external_format: SOME_OBJECT, format_features: 1 };
    let handle = SOME_OBJECT;
    let image = Case::default();
    Platform {
        android_formats: Some(vec![format.clone()]),
        qnx_formats: Some(vec![format]),
        swapchains: Some(vec![Swapchain { handle, image: image.clone() }]),
        collections: Some(vec![Collection { handle, image, buffer_count: 2, format_features: 1 }]),
        addresses: Some(vec![SOME_OBJECT]),
        ..Platform::default()
    }
}

/// A device and a platform on which a case can break this rule. The device is the full one, less
/// what would keep the rule from being broken.
fn setup_for(rule: &Rule) -> (Described, Platform) {
    let full = Described::full();
    let mut platform = platform();
    let device = match rule.vuid.rsplit('-').next().unwrap() {
        "queuecount" => full.with(|it| it.queue_families.clear()),
        "09666" => full.with(|it| it.queue_families = vec![QueueFlags::DATA_GRAPH]),
        "01421" => full.with(|it| it.is_group = false),
        "00939" => full.without(&[Feature::extendedSparseAddressSpace]),
        "12279" => full.without(&[Feature::ycbcr2plane444Formats]).with(|it| {
            it.extensions.set(Extension::VERSION_1_3, false);
        }),
        "06390" => {
            platform.imports_from_collection = true;
            full
        }
        // These rules apply only on a device that has the feature which they name.
        "13354" | "07727" | "09385" | "09386" => full,
        _ => {
            let is_named = |it: &Feature| rule.summary.contains(&format!("`{}`", it.name()));
            full.without(&Feature::all().filter(is_named).collect::<Vec<_>>())
        }
    };
    (device, platform)
}

fn checked_rules() -> impl Iterator<Item = (usize, &'static Rule)> {
    let rules = Rule::all().iter().copied().enumerate();
    rules.filter(|(_, rule)| !matches!(rule.test, Test::ByConstruction))
}

fn recipes(count: u64) -> impl Iterator<Item = Recipe> {
    (0..count).map(|index| Recipe::seeded(7, index))
}

/// It starts from a case that breaks each rule in turn, so that every rule applies to some case and
/// is close to changing its result.
#[test]
fn only_the_rules_on_sizes_depend_on_them() {
    let sizes = [
        ([1, 1, 1], 1, 1, 1),
        ([0, 0, 0], 0, 0, 1),
        ([7, 3, 1], 2, 1, 1),
        ([64, 64, 1], 1, 6, 2),
        ([64, 64, 1], 1, 1, 4),
        ([64, 64, 1], 1, 1, 8),
        ([64, 64, 1], 1, 1, 16),
        ([u32::MAX; 3], 40, u32::MAX, 3),
    ];
    let mut compared = 0;
    for (index, rule) in checked_rules() {
        let (device, platform) = setup_for(rule);
        let generator = Generator::new(&device);
        let violate = |recipe: Recipe| generator.violate(index, &recipe, &device, &platform).ok();
        let Some(case) = recipes(20).find_map(violate) else { continue };
        let before = oracle::outcome(&case, &device, &platform);
        for (extent, mip_levels, array_layers, samples) in sizes {
            let resized = Case { extent, mip_levels, array_layers, samples, ..case.clone() };
            let after = oracle::outcome(&resized, &device, &platform);
            for (index, rule) in checked_rules().filter(|(index, _)| !Rule::is_on_size(*index)) {
                let state = |outcome: oracle::RuleResults| {
                    [outcome.applied, outcome.broken, outcome.undecided]
                        .map(|set| set.contains(index))
                };
                assert_eq!(state(before), state(after), "{} on {resized}", rule.vuid);
            }
        }
        compared += 1;
    }
    assert!(compared > 190, "{compared}");
}

#[test]
fn a_further_size_is_judged_like_the_first() {
    let device = Described::full();
    let generator = Generator::new(&device);
    let images: Vec<_> =
        recipes(3000).filter_map(|recipe| generator.draw(&recipe, &device)).collect();
    let mut verdicts = HashSet::new();
    for (image, other) in images.iter().zip(&images[1..]) {
        let Case { extent, mip_levels, array_layers, samples, .. } = **other;
        let resized = Case { extent, mip_levels, array_layers, samples, ..(**image).clone() };
        let short_way = image.sibling(resized.clone(), &device).map(|valid| valid.applied());
        let long_way = Valid::new(resized.clone(), &device).map(|valid| valid.applied());
        assert_eq!(short_way, long_way, "{resized}");
        verdicts.insert(long_way.is_some());
    }
    assert_eq!(verdicts.len(), 2);
}

/// The rules that no case breaks alone, each with the one that goes with it.
const COMPANIONS: &[(&str, &str)] = &[
    ("device-queuecount", "09666"),
    ("samples-parameter", "02258"),
    ("initialLayout-parameter", "00993"),
    ("01975", "02251"),
    ("02263", "02251"),
    ("02264", "02251"),
    ("10252", "06811"),
    ("drmFormatModifierPlaneCount-arraylength", "02265"),
    ("VkExternalMemoryImageCreateInfoNV-handleTypes-parameter", "00991"),
    ("exportObjectType-parameter", "06783"),
    ("plane-parameter", "06784"),
];

#[test]
fn every_checked_rule_is_broken_alone_or_with_its_companion() {
    let mut faults = BTreeSet::new();
    for (index, rule) in checked_rules() {
        let (device, platform) = setup_for(rule);
        let generator = Generator::new(&device);
        let mut expected = vec![rule.vuid];
        for (name, companion) in COMPANIONS {
            if Rule::find(name).unwrap() == index {
                expected.push(Rule::all()[Rule::find(companion).unwrap()].vuid);
            }
        }
        expected.sort();
        let mut cases = HashSet::new();
        for recipe in recipes(24) {
            match generator.violate(index, &recipe, &device, &platform) {
                Ok(case) => {
                    let mut broken = oracle::judge(&case, &device, &platform).vuids();
                    broken.sort();
                    if broken != expected {
                        faults.insert(format!("{}: breaks {broken:?}", rule.vuid));
                    }
                    cases.insert(case);
                }
                Err(error) => {
                    faults.insert(error.to_string());
                }
            }
        }
        // Without a usable queue there is no valid case to start from.
        if cases.len() < 4 && !rule.vuid.starts_with("VUID-vkCreateImage-device") {
            faults.insert(format!("{}: only {} distinct cases", rule.vuid, cases.len()));
        }
    }
    assert!(faults.is_empty(), "{}", Vec::from_iter(faults).join("\n"));
}

#[test]
fn every_checked_rule_applies_to_a_valid_case() {
    let device = Described::full();
    let platform = platform();
    let generator = Generator::new(&device);
    let with_objects = [
        Case::default().with(|it| it.set(Field::BUFFER_COLLECTION_FUCHSIA_COLLECTION, SOME_OBJECT)),
        Case::default().with(|it| it.set(Field::IMPORT_METAL_TEXTURE_PLANE, 0x10u32)),
        Case::default().with(|it| {
            it.add_flags(Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY);
            it.set(Field::OPAQUE_CAPTURE_DESCRIPTOR_DATA, SOME_OBJECT);
        }),
    ];
    let drawn = recipes(20_000).map(|it| generator.draw(&it, &device).unwrap().into_case());
    let mut waiting: Vec<_> = checked_rules().collect();
    for case in drawn.chain(with_objects) {
        let outcome = oracle::outcome(&case, &device, &platform);
        assert!(outcome.broken.is_empty() && outcome.undecided.is_empty(), "{case}");
        waiting.retain(|(index, _)| !outcome.applied.contains(*index));
    }
    assert_eq!(waiting.iter().map(|(_, rule)| rule.vuid).collect::<Vec<_>>(), [""; 0]);
}

#[rstest]
#[case::full(Described::full())]
#[case::bare(Described::bare())]
#[case::featureless(Described::full().without(&Feature::all().collect::<Vec<_>>()))]
fn hardly_any_draw_falls_back_to_the_default(#[case] device: Described) {
    let generator = Generator::new(&device);
    let fell_back = |recipe: &Recipe| *generator.draw(recipe, &device).unwrap() == Case::default();
    let candidates = recipes(20_000).filter(fell_back).map(|it| generator.candidate(&it, &device));
    let candidates: Vec<_> = candidates.map(|it| it.to_string()).collect();
    assert!(candidates.len() <= 20, "{} did:\n{}", candidates.len(), candidates[..20].join("\n"));
}

#[test]
fn valid_cases_hold_all_that_the_device_offers() {
    let device = Described::full();
    let generator = Generator::new(&device);
    let mut usage = Usage::EMPTY;
    let mut flags = Flags::EMPTY;
    let mut handles = HandleTypes::EMPTY;
    let mut links = HashSet::new();
    let mut formats = HashSet::new();
    for recipe in recipes(50_000) {
        let case = generator.draw(&recipe, &device).unwrap();
        usage |= case.usage();
        flags |= case.flags();
        handles |= case.handle_types();
        links.extend(case.chain.iter().map(|link| link.s_type));
        formats.insert(case.format);
    }
    let reserved = Usage::VIDEO_DECODE_SRC | Usage::VIDEO_ENCODE_DST;
    assert_eq!(Usage(Usage::NAMES.all_bits()) - usage, reserved);
    assert_eq!(Flags(Flags::NAMES.all_bits()) - flags, Flags::EMPTY);
    assert_eq!(HandleTypes(HandleTypes::NAMES.all_bits()) - handles, HandleTypes::EMPTY);
    assert!(generator.choices.supported.iter().all(|format| formats.contains(format)));
    // No valid form of these three does without an object of the application's.
    let missing = structs::LINKS.iter().filter_map(|it| it.s_type).filter(|it| !links.contains(it));
    assert_eq!(
        missing.collect::<Vec<_>>(),
        [
            SType::OPAQUE_CAPTURE_DESCRIPTOR_DATA,
            SType::BUFFER_COLLECTION_FUCHSIA,
            SType::IMPORT_METAL_TEXTURE
        ]
    );
}

#[rstest]
#[case::full(Described::full())]
#[case::bare(Described::bare())]
fn junk_panics_nothing(#[case] device: Described) {
    let generator = Generator::new(&device);
    let mut invalid = 0;
    for (index, recipe) in recipes(12_000).enumerate() {
        let mut case = generator.mutate(&recipe, &device);
        // Every other case gets extreme sizes, on the axes that the higher bits of its index
        // choose.
        for (bit, axis) in Axis::ALL.into_iter().enumerate() {
            if index % 2 == 1 && (index >> (bit + 1)) & 1 == 1 {
                axis.set(&mut case, [u32::MAX, 0, 1 << 31][index % 3]);
            }
        }
        let verdict = oracle::judge(&case, &device, &platform());
        invalid += usize::from(!verdict.broken.is_empty());
        if index % 16 == 0 {
            remedies(&case, &device);
        }
        assert_eq!(serde_json::to_string(&case).unwrap().parse::<Case>().unwrap(), case);
        fit(case, &device);
    }
    assert!((6_000..11_500).contains(&invalid), "{invalid} were invalid");
}

#[rstest]
#[case("VkImageCreateInfo-sType-sType", "no case can break")]
#[case("00969", "found no case that breaks VUID-VkImageCreateInfo-flags-00969 on this device")]
#[case("01894", "undecided without facts")]
fn a_rule_that_cannot_be_broken_says_why(#[case] name: &str, #[case] expected: &str) {
    let device = Described::full();
    let rule = Rule::find(name).unwrap();
    let result =
        Generator::new(&device).violate(rule, &Recipe::default(), &device, Platform::UNKNOWN);
    let error = result.unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}

#[rstest]
#[case::one_bit(
    Case { format: Format::D32_SFLOAT, plain_usage: Usage::SAMPLED | Usage::COLOR_ATTACHMENT, ..Case::default() },
    "with format R32_SFLOAT in place of D32_SFLOAT",
    "R32_SFLOAT 2D 1x1 OPTIMAL usage=SAMPLED|COLOR_ATTACHMENT"
)]
#[case::two_bits(
    Case { format: Format::BC7_UNORM_BLOCK, plain_usage: Usage::SAMPLED | Usage::STORAGE | Usage::COLOR_ATTACHMENT, ..Case::default() },
    "without STORAGE|COLOR_ATTACHMENT in usage",
    "BC7_UNORM_BLOCK 2D 1x1 OPTIMAL usage=SAMPLED"
)]
#[case::format(
    Case { format: Format::R8G8B8_SRGB, extent: [640, 480, 1], ..Case::default() },
    "with format R8G8B8A8_SRGB in place of R8G8B8_SRGB",
    "R8G8B8A8_SRGB 2D 640x480 OPTIMAL usage=TRANSFER_SRC"
)]
#[case::modifier(
    Case::default().with(|it| it.set_modifiers([TILED, 7])),
    "without 7 in pDrmFormatModifiers",
    "R8G8B8A8_UNORM 2D 1x1 DRM_FORMAT_MODIFIER usage=TRANSFER_SRC +DRM_FORMAT_MODIFIER_LIST([0x200000000000001])"
)]
fn a_refusal_names_its_cause(#[case] case: Case, #[case] remedy: &str, #[case] nearest: &str) {
    let refusal = remedies(&case, &Described::full());
    assert_eq!(refusal.to_string().lines().nth(1).unwrap().trim(), remedy);
    assert_eq!(refusal.nearest.unwrap().to_string(), nearest);
}

#[test]
fn the_last_handle_type_takes_its_structure_along() {
    let mut device = Described::full();
    device.refuses = |it| it.handle_type() == HandleTypes::DMA_BUF;
    let case = Case::default().with(|it| it.set(Field::EXTERNAL_MEMORY, HandleTypes::DMA_BUF));
    let refusal = remedies(&case, &device);
    assert_eq!(refusal.remedies.len(), 1, "{refusal}");
    assert!(refusal.to_string().contains("without DMA_BUF in handleTypes\n"), "{refusal}");
    assert_eq!(refusal.nearest, Some(Case::default()));
}
