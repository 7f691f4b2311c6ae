//! A GPU that the forwarding driver simulates. Its state, such as the count of resets, lasts from
//! one run to the next.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value as Json;

use crate::common::reference::{vkimage_on, with_driver};
use crate::common::{Run, manifest_of};

static MANIFEST: LazyLock<PathBuf> = LazyLock::new(|| manifest_of("forwarding_driver"));

/// A short run that uses over a hundred images.
pub const SHORT: &str = "--seed 1 --cases 4000 --jobs 1";

pub struct Gpu {
    driver: &'static str,
    settings: String,
    state: tempfile::TempDir,
    /// The accepted findings of the driver underneath, so that the tests see only new ones.
    pub known: PathBuf,
}

impl Gpu {
    /// A GPU on top of SwiftShader, or `None` if this machine has no SwiftShader.
    pub fn new(settings: &str) -> Option<Self> {
        Self::over("swiftshader", settings)
    }

    pub fn over(driver: &'static str, settings: &str) -> Option<Self> {
        vkimage_on(&[driver])?;
        let state = tempfile::tempdir().unwrap();
        let known = state.path().join("known.txt");
        std::fs::copy(
            crate::common::root().join("snapshots").join(driver).join("findings.txt"),
            &known,
        )
        .unwrap();
        Some(Self { driver, settings: settings.to_owned(), state, known })
    }

    /// A command that runs `program` on this GPU. `options` are those of `ci/with-driver`.
    pub fn command(&self, options: &[&str], program: &[&str]) -> Command {
        let mut command = with_driver(options);
        command.args(["--forward", &self.settings, self.driver]).args(program);
        command.env("FORWARD_MANIFEST", &*MANIFEST).env("FORWARD_STATE", self.state.path());
        command
    }

    pub fn vkimage(&self) -> Command {
        self.command(&[], &[env!("CARGO_BIN_EXE_vkimage")])
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.run_with(&mut self.vkimage(), arguments)
    }

    pub fn run_with(&self, vkimage: &mut Command, arguments: &str) -> Run {
        Run::with_any_status(vkimage, &format!("{arguments} --known {}", self.known.display()))
    }

    /// How often the forwarding driver has logged this event.
    pub fn count(&self, event: &str) -> usize {
        let events = std::fs::read_to_string(self.state.path().join("events")).unwrap_or_default();
        events.lines().filter(|line| *line == event).count()
    }
}

impl Run {
    pub fn new_findings(&self) -> Vec<&Json> {
        self.findings().iter().filter(|finding| finding["known"] == false).collect()
    }

    /// Asserts the exit status and the signatures of the new findings.
    #[track_caller]
    pub fn ends_with(&self, status: i32, signatures: &[&str]) {
        let new: Vec<_> =
            self.new_findings().iter().map(|it| it["signature"].as_str().unwrap()).collect();
        let (code, stdout, stderr) = (self.ended.code, &self.ended.stdout, &self.ended.stderr);
        assert_eq!((code, &new[..]), (Some(status), signatures), "{stdout}\n{stderr}");
    }

    #[track_caller]
    pub fn says(&self, text: &str) {
        let printed = format!("{}{}", self.ended.stdout, self.ended.stderr);
        assert!(printed.contains(text), "{text:?} is not in:\n{printed}");
    }

    pub fn applied(&self, promise: &str) -> u64 {
        self.report["promises"][promise].as_u64().unwrap()
    }
}
