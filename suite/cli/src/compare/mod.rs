//! Says what two drivers, or two builds of one, answer differently about the same images.
//!
//! Either side is a driver or a recording. Images go through in blocks, and only counts and bounded
//! samples are kept, so memory does not grow with their number. A difference counts only if each
//! side gives its answer again in another process.

mod difference;
mod everyday;
mod print;
mod recording;
mod rows;
mod steady;

use std::ops::Range;

use anyhow::{Result, ensure};
pub use everyday::{MEMORY_FILE_NAME, memory_snapshot};
pub use recording::{Draws, Entry, Header, Reader, Writer};
pub use rows::Comparison;
pub use steady::Driver;

use self::difference::changes;
use self::rows::{ComparedImage, Totals};
use crate::aim::Aim;
use crate::case::Case;
use crate::driver::Identity;
use crate::finding::Featureless;
use crate::workers::{Response, SIZES_PER_KIND};

/// The kinds of image that one driver draws for a block.
const KINDS_PER_BLOCK: u64 = 500;
/// The images that are read from a recording for one block.
pub const IMAGES_PER_BLOCK: usize = 4000;

pub enum Side<'a> {
    Driver(Box<Driver<'a>>),
    Recording(Box<Reader>),
}

impl Side<'_> {
    fn identity(&self) -> &Identity {
        match self {
            Self::Driver(driver) => &driver.main.identity,
            Self::Recording(reader) => &reader.header.device,
        }
    }
}

/// The images of a block, and what the old and the new side say about them.
#[derive(Default)]
struct Block {
    cases: Vec<Case>,
    responses: [Vec<Response>; 2],
}

/// Splits the kinds that are needed for this many images into blocks.
pub fn blocks_of_kinds(images: u64) -> impl Iterator<Item = Range<u64>> {
    let kinds = images.div_ceil(SIZES_PER_KIND);
    (0..kinds)
        .step_by(KINDS_PER_BLOCK as usize)
        .map(move |first| first..kinds.min(first + KINDS_PER_BLOCK))
}

/// Compares at most `images` images. `progress` is called with the number that are done.
pub fn compare(
    mut sides: [Side; 2],
    aim: &Aim,
    (seed, images): (u64, u64),
    progress: &mut dyn FnMut(u64),
) -> Result<Comparison> {
    let featureless = featureless_of(&sides, aim)?;
    if let [Side::Recording(old), Side::Recording(new)] = &sides {
        ensure!(old.header.draws == new.header.draws, "{DIFFERENT_IMAGES}");
    }
    let mut totals = Totals::default();
    let mut kinds = blocks_of_kinds(images);
    let mut next_kinds = || kinds.next().unwrap_or_default();
    while totals.images < images {
        let most = (images - totals.images).min(IMAGES_PER_BLOCK as u64) as usize;
        let is_wanted = |case: &Case| aim.is_met(case, &featureless);
        let block = match &mut sides {
            [Side::Driver(old), Side::Driver(new)] => {
                draw_on_both([old, new], seed, [next_kinds(), next_kinds()], most)?
            }
            [Side::Recording(old), Side::Driver(new)] => replay(old, new, most, is_wanted)?,
            [Side::Driver(old), Side::Recording(new)] => {
                replay(new, old, most, is_wanted)?.map(|mut block| {
                    block.responses.reverse();
                    block
                })
            }
            [Side::Recording(old), Side::Recording(new)] => {
                pair([old, new], most, |case| aim.takes(case, &featureless), &mut totals)?
            }
        };
        let Some(mut block) = block else { break };
        confirm(&mut sides, &mut block, &totals)?;
        let Block { cases, responses: [old, new] } = block;
        for ((case, old), new) in cases.into_iter().zip(old).zip(new) {
            totals.add(ComparedImage { case, responses: [old, new] });
        }
        progress(totals.images);
    }
    ensure!(totals.drawn_apart <= totals.images, "{DIFFERENT_IMAGES}");
    totals.conclude(&mut sides, &featureless)
}

const DIFFERENT_IMAGES: &str =
    "the two recordings have different images; make the second with `vkimage record --like FIRST`";

/// The featureless formats of the first side that is a driver. Of two drivers, at least one must support
/// an image that the aim allows.
fn featureless_of(sides: &[Side; 2], aim: &Aim) -> Result<Featureless> {
    match sides {
        [Side::Driver(old), Side::Driver(new)] => {
            old.main.aim().ensure_reachable().or_else(|_| new.main.aim().ensure_reachable())?;
            Ok(old.main.featureless().clone())
        }
        [Side::Driver(driver), _] | [_, Side::Driver(driver)] => {
            Ok(driver.main.featureless().clone())
        }
        _ => {
            ensure!(
                !aim.names_featureless(),
                "a recording does not say which formats are featureless"
            );
            Ok(Featureless::default())
        }
    }
}

/// Each driver draws half of the images, so that those which only one supports show on either side.
fn draw_on_both(
    mut drivers: [&mut Box<Driver>; 2],
    seed: u64,
    kinds: [Range<u64>; 2],
    most: usize,
) -> Result<Option<Block>> {
    if kinds[0].is_empty() {
        return Ok(None);
    }
    let mut block = Block::default();
    for (driver, kinds) in drivers.iter_mut().zip(kinds.clone()) {
        driver.main.begin_drawing(seed, kinds)?;
    }
    for (driver, kinds) in drivers.iter_mut().zip(kinds) {
        block.cases.extend(driver.main.finish_drawing(seed, kinds)?.into_iter().flatten());
    }
    block.cases.truncate(most);
    for driver in &mut drivers {
        driver.main.begin_measuring(&block.cases)?;
    }
    for (driver, responses) in drivers.iter_mut().zip(&mut block.responses) {
        *responses = driver.main.finish_measuring(&block.cases)?;
    }
    Ok(Some(block))
}

/// Measures a recording's next images on a driver. The recording's responses come first in the block.
fn replay(
    reader: &mut Reader,
    driver: &mut Driver,
    most: usize,
    is_wanted: impl Fn(&Case) -> bool,
) -> Result<Option<Block>> {
    let mut block = Block::default();
    while block.cases.len() < most
        && let Some(Entry { case, response, .. }) = reader.read()?
    {
        if is_wanted(&case) {
            block.cases.push(case);
            block.responses[0].push(response);
        }
    }
    if block.cases.is_empty() {
        return Ok(None);
    }
    block.responses[1] = driver.main.measure(&block.cases)?;
    Ok(Some(block))
}

/// Pairs the entries of two recordings by the numbers of their draws, until either ends.
fn pair(
    [old, new]: [&mut Box<Reader>; 2],
    most: usize,
    is_wanted: impl Fn(&Case) -> bool,
    totals: &mut Totals,
) -> Result<Option<Block>> {
    let mut block = Block::default();
    while block.cases.len() < most {
        let (Some(mut one), Some(mut other)) = (old.read()?, new.read()?) else { break };
        while one.draw != other.draw {
            totals.drawn_apart += 1;
            let (behind, reader) =
                if one.draw < other.draw { (&mut one, &mut *old) } else { (&mut other, &mut *new) };
            let Some(next) = reader.read()? else { break };
            *behind = next;
        }
        if one.case != other.case {
            totals.drawn_apart += 1;
        } else if is_wanted(&one.case) {
            block.cases.push(one.case);
            block.responses[0].push(one.response);
            block.responses[1].push(other.response);
        }
    }
    Ok(if block.cases.is_empty() { None } else { Some(block) })
}

/// Asks each driver again about the images that differ, and marks the answers that vary.
fn confirm(sides: &mut [Side; 2], block: &mut Block, totals: &Totals) -> Result<()> {
    let mut differing = Vec::new();
    let mut has_new_change = false;
    for index in 0..block.cases.len() {
        let changes = changes([&block.responses[0][index], &block.responses[1][index]]);
        if !changes.is_empty() {
            differing.push(index);
            has_new_change |= changes.iter().any(|change| !totals.has(*change));
        }
    }
    for (side, responses) in sides.iter_mut().zip(&mut block.responses) {
        if let Side::Driver(driver) = side {
            driver.mark_varying(&block.cases, responses, &mut differing, has_new_change)?;
        }
    }
    Ok(())
}
