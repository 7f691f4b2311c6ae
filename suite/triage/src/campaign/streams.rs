//! Cuts the sweeps and the draws of a run into blocks. Each source of cases is one *stream*.
//!
//! The cuts do not depend on the shard, so each block belongs to exactly one shard.

use std::collections::VecDeque;
use std::time::Duration;

use super::Scope;
use super::accounts::Activity;
use super::blocks::Block;
use crate::worker::{Source, Survey, Work};

/// Where the number of draws is given, this many entries of the sweep go with each.
const SWEPT_PER_DRAW: u64 = 4;
/// One entry of the use stage's sweep goes with this many draws, so that it ends before the other sweep.
const DRAWS_PER_SWEPT_USE: u64 = 25;

/// The draws in a block. Shards take turns by blocks, so even a short run can be shared.
const BLOCK: u64 = 1000;
/// From this draw on, blocks are longer, which spares a worker most of its waiting.
const LONG_BLOCKS_FROM: u64 = 100_000;
/// The draws in such a long block.
const LONG_BLOCK: u64 = 10 * BLOCK;

/// A default run gives up the use stage's sweep once it has searched this many times as long as it
/// meant to. On a usual driver that sweep takes some seconds, most of them for compiling. With a slow
/// queue it takes an hour.
const PATIENCE_WITH_USE_SWEEP: u32 = 4;

#[derive(Clone, Copy)]
pub struct SearchPlan {
    pub seed: u64,
    /// This run does part `shard` of `shards`, counted from 0.
    pub shard: u64,
    pub shards: u64,
    pub length: Length,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Length {
    /// So many draws over all shards, and a part of the sweeps to match.
    Draws(u64),
    /// Both sweeps, and draws to match.
    Sweep,
    /// Both sweeps, and draws until the sweep of creation is done and each worker has searched for
    /// this long.
    SweepAndTime(Duration),
    /// Until the campaign's time is up.
    Unlimited,
}

struct Stream {
    source: Source,
    /// The steps in a short block.
    block: u64,
    next: u64,
    end: u64,
    blocks_cut: u64,
    /// Parts of its blocks that still have to be done.
    returned: VecDeque<Block>,
}

#[derive(Default)]
pub struct Streams {
    streams: Vec<Stream>,
    plan: Option<SearchPlan>,
    pub draws_done: u64,
    pub swept: u64,
}

impl Streams {
    pub fn new(plan: SearchPlan, survey: Option<&Survey>, scope: &Scope) -> Self {
        let sweep = survey.map_or(0, |survey| survey.sweep_size);
        let use_sweep = survey.map_or(0, |survey| survey.use_sweep_size);
        let draws = match plan.length {
            Length::Draws(draws) => draws,
            Length::Sweep => sweep.div_ceil(SWEPT_PER_DRAW),
            Length::SweepAndTime(_) | Length::Unlimited => u64::MAX,
        };
        let stream = |source, block, end| Stream {
            source,
            block,
            next: 0,
            end,
            blocks_cut: 0,
            returned: VecDeque::new(),
        };
        let swept = sweep.min(draws.saturating_mul(SWEPT_PER_DRAW));
        let mut streams = vec![
            stream(Source::Draws(plan.seed), BLOCK, draws),
            stream(Source::Sweep(plan.seed), BLOCK * SWEPT_PER_DRAW, swept),
        ];
        if scope.uses_images() {
            let swept = match plan.length {
                Length::Draws(draws) => use_sweep.min(draws.div_ceil(DRAWS_PER_SWEPT_USE)),
                _ => use_sweep,
            };
            streams.push(stream(Source::UseSweep(plan.seed), BLOCK / DRAWS_PER_SWEPT_USE, swept));
            streams.push(stream(Source::Uses(plan.seed), BLOCK, draws));
        }
        for stream in &mut streams {
            stream.skip_blocks_of_other_shards(&plan);
        }
        Self { streams, plan: Some(plan), draws_done: 0, swept: 0 }
    }

    /// Whether the run has sweeps and draws at all. A replay has none.
    pub fn is_planned(&self) -> bool {
        self.plan.is_some()
    }

    /// The activities that have a block to give.
    pub fn ready(&self) -> Vec<Activity> {
        let ready = self.streams.iter().filter(|stream| stream.has_work());
        ready.map(|stream| Activity::of(&stream.source)).collect()
    }

    /// The ready activity that has the largest part of its steps left. No clock decides this.
    pub fn least_advanced(&self) -> Option<Activity> {
        let ready = self.streams.iter().filter(|stream| stream.has_work());
        let advance = |stream: &&Stream| stream.next as f64 / stream.end as f64;
        let least = ready.min_by(|a, b| advance(a).total_cmp(&advance(b)))?;
        Some(Activity::of(&least.source))
    }

    pub fn take(&mut self, activity: Activity) -> Option<Block> {
        let plan = self.plan?;
        let stream = self.of(activity)?;
        if let Some(block) = stream.returned.pop_front() {
            return Some(block);
        }
        let work = stream.cut();
        stream.skip_blocks_of_other_shards(&plan);
        Some(Block::new(work))
    }

    /// Puts a block before the others of its stream. Returns the block if it belongs to no stream.
    pub fn put_back(&mut self, block: Block) -> Option<Block> {
        let Some(stream) = self.of(Activity::of(&block.work.source)) else { return Some(block) };
        stream.returned.push_front(block);
        None
    }

    /// Notes that so many steps need not be done again.
    pub fn count(&mut self, source: &Source, steps: u64) {
        match source {
            Source::Sweep(_) => self.swept += steps,
            Source::Draws(_) => self.draws_done += steps,
            _ => {}
        }
    }

    /// Ends the draws of a default run, once each worker has searched for `time` and no block of
    /// the sweep is left to give. What is left of the use stage's sweep then has all the workers.
    pub fn end_draws_if_enough(&mut self, time: Duration) {
        let Some(SearchPlan { length: Length::SweepAndTime(least), .. }) = self.plan else {
            return;
        };
        let is_sweep = |stream: &&Stream| matches!(stream.source, Source::Sweep(_));
        if time < least || self.streams.iter().filter(is_sweep).any(Stream::has_work) {
            return;
        }
        for stream in &mut self.streams {
            if matches!(stream.source, Source::Draws(_) | Source::Uses(_)) {
                stream.end = 0;
                stream.returned.clear();
            }
        }
    }

    /// Ends the use stage's sweep of a default run, if each worker has searched for far too long.
    /// Returns how many entries that leaves out.
    pub fn end_use_sweep_if_slow(&mut self, time: Duration) -> u64 {
        let Some(SearchPlan { length: Length::SweepAndTime(least), shards, .. }) = self.plan else {
            return 0;
        };
        let Some(stream) = self.of(Activity::UseSweep) else { return 0 };
        if time < least * PATIENCE_WITH_USE_SWEEP {
            return 0;
        }
        let mut left = stream.end.saturating_sub(stream.next) / shards;
        for block in stream.returned.drain(..) {
            left += block.work.steps.end - block.work.steps.start;
        }
        stream.end = 0;
        left
    }

    pub fn end_all(&mut self) {
        self.streams.clear();
    }

    fn of(&mut self, activity: Activity) -> Option<&mut Stream> {
        self.streams.iter_mut().find(|stream| Activity::of(&stream.source) == activity)
    }
}

impl Stream {
    fn has_work(&self) -> bool {
        self.next < self.end || !self.returned.is_empty()
    }

    fn cut(&mut self) -> Work {
        let is_late_draw = self.block == BLOCK && self.next >= LONG_BLOCKS_FROM;
        let length = if is_late_draw { LONG_BLOCK } else { self.block };
        let steps = self.next..self.end.min(self.next.saturating_add(length));
        self.next = steps.end;
        self.blocks_cut += 1;
        Work { source: self.source.clone(), steps }
    }

    fn skip_blocks_of_other_shards(&mut self, plan: &SearchPlan) {
        while self.next < self.end && self.blocks_cut % plan.shards != plan.shard {
            self.cut();
        }
    }
}
