//! The commands that the suite calls, with the names that each version and extension gives them.

use std::ffi::CStr;

use super::generated::commands::{COMMANDS, Command};
use super::{Extension, Extensions, Level};

pub struct CommandInfo {
    /// The command itself, its extensible form, and its form that needs no image. If the command
    /// lacks one of those forms, that entry is the command itself.
    pub forms: [Command; 3],
    pub name: &'static str,
    /// Whether an instance or a device dispatches it.
    pub level: Level,
    /// The command's name under each version or extension that provides it, with the core version
    /// first. The list is empty for a command of Vulkan 1.0.
    pub aliases: &'static [(Extension, &'static CStr)],
}

impl Command {
    pub const COUNT: usize = COMMANDS.len();

    pub fn all() -> impl Iterator<Item = Self> {
        COMMANDS.iter().map(|info| info.forms[0])
    }

    pub fn from_name(name: &str) -> Option<Self> {
        // Signatures ask this about each symptom, and few of those are commands.
        if !name.get(..2)?.eq_ignore_ascii_case("vk") {
            return None;
        }
        Self::all().find(|command| command.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        COMMANDS[self as usize].name
    }

    pub fn forms(self) -> [Self; 3] {
        COMMANDS[self as usize].forms
    }

    pub fn level(self) -> Level {
        COMMANDS[self as usize].level
    }

    pub fn is_in_vulkan_1_0(self) -> bool {
        COMMANDS[self as usize].aliases.is_empty()
    }

    /// The command's name under each version or extension in `set` that provides it.
    pub fn aliases(self, set: &Extensions) -> impl Iterator<Item = (Extension, &'static CStr)> {
        COMMANDS[self as usize].aliases.iter().copied().filter(|(provider, _)| set.has(*provider))
    }
}
