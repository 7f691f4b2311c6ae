//! The option that tells the oracle about the application's objects.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::files;
use crate::oracle::Platform;

#[derive(clap::Args)]
pub struct FactsFile {
    /// JSON that describes swapchains, external formats and other objects that cases name
    #[arg(long, value_name = "FILE")]
    facts: Option<PathBuf>,
}

impl FactsFile {
    pub fn read(&self) -> Result<Platform> {
        let Some(path) = &self.facts else { return Ok(Platform::default()) };
        serde_json::from_str(&files::read_text(path)?)
            .with_context(|| format!("{} does not hold platform facts", path.display()))
    }
}
