//! Which texels differ from the model, in words and as a picture.
//!
//! Every wrong block is counted, but only a few are described, so a message stays short for any
//! image.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Components, JUNK, NumericType, Region};
use crate::case::Case;

/// The most blocks that a picture has across and down.
const WINDOW: usize = 24;
/// The most boxes of wrong blocks that a message names.
const MOST_BOXES: usize = 3;
/// The most wrong values that are kept. A reproducer has a line or two for each.
const MOST_VALUES: usize = 8;

/// The result of comparing the texels that were read with those of the model.
#[derive(Default)]
pub struct Comparison {
    /// What the message calls the things that are counted: "texels" or "blocks".
    noun: &'static str,
    /// How many blocks were compared.
    all: usize,
    /// How many blocks differ.
    wrong: usize,
    /// For each level with a wrong block, the box around all its wrong blocks.
    boxes: Vec<String>,
    first: Option<FirstWrongBlock>,
    /// Where bytes need not be equal, the first values that are outside their tolerance.
    values: Vec<WrongValue>,
    /// Whether any value is too far off to be a matter of precision.
    has_clear_miss: bool,
}

struct FirstWrongBlock {
    expected: Vec<u8>,
    observed: Vec<u8>,
    surroundings: TexelPicture,
}

/// A component that is outside its tolerance. A reproducer checks these, and so needs no decoder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WrongValue {
    pub name: String,
    /// The index of the component's region among those that were read.
    pub region: usize,
    /// The component's first bit, counted from the start of the region, and its number of bits.
    pub bits: [usize; 2],
    /// The type of the words in `observed` and `allowed`.
    pub numeric: NumericType,
    pub observed: u32,
    /// Each inclusive range that the value may be in.
    pub allowed: Vec<[u32; 2]>,
}

impl WrongValue {
    pub fn spell(&self, word: u32) -> String {
        match self.numeric {
            NumericType::Float => format!("{:?}", f32::from_bits(word)),
            numeric => numeric.value_of(word).to_string(),
        }
    }
}

impl fmt::Display for WrongValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ranges = Vec::new();
        for &[low, high] in &self.allowed {
            if low == high {
                ranges.push(self.spell(low));
            } else {
                ranges.push(format!("{} to {}", self.spell(low), self.spell(high)));
            }
        }
        write!(f, "{} is {}, not {}", self.name, self.spell(self.observed), ranges.join(" or "))
    }
}

/// A picture of a part of one slice. Each string is a row.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TexelPicture {
    pub caption: String,
    /// Three hexadecimal digits for each block: a colour that equal blocks share.
    pub expected: Vec<String>,
    pub observed: Vec<String>,
    /// For each block `.` if it is right, `-` if the read left it out, and otherwise `x`.
    pub wrong: Vec<String>,
}

/// The expected and the observed blocks of one region, both tightly packed.
struct RegionBlocks<'a> {
    region: Region,
    block_bytes: usize,
    /// The bits of a block that are not compared.
    undefined: &'a [u8],
    expected: &'a [u8],
    observed: &'a [u8],
}

impl RegionBlocks<'_> {
    /// One block of `side`, which is `self.expected` or `self.observed`.
    fn block<'s>(&self, side: &'s [u8], index: usize) -> &'s [u8] {
        &side[index * self.block_bytes..][..self.block_bytes]
    }

    /// The bytes of a block, with its undefined bits cleared.
    fn defined(&self, side: &[u8], index: usize) -> impl Iterator<Item = u8> {
        self.block(side, index)
            .iter()
            .zip(self.undefined)
            .map(|(byte, undefined)| byte & !undefined)
    }

    fn differs(&self, index: usize) -> bool {
        self.defined(self.expected, index).ne(self.defined(self.observed, index))
    }

    fn position(&self, index: usize) -> [usize; 3] {
        let [width, height, _] = self.region.count.map(|count| count as usize);
        [index % width, index / width % height, index / width / height]
    }

    /// The part from one corner to the other, both included.
    fn part(&self, least: [usize; 3], most: [usize; 3]) -> Region {
        Region {
            first: [0, 1, 2].map(|axis| self.region.first[axis] + least[axis] as u32),
            count: [0, 1, 2].map(|axis| (most[axis] - least[axis]) as u32 + 1),
            aspect: self.region.aspect,
            level: self.region.level,
            ..Region::default()
        }
    }

    /// Three hexadecimal digits from a hash of the block, so that equal blocks share a colour.
    fn colour(&self, side: &[u8], index: usize) -> String {
        const HASH_FACTOR: u32 = 0x9e37_79b1;
        const COLOUR_BITS: u32 = 12;
        let mut hash = 0u32;
        for byte in self.defined(side, index) {
            hash = (hash ^ u32::from(byte)).wrapping_mul(HASH_FACTOR);
        }
        format!("{:03x}", hash >> (u32::BITS - COLOUR_BITS))
    }

    /// The block's character in [`TexelPicture::wrong`].
    fn mark(&self, index: usize) -> &'static str {
        if !self.differs(index) {
            "."
        } else if self.block(self.observed, index).iter().all(|byte| *byte == JUNK) {
            "-"
        } else {
            "x"
        }
    }

    /// Pictures the surroundings of the block with the index `around`.
    fn picture(&self, case: &Case, around: usize) -> TexelPicture {
        let [width, height, _] = self.region.count.map(|count| count as usize);
        let [x, y, z] = self.position(around);
        // A quarter of the window lies before the block, unless the region's edge is in the way.
        let window = |coordinate: usize, size: usize| {
            let start = coordinate.saturating_sub(WINDOW / 4).min(size.saturating_sub(WINDOW));
            start..size.min(start + WINDOW)
        };
        let across = window(x, width);
        let down = window(y, height);
        let rows = |cell: &dyn Fn(usize) -> String| {
            let mut rows = Vec::new();
            for y in down.clone() {
                let row_start = (z * height + y) * width;
                rows.push(across.clone().map(|x| cell(row_start + x)).collect());
            }
            rows
        };
        let shown = self.part([across.start, down.start, z], [across.end - 1, down.end - 1, z]);
        TexelPicture {
            caption: shown.words(case),
            expected: rows(&|index| self.colour(self.expected, index)),
            observed: rows(&|index| self.colour(self.observed, index)),
            wrong: rows(&|index| self.mark(index).to_owned()),
        }
    }
}

impl Comparison {
    /// Compares bit for bit. `expected` and `observed` each hold the regions in order, tightly
    /// packed.
    pub fn of(case: &Case, regions: &[Region], expected: &[u8], observed: &[u8]) -> Self {
        let noun = if case.format.info().block == [1; 3] { "texels" } else { "blocks" };
        let mut comparison = Self::new(noun);
        let mut start = 0;
        for &region in regions {
            let length = region.bytes(case);
            let undefined = &Components::of(case.aspect_format(region.aspect).0).undefined;
            let sides = [expected, observed].map(|side| &side[start..][..length]);
            comparison.add_region(case, region, &undefined[..region.block_bytes(case)], sides);
            start += length;
        }
        comparison
    }

    pub(super) fn new(noun: &'static str) -> Self {
        Self { noun, ..Self::default() }
    }

    /// `undefined` is as long as a block, and has the bits that are not compared.
    pub(super) fn add_region(
        &mut self,
        case: &Case,
        region: Region,
        undefined: &[u8],
        [expected, observed]: [&[u8]; 2],
    ) {
        let block_bytes = undefined.len();
        self.all += expected.len() / block_bytes;
        if expected != observed {
            self.add_wrong_blocks(
                case,
                &RegionBlocks { region, block_bytes, undefined, expected, observed },
            );
        }
    }

    /// Keeps a wrong value if there is room. Values in doubt are kept only until the first clear
    /// miss.
    pub(super) fn add_value(&mut self, is_in_doubt: bool, value: impl FnOnce() -> WrongValue) {
        if !is_in_doubt && !self.has_clear_miss {
            self.has_clear_miss = true;
            self.values.clear();
        }
        if is_in_doubt && self.has_clear_miss {
            return;
        }
        if self.values.len() < MOST_VALUES {
            self.values.push(value());
        }
    }

    pub fn wrong_values(&self) -> &[WrongValue] {
        &self.values
    }

    /// Whether each wrong value is so near that the specification might allow it.
    pub fn is_in_doubt(&self) -> bool {
        !self.values.is_empty() && !self.has_clear_miss
    }

    fn add_wrong_blocks(&mut self, case: &Case, blocks: &RegionBlocks) {
        // The corners of the box around the wrong blocks.
        let mut least = [usize::MAX; 3];
        let mut most = [0; 3];
        for index in 0..blocks.expected.len() / blocks.block_bytes {
            if !blocks.differs(index) {
                continue;
            }
            self.wrong += 1;
            for (axis, coordinate) in blocks.position(index).into_iter().enumerate() {
                least[axis] = least[axis].min(coordinate);
                most[axis] = most[axis].max(coordinate);
            }
            if self.first.is_none() {
                self.first = Some(FirstWrongBlock {
                    expected: blocks.block(blocks.expected, index).to_vec(),
                    observed: blocks.block(blocks.observed, index).to_vec(),
                    surroundings: blocks.picture(case, index),
                });
            }
        }
        let has_wrong_block = least[0] <= most[0];
        if has_wrong_block {
            self.boxes.push(blocks.part(least, most).words(case));
        }
        // Each sample of a level is added on its own, and may give the same box again.
        self.boxes.dedup();
    }

    pub fn is_equal(&self) -> bool {
        self.wrong == 0
    }

    pub fn picture(&self) -> Option<&TexelPicture> {
        self.first.as_ref().map(|first| &first.surroundings)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { noun, all, wrong, boxes, .. } = self;
        let Some(first) = &self.first else { return write!(f, "all {all} {noun} are right") };
        let named = boxes[..boxes.len().min(MOST_BOXES)].join(", and in ");
        let more = if boxes.len() > MOST_BOXES { ", and in more levels" } else { "" };
        let hex = |block: &[u8]| block.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        let expected = hex(&first.expected);
        let observed = hex(&first.observed);
        write!(f, "{wrong} of {all} {noun} differ, in {named}{more}; ")?;
        match self.values.first() {
            Some(value) => value.fmt(f),
            None => write!(f, "the first has the bytes {observed}, not {expected}"),
        }
    }
}
