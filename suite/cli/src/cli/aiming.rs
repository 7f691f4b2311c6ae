//! The options `--where` and `--skip`, which limit the images and calls of a job.

use anyhow::Result;

use crate::aim::{Aim, SKIP, WHERE};

#[derive(clap::Args, Default)]
pub struct Where {
    /// Generate only images that meet these conditions, such as 'imageType=3D flags=SPARSE_RESIDENCY'
    #[arg(long = "where", env = WHERE, value_name = "CONDITIONS")]
    conditions: Vec<String>,
}

#[derive(clap::Args)]
pub struct Skips {
    /// Skip the calls that meet these conditions, such as 'format=ycbcr' or 'call=vkCmdCopyImage
    /// samples>1'. To skip checks instead, write 'promise=host-copy-*'. You can repeat this option
    #[arg(long = "skip", env = SKIP, value_name = "CONDITIONS")]
    skips: Vec<String>,
}

impl Skips {
    pub fn aim(&self, wanted: &Where) -> Result<Aim> {
        Aim::parse(&wanted.conditions, &self.skips)
    }
}
