//! Collects all that a driver says about one image, in the form that a recording stores. Values
//! that the specification leaves undefined are zero, so they never show as a difference between
//! drivers.

use ash::vk;
use serde::{Deserialize, Serialize};

use super::{Device, Image, Unavailable};
use crate::call::{ArrayLength, Call, CallForm};
use crate::case::Subresource;
use crate::oracle::Valid;
use crate::registry::{Aspects, Flags, SparseFlags, Status, Tiling};

/// Enumerants and masks are stored as Vulkan's numbers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    pub result: i32,
    pub modifier: Option<u64>,
    /// One entry for each plane of a disjoint image, and otherwise one for the whole image.
    pub memory: Vec<PlaneMemory>,
    /// Empty under optimal tiling.
    pub layouts: Vec<LayerRun>,
    pub sparse: Vec<SparseRequirement>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlaneMemory {
    pub size: u64,
    pub alignment: u64,
    pub memory_types: u32,
    pub prefers_dedicated: bool,
    pub requires_dedicated: bool,
}

/// The layouts of consecutive array layers, which differ only in that each begins `layer_stride`
/// bytes after the previous one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LayerRun {
    pub aspect: u64,
    pub level: u32,
    pub first_layer: u32,
    pub layers: u32,
    pub layer_stride: u64,
    pub offset: u64,
    pub size: u64,
    pub row_pitch: u64,
    pub array_pitch: u64,
    pub depth_pitch: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SparseRequirement {
    pub aspects: u64,
    pub granularity: [u32; 3],
    pub flags: u64,
    pub tail_first_level: u32,
    pub tail_size: u64,
    pub tail_offset: u64,
    pub tail_stride: u64,
}

impl Measurement {
    pub fn status(&self) -> Status {
        super::status(vk::Result::from_raw(self.result))
    }

    /// The layout of one subresource, as a run of one layer.
    pub fn layout(&self, aspect: u64, level: u32, layer: u32) -> Option<LayerRun> {
        let has_subresource = |run: &&LayerRun| {
            (run.aspect, run.level) == (aspect, level)
                && layer.wrapping_sub(run.first_layer) < run.layers
        };
        let run = self.layouts.iter().find(has_subresource)?;
        let index_in_run = layer.wrapping_sub(run.first_layer);
        let offset = run.offset.wrapping_add(run.layer_stride.wrapping_mul(index_in_run.into()));
        Some(LayerRun { first_layer: layer, layers: 1, layer_stride: 0, offset, ..*run })
    }

    pub fn total_size(&self) -> u128 {
        self.memory.iter().map(|plane| u128::from(plane.size)).sum()
    }
}

impl LayerRun {
    /// Adds the next layer if it continues the run, and returns whether it did.
    fn extend(&mut self, next: &Self) -> bool {
        let stride = if self.layers == 1 {
            next.offset.wrapping_sub(self.offset)
        } else {
            self.layer_stride
        };
        let offset = self.offset.wrapping_add(stride.wrapping_mul(self.layers.into()));
        let expected =
            Self { first_layer: next.first_layer, layers: 1, layer_stride: 0, offset, ..*self };
        let continues = *next == expected;
        if continues {
            self.layers += 1;
            self.layer_stride = stride;
        }
        continues
    }
}

impl Device {
    /// Creates the image, and makes every query about it. A reply that the hook bars is left out.
    pub fn measure(&self, case: &Valid) -> Result<Measurement, Unavailable> {
        let created = self.create(case)?;
        let mut measurement =
            Measurement { result: created.status.0 as i32, ..Measurement::default() };
        let Some(image) = &created.image else { return Ok(measurement) };
        measurement.modifier = image.modifier().map(|modifier| modifier.0);
        for plane in image.bindings() {
            let Ok(memory) = image.memory(plane, image.memory_form()) else { continue };
            measurement.memory.push(PlaneMemory {
                size: memory.size,
                alignment: memory.alignment,
                memory_types: memory.types,
                prefers_dedicated: memory.dedicated.is_some_and(|it| it.prefers),
                requires_dedicated: memory.dedicated.is_some_and(|it| it.requires),
            });
        }
        if case.tiling != Tiling::OPTIMAL {
            for aspect in image.aspects().bits() {
                for level in 0..case.mip_levels {
                    image.add_layouts(aspect, level, &mut measurement.layouts);
                }
            }
        }
        if case.flags().has(Flags::SPARSE_RESIDENCY) {
            for entry in &image.sparse_memory(CallForm::V1, ArrayLength::Enough)?.items {
                let has_tail = entry.tail_first_level < case.mip_levels
                    || entry.format.aspects.has(Aspects::METADATA);
                let has_tail_per_layer =
                    has_tail && !entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL);
                measurement.sparse.push(SparseRequirement {
                    aspects: entry.format.aspects.0,
                    granularity: entry.format.granularity,
                    flags: entry.format.flags.0,
                    tail_first_level: entry.tail_first_level,
                    tail_size: if has_tail { entry.tail_size } else { 0 },
                    tail_offset: if has_tail { entry.tail_offset } else { 0 },
                    tail_stride: if has_tail_per_layer { entry.tail_stride } else { 0 },
                });
            }
        }
        Ok(measurement)
    }
}

impl Image<'_> {
    /// An image may have thousands of layers, so all the layers of a level count as one call for
    /// the hook.
    fn add_layouts(&self, aspect: Aspects, level: u32, runs: &mut Vec<LayerRun>) {
        let case = self.case;
        let at = Subresource { aspect, level, layer: 0 };
        let call =
            Call::Layout { image: self.id, form: CallForm::V1, at, extras: false, junk: false };
        let _ = self.device.call(call, case, |_| {
            for layer in 0..case.array_layers {
                let subresource = Subresource { layer, ..at }.into();
                // SAFETY: the image is alive, is not optimal, and has the subresource.
                let layout =
                    unsafe { self.device.raw.get_image_subresource_layout(self.raw, subresource) };
                let next = LayerRun {
                    aspect: aspect.0,
                    level,
                    first_layer: layer,
                    layers: 1,
                    layer_stride: 0,
                    offset: layout.offset,
                    size: layout.size,
                    row_pitch: layout.row_pitch,
                    array_pitch: if case.array_layers > 1 { layout.array_pitch } else { 0 },
                    depth_pitch: if case.is_3d() { layout.depth_pitch } else { 0 },
                };
                let is_merged = runs.last_mut().is_some_and(|run| run.extend(&next));
                if !is_merged {
                    runs.push(next);
                }
            }
        });
    }
}
