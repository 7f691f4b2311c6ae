//! Words the area of a change so that as many formats as possible share the wording, and so one
//! row. A wording always covers every cell that changed.

use std::cmp::Reverse;
use std::rc::Rc;

use super::diff::gather;
use super::grid::{Area, CellSet, Grid, TILING, TYPE, USAGE, VARIANT};
use super::sheet::{ACCEPTS, REFUSES, RESULT, Sheet};

/// The most wordings of one change that are tried on other formats than their own.
const MAX_TRIED: usize = 16;

/// Cells of one format that changed in the same way, and that fit in one area.
pub struct Scope {
    grid: Rc<Grid>,
    /// The wording that this format would get on its own.
    words: String,
    /// An area describes this scope if it holds all of `must`, and nothing outside `may`.
    must: CellSet,
    may: Rc<CellSet>,
}

impl Scope {
    /// Returns a few scopes that together hold all of `cells`. They may include `irrelevant` cells.
    ///
    /// A change to a plain query is described without flags. Flags are named only for the cells
    /// that this leaves uncovered.
    pub fn covering(grid: &Rc<Grid>, cells: &CellSet, irrelevant: &CellSet) -> Vec<Self> {
        let cover = |must: &CellSet, may: CellSet| {
            let may = Rc::new(may);
            let scope = |area: Area| Self {
                grid: grid.clone(),
                words: grid.describe(&area),
                must: &grid.region(&area) & cells,
                may: may.clone(),
            };
            grid.cover(must, &may).into_iter().map(scope).collect::<Vec<_>>()
        };
        let allowed = cells | irrelevant;
        let mut scopes =
            cover(&spread_plain_cells(grid, cells), spread_plain_cells(grid, &allowed));
        let mut uncovered = cells.clone();
        for scope in &scopes {
            uncovered = &uncovered - &scope.must;
        }
        scopes.extend(cover(&uncovered, &allowed - &grid.plain()));
        scopes
    }

    fn is_described_by(&self, words: &str) -> bool {
        let Ok(area) = self.grid.area(words.split_whitespace()) else { return false };
        let region = self.grid.region(&area);
        (&self.must - &region).is_empty() && (&region - &self.may).is_empty()
    }
}

/// For each scope of one change, chooses the wording that describes it and the most other scopes.
pub fn words(scopes: &[&Scope]) -> Vec<String> {
    let mut wordings = gather(scopes.iter().map(|scope| (&*scope.words, ())));
    wordings.sort_by_key(|(_, uses)| Reverse(uses.len()));
    // Each candidate is a common wording, with whether it describes each scope.
    let mut candidates = Vec::new();
    for &(words, _) in wordings.iter().take(MAX_TRIED) {
        let fits: Vec<_> = scopes.iter().map(|scope| scope.is_described_by(words)).collect();
        candidates.push((words, fits));
    }
    candidates.sort_by_key(|(_, fits)| Reverse(fits.iter().filter(|fits| **fits).count()));

    let mut chosen = Vec::new();
    for (index, scope) in scopes.iter().enumerate() {
        match candidates.iter().find(|(_, fits)| fits[index]) {
            Some(&(words, _)) => chosen.push(words.to_owned()),
            None => chosen.push(scope.words.clone()),
        }
    }
    chosen
}

/// The refused cells that the area of a gain may include, because nobody would expect this format
/// to support them.
///
/// A new type, flag or handle type is expected to support the usages that the tiling has. A new
/// tiling is expected to support those that the format had. A flag or handle type is expected to
/// support only what is accepted without it.
pub fn beyond_own_support(old: &Sheet, new: &Sheet) -> CellSet {
    let grid = &old.grid;
    let all = grid.everything();
    let along = |axes: &[usize], region: &CellSet| {
        let mut region = region.clone();
        for &axis in axes {
            region = grid.along(axis, &region);
        }
        region
    };
    let had = spread_plain_cells(grid, &old.region(RESULT, ACCEPTS));
    let has = spread_plain_cells(grid, &new.region(RESULT, ACCEPTS));
    let new_tilings = &along(&[TYPE, USAGE], &has) - &along(&[TYPE, USAGE], &had);
    let old_usages = if had.is_empty() { all.clone() } else { along(&[TILING, TYPE], &had) };
    let expected = &along(&[TYPE], &has) | &(&new_tilings & &old_usages);
    let expected = &(&expected & &grid.plain()) | &has;

    let refused = &old.region(RESULT, REFUSES) & &new.region(RESULT, REFUSES);
    let in_use = along(&[USAGE], &(&all - &old.region(RESULT, REFUSES)));
    &(&refused - &in_use) - &expected
}

/// Takes the region's cells that have no flag and no handle type, and extends them to every
/// variant.
fn spread_plain_cells(grid: &Grid, region: &CellSet) -> CellSet {
    grid.along(VARIANT, &(region & &grid.plain()))
}
