//! Compiles the C reproducer of a finding, and checks that it fails in the way that was reported.

use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;

use super::{Ended, Run, exits};

/// With these, the compiler refuses whatever is not standard C.
const STANDARD_C: [&str; 4] = ["-std=c11", "-pedantic", "-Wall", "-Werror"];

pub struct Reproducer {
    pub source: String,
    pub program: PathBuf,
}

impl Reproducer {
    pub fn of(finding: &Json, run: &Run) -> Self {
        let file = run.folder.path().join(finding["reproducer"].as_str().unwrap());
        let program = file.with_extension("");
        if !program.exists() {
            let mut cc = Command::new("cc");
            exits(0, cc.args(STANDARD_C).arg(&file).arg("-lvulkan").arg("-o").arg(&program));
        }
        Self { source: std::fs::read_to_string(file).unwrap(), program }
    }

    pub fn command(&self) -> Command {
        Command::new(&self.program)
    }

    pub fn path(&self) -> &str {
        self.program.to_str().unwrap()
    }

    /// Runs `command`, which starts the reproducer on the driver of the finding. Asserts that it
    /// fails as the finding says, and returns all that it printed.
    pub fn assert_fails(&self, finding: &Json, command: &mut Command) -> String {
        let output = command.output().unwrap();
        let signal = output.status.signal();
        let ended = Ended::from(output);
        // Only a crash, a hang or a lost device has triggers.
        let is_fatal = finding["triggers"].is_array();
        let is_lost = finding["signature"].as_str().unwrap().contains("device-lost");
        let as_reported = match signal {
            Some(libc::SIGALRM) => finding["promise"] == "no-hang",
            Some(_) => is_fatal,
            None if is_fatal => is_lost && ended.code == Some(1),
            None => ended.code == Some(1) && ended.stdout.contains("\nobserved: "),
        };
        assert!(as_reported, "signal {signal:?}, {ended:?}\n{}", self.source);
        assert!(ended.stdout.contains(finding["expected"].as_str().unwrap()), "{ended:?}");
        ended.stdout + &ended.stderr
    }

    /// As [`Self::assert_fails`], but for a real driver, whose stray accesses may hit anything. If the
    /// program's heading warns of those, it may also crash or pass, but it has to be able to run.
    pub fn assert_fails_unless_it_warns(&self, finding: &Json, command: &mut Command) -> String {
        if !self.source.contains(" * Caution ") {
            return self.assert_fails(finding, command);
        }
        let ended = Ended::from(command.output().unwrap());
        assert!(matches!(ended.code, None | Some(0 | 1)), "{ended:?}\n{}", self.source);
        ended.stdout + &ended.stderr
    }
}
