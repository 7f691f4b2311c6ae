//! What an image has to be like for a test to apply at all, whatever its size.
//!
//! Two thirds of the cheap tests are about a few kinds of image. The checker skips them for any other
//! kind, without calling them. Each test still states its whole premise itself, and a debug build
//! asserts that a skipped test would not have applied.

use crate::case::Case;
use crate::registry::{Flags, SType, Tiling, Usage};

#[derive(Clone, Copy, Debug)]
pub enum Premise {
    AnyImage,
    /// The tiling is linear or a DRM modifier, so the subresources have layouts.
    HasLayouts,
    HasModifier,
    IsSparse,
    HasChain,
    HasCompressionControl,
    HasHostTransfer,
}

/// The premises that one case meets, with a bit for each.
#[derive(Clone, Copy)]
pub struct Premises(u8);

impl Premises {
    /// How many sets there are of the seven variants of [`Premise`].
    pub const COMBINATIONS: usize = 1 << 7;
    pub const ALL: Self = Self(Self::COMBINATIONS as u8 - 1);

    pub fn met_by(case: &Case) -> Self {
        let mut bits = 0;
        let mut note = |premise: Premise, is_met: bool| bits |= u8::from(is_met) << premise as u8;
        note(Premise::AnyImage, true);
        note(Premise::HasLayouts, case.tiling != Tiling::OPTIMAL);
        note(Premise::HasModifier, case.is_drm());
        note(Premise::IsSparse, case.flags().any(Flags::SPARSE));
        note(Premise::HasChain, !case.chain.is_empty());
        note(Premise::HasCompressionControl, case.has(SType::COMPRESSION_CONTROL));
        note(Premise::HasHostTransfer, case.usage().has(Usage::HOST_TRANSFER));
        Self(bits)
    }

    /// Numbers this set. The result is below [`Premises::COMBINATIONS`].
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn contains(self, premise: Premise) -> bool {
        self.0 & (1 << premise as u8) != 0
    }
}
