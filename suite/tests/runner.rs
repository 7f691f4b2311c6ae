//! `vkimage deqp`, alone and under the real deqp-runner, which `ci/test-slow` installs.

mod common;

use std::fs;

use common::{exits, faulty, vkimage};

#[test]
fn an_empty_case_list_is_an_error() {
    let list = tempfile::NamedTempFile::new().unwrap();
    fs::write(&list, " \n").unwrap();
    let ended = exits(2, vkimage().args(["deqp", "--deqp-caselist-file"]).arg(list.path()));
    assert!(ended.stderr.contains("names no test"), "{ended:?}");
}

#[test]
fn no_test_passes_on_a_driver_that_always_dies() {
    let folder = tempfile::tempdir().unwrap();
    let dying = |arguments: &str| {
        let mut command = faulty("no-crash.always");
        command.current_dir(&folder).args(arguments.split(' '));
        command
    };
    exits(1, &mut dying("run --cases 100"));
    exits(0, &mut dying("accept --known known.txt --reason planted"));
    // The last of these needs no case.
    let tests = "deqp --deqp-case=no-crash,mem-alignment-pow2,required-limits";
    for (code, known) in [(1, ""), (2, " --known known.txt")] {
        let said = exits(code, &mut dying(&format!("{tests}{known}"))).stdout;
        assert_eq!(said.matches("\n  Crash (no-crash: call=vkCreateImage").count(), 3, "{said}");
    }
}

#[cfg(target_os = "linux")]
mod deqp_runner {
    use std::fs;
    use std::path::PathBuf;
    use std::process::Command;

    use tempfile::TempDir;

    use crate::common::reference::{cannot_test, vkimage_on};
    use crate::common::{self, Ended, FAULTY_MANIFEST, exits, on_faulty, root, vkimage};

    /// A folder for `ci/deqp` to write to, in place of the checkout.
    struct Bench(TempDir);

    impl Bench {
        fn new() -> Option<Self> {
            if Command::new("deqp-runner").arg("--help").output().is_err() {
                cannot_test("deqp-runner is not on this machine");
                return None;
            }
            Some(Self(tempfile::tempdir().unwrap()))
        }

        fn path(&self, name: &str) -> PathBuf {
            self.0.path().join(name)
        }

        fn read(&self, name: &str) -> String {
            fs::read_to_string(self.path(name)).unwrap()
        }

        /// `ci/deqp` on the tests that this expression picks.
        fn script(&self, mut command: Command, tests: &str) -> Command {
            command.env("VKIMAGE", common::program()).env("VKIMAGE_OUT", self.0.path());
            command.env("VKIMAGE_SNAPSHOTS", self.0.path()).env_remove("VKIMAGE_KNOWN");
            command.args(["--include-tests", tests]);
            command
        }

        fn on(&self, driver: &str, tests: &str) -> Command {
            let mut command = Command::new(root().join("ci/with-driver"));
            command.arg(driver).arg(root().join("ci/deqp"));
            command.env_remove("VKIMAGE_TARGET").env_remove("VKIMAGE_BUILD");
            self.script(command, tests)
        }

        fn on_faulty(&self, faults: &str, tests: &str) -> Command {
            let mut command = Command::new(root().join("ci/deqp"));
            on_faulty(&mut command, faults).env("VKIMAGE_TARGET", "gpu");
            self.script(command, tests)
        }
    }

    #[test]
    #[ignore = "needs deqp-runner"]
    fn deqp_runner_passes_with_the_baseline() {
        let Some(bench) = Bench::new() else { return };
        let mut command = bench.on("lavapipe", "extent-");
        command.env_remove("VKIMAGE_SNAPSHOTS").args(["--renderer-check", "llvmpipe"]);
        let ended = Ended::from(command.output().unwrap());
        let results = bench.read("deqp/results.csv");
        assert!(results.contains("vkimage.extent-shape,Pass"), "{results}");

        let accepted = vkimage::Accepted::load(root().join("snapshots"), "lavapipe").unwrap();
        if ended.stdout.contains(&format!("version: {}\n", accepted.build().unwrap())) {
            assert!(results.contains("vkimage.extent-floor,ExpectedFail"), "{results}");
            assert_eq!(ended.code, Some(0), "{ended:?}");
        } else {
            cannot_test("lavapipe is not the recorded build");
        }
    }

    /// The recipe of docs/ci.md, on a few tests of which SwiftShader fails some.
    #[test]
    #[ignore = "needs deqp-runner and ci/setup"]
    fn a_saved_baseline_passes_the_first_time_and_on_renewal() {
        let Some(bench) = Bench::new() else { return };
        if vkimage_on(&["swiftshader"]).is_none() {
            return;
        }
        let deqp = || bench.on("swiftshader", "create-oversize-fails|extent-|required-limits");
        let baseline = "swiftshader/deqp-fails.txt";
        let failure = "vkimage.create-oversize-fails,Fail\n";
        exits(0, deqp().arg("--save-baseline"));
        let first = bench.read(baseline);
        assert!(first.contains(failure), "{first}");
        exits(0, &mut deqp());
        assert!(bench.read("deqp/results.csv").contains("create-oversize-fails,ExpectedFail"));

        // As if the driver had since gained one bug and lost another.
        let kept = "# a comment\nvkimage.mips-full-chain,Fail\n";
        let stale = format!("{kept}vkimage.extent-shape,Fail\n{}", first.replace(failure, ""));
        fs::write(bench.path(baseline), stale).unwrap();
        exits(1, &mut deqp());
        exits(0, deqp().arg("--save-baseline"));
        let renewed = bench.read(baseline);
        assert!(renewed.starts_with(kept) && !renewed.contains("extent-shape"), "{renewed}");
        exits(0, &mut deqp());
    }

    #[test]
    #[ignore = "needs deqp-runner"]
    fn deqp_runner_reports_a_planted_crash() {
        let Some(bench) = Bench::new() else { return };
        exits(1, &mut bench.on_faulty("no-crash", "no-crash"));
        let results = bench.read("deqp/results.csv");
        assert!(results.starts_with("vkimage.no-crash,Crash"), "{results}");
    }

    #[test]
    #[ignore = "needs deqp-runner"]
    fn the_suite_file_runs_beside_a_copy_of_the_program_and_with_the_options_of_mesas_files() {
        let Some(bench) = Bench::new() else { return };
        let suite = fs::read_to_string(root().join("ci/deqp-vkimage.toml")).unwrap();
        let options = r#""--deqp-surface-width=256", "--deqp-visibility=hidden", "--deqp-log-images=disable""#;
        let with_options = suite.replace(r#"["deqp","#, &format!("[{options},"));
        assert_ne!(suite, with_options);
        fs::write(
            bench.path("vkimage-tests.txt"),
            exits(0, vkimage().args(["deqp", "--list"])).stdout,
        )
        .unwrap();
        std::os::unix::fs::symlink(common::program(), bench.path("vkimage")).unwrap();
        fs::create_dir(bench.path("snapshots")).unwrap();
        for suite in [suite, with_options] {
            fs::write(bench.path("suite.toml"), suite).unwrap();
            let mut runner = Command::new("deqp-runner");
            runner.args(
                "suite --suite suite.toml --output results --include-tests required-(limits|depth)"
                    .split(' '),
            );
            exits(1, on_faulty(&mut runner, "required-limits").current_dir(&bench.0));
            let results = bench.read("results/results.csv");
            assert!(
                results.contains("required-limits,Fail") && results.contains("required-depth,Pass"),
                "{results}"
            );
        }
    }

    #[test]
    #[ignore = "needs deqp-runner"]
    fn a_driver_that_always_dies_gets_no_baseline() {
        let Some(bench) = Bench::new() else { return };
        let mut command = bench.on_faulty("no-crash.always", "no-crash|required-limits");
        assert!(exits(2, command.arg("--save-baseline")).stderr.contains("every test crashed"));
        assert!(!bench.path("gpu").exists());
    }

    #[test]
    #[ignore = "needs deqp-runner"]
    fn each_failing_test_of_a_batch_gets_its_log_with_a_relative_manifest() {
        let Some(bench) = Bench::new() else { return };
        let promises = ["required-limits", "required-depth"];
        let mut command = bench.on_faulty(&promises.join(","), &promises.join("|"));
        fs::copy(&*FAULTY_MANIFEST, bench.path("driver.json")).unwrap();
        command.envs([("VK_DRIVER_FILES", "./driver.json"), ("VK_ICD_FILENAMES", "./driver.json")]);
        exits(1, command.current_dir(&bench.0).args(["--jobs", "1"]));
        for promise in promises {
            let log = bench.read(&format!("deqp/vkimage.{promise}.qpa"));
            assert!(log.contains(&format!("violation {promise}")), "{log}");
            assert_eq!(log.matches("#beginTestCaseResult").count(), 1, "{log}");
        }
    }
}
