//! Builds the program for another system, and runs a copy of it that has none of the checkout's files beside it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::{env, fs};

use serde_json::{Value as Json, json};

use crate::common::{exits, on_faulty, root};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Platform {
    Windows,
    Aarch64,
}

/// Where the scripts keep Wine and the driver for aarch64.
pub fn drivers() -> PathBuf {
    root().join(env::var_os("VKIMAGE_DRIVERS").unwrap_or("target/drivers".into()))
}

impl Platform {
    fn choose<T>(self, on_windows: T, on_aarch64: T) -> T {
        if self == Self::Windows { on_windows } else { on_aarch64 }
    }

    /// The end of a target's name on this platform.
    pub fn suffix(self) -> &'static str {
        self.choose("-windows", "-aarch64")
    }

    fn runner(self) -> PathBuf {
        root().join(self.choose("ci/under-wine", "ci/under-qemu"))
    }

    /// Wine passes calls on to this machine's driver, and QEMU needs its own.
    fn choose_real_driver(self, command: &mut Command) {
        if self == Self::Aarch64 {
            command.env_remove("VK_DRIVER_FILES").env_remove("VK_ICD_FILENAMES");
        }
    }

    /// `cargo test --test driver`, once all is built.
    pub fn cargo_test(self) -> Command {
        self.folder();
        self.cargo_test_unprepared()
    }

    fn cargo_test_unprepared(self) -> Command {
        let mut cargo = Command::new(root().join("ci/with-target"));
        cargo.arg(self.choose("windows", "aarch64")).current_dir(root());
        // `ci/cross-build` uses the same folder.
        cargo.env("CARGO_TARGET_DIR", root().join("target/cross"));
        cargo.args(["cargo", "test", "--locked", "--package", "vkimage", "--test", "driver"]);
        self.choose_real_driver(&mut cargo);
        cargo
    }

    /// The folder with the copies of the program and of the faulty driver.
    fn folder(self) -> &'static Path {
        static FOLDERS: [OnceLock<PathBuf>; 2] = [const { OnceLock::new() }; 2];
        FOLDERS[self as usize].get_or_init(|| self.build())
    }

    fn build(self) -> PathBuf {
        /// Only one apt may run at a time.
        static INSTALLING: Mutex<()> = Mutex::new(());
        let _turn = INSTALLING.lock().unwrap_or_else(PoisonError::into_inner);
        let mut cargo = self.cargo_test_unprepared();
        let built =
            exits(0, cargo.args(["--no-run", "--message-format", "json-render-diagnostics"]))
                .stdout;

        let folder =
            Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("a board{}", self.suffix()));
        fs::create_dir_all(&folder).unwrap();
        let wanted = [self.program_name(), self.choose("faulty_driver.dll", "libfaulty_driver.so")];
        // A package manager's output may come between Cargo's.
        for message in built.lines().filter_map(|line| line.parse::<Json>().ok()) {
            for file in message["filenames"].as_array().into_iter().flatten() {
                let file = Path::new(file.as_str().unwrap());
                if let Some(name) = wanted.iter().find(|name| file.ends_with(name)) {
                    fs::copy(file, folder.join(name)).unwrap();
                }
            }
        }
        let library = format!("{}{}", self.choose(r".\", "./"), wanted[1]);
        let manifest = json!({"file_format_version": "1.0.0", "ICD": {"library_path": library, "api_version": "1.4.0"}});
        fs::write(folder.join("faulty.json"), manifest.to_string()).unwrap();
        exits(0, Command::new(self.runner()).arg("--set-up"));
        folder
    }

    fn program_name(self) -> &'static str {
        self.choose("vkimage.exe", "vkimage")
    }

    fn program(self) -> PathBuf {
        self.folder().join(self.program_name())
    }

    pub fn faulty_manifest(self) -> PathBuf {
        self.folder().join("faulty.json")
    }

    /// Runs a program of this system on lavapipe.
    fn command(self, program: &Path) -> Command {
        let mut command = Command::new(self.runner());
        command.arg(program).current_dir(self.folder());
        if self == Self::Aarch64 {
            command.env("VKIMAGE_RUNNER", "qemu-aarch64");
        }
        self.choose_real_driver(&mut command);
        command
    }

    pub fn vkimage(self) -> Command {
        self.command(&self.program())
    }

    pub fn on_faulty(self, program: &Path, faults: &str) -> Command {
        let mut command = self.command(program);
        on_faulty(&mut command, faults);
        match self {
            Self::Windows => command.env("WINEVK_DRIVER_FILES", r".\faulty.json"),
            Self::Aarch64 => command.env("VK_DRIVER_FILES", self.faulty_manifest()),
        };
        command
    }

    pub fn faulty(self, faults: &str) -> Command {
        self.on_faulty(&self.program(), faults)
    }

    /// Builds a reproducer, for Windows with the arguments that a report advises.
    pub fn compile(self, source: &Path) -> PathBuf {
        let program = source.with_extension(self.choose("exe", "out"));
        let mut cc = Command::new(self.choose("x86_64-w64-mingw32-gcc", "aarch64-linux-gnu-gcc"));
        cc.args(["-std=c11", "-pedantic", "-Wall", "-Werror"]).arg(source).arg("-o").arg(&program);
        match self {
            Self::Windows => {
                let sdk = drivers().join("wine/sdk");
                cc.arg("-I").arg(sdk.join("Include")).arg(sdk.join("Lib/vulkan-1.lib"))
            }
            Self::Aarch64 => {
                cc.arg(drivers().join("aarch64/root/usr/lib/aarch64-linux-gnu/libvulkan.so.1"))
            }
        };
        exits(0, &mut cc);
        program
    }
}
