//! The raw choices behind one case.

use arbitrary::{Arbitrary, Unstructured};
use serde::{Deserialize, Serialize};

/// What each gene decides. A gene keeps its place whatever the others hold, so a small change to a
/// fuzzer's bytes is a small change to the case.
#[derive(Clone, Copy)]
pub enum Slot {
    Format,
    Kind,
    Usage,
    Flags,
    Shape,
    Width,
    Height,
    Depth,
    Layers,
    Levels,
    Samples,
    Target,
    Links,
    Order,
    Sharing,
    Views,
    Stencil,
    Handles,
    Modifiers,
    Compression,
    Controls,
    Video,
    Retreat,
    /// Which of the costly promises are checked.
    Promises,
    Planes,
}

const SLOTS: usize = Slot::Planes as usize + 1;

/// The choices from which a device's generator makes one case. Any bytes are a recipe, and all
/// zeroes give the simplest image.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recipe([u32; SLOTS]);

impl Recipe {
    /// How many bytes a recipe reads. Missing ones are zero.
    pub const BYTES: usize = SLOTS * 4;

    /// Draw number `index` of the run with this seed.
    pub fn seeded(seed: u64, index: u64) -> Self {
        // The generator only adds to its state, so the index is hashed to part the streams.
        let start =
            fastrand::Rng::with_seed(seed).u64(..) ^ fastrand::Rng::with_seed(!index).u64(..);
        let mut random = fastrand::Rng::with_seed(start);
        let mut genes = [0; SLOTS];
        for gene in &mut genes {
            *gene = random.u32(..);
        }
        Self(genes)
    }

    /// The recipe that a fuzzer means by these bytes.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Unstructured::new(bytes).arbitrary().unwrap_or_default()
    }

    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        self.0.iter().flat_map(|gene| gene.to_le_bytes())
    }

    /// A neighbour, with a few genes changed.
    pub fn mutated(mut self, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..random.u8(1..=4) {
            let gene = &mut self.0[random.usize(..SLOTS)];
            *gene = match random.u8(..8) {
                0 => 0,
                // A gene's first choices are its low digits, so the later ones mostly stay.
                1 | 2 => *gene ^ random.u32(1..64),
                _ => random.u32(..),
            };
        }
        self
    }

    /// Other choices, which depend only on these and on the number.
    pub fn next(&self, number: u64) -> Self {
        let seed = self.0.iter().fold(0, |seed: u64, gene| seed.rotate_left(7) ^ u64::from(*gene));
        Self::seeded(seed, number)
    }

    /// Takes about so many quarters of its genes from the other. It keeps its own turn.
    pub fn crossed(&self, other: &Self, quarters: u32, random: &mut fastrand::Rng) -> Self {
        let mut child = self.clone();
        for (slot, gene) in child.0.iter_mut().enumerate() {
            if random.u32(..4) < quarters && slot != Slot::Promises as usize {
                *gene = other.0[slot];
            }
        }
        child
    }

    #[inline]
    pub fn gene(&self, slot: Slot) -> Gene {
        Gene(self.0[slot as usize])
    }

    /// A number that picks among the costly promises.
    pub fn turn(&self) -> u32 {
        self.gene(Slot::Promises).0
    }

    /// Whether it is the one in so many that has an image used.
    pub fn is_used(&self, one_in: u32) -> bool {
        Gene(self.turn() >> 16).one_in(one_in)
    }
}

impl<'a> Arbitrary<'a> for Recipe {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        bytes.arbitrary().map(Self)
    }

    fn size_hint(_depth: usize) -> (usize, Option<usize>) {
        (0, Some(Self::BYTES))
    }
}

/// A few choices, read off as the digits of one number. Zero makes the first choice every time.
pub struct Gene(u32);

impl Gene {
    #[inline]
    pub fn below(&mut self, count: u32) -> u32 {
        let count = count.max(1);
        let choice = self.0 % count;
        self.0 /= count;
        choice
    }

    /// True in one draw of `count`.
    #[inline]
    pub fn one_in(&mut self, count: u32) -> bool {
        self.below(count) == count - 1
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> Option<T> {
        items.get(self.below(items.len() as u32) as usize).copied()
    }

    /// One of the mask's bits, or zero for an empty mask.
    pub fn bit_of(&mut self, mask: u64) -> u64 {
        crate::registry::bits(mask).nth(self.below(mask.count_ones()) as usize).unwrap_or(0)
    }

    /// Up to `count` of the mask's bits.
    pub fn bits_of(&mut self, mask: u64, count: u32) -> u64 {
        (0..count).fold(0, |chosen, _| chosen | self.bit_of(mask & !chosen))
    }

    /// For more choices than 32 bits hold.
    pub fn stream(self) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.0.into())
    }
}
