//! How much address space one sparse image may reserve.
//!
//! A GPU's kernel driver builds page tables for the whole range, in every worker, and the generator
//! would draw terabytes.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, bail};

use crate::driver::Identity;

/// The variable that sets the limit, as `--max-sparse` does.
pub const MAX_SPARSE: &str = "VKIMAGE_MAX_SPARSE";

/// The default limit on a GPU. It is well past 2^32 bytes, where a driver's arithmetic overflows.
const DEFAULT_BYTES: u64 = 64 << 30;

/// The suffixes of a size. Each is 1024 times the one before.
const UNITS: [char; 4] = ['K', 'M', 'G', 'T'];

/// In bytes, or `None` for no limit. As text, `64G` or `unlimited`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SparseLimit(Option<u64>);

impl SparseLimit {
    /// The limit that the environment sets, or else the default for this device.
    pub(super) fn bytes_on(device: &Identity) -> Result<Option<u64>> {
        match std::env::var(MAX_SPARSE) {
            Ok(text) if !text.is_empty() => Ok(text.parse::<Self>().context(MAX_SPARSE)?.0),
            _ if device.is_gpu() => Ok(Some(DEFAULT_BYTES)),
            _ => Ok(None),
        }
    }
}

impl FromStr for SparseLimit {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("unlimited") {
            return Ok(Self(None));
        }
        let upper = text.to_ascii_uppercase();
        let mut digits = upper.trim_end_matches('B').trim_end_matches('I');
        let mut unit = 1;
        if let Some(index) = UNITS.iter().position(|suffix| digits.ends_with(*suffix)) {
            digits = &digits[..digits.len() - 1];
            unit = 1024u64.pow(index as u32 + 1);
        }
        match digits.trim().parse::<u64>().ok().and_then(|count| count.checked_mul(unit)) {
            Some(bytes) => Ok(Self(Some(bytes))),
            None => bail!("{text:?} is no size: expected one like 512M or 64G, or `unlimited`"),
        }
    }
}

impl fmt::Display for SparseLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(bytes) => write!(f, "{bytes}"),
            None => f.write_str("unlimited"),
        }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("4096", Some(4096))]
    #[case("512m", Some(512 << 20))]
    #[case("64 GiB", Some(64 << 30))]
    #[case("Unlimited", None)]
    fn a_size_is_read(#[case] text: &str, #[case] bytes: Option<u64>) {
        let limit: SparseLimit = text.parse().unwrap();
        assert_eq!((limit.0, limit.to_string().parse().ok()), (bytes, Some(limit)));
    }

    #[rstest]
    fn anything_else_is_refused(#[values("", "G", "-1", "1.5G", "99999999999T", "é")] text: &str) {
        assert!(text.parse::<SparseLimit>().unwrap_err().to_string().contains("is no size"));
    }
}
