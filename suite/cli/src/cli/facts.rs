//! The option that tells the oracle about the application's objects, or about another device.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::files;
use crate::oracle::{Platform, SavedDevice};

/// The most JSON values that a file may hold. Each takes up to a few hundred bytes once it is parsed,
/// however short its text is. A saved device has some ten thousand.
const MAX_VALUES: usize = 500_000;

#[derive(clap::Args)]
pub struct FactsFile {
    /// Read a device as `vulkaninfo --json` saves it, or JSON that describes the swapchains and other
    /// objects that the cases refer to
    #[arg(long, value_name = "FILE")]
    facts: Option<PathBuf>,
}

/// What the file of `--facts` holds.
pub enum Given {
    Platform(Platform),
    Device(Box<SavedDevice>),
}

impl FactsFile {
    pub fn read(&self) -> Result<Given> {
        let Some(path) = &self.facts else { return Ok(Given::Platform(Platform::default())) };
        let text = files::read_text(path)?;
        let name = path.display();
        let values = text.matches([',', '[', '{']).count();
        ensure!(
            values <= MAX_VALUES,
            "{name} holds about {values} values, and facts may hold at most {MAX_VALUES}"
        );
        let json = serde_json::from_str(&text).with_context(|| format!("{name} is not JSON"))?;
        if SavedDevice::is_meant_by(&json) {
            return SavedDevice::read(&json)
                .map(|it| Given::Device(it.into()))
                .with_context(|| format!("{name} is not one device in Vulkan Profiles JSON"));
        }
        // Parse the text again, so that an error has a line number.
        serde_json::from_str(&text)
            .map(Given::Platform)
            .with_context(|| format!("{name} does not hold platform facts"))
    }
}
