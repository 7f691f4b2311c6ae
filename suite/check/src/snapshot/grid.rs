//! The questions about one format as a grid, sets of its cells, and short names for such sets.

use std::ops::{BitAnd, BitOr, Sub};

use crate::registry::bits;

/// The axes, in the order in which an [`Area`] holds them.
pub const VARIANT: usize = 0;
pub const TILING: usize = 1;
pub const TYPE: usize = 2;
pub const USAGE: usize = 3;

/// The first variant. Each of the others adds a create flag or an external handle type to it.
const PLAIN: &str = "nothing";
/// The first tilings. The rest are DRM modifiers.
const TILINGS: [&str; 2] = ["optimal", "linear"];
const ALL_MODIFIERS: &str = "modifiers";
pub const TYPES: [&str; 3] = ["1D", "2D", "3D"];

/// The names along each axis.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid(pub [Vec<String>; 4]);

/// A set of cells: for each variant, tiling and type, a mask of usages.
#[derive(Clone, Debug, PartialEq)]
pub struct Region(Vec<u64>);

/// A box of cells: some indices on each axis, in ascending order.
#[derive(Clone, Debug, PartialEq)]
pub struct Area(pub [Vec<usize>; 4]);

macro_rules! operator {
    ($op:ident::$method:ident, |$a:ident, $b:ident| $result:expr) => {
        impl $op for &Region {
            type Output = Region;
            #[allow(clippy::suspicious_arithmetic_impl, reason = "subtraction is set difference")]
            fn $method(self, other: Self) -> Region {
                Region(self.0.iter().zip(&other.0).map(|($a, $b)| $result).collect())
            }
        }
    };
}

operator!(BitOr::bitor, |a, b| a | b);
operator!(BitAnd::bitand, |a, b| a & b);
operator!(Sub::sub, |a, b| a & !b);

impl Region {
    pub fn is_empty(&self) -> bool {
        self.first().is_none()
    }

    /// The row and the usage of the first cell.
    pub fn first(&self) -> Option<(usize, usize)> {
        let row = self.0.iter().position(|usages| *usages != 0)?;
        Some((row, self.0[row].trailing_zeros() as usize))
    }
}

impl Area {
    pub fn with(&self, axis: usize, indices: impl IntoIterator<Item = usize>) -> Self {
        let mut area = self.clone();
        area.0[axis] = indices.into_iter().collect();
        area
    }

    fn usages(&self) -> u64 {
        self.0[USAGE].iter().fold(0, |mask, usage| mask | 1 << usage)
    }
}

impl Grid {
    pub const MAX_USAGES: usize = u64::BITS as usize;

    pub fn new(
        variants: impl Iterator<Item = String>,
        modifiers: impl Iterator<Item = String>,
        usages: impl Iterator<Item = String>,
    ) -> Self {
        Self([
            [PLAIN.to_owned()].into_iter().chain(variants).collect(),
            TILINGS.map(str::to_owned).into_iter().chain(modifiers).collect(),
            TYPES.map(str::to_owned).into(),
            usages.collect(),
        ])
    }

    /// The names that both grids have.
    pub fn shared(&self, other: &Self) -> Self {
        let on = |axis: usize| self.0[axis].iter().filter(move |it| other.0[axis].contains(it));
        Self([VARIANT, TILING, TYPE, USAGE].map(|axis| on(axis).cloned().collect()))
    }

    fn indices(&self, axis: usize) -> std::ops::Range<usize> {
        0..self.0[axis].len()
    }

    fn modifiers(&self) -> std::ops::Range<usize> {
        TILINGS.len()..self.0[TILING].len()
    }

    fn row(&self, variant: usize, tiling: usize, kind: usize) -> usize {
        (variant * self.0[TILING].len() + tiling) * TYPES.len() + kind
    }

    fn rows<'a>(&'a self, area: &'a Area) -> impl Iterator<Item = usize> + 'a {
        let [variants, tilings, types, _] = &area.0;
        variants.iter().flat_map(move |&variant| {
            let of = move |&tiling| types.iter().map(move |&it| self.row(variant, tiling, it));
            tilings.iter().flat_map(of)
        })
    }

    pub fn whole(&self) -> Area {
        Area([VARIANT, TILING, TYPE, USAGE].map(|axis| self.indices(axis).collect()))
    }

    pub fn nothing(&self) -> Region {
        Region(vec![0; self.row(self.0[VARIANT].len(), 0, 0)])
    }

    pub fn everything(&self) -> Region {
        self.region(&self.whole())
    }

    /// The cells without flag or handle type.
    pub fn plain(&self) -> Region {
        self.region(&self.whole().with(VARIANT, [0]))
    }

    pub fn region(&self, area: &Area) -> Region {
        let (mut region, usages) = (self.nothing(), area.usages());
        self.rows(area).for_each(|row| region.0[row] = usages);
        region
    }

    pub fn insert(&self, region: &mut Region, [variant, tiling, kind, usage]: [usize; 4]) {
        region.0[self.row(variant, tiling, kind)] |= 1 << usage;
    }

    pub fn cells(&self, region: &Region) -> impl Iterator<Item = [usize; 4]> {
        let tilings = self.0[TILING].len();
        region.0.iter().enumerate().flat_map(move |(row, &usages)| {
            let (place, kind) = (row / TYPES.len(), row % TYPES.len());
            let usages = bits(usages).map(|bit| bit.ilog2() as usize);
            usages.map(move |usage| [place / tilings, place % tilings, kind, usage])
        })
    }

    /// The cells of a region of `wider` that this grid has too.
    pub fn adopt(&self, region: &Region, wider: &Self) -> Region {
        if self == wider {
            return region.clone();
        }
        let there = Area([VARIANT, TILING, TYPE, USAGE].map(|axis| {
            let place = |name| wider.0[axis].iter().position(|it| it == name);
            self.0[axis].iter().filter_map(place).collect()
        }));
        let narrowed = |row: usize| {
            let usages = there.0[USAGE].iter().enumerate();
            usages.fold(0, |mask, (here, there)| mask | (region.0[row] >> there & 1) << here)
        };
        Region(wider.rows(&there).map(narrowed).collect())
    }

    /// The region under every variant, and for every usage too if `any_usage`.
    pub fn spread(&self, region: &Region, any_usage: bool) -> Region {
        let (places, all) = (self.row(1, 0, 0), self.whole().usages());
        let merged = (0..places).map(|place| {
            let usages = region.0[place..].iter().step_by(places).fold(0, |a, b| a | b);
            if any_usage && usages != 0 { all } else { usages }
        });
        Region(merged.collect::<Vec<_>>().repeat(self.0[VARIANT].len()))
    }

    /// The cells that differ from one of the region's on this axis alone, or not at all.
    pub fn along(&self, axis: usize, region: &Region) -> Region {
        let stride = match axis {
            VARIANT => self.row(1, 0, 0),
            TILING => self.row(0, 1, 0),
            TYPE => 1,
            _ => {
                let all = self.whole().usages();
                return Region(region.0.iter().map(|&it| if it == 0 { 0 } else { all }).collect());
            }
        };
        let start = |row: usize| row - row / stride % self.0[axis].len() * stride;
        let mut lines = self.nothing();
        region.0.iter().enumerate().for_each(|(row, usages)| lines.0[start(row)] |= usages);
        Region((0..region.0.len()).map(|row| lines.0[start(row)]).collect())
    }

    /// The fewest cells of the region that [`Grid::spread`] takes as far as the whole of it: those
    /// that come first.
    pub fn firsts(&self, region: &Region, any_usage: bool) -> Region {
        let mut seen = vec![0u64; self.row(1, 0, 0)];
        let firsts = region.0.iter().enumerate().map(|(row, usages)| {
            let place = row % seen.len();
            let new = usages & !seen[place];
            seen[place] |= if any_usage && new != 0 { u64::MAX } else { new };
            if any_usage { new & new.wrapping_neg() } else { new }
        });
        Region(firsts.collect())
    }

    /// A few areas that together hold all of `must` and nothing outside `may`.
    pub fn cover(&self, must: &Region, may: &Region) -> Vec<Area> {
        let (mut left, mut areas) = (must.clone(), Vec::new());
        loop {
            let Some(seed) = self.cells(&left).next() else { break };
            let area = self.grow(Area(seed.map(|index| vec![index])), &left, may);
            left = &left - &self.region(&area);
            areas.push(area);
        }
        // An early area may name variants, or be there at all, for cells that later ones hold too.
        for index in 0..areas.len() {
            let others = areas[..index].iter().chain(&areas[index + 1..]);
            let own = others.fold(must.clone(), |own, other| &own - &self.region(other));
            let area = areas[index].clone();
            let is_needed = |&variant: &usize| self.meets(&area.with(VARIANT, [variant]), &own);
            if area.0[VARIANT].len() < self.0[VARIANT].len() || !self.meets(&area, &own) {
                areas[index].0[VARIANT].retain(is_needed);
            }
        }
        areas.retain(|area| !area.0[VARIANT].is_empty());
        areas
    }

    fn meets(&self, area: &Area, region: &Region) -> bool {
        let usages = area.usages();
        self.rows(area).any(|row| usages & region.0[row] != 0)
    }

    fn grow(&self, mut area: Area, wanted: &Region, may: &Region) -> Area {
        let fits = |area: &Area| {
            let usages = area.usages();
            self.rows(area).all(|row| usages & !may.0[row] == 0)
        };
        // A whole axis goes without saying, so it is taken whether or not it helps.
        for axis in [VARIANT, USAGE, TYPE, TILING] {
            area = Some(area.with(axis, self.indices(axis))).filter(fits).unwrap_or(area);
        }
        for axis in [TYPE, TILING, USAGE, VARIANT] {
            if area.0[axis].len() == self.0[axis].len() {
                continue;
            }
            let together = (axis == TILING).then(|| self.modifiers().collect());
            let steps = self.indices(axis).map(|index| vec![index]).chain(together);
            let slices = steps.map(|step| area.with(axis, step));
            let slices = slices.filter(|slice| self.meets(slice, wanted) && fits(slice));
            let mut indices: Vec<_> = slices.flat_map(|slice| slice.0[axis].clone()).collect();
            indices.sort_unstable();
            indices.dedup();
            area.0[axis] = indices;
        }
        area
    }

    /// The names of these tilings. All the modifiers together have one name.
    pub fn tiling_names(&self, tilings: &[usize]) -> Vec<&str> {
        let modifiers = self.modifiers();
        let all = !modifiers.is_empty() && modifiers.clone().all(|it| tilings.contains(&it));
        let alone = tilings.iter().filter(|it| !(all && modifiers.contains(it)));
        alone.map(|&it| &*self.0[TILING][it]).chain(all.then_some(ALL_MODIFIERS)).collect()
    }

    /// `[TILING...] [TYPE...] [for USAGE...] [with VARIANT...]`, without the axes that are whole.
    pub fn describe(&self, area: &Area) -> String {
        let mut words = Vec::new();
        for (axis, keyword) in [(TILING, ""), (TYPE, ""), (USAGE, "for"), (VARIANT, "with")] {
            if area.0[axis].len() < self.0[axis].len() {
                words.extend(Some(keyword).filter(|it| !it.is_empty()));
                match axis {
                    TILING => words.extend(self.tiling_names(&area.0[axis])),
                    _ => words.extend(area.0[axis].iter().map(|&it| &*self.0[axis][it])),
                }
            }
        }
        words.join(" ")
    }

    /// The inverse of [`Grid::describe`]. The error is the word that names nothing.
    pub fn area<'a>(&self, words: impl IntoIterator<Item = &'a str>) -> Result<Area, &'a str> {
        let (mut named, mut axes) = (<[Vec<usize>; 4]>::default(), &[TILING, TYPE][..]);
        for word in words {
            match word {
                "for" => axes = &[USAGE],
                "with" => axes = &[VARIANT],
                ALL_MODIFIERS if !self.modifiers().is_empty() => {
                    named[TILING].extend(self.modifiers());
                }
                _ => {
                    let on = |&axis: &usize| {
                        Some((axis, self.0[axis].iter().position(|name| name == word)?))
                    };
                    let (axis, index) = axes.iter().find_map(on).ok_or(word)?;
                    named[axis].push(index);
                }
            }
        }
        let named = named.into_iter().enumerate().filter(|(_, indices)| !indices.is_empty());
        Ok(named.fold(self.whole(), |area, (axis, indices)| area.with(axis, indices)))
    }
}
