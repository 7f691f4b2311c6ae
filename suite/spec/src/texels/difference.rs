//! Which texels differ from the model, in words and as a picture.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Components, JUNK, NumericType, Region};
use crate::case::Case;

/// The most blocks that a picture has across and down.
const WINDOW: usize = 24;
/// The most levels that the words name.
const MOST_BOXES: usize = 3;
/// The most wrong values that are kept. A reproducer has a line or two for each.
const MOST_VALUES: usize = 8;

/// What was read, against the model.
#[derive(Default)]
pub struct Comparison {
    noun: &'static str,
    all: usize,
    wrong: usize,
    /// For each level with a wrong block, the box around them.
    boxes: Vec<String>,
    /// The first wrong block as it should be and as it is, and its surroundings.
    first: Option<([Vec<u8>; 2], TexelPicture)>,
    /// Where bytes need not be equal, the first values that are outside their tolerance.
    values: Vec<WrongValue>,
    /// Whether one of all those is too far off to be a matter of precision.
    has_clear_miss: bool,
}

/// A component that is outside its tolerance. A reproducer checks these, and so needs no decoder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WrongValue {
    pub name: String,
    /// Which of the regions that were read has it.
    pub region: usize,
    /// Its first bit among those of that region's texels, and how many it has.
    pub bits: [usize; 2],
    /// What the following words are.
    pub numeric: NumericType,
    pub observed: u32,
    /// Each range that it may be in, with both ends.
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
            let end = if low == high { String::new() } else { format!(" to {}", self.spell(high)) };
            ranges.push(self.spell(low) + &end);
        }
        write!(f, "{} is {}, not {}", self.name, self.spell(self.observed), ranges.join(" or "))
    }
}

/// Part of one slice. Each string is a row.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TexelPicture {
    pub caption: String,
    /// Three hexadecimal digits for each block: a colour that equal blocks share.
    pub expected: Vec<String>,
    pub observed: Vec<String>,
    /// For each block `.` if it is right, `-` if the read left it out, and otherwise `x`.
    pub wrong: Vec<String>,
}

/// One region's blocks.
struct Pair<'a> {
    region: Region,
    bytes: usize,
    undefined: &'a [u8],
    sides: [&'a [u8]; 2],
}

impl Pair<'_> {
    fn block(&self, side: usize, at: usize) -> &[u8] {
        &self.sides[side][at * self.bytes..][..self.bytes]
    }

    fn defined(&self, side: usize, at: usize) -> impl Iterator<Item = u8> {
        self.block(side, at).iter().zip(self.undefined).map(|(byte, undefined)| byte & !undefined)
    }

    fn differs(&self, at: usize) -> bool {
        self.defined(0, at).ne(self.defined(1, at))
    }

    fn position(&self, at: usize) -> [usize; 3] {
        let [width, height, _] = self.region.count.map(|it| it as usize);
        [at % width, at / width % height, at / width / height]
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

    fn picture(&self, case: &Case, around: usize) -> TexelPicture {
        let ([width, height, _], [x, y, z]) =
            (self.region.count.map(|it| it as usize), self.position(around));
        let window = |at: usize, all: usize| {
            let start = at.saturating_sub(WINDOW / 4).min(all.saturating_sub(WINDOW));
            start..all.min(start + WINDOW)
        };
        let (across, down) = (window(x, width), window(y, height));
        let rows = |cell: &dyn Fn(usize) -> String| {
            let row = |y| across.clone().map(|x| cell((z * height + y) * width + x)).collect();
            down.clone().map(row).collect()
        };
        let colour = |side, at| {
            let mix = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x9e37_79b1);
            format!("{:03x}", self.defined(side, at).fold(0, mix) >> 20)
        };
        let mark = |at| match self.differs(at) {
            true if self.block(1, at).iter().all(|it| *it == JUNK) => "-",
            true => "x",
            false => ".",
        };
        let shown = self.part([across.start, down.start, z], [across.end - 1, down.end - 1, z]);
        TexelPicture {
            caption: shown.words(case),
            expected: rows(&|at| colour(0, at)),
            observed: rows(&|at| colour(1, at)),
            wrong: rows(&|at| mark(at).to_owned()),
        }
    }
}

impl Comparison {
    /// Both sides hold the regions in order, without any gap.
    pub fn of(case: &Case, regions: &[Region], expected: &[u8], observed: &[u8]) -> Self {
        let noun = if case.format.info().block == [1; 3] { "texels" } else { "blocks" };
        let (mut it, mut start) = (Self::new(noun), 0);
        for &region in regions {
            let length = region.bytes(case);
            let undefined = &Components::of(case.aspect_format(region.aspect).0).undefined;
            let sides = [expected, observed].map(|side| &side[start..][..length]);
            it.add_region(case, region, &undefined[..region.block_bytes(case)], sides);
            start += length;
        }
        it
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
        sides: [&[u8]; 2],
    ) {
        let bytes = undefined.len();
        self.all += sides[0].len() / bytes;
        if sides[0] != sides[1] {
            self.add(case, &Pair { region, bytes, undefined, sides });
        }
    }

    /// The first value that is kept is a clear miss, if there is any.
    pub(super) fn add_value(&mut self, is_in_doubt: bool, value: impl FnOnce() -> WrongValue) {
        if !is_in_doubt && !self.has_clear_miss {
            self.has_clear_miss = true;
            self.values.clear();
        }
        if self.values.len() < MOST_VALUES && is_in_doubt != self.has_clear_miss {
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

    fn add(&mut self, case: &Case, pair: &Pair) {
        let (mut least, mut most) = ([usize::MAX; 3], [0; 3]);
        for at in (0..pair.sides[0].len() / pair.bytes).filter(|at| pair.differs(*at)) {
            self.wrong += 1;
            for (axis, place) in pair.position(at).into_iter().enumerate() {
                (least[axis], most[axis]) = (least[axis].min(place), most[axis].max(place));
            }
            self.first.get_or_insert_with(|| {
                ([0, 1].map(|side| pair.block(side, at).to_vec()), pair.picture(case, at))
            });
        }
        self.boxes.extend((least[0] <= most[0]).then(|| pair.part(least, most).words(case)));
        // Each sample of a level comes on its own.
        self.boxes.dedup();
    }

    pub fn is_equal(&self) -> bool {
        self.wrong == 0
    }

    pub fn picture(&self) -> Option<&TexelPicture> {
        self.first.as_ref().map(|(_, picture)| picture)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { noun, all, wrong, boxes, .. } = self;
        let Some((blocks, _)) = &self.first else { return write!(f, "all {all} {noun} are right") };
        let named = boxes[..boxes.len().min(MOST_BOXES)].join(", and in ");
        let more = if boxes.len() > MOST_BOXES { ", and in more levels" } else { "" };
        let [expected, observed] =
            blocks.each_ref().map(|it| it.iter().map(|it| format!("{it:02x}")).collect::<String>());
        write!(f, "{wrong} of {all} {noun} differ, in {named}{more}; ")?;
        match self.values.first() {
            Some(value) => value.fmt(f),
            None => write!(f, "the first has the bytes {observed}, not {expected}"),
        }
    }
}
