//! Property-based fuzzing and conformance suite for Vulkan image creation.
//!
//! The specification is a contract with two sides. Its *rules* bind the application, and
//! [`Device::judge`] says which of them a [`Case`] breaks. Its *promises* bind the driver on valid
//! input, and [`Device::check`] holds the driver to them. [`Device::valid_cases`] generates valid
//! input.
//!
//! The `vkimage` program is built on the same parts, and runs the driver in worker processes. The
//! library runs the driver in your process. Turn off the default `cli` feature to leave the program
//! out.
//!
//! # Asking about a create info
//!
//! ```
//! use ash::vk;
//! use vkimage::{Case, Device, Validity};
//!
//! let info = vk::ImageCreateInfo::default()
//!     .flags(vk::ImageCreateFlags::CUBE_COMPATIBLE)
//!     .image_type(vk::ImageType::TYPE_2D)
//!     .format(vk::Format::R8G8B8A8_UNORM)
//!     .extent(vk::Extent3D { width: 64, height: 64, depth: 1 })
//!     .mip_levels(1)
//!     .array_layers(4)
//!     .samples(vk::SampleCountFlags::TYPE_1)
//!     .usage(vk::ImageUsageFlags::SAMPLED);
//! // SAFETY: all its pointers are null.
//! let case = unsafe { Case::from_create_info(&info) }?;
//!
//! let verdict = Device::open()?.judge(&case);
//! assert_eq!(verdict.validity(), Validity::Invalid);
//! assert_eq!(verdict.vuids(), ["VUID-VkImageCreateInfo-flags-08866"]);
//! # Ok::<(), vkimage::Error>(())
//! ```
//!
//! # Valid cases in your own proptest
//!
//! A case that fails shrinks toward a 1x1 image, and every step of the way is valid.
//!
//! ```
//! use proptest::prelude::*;
//!
//! /// The code under test.
//! fn full_mip_chain(extent: ash::vk::Extent3D) -> u32 {
//!     extent.width.max(extent.height).max(extent.depth).ilog2() + 1
//! }
//!
//! let device = vkimage::Device::open()?;
//! proptest!(|(case in device.valid_cases())| {
//!     let (extent, levels) = case.with_create_info(|info| (info.extent, info.mip_levels));
//!     prop_assert!(levels <= full_mip_chain(extent));
//! });
//! # Ok::<(), vkimage::Error>(())
//! ```

#![warn(missing_docs)]

use vkimage_check::{crosscheck, driver, promises, snapshot};
use vkimage_spec::{case, files, generate, oracle, registry};
use vkimage_triage::{finding, harness};

mod api;

#[doc(hidden)]
pub mod fuzz;

#[doc(hidden)]
pub mod speed;

pub use api::{Accepted, Device, Violation};
pub use case::{Case, ParseError};
pub use driver::Identity;
pub use oracle::{Collection, ExternalFormat, Platform, Remark, Swapchain, Validity, Verdict};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use vkimage_cli::cli;
pub use vkimage_spec::Error;
