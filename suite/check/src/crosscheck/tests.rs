//! Tests the comparison on made-up messages, and the scanner of pasted text on the layer's real
//! ones.

use std::collections::{BTreeMap, BTreeSet};

use rstest::rstest;

use super::differences::DIFFERENCES;
use super::*;
use crate::case::{Partial, Struct, Unknown, Value, scan::scan};
use crate::driver::LayerMessage;
use crate::oracle::described::Described;
use crate::registry::{Field, Flags, Format, Type};

fn with_trial<T>(case: &Case, then: impl FnOnce(Trial) -> T) -> T {
    let facts = &Described::full();
    let outcome = oracle::outcome(case, facts, Platform::UNKNOWN);
    then(Trial { case, facts, enabled: EnableLevel::All, outcome })
}

fn cube(extent: [u32; 3], array_layers: u32) -> Case {
    Case { plain_flags: Flags::CUBE_COMPATIBLE, extent, array_layers, ..Case::default() }
}

#[rstest]
#[case::both_valid(cube([4, 4, 1], 6), &[], None)]
#[case::both_invalid(cube([4, 4, 1], 5), &["08866"], None)]
#[case::layer_stops_early(cube([4, 2, 1], 5), &["08865"], None)]
#[case::layer_alone(cube([4, 4, 1], 6), &["08866"], Some("only the layer reports"))]
#[case::oracle_alone(cube([4, 4, 1], 5), &[], Some("only the oracle reports"))]
#[case::other_rule(cube([4, 4, 1], 5), &["08865"], Some("only the layer reports"))]
#[case::excuse_does_not_apply(cube([4, 4, 1], 6), &["02252"], Some("only the layer reports"))]
fn comparison(#[case] case: Case, #[case] named: &[&str], #[case] expected: Option<&str>) {
    let id = |name: &&str| Rule::all()[Rule::find(name).unwrap()].vuid.to_owned();
    let layer =
        named.iter().map(|name| LayerMessage { id: id(name), text: String::new() }).collect();
    let heading = with_trial(&case, |it| it.against(layer)).disagreement.map(|it| it.heading);
    assert_eq!(heading.as_deref().and_then(|it| it.split(" VUID").next()), expected);
}

#[rstest]
#[case::only_a_rule_that_the_layer_lacks(1, false)]
#[case::and_one_that_it_has(0, true)]
fn a_case_that_would_reach_the_driver_is_withheld(#[case] array_layers: u32, #[case] sent: bool) {
    let format = Format::PVRTC1_2BPP_UNORM_BLOCK;
    let case = Case { format, extent: [3, 4, 1], array_layers, ..Case::default() };
    assert_eq!(with_trial(&case, |it| it.may_be_sent()), sent);
}

#[test]
fn each_difference_names_rules_in_full() {
    let of_creation = |vuid: &&&str| !vuid.starts_with("VUID-VkPhysicalDevice");
    for vuid in DIFFERENCES.iter().flat_map(|it| it.vuids).filter(of_creation) {
        assert_eq!(Rule::all()[Rule::find(vuid).unwrap()].vuid, *vuid);
    }
}

/// The members that were read from a message and are not those of the case that it is about.
fn misread(read: &Partial, case: &Case) -> Vec<String> {
    let axes = (0..3).filter(|at| read.case.extent[*at] != case.extent[*at]).map(Unknown::Extent);
    let mut wrong: Vec<_> = axes.filter(|it| !read.lacks(*it)).map(|it| it.to_string()).collect();
    // The layer prints the effective flags and usage, which a struct in the chain may give.
    let effective = Case { plain_flags: case.flags(), plain_usage: case.usage(), ..case.clone() };
    let structs = |it: &Case| [vec![it.to_struct()], it.chain.to_vec()].concat();
    // If a message does not give the queue families, the scanner implies them and does not show
    // them.
    let unshared = Case { queue_family_count: 0, queue_families: Value::Null, ..case.clone() };
    let mut sent = [structs(case), structs(&effective)].concat();
    if !read.to_string().contains("ueueFamily") {
        sent.push(unshared.to_struct());
    }
    for found in structs(&read.case) {
        let twins: Vec<_> = sent.iter().filter(|it| it.s_type == found.s_type).collect();
        if twins.is_empty() {
            wrong.push(found.to_string());
        }
        for (index, value) in found.members.iter().enumerate() {
            let field = Field::new(found.s_type, index);
            let kind = found.s_type.schema().unwrap().members[index].kind;
            let is_right = |twin: &&Struct| match (read.lacks(field), kind) {
                (false, _) if *value == Value::Null => twin.members[index].first(1).is_empty(),
                (false, _) => twin.members[index] == *value,
                (true, Type::Mask(_)) => value.int() & !twin.members[index].int() == 0,
                (true, _) => true,
            };
            if field != Field::IMAGE_CREATE_INFO_EXTENT && !twins.iter().any(is_right) {
                wrong.push(Unknown::from(field).to_string());
            }
        }
    }
    wrong
}

#[test]
#[ignore = "needs the validation layer"]
fn the_messages_of_the_real_layer_are_read_without_a_wrong_member() {
    let crosscheck = Crosscheck::open(None, None).unwrap();
    let mut reported = BTreeSet::new();
    let mut with_values = BTreeSet::new();
    let mut wrong = BTreeMap::new();
    for setup in &crosscheck.setups {
        let turns = setup.rules.iter().flat_map(|rule| (0..12).map(move |at| (*rule, at)));
        for case in turns.filter_map(|(rule, at)| setup.violate(rule, &Recipe::seeded(0, at))) {
            if !setup.trial(&case).may_be_sent() || !crosscheck.adapter.layer_messages().is_empty()
            {
                continue;
            }
            // SAFETY: the layer stops the case, as the cross-check shows.
            let _ = unsafe { setup.device.try_create(&case) };
            for LayerMessage { id, text } in crosscheck.adapter.layer_messages() {
                let problems = match scan(&format!("Validation Error: [ {id} ] {text}")) {
                    Err(mistake) => vec![mistake.problem],
                    Ok(read) => {
                        if read.iter().any(|it| it.to_string().contains('=')) {
                            with_values.insert(id.clone());
                        }
                        read.iter().flat_map(|it| misread(it, &case)).collect()
                    }
                };
                if !problems.is_empty() {
                    wrong.insert(id.clone(), format!("{problems:?} of {case}\n{text}\n\n"));
                }
                reported.insert(id);
            }
        }
    }
    println!("{} rules reported, {} with values", reported.len(), with_values.len());
    assert!(wrong.is_empty(), "misread:\n{}", wrong.into_values().collect::<String>());
    assert!(with_values.len() > 40, "values were read for {with_values:?} of {reported:?}");
}
