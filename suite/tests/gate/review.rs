//! `ci/review` passes only for a complete and clean set of results from `ci/shard`.
//!
//! The scripts run here with all their folders outside the checkout.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use rstest::rstest;

use crate::Desk;
use crate::common::process::{children, is_gone, signal, wait_until};
use crate::common::{exits, on_faulty, root};

const CASES: &str = "3000";

impl Desk {
    /// A folder that holds an accepted snapshot of the driver with these faults.
    fn for_review(faults: &str) -> Self {
        let desk = Self::new();
        desk.exits(0, faults, "snapshot --out snapshots/faulty");
        desk
    }

    fn script(&self, name: &str, faults: &str) -> Command {
        let mut command = Command::new(root().join("ci").join(name));
        on_faulty(&mut command, faults)
            .env("FAULTY_API", "1.0")
            .env("VKIMAGE", env!("CARGO_BIN_EXE_vkimage"))
            .env("VKIMAGE_SEED", "1")
            .env("VKIMAGE_CASES", CASES)
            .env("VKIMAGE_SHARDS", self.path("shards"))
            .env("VKIMAGE_OUT", self.path("out"))
            .env("VKIMAGE_KNOWN", self.path("snapshots"))
            .env("VKIMAGE_SNAPSHOTS", self.path("snapshots"));
        command
    }

    /// Runs both shards of a run, which have to pass.
    fn shards(&self, faults: &str, more: &[&str]) {
        for shard in ["1/2", "2/2"] {
            exits(0, self.script("shard", faults).arg(shard).args(more));
        }
    }
}

#[test]
fn a_sound_driver_passes_until_its_capabilities_change() {
    let desk = Desk::for_review("");
    desk.shards("", &[]);
    exits(0, &mut desk.script("review", ""));
    assert!(desk.report("out")["cases"].as_u64() >= CASES.parse().ok());
    assert!(desk.read("out/capabilities.md").contains("No difference"));
    exits(1, &mut desk.script("review", "lost-feature"));
    assert!(desk.read("out/capabilities.md").contains("R4G4B4A4_UNORM"));
}

#[test]
fn a_planted_fault_fails_until_it_is_accepted() {
    let fault = "extent-floor";
    let desk = Desk::for_review(fault);
    desk.shards(fault, &[]);
    assert!(exits(1, &mut desk.script("review", fault)).stdout.contains("violation extent-floor"));
    desk.exits(0, "", "accept out --reason planted");
    desk.shards(fault, &[]);
    exits(0, &mut desk.script("review", fault));
}

#[test]
fn a_suspect_fails_the_review_of_strict_shards() {
    let fault = "create-valid-succeeds";
    let desk = Desk::for_review(fault);
    desk.shards(fault, &["--strict"]);
    exits(1, &mut desk.script("review", fault));
    desk.exits(0, "", "merge shards/1 shards/2 --out plain");
    desk.shards(fault, &[]);
    exits(0, &mut desk.script("review", fault));
}

#[rstest]
fn the_review_needs_the_device_and_build_of_the_shards(
    #[values("FAULTY_DEVICE_NAME", "VKIMAGE_BUILD", "VKIMAGE_TARGET")] variable: &str,
) {
    let desk = Desk::new();
    exits(0, desk.vkimage("", "snapshot --out snapshots/other").env(variable, "other"));
    desk.shards("", &[]);
    let said = exits(2, desk.script("review", "").env(variable, "other")).stderr;
    assert!(said.contains("but the device here is"), "{said}");
}

#[test]
fn a_shard_that_never_starts_does_not_leave_the_last_one_to_pass() {
    let desk = Desk::for_review("");
    desk.shards("", &[]);
    exits(2, desk.script("shard", "").args(["2/2", "--no-such-option"]));
    exits(2, &mut desk.script("review", ""));
}

/// The number of shards in a [`Pipeline`].
const PARTS: usize = 3;

/// How often a shard is started in the attempt to signal it before its last case.
const SIGNAL_ATTEMPTS: u32 = 50;

/// The number of rounds that each have two random events.
const RANDOM_ROUNDS: u32 = 6;

/// What became of one job of a pipeline.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Finished,
    /// This signal stopped the job before all its cases were done.
    Stopped(i32),
    /// The job ran on a driver with a planted fault.
    Faulty,
    /// The job ran with this variable and value in its environment.
    OtherRun(&'static str, &'static str),
    /// The job checked only one promise.
    OtherPromise,
    /// The job was given another number of shards.
    OtherCount,
}

const MISHAPS: [Fate; 9] = [
    Fate::Stopped(libc::SIGINT),
    Fate::Stopped(libc::SIGTERM),
    Fate::Stopped(libc::SIGKILL),
    Fate::Faulty,
    Fate::OtherRun("VKIMAGE_SEED", "2"),
    Fate::OtherRun("VKIMAGE_CASES", "2900"),
    Fate::OtherRun("VKIMAGE_BUILD", "other"),
    Fate::OtherPromise,
    Fate::OtherCount,
];

/// Runs real shards into `shards/`, each over whatever was there.
struct Pipeline {
    desk: Desk,
    random: fastrand::Rng,
    /// For each part, the number of cases that its shard has once it is finished.
    cases: Vec<u64>,
}

impl Pipeline {
    fn shard(&self, part: usize, fate: Fate) -> Command {
        let faults = if fate == Fate::Faulty { "extent-floor" } else { "" };
        let mut command = self.desk.script("shard", faults);
        let count = if fate == Fate::OtherCount { PARTS + 1 } else { PARTS };
        command.args([&format!("{}/{count}", part + 1), "--jobs=1"]);
        match fate {
            Fate::OtherRun(variable, value) => {
                command.env(variable, value);
            }
            Fate::OtherPromise => {
                command.arg("--promise=extent-floor");
            }
            _ => {}
        }
        command
    }

    fn cases_done(&self, part: usize) -> u64 {
        self.desk.report(&format!("shards/{}", part + 1))["cases"].as_u64().unwrap()
    }

    fn run(&mut self, part: usize, fate: Fate) {
        let Fate::Stopped(number) = fate else {
            exits(0, &mut self.shard(part, fate));
            return;
        };
        // A signal may come after the last case. The next try then sends it sooner.
        let mut delay = Duration::from_millis(self.random.u64(0..60));
        for _ in 0..SIGNAL_ATTEMPTS {
            let mut command = self.shard(part, fate);
            let mut script = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            let mut program = None;
            wait_until("the program has a worker", || {
                program = children(script.id()).into_iter().find(|it| is_run(*it));
                program.is_some() || is_gone(script.id())
            });
            std::thread::sleep(delay);
            if let Some(pid) = program
                && is_run(pid)
            {
                signal(pid, number);
            }
            let code = script.wait().unwrap().code();
            if self.cases_done(part) < self.cases[part] {
                assert_eq!(code, Some(2), "a shard that {fate:?}");
                return;
            }
            delay /= 2;
        }
        panic!("no signal came before the shard's last case");
    }
}

/// Whether this is `vkimage run`, and has started a worker.
fn is_run(pid: u32) -> bool {
    let arguments = fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default();
    arguments.split('\0').nth(1) == Some("run") && !children(pid).is_empty()
}

/// Jobs are stopped, killed, retried and run with other settings, and their folders lost and copied.
/// `VKIMAGE_SEED` gives another history.
#[test]
fn the_review_passes_only_for_a_complete_clean_set() {
    let seed = std::env::var("VKIMAGE_SEED").ok().and_then(|it| it.parse().ok()).unwrap_or(1);
    let desk = Desk::for_review("");
    let random = fastrand::Rng::with_seed(seed);
    let mut pipeline = Pipeline { desk, random, cases: Vec::new() };
    for part in 0..PARTS {
        pipeline.run(part, Fate::Finished);
        pipeline.cases.push(pipeline.cases_done(part));
    }
    // A fate of `None` means that the shard's folder is lost.
    let mut fates = [Some(Fate::Finished); PARTS];
    let mut history = Vec::new();
    let folder =
        |pipeline: &Pipeline, part: usize| pipeline.desk.path(format!("shards/{}", part + 1));

    // Each mishap comes once on its own, where nothing else can hide it, and then several at a time.
    let every: Vec<_> = MISHAPS.map(Some).into_iter().chain([None]).collect();
    let mut rounds: Vec<_> = every.iter().map(|it| (vec![*it], false)).collect();
    rounds.extend([(vec![], true), (vec![Some(Fate::Finished)], false)]);
    for _ in 0..RANDOM_ROUNDS {
        let random = &mut pipeline.random;
        let mut events = Vec::new();
        for _ in 0..2 {
            let mishap = *random.choice(&every).unwrap();
            events.push(if random.bool() { mishap } else { Some(Fate::Finished) });
        }
        let is_copied = random.u8(..4) == 0;
        rounds.push((events, is_copied));
    }
    pipeline.random.shuffle(&mut rounds);

    for (events, is_copied) in rounds {
        // Retrying what went wrong in the last round mends it.
        let retries = (0..PARTS).filter(|it| fates[*it] != Some(Fate::Finished));
        let mut jobs: Vec<_> = retries.map(|part| (part, Some(Fate::Finished))).collect();
        jobs.extend(events.into_iter().map(|fate| (pipeline.random.usize(..PARTS), fate)));
        for (part, fate) in jobs {
            match fate {
                Some(fate) => pipeline.run(part, fate),
                None => _ = fs::remove_dir_all(folder(&pipeline, part)),
            }
            fates[part] = fate;
            history.push((part + 1, fate));
        }
        let copy = pipeline.desk.path("shards/copy");
        if is_copied {
            let part = pipeline.random.usize(..PARTS);
            std::os::unix::fs::symlink(folder(&pipeline, part), &copy).unwrap();
        }

        let all_among = |wanted: &[Fate]| {
            fates.iter().all(|fate| fate.is_some_and(|fate| wanted.contains(&fate)))
        };
        let expected = if is_copied || !all_among(&[Fate::Finished, Fate::Faulty]) {
            2
        } else if all_among(&[Fate::Finished]) {
            0
        } else {
            1
        };
        let review = pipeline.desk.script("review", "").output().unwrap();
        assert_eq!(
            review.status.code(),
            Some(expected),
            "seed {seed}, copied {is_copied}, after {history:?}\n{}",
            String::from_utf8_lossy(&review.stderr)
        );
        if expected == 0 {
            assert_eq!(pipeline.desk.report("out")["cases"], pipeline.cases.iter().sum::<u64>());
        }
        let is_stopped = |it: &Option<Fate>| matches!(it, Some(Fate::Stopped(_)));
        let is_of_the_run = |it: &Option<Fate>| is_stopped(it) || *it == Some(Fate::Finished);
        if !is_copied && fates.iter().any(is_stopped) && fates.iter().all(is_of_the_run) {
            pipeline.desk.assert_unfinished("out", "interrupted");
        }
        let _ = fs::remove_file(copy);
    }
}
