//! The options that aim a job at some images, and keep it from others.

use anyhow::Result;

use crate::aim::{Aim, SKIP, WHERE};

#[derive(clap::Args, Default)]
pub struct Where {
    /// Draw only images that meet these conditions, as in 'imageType=3D flags=SPARSE_RESIDENCY'
    #[arg(long = "where", env = WHERE, value_name = "CONDITIONS")]
    conditions: Vec<String>,
}

#[derive(clap::Args)]
pub struct Skips {
    /// Make no call that meets these conditions, as in 'format=ycbcr' or 'call=vkCmdCopyImage
    /// samples>1'. 'promise=host-copy-*' skips checks instead. It can be repeated
    #[arg(long = "skip", env = SKIP, value_name = "CONDITIONS")]
    skips: Vec<String>,
}

impl Skips {
    pub fn aim(&self, wanted: &Where) -> Result<Aim> {
        Aim::parse(&wanted.conditions, &self.skips)
    }
}
