//! Advisories: what earlier specifications or validation layers forbade or warned of.
//!
//! An advisory explains why a driver or a layer may refuse a case. It never makes the case invalid.

use super::{Image, Remark};
use crate::registry::{Feature, ImageType, Tiling, Usage};

pub struct Advisory {
    name: &'static str,
    pub summary: &'static str,
    applies: fn(&Image) -> bool,
}

pub static ADVISORIES: [Advisory; 4] = [
    Advisory {
        name: "linear-subset",
        summary: "Drivers may refuse linear tiling unless `imageType` is 2D, `format` is not \
                  depth/stencil, `mipLevels`, `arrayLayers` and `samples` are 1, and `usage` is \
                  only transfer.",
        applies: |it| {
            let plain = !it.info.is_depth_stencil() && Usage::TRANSFER.has(it.usage);
            it.tiling == Tiling::LINEAR && !(plain && is_single_2d(it))
        },
    },
    Advisory {
        name: "ycbcr-subset",
        summary: "Drivers may refuse a Y'CbCr `format` unless `imageType` is 2D and `mipLevels`, \
                  `arrayLayers` and `samples` are 1.",
        applies: |it| it.device.needs_conversion(it.format) && !is_single_2d(it),
    },
    Advisory {
        name: "ycbcr-layers",
        summary: "Older validation layers refuse a Y'CbCr format with several `arrayLayers` unless \
                  `ycbcrImageArrays` is enabled.",
        applies: |it| {
            it.device.needs_conversion(it.format)
                && it.array_layers > 1
                && !it.on(Feature::ycbcrImageArrays)
        },
    },
    Advisory {
        name: "format-not-listed",
        summary: "Older validation layers want the image's own `format` in its \
                  `VkImageFormatListCreateInfo`.",
        applies: |it| {
            it.view_formats().next().is_some() && it.view_formats().all(|view| view != it.format)
        },
    },
];

fn is_single_2d(it: &Image) -> bool {
    it.is(ImageType::D2) && [it.mip_levels, it.array_layers, it.samples] == [1; 3]
}

/// The advisories that apply to the image.
pub fn applying_to(image: &Image) -> Vec<Remark> {
    let applying = ADVISORIES.iter().filter(|advisory| (advisory.applies)(image));
    applying.map(|advisory| Remark::new(advisory.name, advisory.summary, image)).collect()
}
