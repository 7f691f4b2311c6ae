//! The least that can be done with an image, as the benchmark's yardstick.

use bumpalo::Bump;

use super::{Device, lower};
use crate::oracle::Valid;
use crate::registry::Flags;

impl Device {
    /// Lays the cases out once, and gives `measure` a function that creates each, asks for its
    /// memory requirements and destroys it. The function returns how many images that was.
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
