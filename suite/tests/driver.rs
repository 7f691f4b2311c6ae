//! `cargo test` for a driver build: the selected device against its accepted findings.
//!
//! | Variable | Effect |
//! |---|---|
//! | `VKIMAGE_SEED` | The seed, which is otherwise the same each time. |
//! | `VKIMAGE_CASES` | The cases for each property. |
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

/// Each row is a test that the images which it picks keep every promise.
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
    images_with_flags: |it| !it.flags.is_empty();
    linear_images: |it| it.tiling == vk::ImageTiling::LINEAR;
    mip_chains: |it| it.mip_levels > 1;
    arrays_and_volumes: |it| it.array_layers > 1 || it.extent.depth > 1;
    multisampled_images: |it| it.samples != vk::SampleCountFlags::TYPE_1;
}

#[test]
fn corpus() {
    let folders = ["corpus/cases", "corpus/create_image"].map(|it| common::root().join(it));
    let turn = Turn::take("corpus");
    let job = turn.run(common::vkimage().arg("replay").args(folders));
    turn.judge(job);
}

/// The device, every format, and every combination of format, type, tiling, usage and flag.
#[test]
fn sweep() {
    let turn = Turn::take("sweep");
    let job = turn.run(common::vkimage().args(["run", "--sweep", "--seed", &seed().to_string()]));
    turn.judge(job);
}
