//! Tests which finding owns a failure.

use rstest::rstest;

use super::*;
use crate::call::TracedCall;
use crate::case::scan::scan;
use crate::promises::Mismatch;
use crate::registry::Command;

const SMALL: &str = "R8G8B8A8_UNORM 2D 4x4 OPTIMAL usage=SAMPLED";
const HUGE: &str = "R8G8B8A8_UNORM 2D 16384x16384 OPTIMAL arrayLayers=4 usage=SAMPLED";
const SPARSE: &str = "D16_UNORM 2D 4x4 OPTIMAL usage=SAMPLED flags=SPARSE_BINDING";

fn case(line: &str) -> Case {
    scan(line).unwrap().remove(0).case
}

fn knowing(signatures: &[&str]) -> Knowledge {
    let finding = |text: &&str| KnownFinding {
        signature: text.parse().unwrap(),
        is_accepted: true,
        is_met: true,
    };
    Knowledge { findings: signatures.iter().map(finding).collect(), ..Knowledge::default() }
}

/// `broken` is a promise, and after a space the name of its symptom.
fn wrong_answer(broken: &str, line: &str) -> Failure {
    let (id, symptom) = broken.split_once(' ').unwrap_or((broken, ""));
    let promise = PromiseId::find(id).unwrap();
    let severity = promise.get().severity();
    let stage = promise.get().stage();
    Failure::new(
        Broken { promise, symptom, severity, stage, case: &case(line) },
        Mismatch::default(),
    )
}

fn crash(command: Command, place: Option<&str>, line: &str) -> Failure {
    let traced = TracedCall { call: Call::of(command).unwrap(), case: case(line) };
    Failure::fatal(traced, false, String::new(), place.map(str::to_owned))
}

#[rstest]
#[case::met("layout-in-bounds: width>1", "layout-in-bounds", SMALL, Some(Owner::Finding(0)))]
#[case::not_met("layout-in-bounds: tiling=LINEAR", "layout-in-bounds", SMALL, None)]
#[case::another_promise("layout-in-bounds: any", "layout-no-overlap", SMALL, None)]
#[case::another_symptom("layout-pitches-fit: any", "layout-pitches-fit size", SMALL, None)]
#[case::a_later_symptom(
    "mem-size-covers-texels: any",
    "mem-size-covers-texels zero",
    SMALL,
    Some(Owner::Cause(0))
)]
#[case::not_the_other_way(
    "mem-size-covers-texels: kind=zero",
    "mem-size-covers-texels",
    SMALL,
    None
)]
#[case::an_overflow(
    "mem-size-covers-texels: paddedBytes>=2^30",
    "mem-size-monotone",
    HUGE,
    Some(Owner::Cause(0))
)]
#[case::no_overflow("mem-size-covers-texels: paddedBytes>=2^30", "mem-size-monotone", SMALL, None)]
#[case::an_overrun(
    "bind-sparse: format=depth-stencil flags=SPARSE_BINDING",
    "transfer-clear",
    SPARSE,
    Some(Owner::Finding(0))
)]
#[case::not_in_creation("bind-sparse: flags=SPARSE_BINDING", "mem-alignment-pow2", SPARSE, None)]
fn whose_a_wrong_answer_is(
    #[case] signature: &str,
    #[case] symptom: &str,
    #[case] line: &str,
    #[case] owner: Option<Owner>,
) {
    assert_eq!(
        knowing(&[signature]).owner(&Observation::from(&wrong_answer(symptom, line))),
        owner
    );
}

#[rstest]
#[case::its_place("at=a.c:f:0001", Some("a.c:f:0001"), true)]
#[case::another_place("at=a.c:f:0001", Some("a.c:f:0002"), false)]
#[case::no_place("at=a.c:f:0001", None, false)]
#[case::a_place_that_was_flaky("at=a.c:f:0001 flaky", Some("a.c:f:0001"), true)]
#[case::accepted_from_a_stripped_build("call=vkCreateImage width>1", Some("a.c:f:SIGSEGV"), true)]
#[case::another_call("call=vkDestroyImage", None, false)]
#[case::another_variant("call=vkCreateImage with=allocator", None, false)]
#[case::not_yet_known_to_be_flaky("call=vkCreateImage flaky", None, false)]
fn whose_a_crash_is(#[case] signature: &str, #[case] place: Option<&str>, #[case] is_owned: bool) {
    let failure = crash(Command::vkCreateImage, place, SMALL);
    let owner = knowing(&[&format!("no-crash: {signature}")]).owner(&Observation::from(&failure));
    assert_eq!(owner.is_some(), is_owned);
}

#[rstest]
#[case::the_same_signal("a.c:copy_rgba16:SIGSEGV", SMALL, true)]
#[case::outside_its_triggers("a.c:copy_rgba16:SIGSEGV", SPARSE, false)]
#[case::another_signal("a.c:copy_rgba16:SIGFPE", SMALL, false)]
#[case::an_assertion("a.c:copy_rgba16:0001", SMALL, false)]
fn one_bad_pointer_may_fault_in_several_functions(
    #[case] place: &str,
    #[case] line: &str,
    #[case] is_owned: bool,
) {
    let mut knowledge = knowing(&["no-crash: at=a.c:copy_rgba8:SIGSEGV"]);
    let signature = "no-crash: call=vkCreateImage format=color".parse().unwrap();
    knowledge.triggers.push(Trigger { finding: 0, signature, policy: Policy::SkipAll });
    let failure = crash(Command::vkCreateImage, Some(place), line);
    assert_eq!(knowledge.owner(&Observation::from(&failure)).is_some(), is_owned);
}

#[rstest]
#[case::unmeasured(None, true)]
#[case::at_few_sizes(Some(Rate { failed: 5, known: 40 }), true)]
#[case::too_few_results(Some(Rate { failed: 9, known: 9 }), true)]
#[case::at_most_sizes(Some(Rate { failed: 38, known: 40 }), false)]
fn a_bug_at_few_sizes_hides_none_at_most(
    #[case] share_of_sizes: Option<Rate>,
    #[case] is_owned: bool,
) {
    let failure = wrong_answer("mem-size-monotone", SMALL);
    let observation = Observation { share_of_sizes, ..Observation::from(&failure) };
    assert_eq!(knowing(&["mem-size-monotone: share<=1/4"]).owner(&observation).is_some(), is_owned);
}

#[test]
fn an_entry_inside_a_wider_one_is_met_too() {
    let mut knowledge = knowing(&["layout-in-bounds: any", "layout-in-bounds: width>1"]);
    knowledge.findings[1].is_met = false;
    let failure = wrong_answer("layout-in-bounds", SMALL);
    assert_eq!(knowledge.owner(&Observation::from(&failure)), Some(Owner::Finding(1)));
}
