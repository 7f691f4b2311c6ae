//! The tests that `cargo test` runs on a driver build. They check the selected device, and fail on
//! a violation that is not among its accepted findings.
//!
//! | Variable | Effect |
//! |---|---|
//! | `VKIMAGE_SEED` | The seed, which is otherwise the same each time. |
//! | `VKIMAGE_CASES` | The number of cases for each property. |
//! | `VKIMAGE_RENDER_ONE_IN` | One of those cases in so many gets the checks that render. |
//! | `VKIMAGE_KNOWN` | The accepted findings, in place of `snapshots/`. |
//! | `VKIMAGE_OUT` | Where the reports go, in place of `vkimage-out/`. |
//! | `VKIMAGE_GATE=recorded` | New findings fail only the build from which they were accepted. |

mod common;

#[path = "snapshot/fresh.rs"]
mod fresh;
#[path = "driver/places.rs"]
mod places;

mod driver {
    #[cfg(all(unix, feature = "self-tests"))]
    mod alarms;
    mod epilogue;
    pub mod gate;
    mod job;
    pub mod property;
}

use ash::vk;
use driver::gate::{Turn, seed};

/// Each row becomes a test, which checks every promise on the images that its closure picks.
macro_rules! properties {
    ($($name:ident: $picks:expr;)*) => {$(
        #[test]
        fn $name() {
            driver::property::holds(stringify!($name), $picks);
        }
    )*};
}

properties! {
    any_image: |_| true;
    images_with_flags: |info| !info.flags.is_empty();
    linear_images: |info| info.tiling == vk::ImageTiling::LINEAR;
    mip_chains: |info| info.mip_levels > 1;
    arrays_and_volumes: |info| info.array_layers > 1 || info.extent.depth > 1;
    multisampled_images: |info| info.samples != vk::SampleCountFlags::TYPE_1;
}

#[test]
fn corpus() {
    let folders = ["corpus/cases", "corpus/create_image"].map(|name| common::root().join(name));
    let turn = Turn::take("corpus");
    let job = turn.run(common::vkimage().arg("replay").args(folders));
    turn.judge(job);
}

/// Checks the device, every format, and every combination of format, type, tiling, usage and flag.
#[test]
fn sweep() {
    let turn = Turn::take("sweep");
    let job = turn.run(common::vkimage().args(["run", "--sweep", "--seed", &seed().to_string()]));
    turn.judge(job);
}
