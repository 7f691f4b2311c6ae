//! The image format queries about one format, as a grid with four axes: variant, tiling, image type
//! and usage. Each cell is one query.
//!
//! A [`CellSet`] is any set of cells. An [`Area`] is a box of cells, which a few words can name.
//! [`Grid::cover`] turns a region into a few areas.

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

/// A set of cells. It has a *row* for each variant, tiling and type, which is a mask of usages.
#[derive(Clone, Debug, PartialEq)]
pub struct CellSet(Vec<u64>);

/// A box of cells: some indices on each axis, in ascending order.
#[derive(Clone, Debug, PartialEq)]
pub struct Area(pub [Vec<usize>; 4]);

macro_rules! operator {
    ($op:ident::$method:ident, |$a:ident, $b:ident| $result:expr) => {
        impl $op for &CellSet {
            type Output = CellSet;
            #[allow(clippy::suspicious_arithmetic_impl, reason = "subtraction is set difference")]
            fn $method(self, other: Self) -> CellSet {
                CellSet(self.0.iter().zip(&other.0).map(|($a, $b)| $result).collect())
            }
        }
    };
}

operator!(BitOr::bitor, |a, b| a | b);
operator!(BitAnd::bitand, |a, b| a & b);
operator!(Sub::sub, |a, b| a & !b);

impl CellSet {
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
        Self([VARIANT, TILING, TYPE, USAGE].map(|axis| {
            self.0[axis].iter().filter(|name| other.0[axis].contains(name)).cloned().collect()
        }))
    }

    fn indices(&self, axis: usize) -> std::ops::Range<usize> {
        0..self.0[axis].len()
    }

    fn modifiers(&self) -> std::ops::Range<usize> {
        TILINGS.len()..self.0[TILING].len()
    }

    /// The index of a row in a [`CellSet`].
    fn row(&self, variant: usize, tiling: usize, image_type: usize) -> usize {
        (variant * self.0[TILING].len() + tiling) * TYPES.len() + image_type
    }

    fn rows_per_variant(&self) -> usize {
        self.0[TILING].len() * TYPES.len()
    }

    fn rows<'a>(&'a self, area: &'a Area) -> impl Iterator<Item = usize> + 'a {
        let [variants, tilings, types, _] = &area.0;
        variants.iter().flat_map(move |&variant| {
            tilings.iter().flat_map(move |&tiling| {
                types.iter().map(move |&image_type| self.row(variant, tiling, image_type))
            })
        })
    }

    pub fn whole(&self) -> Area {
        Area([VARIANT, TILING, TYPE, USAGE].map(|axis| self.indices(axis).collect()))
    }

    pub fn nothing(&self) -> CellSet {
        CellSet(vec![0; self.0[VARIANT].len() * self.rows_per_variant()])
    }

    pub fn everything(&self) -> CellSet {
        self.region(&self.whole())
    }

    /// The cells without flag or handle type.
    pub fn plain(&self) -> CellSet {
        self.region(&self.whole().with(VARIANT, [0]))
    }

    pub fn region(&self, area: &Area) -> CellSet {
        let mut region = self.nothing();
        let usages = area.usages();
        for row in self.rows(area) {
            region.0[row] = usages;
        }
        region
    }

    pub fn insert(&self, region: &mut CellSet, [variant, tiling, image_type, usage]: [usize; 4]) {
        region.0[self.row(variant, tiling, image_type)] |= 1 << usage;
    }

    pub fn cells(&self, region: &CellSet) -> impl Iterator<Item = [usize; 4]> {
        let tilings = self.0[TILING].len();
        region.0.iter().enumerate().flat_map(move |(row, &usages)| {
            let variant = row / TYPES.len() / tilings;
            let tiling = row / TYPES.len() % tilings;
            let image_type = row % TYPES.len();
            bits(usages).map(move |bit| [variant, tiling, image_type, bit.ilog2() as usize])
        })
    }

    /// Converts a region of the grid `wider` to this grid, and drops the cells that this grid
    /// lacks.
    pub fn adopt(&self, region: &CellSet, wider: &Self) -> CellSet {
        if self == wider {
            return region.clone();
        }
        let in_wider = Area([VARIANT, TILING, TYPE, USAGE].map(|axis| {
            let index_of = |name| wider.0[axis].iter().position(|known| known == name);
            self.0[axis].iter().filter_map(index_of).collect()
        }));
        let mut rows = Vec::new();
        for row in wider.rows(&in_wider) {
            let mut usages = 0;
            for (own_usage, wider_usage) in in_wider.0[USAGE].iter().enumerate() {
                usages |= (region.0[row] >> wider_usage & 1) << own_usage;
            }
            rows.push(usages);
        }
        CellSet(rows)
    }

    /// Extends the region to every variant, and also to every usage if `any_usage` is true.
    pub fn spread(&self, region: &CellSet, any_usage: bool) -> CellSet {
        let all_usages = self.whole().usages();
        let mut merged = vec![0; self.rows_per_variant()];
        for (row, &usages) in region.0.iter().enumerate() {
            merged[row % self.rows_per_variant()] |=
                if any_usage && usages != 0 { all_usages } else { usages };
        }
        CellSet(merged.repeat(self.0[VARIANT].len()))
    }

    /// Extends the region along the whole of one axis.
    pub fn along(&self, axis: usize, region: &CellSet) -> CellSet {
        let stride = match axis {
            VARIANT => self.rows_per_variant(),
            TILING => TYPES.len(),
            TYPE => 1,
            _ => {
                let all = self.whole().usages();
                return CellSet(
                    region.0.iter().map(|&usages| if usages == 0 { 0 } else { all }).collect(),
                );
            }
        };
        // The rows that differ only on this axis are merged into the first of them.
        let first_row = |row: usize| row - row / stride % self.0[axis].len() * stride;
        let mut merged = self.nothing();
        for (row, usages) in region.0.iter().enumerate() {
            merged.0[first_row(row)] |= usages;
        }
        CellSet((0..region.0.len()).map(|row| merged.0[first_row(row)]).collect())
    }

    /// Keeps only the first of the region's cells that [`Grid::spread`] would merge. The result
    /// spreads as far as the whole region does.
    pub fn firsts(&self, region: &CellSet, any_usage: bool) -> CellSet {
        let mut seen = vec![0u64; self.rows_per_variant()];
        let mut firsts = Vec::new();
        for (row, usages) in region.0.iter().enumerate() {
            let seen = &mut seen[row % self.rows_per_variant()];
            let unseen = usages & !*seen;
            if any_usage && unseen != 0 {
                *seen = u64::MAX;
                firsts.push(1 << unseen.trailing_zeros());
            } else {
                *seen |= unseen;
                firsts.push(unseen);
            }
        }
        CellSet(firsts)
    }

    /// A few areas that together hold all of `must` and nothing outside `may`.
    pub fn cover(&self, must: &CellSet, may: &CellSet) -> Vec<Area> {
        let mut left = must.clone();
        let mut areas = Vec::new();
        loop {
            let Some(seed) = self.cells(&left).next() else { break };
            let area = self.grow(Area(seed.map(|index| vec![index])), &left, may);
            left = &left - &self.region(&area);
            areas.push(area);
        }
        // An early area may hold cells that later areas hold too. So each area loses the variants
        // that it is not needed for. One that has every variant names none, and stays whole unless
        // it is not needed at all.
        for index in 0..areas.len() {
            let mut own = must.clone();
            for other in areas[..index].iter().chain(&areas[index + 1..]) {
                own = &own - &self.region(other);
            }
            let area = areas[index].clone();
            let is_needed = |&variant: &usize| self.meets(&area.with(VARIANT, [variant]), &own);
            let names_variants = area.0[VARIANT].len() < self.0[VARIANT].len();
            if names_variants || !self.meets(&area, &own) {
                areas[index].0[VARIANT].retain(is_needed);
            }
        }
        areas.retain(|area| !area.0[VARIANT].is_empty());
        areas
    }

    fn meets(&self, area: &Area, region: &CellSet) -> bool {
        let usages = area.usages();
        self.rows(area).any(|row| usages & region.0[row] != 0)
    }

    /// Widens an area over more of the `wanted` cells, one axis at a time, without leaving `may`.
    fn grow(&self, mut area: Area, wanted: &CellSet, may: &CellSet) -> Area {
        let fits = |area: &Area| {
            let usages = area.usages();
            self.rows(area).all(|row| usages & !may.0[row] == 0)
        };
        // A whole axis takes no words to describe, so it is taken even if it adds no wanted cell.
        for axis in [VARIANT, USAGE, TYPE, TILING] {
            let widened = area.with(axis, self.indices(axis));
            if fits(&widened) {
                area = widened;
            }
        }
        for axis in [TYPE, TILING, USAGE, VARIANT] {
            if area.0[axis].len() == self.0[axis].len() {
                continue;
            }
            let mut steps: Vec<_> = self.indices(axis).map(|index| vec![index]).collect();
            if axis == TILING {
                // All the modifiers together have one short name, so they are also tried as a
                // whole.
                steps.push(self.modifiers().collect());
            }
            let mut indices = Vec::new();
            for step in steps {
                let slice = area.with(axis, step);
                if self.meets(&slice, wanted) && fits(&slice) {
                    indices.extend_from_slice(&slice.0[axis]);
                }
            }
            indices.sort_unstable();
            indices.dedup();
            area.0[axis] = indices;
        }
        area
    }

    /// The names of these tilings. All the modifiers together have one name.
    pub fn tiling_names(&self, tilings: &[usize]) -> Vec<&str> {
        let modifiers = self.modifiers();
        let has_all_modifiers =
            !modifiers.is_empty() && modifiers.clone().all(|index| tilings.contains(&index));
        let mut names = Vec::new();
        for index in tilings {
            if !(has_all_modifiers && modifiers.contains(index)) {
                names.push(self.0[TILING][*index].as_str());
            }
        }
        if has_all_modifiers {
            names.push(ALL_MODIFIERS);
        }
        names
    }

    /// Names an area as `[TILING...] [TYPE...] [for USAGE...] [with VARIANT...]`. An axis that is
    /// whole is left out.
    pub fn describe(&self, area: &Area) -> String {
        let mut words = Vec::new();
        for (axis, keyword) in [(TILING, ""), (TYPE, ""), (USAGE, "for"), (VARIANT, "with")] {
            if area.0[axis].len() < self.0[axis].len() {
                if !keyword.is_empty() {
                    words.push(keyword);
                }
                match axis {
                    TILING => words.extend(self.tiling_names(&area.0[axis])),
                    _ => words.extend(area.0[axis].iter().map(|&it| &*self.0[axis][it])),
                }
            }
        }
        words.join(" ")
    }

    /// The inverse of [`Grid::describe`]. The error is the first word that names nothing.
    pub fn area<'a>(&self, words: impl IntoIterator<Item = &'a str>) -> Result<Area, &'a str> {
        let mut named = <[Vec<usize>; 4]>::default();
        // A word may belong to these axes, until a keyword chooses another.
        let mut axes = &[TILING, TYPE][..];
        for word in words {
            match word {
                "for" => axes = &[USAGE],
                "with" => axes = &[VARIANT],
                ALL_MODIFIERS if !self.modifiers().is_empty() => {
                    named[TILING].extend(self.modifiers());
                }
                _ => {
                    let find_on_axis = |&axis: &usize| {
                        Some((axis, self.0[axis].iter().position(|name| name == word)?))
                    };
                    let (axis, index) = axes.iter().find_map(find_on_axis).ok_or(word)?;
                    named[axis].push(index);
                }
            }
        }
        let mut area = self.whole();
        for (axis, indices) in named.into_iter().enumerate() {
            if !indices.is_empty() {
                area.0[axis] = indices;
            }
        }
        Ok(area)
    }
}
