//! A loop of bare Vulkan calls with no checks. The benchmark compares the suite's speed with it.

use bumpalo::Bump;

use super::{Device, lower};
use crate::oracle::Valid;
use crate::registry::Flags;

impl Device {
    /// Builds the create infos once, and gives `measure` a function that creates each image, asks
    /// for its memory requirements and destroys it. That function returns the number of images.
    pub fn with_bare_loop<T>(
        &self,
        cases: &[Valid],
        measure: impl FnOnce(&dyn Fn() -> usize) -> T,
    ) -> T {
        let arena = Bump::new();
        let plain = cases.iter().filter(|it| !it.flags().has(Flags::DISJOINT) && it.has_size());
        let infos: Vec<_> = plain.map(|case| lower::create_info(&arena, case)).collect();
        measure(&|| {
            for info in &infos {
                // SAFETY: the case is valid, and its requirements may be asked for without a plane.
                unsafe {
                    if let Ok(image) = self.raw.create_image(info, None) {
                        _ = std::hint::black_box(self.raw.get_image_memory_requirements(image));
                        self.raw.destroy_image(image, None);
                    }
                }
            }
            infos.len()
        })
    }
}
