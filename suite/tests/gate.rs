//! A CI gate passes only if all its work was done and found nothing new. No command destroys a file
//! that is the user's.

mod common;

mod gate {
    mod accept;
    mod merge;
    #[cfg(target_os = "linux")]
    mod review;
    #[cfg(target_os = "linux")]
    mod signals;
    mod unfinished;
}

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value as Json;

/// A temporary folder to run the program in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// The program on the faulty driver's smallest device. The arguments are split at spaces.
    fn vkimage(&self, faults: &str, arguments: &str) -> Command {
        let mut command = common::faulty(faults);
        command.env("FAULTY_API", "1.0").current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    #[track_caller]
    fn exits(&self, code: i32, faults: &str, arguments: &str) -> common::Ended {
        common::exits(code, &mut self.vkimage(faults, arguments))
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, cause: &str) {
        common::refuses(&mut self.vkimage("", arguments), cause);
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn report(&self, folder: &str) -> Json {
        common::read_report(&self.path(folder))
    }

    /// Asserts that `report.json`, `junit.xml` and `report.html` all call the run unfinished.
    #[track_caller]
    fn assert_unfinished(&self, folder: &str, ending: &str) {
        assert_eq!(self.report(folder)["ending"], ending);
        let junit = self.read(&format!("{folder}/junit.xml"));
        let junit = roxmltree::Document::parse(&junit).unwrap();
        let error = junit.descendants().find(|it| it.has_tag_name("error")).expect("an error");
        assert!(error.parent().unwrap().has_tag_name("testcase"));
        assert_eq!(junit.root_element().attribute("errors"), Some("1"));
        assert!(self.read(&format!("{folder}/report.html")).contains("<b>Incomplete</b>"));
    }
}
