//! The comparison, on made-up messages.

use rstest::rstest;

use super::differences::DIFFERENCES;
use super::*;
use crate::driver::LayerMessage;
use crate::oracle::described::Described;
use crate::registry::{Flags, Format};

fn with_trial<T>(case: &Case, then: impl FnOnce(Trial) -> T) -> T {
    let facts = &Described::full();
    let outcome = oracle::outcome(case, facts, Platform::UNKNOWN);
    then(Trial { case, facts, enabled: Enable::All, outcome })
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
