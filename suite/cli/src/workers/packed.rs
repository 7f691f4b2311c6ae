//! Encodes cases and answers in binary, for messages whose JSON would take longer than the driver's calls.

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::case::{Case, Chain, Value};
use crate::registry::{Flags, Format, ImageType, Layout, Sharing, Tiling, Usage};

#[derive(Serialize)]
pub struct BorrowedCase<'a>(#[serde(with = "Fields")] pub &'a Case);

#[derive(Deserialize)]
pub struct OwnedCase(#[serde(with = "Fields")] pub Case);

/// Serialises a case as its plain fields, which is much faster than its JSON form.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Case")]
struct Fields {
    plain_flags: Flags,
    image_type: ImageType,
    format: Format,
    extent: [u32; 3],
    mip_levels: u32,
    array_layers: u32,
    samples: u32,
    tiling: Tiling,
    plain_usage: Usage,
    sharing: Sharing,
    queue_family_count: u32,
    queue_families: Value,
    initial_layout: Layout,
    chain: Chain,
}

/// A binary value that travels as one string in a JSON message. Each byte becomes two letters from a to p.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Packed(String);

impl Packed {
    pub fn new(value: &impl Serialize) -> Result<Self> {
        let bytes = postcard::to_extend(value, Vec::new()).ok().context("cannot pack a message")?;
        let letters = bytes.iter().flat_map(|byte| [b'a' + (byte >> 4), b'a' + (byte & 15)]);
        Ok(Self(String::from_utf8(letters.collect())?))
    }

    pub fn of_cases(cases: &[Case]) -> Result<Self> {
        Self::new(&cases.iter().map(BorrowedCase).collect::<Vec<_>>())
    }

    pub fn unpack<T: DeserializeOwned>(&self) -> Result<T> {
        let half = |letter: u8| letter.wrapping_sub(b'a') & 15;
        let (pairs, _) = self.0.as_bytes().as_chunks();
        let bytes: Vec<_> = pairs.iter().map(|[high, low]| half(*high) << 4 | half(*low)).collect();
        postcard::from_bytes(&bytes).ok().context("a worker's message is garbled")
    }

    pub fn unpack_cases(&self) -> Result<Vec<Case>> {
        Ok(self.unpack::<Vec<OwnedCase>>()?.into_iter().map(|OwnedCase(case)| case).collect())
    }
}
