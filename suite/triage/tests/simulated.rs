//! Triage and the campaign on a simulated driver. The clock is simulated too, so no test here
//! depends on the speed of the machine.

mod simulator;

use std::time::Duration;

use fastrand::Rng;
use rstest::rstest;
use simulator::bug::{Bug, Way};
use simulator::driver::call_of;
use simulator::duties::{Finding, HEADINGS, Score, SimulatedRun, accept};
use simulator::shapes::{SHAPES, assertion, common, with_conditions, wrong_answer};
use simulator::workers::{SimulatedWorkers, findings, reproducible, run, run_with};
use vkimage_check::promises::Stage;
use vkimage_spec::registry::Command;
use vkimage_triage::campaign::{self, Length, Options, Standing};
use vkimage_triage::finding::Accepted;

const SECOND: Duration = Duration::from_secs(1);

/// The options of `vkimage run --jobs 2`, with or without `--time`.
fn timed(time: Option<Duration>) -> Options {
    Options { is_reproducible: false, time, ..reproducible(2) }
}

fn signatures(findings: &[Finding]) -> Vec<String> {
    findings.iter().map(|finding| finding.signature.to_string()).collect()
}

/// So many assertions, each in a function of its own, and one wrong answer.
fn unfinished_driver(assertions: usize) -> Vec<Bug> {
    let mut random = Rng::with_seed(1);
    let mut bugs = vec![with_conditions("tiling=LINEAR arrayLayers>1", wrong_answer(Stage::Image))];
    while bugs.len() <= assertions {
        let bug = common(&mut random, assertion(Stage::Image, &format!("function_{}", bugs.len())));
        // Real assertions each take a few cases in a hundred, at most.
        if simulator::draws::cases(0, Stage::Image).filter(|case| bug.fails(case)).count() < 200 {
            bugs.push(bug);
        }
    }
    bugs
}

/// `cargo bench --bench duties` scores many more bugs. A change that needs more trials or restarts
/// may raise their limits here.
#[test]
fn the_four_duties_are_kept_on_two_bugs_of_each_shape() {
    let mut score = Score::default();
    for shape in &SHAPES {
        let mut of_shape = Score::default();
        for number in [3, 4] {
            of_shape.add_bug(shape, number);
        }
        assert!(of_shape.bugs > 0, "no bug of the shape {} ever fails", shape.name);
        score.add(&of_shape);
    }
    let account = format!("\n{HEADINGS}\n{score}\n{}", score.lapses.join("\n"));
    assert!(score.bugs > 40, "{account}");
    assert!(score.one_finding.share() >= 0.95, "{account}");
    assert!(score.stays_accepted.share() >= 0.99, "{account}");
    assert!(score.second_is_new.share() >= 0.95, "{account}");
    assert!(score.nothing_hidden.share() >= 0.85, "{account}");
    assert!(score.trials / score.bugs < 5000 && score.restarts / score.bugs < 22, "{account}");
}

/// The first row needs a condition that the shrunk case does not show.
#[rstest]
#[case("format=integer tiling=OPTIMAL")]
#[case("tiling=LINEAR|DRM_FORMAT_MODIFIER mipLevels>1")]
#[case("format=D24_UNORM_S8_UINT|D32_SFLOAT_S8_UINT")]
#[case("usage=SAMPLED|STORAGE arrayLayers=7")]
#[case("format=compressed width>=1000")]
fn a_bug_that_conditions_can_spell_gets_just_those(#[case] conditions: &str) {
    let outcome =
        run(&[with_conditions(conditions, wrong_answer(Stage::Image))], &Accepted::default(), 0);
    assert_eq!(signatures(&outcome.findings), [format!("mem-alignment-pow2: {conditions}")]);
}

/// lavapipe 22 crashes in its image format query, unless it has refused the format by then.
#[test]
fn a_format_that_is_refused_before_the_bug_stays_in_its_signature() {
    let call = call_of(Command::vkGetPhysicalDeviceImageFormatProperties2);
    let ways_in =
        ["format!=featureless tiling=LINEAR", "tiling=LINEAR flags=EXTENDED_USAGE|MUTABLE_FORMAT"];
    let bugs =
        ways_in.map(|conditions| with_conditions(conditions, Way::Crash { call, place: None }));
    let found = signatures(&run(&bugs, &Accepted::default(), 0).findings);
    assert_eq!(found, ["no-crash: call=vkGetPhysicalDeviceImageFormatProperties2 tiling=LINEAR"]);
}

#[test]
fn two_bugs_under_one_promise_are_two_findings() {
    let conditions = ["tiling=LINEAR arrayLayers>1", "tiling=LINEAR mipLevels>1"];
    let bugs = conditions.map(|it| with_conditions(it, wrong_answer(Stage::Image)));
    let mut found = signatures(&run(&bugs, &Accepted::default(), 0).findings);
    found.sort();
    assert_eq!(found, conditions.map(|it| format!("mem-alignment-pow2: {it}")));
}

#[test]
fn the_findings_and_counts_do_not_depend_on_the_workers() {
    let outcome_with = |jobs| {
        let mut workers = SimulatedWorkers::new(&unfinished_driver(5));
        workers.sweep_size = 8000;
        run_with(
            &mut workers,
            reproducible(jobs),
            &Accepted::default(),
            (0, Length::Draws(6000)),
            |outcome| {
                let found = findings(outcome);
                let triggers: Vec<_> =
                    found.iter().map(|finding| finding.triggers.clone()).collect();
                (signatures(&found), triggers, outcome.tally.cases, outcome.tally.hits.clone())
            },
        )
    };
    let alone = outcome_with(1);
    assert_eq!(alone.0.len(), 6, "{:?}", alone.0);
    assert_eq!(alone, outcome_with(7));
}

#[test]
fn a_first_run_on_many_crashes_searches_and_keeps_to_the_clock() {
    let mut workers = SimulatedWorkers::new(&unfinished_driver(15));
    run_with(
        &mut workers,
        timed(Some(10 * SECOND)),
        &Accepted::default(),
        (0, Length::Unlimited),
        |outcome| {
            assert!(outcome.elapsed < 26 * SECOND, "{:?}", outcome.elapsed);
            assert!(outcome.tally.cases > 5000, "{}", outcome.tally.cases);
            assert!(findings(outcome).len() >= 15, "{:?}", signatures(&findings(outcome)));
        },
    );
}

#[test]
fn known_crashes_take_under_a_fifth_and_every_step_counts_as_swept() {
    let bugs = unfinished_driver(15);
    let default_run = |accepted: &Accepted, seed, check: &dyn Fn(&campaign::Outcome)| {
        let mut workers = SimulatedWorkers::new(&bugs);
        workers.sweep_size = 30_000;
        run_with(
            &mut workers,
            timed(None),
            accepted,
            (seed, Length::SweepAndTime(10 * SECOND)),
            |outcome| {
                assert_eq!(outcome.swept, 30_000);
                check(outcome);
                SimulatedRun { findings: findings(outcome), trials: 0, restarts: 0 }
            },
        )
    };
    let accepted = accept(&default_run(&Accepted::default(), 0, &|_| {}));
    let again = default_run(&accepted, 1, &|outcome| {
        let time = outcome.time;
        assert!(time.restarts + time.accepted + time.triage < time.total() / 5.0, "{time:?}");
    });
    assert!(again.findings.len() >= 15 && again.findings.iter().all(|finding| !finding.is_new));
}

/// Each check of the use stage takes 50 ms here, so learning the bug would take most of a minute.
#[test]
fn a_slow_queue_and_its_triage_leave_creation_its_share() {
    let slow = Bug { cost: 50.0, ..with_conditions("mipLevels>1", wrong_answer(Stage::Bound)) };
    let mut workers = SimulatedWorkers::new(&[slow]);
    workers.interrupted_at = 20 * SECOND;
    let options = Options { jobs: 1, ..timed(None) };
    run_with(&mut workers, options, &Accepted::default(), (0, Length::Unlimited), |outcome| {
        let time = outcome.time;
        assert!(time.triage > 2.0 && time.creating > time.total() * 0.6, "{time:?}");
    });
}

#[test]
fn a_finding_that_there_is_no_time_for_is_reported_as_unfinished() {
    let mut workers = SimulatedWorkers::new(&unfinished_driver(15));
    workers.interrupted_at = SECOND;
    run_with(&mut workers, timed(None), &Accepted::default(), (0, Length::Unlimited), |outcome| {
        assert!(outcome.elapsed < 2 * SECOND, "{:?}", outcome.elapsed);
        let unfinished = outcome.ledger.records.iter().filter(|record| !record.is_finished);
        assert!(unfinished.count() >= 3, "{:?}", signatures(&findings(outcome)));
    });
}

#[test]
fn a_symptom_that_conditions_cannot_spell_gets_a_bounded_number_of_findings() {
    let mut bug = with_conditions("", wrong_answer(Stage::Image));
    // Each format fails under a usage of its own.
    bug.predicate = std::rc::Rc::new(|case| {
        let usage_bit = case.format.0 % 8;
        usage_bit > 0 && case.usage().0 & (1 << usage_bit) != 0
    });
    let found = run(&[bug], &Accepted::default(), 0).findings;
    assert!((1..=8).contains(&found.len()), "{:#?}", signatures(&found));
}

#[test]
fn a_stopped_run_calls_nothing_absent_and_reports_no_unconfirmed_hang() {
    let hang = with_conditions("imageType=3D", Way::Hang { call: call_of(Command::vkCreateImage) });
    let accepted = Accepted::parse("known", "mem-alignment-pow2: tiling=LINEAR  # fixed").unwrap();
    let mut workers = SimulatedWorkers::new(&[hang]);
    // The search suspects the hang after one second, and confirming it takes sixteen.
    workers.interrupted_at = 2 * SECOND;
    run_with(&mut workers, timed(None), &accepted, (0, Length::Unlimited), |outcome| {
        assert_eq!(signatures(&findings(outcome)), [""; 0]);
        assert!(outcome.unconfirmed_hangs > 0);
        assert_eq!(
            outcome.standing(&outcome.ledger.records[0]),
            Standing::NotReached(Standing::STOPPED)
        );
    });
}

#[test]
fn each_accepted_entry_is_met_or_absent_or_not_reached() {
    let known = "mem-alignment-pow2: format=ASTC_8x8_SRGB_BLOCK imageType=3D usage=SAMPLED  # too rare to draw
        mem-alignment-pow2: tiling=LINEAR  # fixed
        no-crash: at=image.c:fixed:0000  # fixed
            avoid call=vkCreateImage samples>1
        no-crash: at=image.c:somewhere:0000  # nothing says where to look";
    let bug = with_conditions(
        "format=ASTC_8x8_SRGB_BLOCK imageType=3D tiling=OPTIMAL usage=SAMPLED",
        wrong_answer(Stage::Image),
    );
    let mut workers = SimulatedWorkers::new(&[bug]);
    workers.sweep_size = 1000;
    let accepted = Accepted::parse("known", known).unwrap();
    run_with(&mut workers, reproducible(1), &accepted, (0, Length::Draws(10)), |outcome| {
        let standings: Vec<_> =
            outcome.ledger.records.iter().map(|record| outcome.standing(record)).collect();
        assert!(
            matches!(
                standings[..],
                [Standing::Met, Standing::Absent, Standing::Absent, Standing::NotReached(_)]
            ),
            "{standings:?}"
        );
        // The fixed crash has cost no call.
        assert_eq!(outcome.tally.skipped, [0u64; 0]);
    });
}

#[test]
fn a_driver_that_dies_on_half_of_its_cases_is_still_searched() {
    let bug = Bug { rate: 0.5, ..with_conditions("", assertion(Stage::Image, "often")) };
    let mut workers = SimulatedWorkers::new(&[bug]);
    run_with(
        &mut workers,
        reproducible(1),
        &Accepted::default(),
        (0, Length::Draws(2000)),
        |outcome| {
            assert_eq!(outcome.ending, campaign::Ending::Complete);
            assert_eq!(signatures(&findings(outcome)), ["no-crash: at=image.c:often:0000"]);
        },
    );
}
