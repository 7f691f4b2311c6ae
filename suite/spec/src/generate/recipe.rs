//! The random input from which one case is generated.
//!
//! A [`Recipe`] is a fixed array of 32-bit *genes*, which come from a seed or from a fuzzer's
//! bytes. Each gene decides one thing about the case, and its [`Slot`] says which.

use arbitrary::{Arbitrary, Unstructured};
use serde::{Deserialize, Serialize};

/// What each gene decides. A gene keeps its place whatever the others hold, so a small change to a
/// fuzzer's bytes is a small change to the case.
#[derive(Clone, Copy)]
pub enum Slot {
    Format,
    /// The image type and the tiling.
    Kind,
    Usage,
    Flags,
    /// How large the image is overall, and which total size it aims at.
    Shape,
    Width,
    Height,
    Depth,
    Layers,
    Levels,
    Samples,
    /// How the total size is approached. For the use stage, what the image is made for.
    Target,
    /// Which structs are chained.
    Links,
    /// The order of the chain, and whether it gets the struct that suits the flags or the format.
    Order,
    Sharing,
    Views,
    Stencil,
    Handles,
    Modifiers,
    Compression,
    /// The members of the chained structs that have no gene of their own.
    Controls,
    Video,
    /// What is given up when the device refuses a candidate. It also seeds invalid cases.
    Retreat,
    /// Which of the costly promises are checked.
    Promises,
    /// The plane layouts of an explicit modifier.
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

    /// The recipe with this index in the run with this seed.
    pub fn seeded(seed: u64, index: u64) -> Self {
        // fastrand steps its state by addition, so the index is hashed to keep the streams apart.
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

    /// A fresh recipe, which depends only on this one and on the number.
    pub fn next(&self, number: u64) -> Self {
        let mut seed = 0u64;
        for gene in self.0 {
            seed = seed.rotate_left(7) ^ u64::from(gene);
        }
        Self::seeded(seed, number)
    }

    /// A crossover that takes each gene from `other` with a chance of `quarters` in four. It keeps
    /// its own [`Slot::Promises`], and so is checked against the same costly promises.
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

    /// Whether the image goes through the use stage, which is true for one recipe in `one_in`.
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

/// A few choices, read off as the digits of one mixed-radix number. Each draw consumes a digit, so
/// the order of the draws matters. A gene of zero makes the first choice every time.
pub struct Gene(u32);

impl Gene {
    /// Draws a number from 0 to `count - 1`, or 0 if `count` is 0.
    #[inline]
    pub fn below(&mut self, count: u32) -> u32 {
        let count = count.max(1);
        let choice = self.0 % count;
        self.0 /= count;
        choice
    }

    /// True in one draw of `count`. For a count above 1, a gene of zero gives false.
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
        let mut chosen = 0;
        for _ in 0..count {
            chosen |= self.bit_of(mask & !chosen);
        }
        chosen
    }

    /// A random generator seeded by what is left of the gene, for more choices than 32 bits hold.
    pub fn stream(self) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.0.into())
    }
}
