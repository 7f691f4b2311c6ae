//! The memory snapshot, which lists the size of a fixed set of common images next to their texel bytes.

use anyhow::Result;

use crate::case::Case;
use crate::registry::{Flags, Format, ImageType, Status, Tiling, Usage};
use crate::workers::{Measurer, Response};

/// The snapshot's file name in a target's folder.
pub const MEMORY_FILE_NAME: &str = "memory.snap";

/// The snapshot's first line. Raise its format number if the set of images changes.
const HEADING: &str = "vkimage memory snapshot, format 1";

const FULL_HD: [u32; 2] = [1920, 1080];
const ULTRA_HD: [u32; 2] = [3840, 2160];

fn images() -> Vec<(&'static str, Case)> {
    let flat = |format, [width, height]: [u32; 2], usage| Case {
        format,
        extent: [width, height, 1],
        plain_usage: usage,
        ..Case::default()
    };
    let target = |format, extent| flat(format, extent, Usage::COLOR_ATTACHMENT | Usage::SAMPLED);
    let depth =
        |format, extent| flat(format, extent, Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED);
    let frame = |format, extent| flat(format, extent, Usage::SAMPLED | Usage::TRANSFER_DST);
    let mipmapped = |case: Case| Case { mip_levels: case.full_mip_chain(), ..case };
    let texture = |format, extent| mipmapped(frame(format, extent));
    let rgba = Format::R8G8B8A8_UNORM;
    let cube = Case {
        array_layers: 6,
        plain_flags: Flags::CUBE_COMPATIBLE,
        ..texture(Format::R16G16B16A16_SFLOAT, [512, 512])
    };
    let volume = Case { image_type: ImageType::D3, extent: [128; 3], ..frame(rgba, [1, 1]) };
    vec![
        ("render target", target(Format::B8G8R8A8_UNORM, FULL_HD)),
        ("render target", target(Format::A2B10G10R10_UNORM_PACK32, ULTRA_HD)),
        ("render target", target(Format::R16G16B16A16_SFLOAT, FULL_HD)),
        ("render target", target(Format::R8_UNORM, [960, 540])),
        ("render target", Case { samples: 4, ..target(rgba, FULL_HD) }),
        ("mutable target", Case { plain_flags: Flags::MUTABLE_FORMAT, ..target(rgba, FULL_HD) }),
        ("storage image", flat(rgba, FULL_HD, Usage::STORAGE | Usage::SAMPLED)),
        ("depth buffer", depth(Format::D32_SFLOAT, FULL_HD)),
        ("depth buffer", depth(Format::D24_UNORM_S8_UINT, FULL_HD)),
        ("depth buffer", depth(Format::D32_SFLOAT_S8_UINT, ULTRA_HD)),
        ("depth buffer", Case { samples: 4, ..depth(Format::D32_SFLOAT, FULL_HD) }),
        ("shadow maps", Case { array_layers: 4, ..depth(Format::D16_UNORM, [2048, 2048]) }),
        ("texture", texture(Format::R8G8B8A8_SRGB, [1024, 1024])),
        ("texture", texture(rgba, [1000, 600])),
        ("texture", texture(rgba, [16, 16])),
        ("texture", Case { array_layers: 64, ..texture(rgba, [256, 256]) }),
        ("texture", texture(Format::BC1_RGB_SRGB_BLOCK, [2048, 2048])),
        ("texture", texture(Format::BC7_SRGB_BLOCK, [4096, 4096])),
        ("texture", texture(Format::ETC2_R8G8B8A8_SRGB_BLOCK, [1024, 1024])),
        ("texture", texture(Format::ASTC_6x6_SRGB_BLOCK, [1024, 1024])),
        ("cube map", cube),
        ("volume", mipmapped(volume)),
        ("linear image", Case { tiling: Tiling::LINEAR, ..frame(rgba, [1366, 768]) }),
        ("video frame", frame(Format::G8_B8R8_2PLANE_420_UNORM, FULL_HD)),
        ("video frame", frame(Format::G8_B8_R8_3PLANE_420_UNORM, [1280, 720])),
        ("video frame", frame(Format::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16, ULTRA_HD)),
    ]
}

/// Measures the images, and returns the text of the snapshot in insta's file format.
pub fn memory_snapshot(measurer: &mut Measurer) -> Result<String> {
    let (names, cases): (Vec<_>, Vec<_>) = images().into_iter().unzip();
    let mut text = crate::snapshot::header(&measurer.identity.build());
    text += &format!(
        "{HEADING}\n\n{:<14} {:>11} {:>11} {:>8} {:>9}  case\n",
        "image", "texel bytes", "size", "overhead", "alignment"
    );
    for ((name, case), response) in names.iter().zip(&cases).zip(measurer.measure(&cases)?) {
        let texels = case.texel_bytes();
        let answer = match response {
            Response::Measured(measurement) if measurement.status() == Status::SUCCESS => {
                let size = measurement.total_size();
                let alignment = measurement.memory.first().map_or(0, |plane| plane.alignment);
                let overhead = 100.0 * (size as f64 - texels as f64) / texels as f64;
                format!("{size:>11} {overhead:>+7.1}% {alignment:>9}")
            }
            Response::Measured(measurement) => measurement.status().to_string(),
            Response::Dies => "crashes".to_owned(),
            Response::Unsupported | Response::Skipped | Response::Varies => {
                "unsupported".to_owned()
            }
        };
        text += &format!("{name:<14} {texels:>11} {answer:>30}  {case}\n");
    }
    Ok(text)
}
