//! Spells the commands that a report advises, for the shell of the system that the run was on.

use std::env;

/// The compiler's arguments that find the Vulkan SDK. GCC, Clang and Microsoft's `cl` all take them.
const WITH_SDK: &str = r#"-I "$env:VULKAN_SDK\Include" "$env:VULKAN_SDK\Lib\vulkan-1.lib""#;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shell {
    Posix,
    /// PowerShell 5, which comes with Windows and has no `&&`.
    PowerShell,
}

impl Shell {
    /// The shell of an operating system, which is given by Rust's name for it.
    pub fn of(system: &str) -> Self {
        if system == "windows" { Self::PowerShell } else { Self::Posix }
    }

    pub fn here() -> Self {
        Self::of(env::consts::OS)
    }

    /// Its name after the fence of a block in Markdown.
    pub fn language(self) -> &'static str {
        match self {
            Self::Posix => "sh",
            Self::PowerShell => "powershell",
        }
    }

    /// Quotes the text, if necessary, so that it is one argument.
    pub fn word(self, text: &str) -> String {
        let needs_no_quotes = match self {
            Self::Posix => "/._-+:,@",
            Self::PowerShell => r"/\._-+:",
        };
        if text
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || needs_no_quotes.contains(letter))
        {
            text.to_owned()
        } else {
            self.quoted(text)
        }
    }

    fn quoted(self, text: &str) -> String {
        if self == Self::Posix {
            return format!("'{}'", text.replace('\'', r"'\''"));
        }
        let mut quoted = String::new();
        for letter in text.chars() {
            // PowerShell also ends a string at a typographic quotation mark.
            if matches!(letter, '\'' | '\u{2018}'..='\u{201b}') {
                quoted.push(letter);
            }
            quoted.push(letter);
        }
        format!("'{quoted}'")
    }

    /// The path of a program, as the start of a command.
    pub fn program(self, path: &str) -> String {
        match self {
            Self::Posix => self.word(path),
            Self::PowerShell => format!("& {}", self.word(path)),
        }
    }

    /// Sets a variable for the command that comes straight after this.
    pub fn assignment(self, name: &str, value: &str) -> String {
        match self {
            Self::Posix => format!("{name}={} ", self.word(value)),
            Self::PowerShell => format!("$env:{name} = {}; ", self.quoted(value)),
        }
    }

    /// Runs the second command if the first succeeds.
    pub fn and_then(self, first: &str, second: &str) -> String {
        match self {
            Self::Posix => format!("{first} && {second}"),
            Self::PowerShell => format!("{first}; if ($?) {{ {second} }}"),
        }
    }

    /// Copies a file into a folder that need not exist yet.
    pub fn copy_into(self, file: &str, folder: &str) -> String {
        let file = self.word(file);
        let folder = self.word(folder);
        match self {
            Self::Posix => format!("mkdir -p {folder} && cp {file} {folder}"),
            Self::PowerShell => format!(
                "$null = New-Item -Force -ItemType Directory {folder}; Copy-Item {file} {folder}"
            ),
        }
    }

    /// Builds a reproducer, and runs it after these [assignments](Shell::assignment).
    pub fn build_and_run(self, source: &str, assignments: &str) -> String {
        let source = match self {
            Self::Posix => self.word(source),
            Self::PowerShell => self.word(&source.replace('/', r"\")),
        };
        let (build, run) = match self {
            Self::Posix => (format!("cc {source} -lvulkan"), "./a.out"),
            Self::PowerShell => (format!("gcc {source} {WITH_SDK} -o a.exe"), r".\a.exe"),
        };
        self.and_then(&build, &format!("{assignments}{run}"))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::Shell::{self, Posix, PowerShell};

    #[rstest]
    #[case(Posix, "out/x.c", "out/x.c")]
    #[case(Posix, r"it's\ $x", r"'it'\''s\ $x'")]
    #[case(PowerShell, r"C:\out\x.c", r"C:\out\x.c")]
    #[case(PowerShell, "it's ’$x", "'it''s ’’$x'")]
    #[case(PowerShell, "a,b", "'a,b'")]
    fn any_text_is_one_word(#[case] shell: Shell, #[case] text: &str, #[case] word: &str) {
        assert_eq!(shell.word(text), word);
    }

    #[test]
    fn on_windows_a_reproducer_is_built_with_the_sdk() {
        let shell = Shell::of("windows");
        let command =
            shell.build_and_run("x.c", &shell.assignment("VK_DRIVER_FILES", r"C:\lvp.json"));
        let build =
            r#"gcc x.c -I "$env:VULKAN_SDK\Include" "$env:VULKAN_SDK\Lib\vulkan-1.lib" -o a.exe"#;
        assert_eq!(
            command,
            format!(r"{build}; if ($?) {{ $env:VK_DRIVER_FILES = 'C:\lvp.json'; .\a.exe }}")
        );
    }
}
