//! Drawn cases as text, and with some of their members unknown.

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::case::scan::scan;
use crate::case::{Partial, Unknown};
use crate::oracle::described::Described;
use crate::oracle::{Platform, Validity};
use crate::registry::{Type, structs};

#[test]
fn each_line_that_is_printed_for_a_drawn_case_reads_back() {
    let device = Described::full();
    let generator = Generator::new(&device);
    let config = Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    proptest!(config, |(bytes in proptest::collection::vec(any::<u8>(), Recipe::BYTES), is_valid: bool)| {
        let recipe = Recipe::from_bytes(&bytes);
        let case = match generator.draw(&recipe, &device) {
            Some(valid) if is_valid => valid.into_case(),
            _ => generator.mutate(&recipe, &device),
        };
        for line in [case.to_string(), format!("  case      {case}\n  expected  mipLevels=3"), format!("case 1 was not created: {case}")] {
            prop_assert_eq!(scan(&line).ok(), Some(vec![case.clone().into()]), "{}", line);
        }
        prop_assert_eq!(format!("{case:?}").parse::<Case>().ok(), Some(case));
    });
}

/// The partial case that a text would give which leaves out about a third of the members.
fn forget(case: &Case, random: &mut Rng) -> Partial {
    let mut info = case.to_struct();
    let simplest = Case::default().to_struct();
    let mut unknown = Vec::new();
    let is_free =
        |name: &str| !["extent", "sharingMode"].contains(&name) && !name.contains("ueueFamily");
    for (index, member) in structs::IMAGE_CREATE_INFO.members.iter().enumerate() {
        if is_free(member.name) && random.u8(..3) == 0 {
            info.members[index] = match member.kind {
                Type::Mask(_) => (info.members[index].int() & random.u64(..)).into(),
                _ => simplest.members[index].clone(),
            };
            unknown.push(Unknown::Member(info.s_type, index));
        }
    }
    let mut case = Case::from_struct(info);
    for axis in 0..3 {
        if random.u8(..3) == 0 {
            case.extent[axis] = 1;
            unknown.push(Unknown::Extent(axis));
        }
    }
    if random.bool() {
        case.chain.clear();
        unknown.push(Unknown::Chain);
    }
    Partial { case, unknown, cited: Vec::new() }
}

#[test]
fn a_part_of_a_valid_case_is_never_called_invalid() {
    let device = Described::full();
    let mut random = Rng::with_seed(1);
    let mut completed = 0;
    let generator = Generator::new(&device);
    for index in 0..600 {
        let case =
            generator.draw(&Recipe::seeded(1, index), &device).unwrap().with(Case::use_plain_masks);
        let partial = forget(&case, &mut random);
        let verdict = oracle::judge_partial(
            &partial,
            completions(&partial, &device),
            &device,
            Platform::UNKNOWN,
        );
        assert_ne!(verdict.validity(), Validity::Invalid, "{partial}\nof {case}\n{verdict}");
        completed += usize::from(Valid::new(complete(&partial, &device), &device).is_some());
    }
    assert!(completed >= 590, "only {completed} were completed to a valid case");
}

#[test]
fn a_remedy_leads_to_a_valid_case() {
    let device = Described::full();
    let mut remedied = 0;
    let generator = Generator::new(&device);
    for case in (0..300).map(|index| generator.mutate(&Recipe::seeded(2, index), &device)) {
        if Valid::new(case.clone(), &device).is_some() {
            continue;
        }
        if let Some(nearest) = remedies(&case, &device).nearest {
            assert!(Valid::new(nearest, &device).is_some(), "{case}");
            remedied += 1;
        }
    }
    assert!(remedied > 100, "only {remedied} had a remedy");
}
