//! Tests the generator on the real device that the environment selects.

use std::collections::BTreeSet;

use super::{Adapter, Device};
use crate::case::Case;
use crate::generate::{Generator, Recipe, fit};
use crate::oracle::Facts;
use crate::registry::{Flags, Format, ImageType, Tiling, Usage, structs};

fn open() -> Device {
    Adapter::select(std::env::var("VKIMAGE_DEVICE").ok().as_deref()).unwrap().open(None).unwrap()
}

fn parts(case: &Case) -> impl Iterator<Item = String> {
    let usages = case.usage().bits().map(|bit| format!("usage {bit}"));
    let flags = case.flags().bits().map(|bit| format!("flag {bit}"));
    usages.chain(flags).chain(case.chain.iter().map(|link| format!("struct {}", link.s_type)))
}

/// The usages, flags and structs of some valid plain image, found without the generator's choices.
fn supported_parts(device: &Device) -> BTreeSet<String> {
    let mut plain = Vec::new();
    for format in Format::all().filter(|it| device.profile().knows(*it)) {
        for (image_type, tiling) in [
            (ImageType::D2, Tiling::OPTIMAL),
            (ImageType::D2, Tiling::LINEAR),
            (ImageType::D3, Tiling::OPTIMAL),
        ] {
            let base = Case { format, image_type, tiling, ..Case::default() };
            let usages = Usage(Usage::NAMES.all_bits()).bits();
            plain.extend(usages.map(|usage| base.with(|case| case.add_usage(usage))));
            for flag in Flags(Flags::NAMES.all_bits()).bits() {
                let partners = [Flags::EMPTY, Flags::SPARSE_BINDING, Flags::MUTABLE_FORMAT];
                plain.extend(partners.map(|other| base.with(|case| case.add_flags(flag | other))));
            }
        }
    }
    for s_type in structs::LINKS.iter().filter_map(|schema| schema.s_type) {
        plain.push(Case::default().with(|case| {
            case.link_mut(s_type);
        }));
    }
    let valid = plain.into_iter().filter_map(|case| fit(case, device));
    valid.flat_map(|case| parts(&case).collect::<Vec<_>>()).collect()
}

#[test]
fn valid_cases_hold_all_that_the_device_supports() {
    const DRAWS: u64 = 60_000;
    let device = open();
    let generator = Generator::new(&device);
    let mut missing = supported_parts(&device);
    assert!(missing.len() >= 8, "{missing:?}");
    let mut defaults = 0;
    for index in 0..DRAWS {
        let case = generator.draw(&Recipe::seeded(3, index), &device).unwrap();
        defaults += u64::from(*case == Case::default());
        for part in parts(&case) {
            missing.remove(&part);
        }
    }
    assert_eq!(missing, BTreeSet::new());
    assert!(defaults < DRAWS / 200, "{defaults} draws fell back to the default case");
}
