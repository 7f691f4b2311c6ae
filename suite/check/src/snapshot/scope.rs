//! Where a change holds, in words that as many formats as possible share.

use std::cmp::Reverse;
use std::rc::Rc;

use super::diff::gather;
use super::grid::{Area, Grid, Region, TILING, TYPE, USAGE, VARIANT};
use super::sheet::{ACCEPTS, REFUSES, RESULT, Sheet};

/// The most wordings of one change that are tried on other formats than their own.
const MAX_TRIED: usize = 16;

/// Some cells of one format that changed alike, and that one area can hold.
pub struct Scope {
    grid: Rc<Grid>,
    /// The format's own words for it.
    words: String,
    /// An area that stands for it holds all of `must`, and nothing outside `may`.
    must: Region,
    may: Rc<Region>,
}

impl Scope {
    /// A few scopes that together hold all of `cells`. They may take in what is `idle`.
    ///
    /// A change to a plain question is told without flags, and only what goes beyond it with them.
    pub fn covering(grid: &Rc<Grid>, cells: &Region, idle: &Region) -> Vec<Self> {
        let cover = |must: &Region, may: Region| {
            let may = Rc::new(may);
            let scope = |area: Area| Self {
                grid: grid.clone(),
                words: grid.describe(&area),
                must: &grid.region(&area) & cells,
                may: may.clone(),
            };
            grid.cover(must, &may).into_iter().map(scope).collect::<Vec<_>>()
        };
        let loose = cells | idle;
        let mut scopes = cover(&plainly(grid, cells), plainly(grid, &loose));
        let beyond = scopes.iter().fold(cells.clone(), |rest, scope| &rest - &scope.must);
        scopes.extend(cover(&beyond, &loose - &grid.plain()));
        scopes
    }

    fn is_meant_by(&self, words: &str) -> bool {
        self.grid.area(words.split_whitespace()).is_ok_and(|area| {
            let region = self.grid.region(&area);
            (&self.must - &region).is_empty() && (&region - &self.may).is_empty()
        })
    }
}

/// For each scope of one change, the words that are true of it and of the most others.
pub fn words(scopes: &[&Scope]) -> Vec<String> {
    let mut wordings = gather(scopes.iter().map(|scope| (&*scope.words, ())));
    wordings.sort_by_key(|(_, uses)| Reverse(uses.len()));
    let fitting = |words| scopes.iter().map(|scope| scope.is_meant_by(words)).collect::<Vec<_>>();
    let mut tried: Vec<_> =
        wordings.iter().take(MAX_TRIED).map(|&(words, _)| (words, fitting(words))).collect();
    tried.sort_by_key(|(_, fits)| Reverse(fits.iter().filter(|it| **it).count()));
    let best = |(at, scope): (usize, &&Scope)| {
        tried.iter().find(|(_, fits)| fits[at]).map_or(&*scope.words, |(words, _)| words).to_owned()
    };
    scopes.iter().enumerate().map(best).collect()
}

/// The refused cells that a gain may take in, because nobody would expect them of this format.
///
/// A type, flag or handle type that arrives brings the usages that the tiling has, and a tiling that
/// arrives brings those that the format had. A flag or handle type brings only what is accepted
/// plainly.
pub fn beyond_own_support(old: &Sheet, new: &Sheet) -> Region {
    let (grid, all) = (&old.grid, old.grid.everything());
    let along = |axes: &[usize], region: &Region| {
        axes.iter().fold(region.clone(), |region, &axis| grid.along(axis, &region))
    };
    let [had, has] = [old, new].map(|sheet| plainly(grid, &sheet.region(RESULT, ACCEPTS)));
    let arrived = &along(&[TYPE, USAGE], &has) - &along(&[TYPE, USAGE], &had);
    let of_format = if had.is_empty() { all.clone() } else { along(&[TILING, TYPE], &had) };
    let expected = &along(&[TYPE], &has) | &(&arrived & &of_format);
    let expected = &(&expected & &grid.plain()) | &has;

    let refused = &old.region(RESULT, REFUSES) & &new.region(RESULT, REFUSES);
    let in_use = along(&[USAGE], &(&all - &old.region(RESULT, REFUSES)));
    &(&refused - &in_use) - &expected
}

/// The region's plain cells, under every variant.
fn plainly(grid: &Grid, region: &Region) -> Region {
    grid.along(VARIANT, &(region & &grid.plain()))
}
