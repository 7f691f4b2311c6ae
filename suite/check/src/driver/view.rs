//! Makes a view of a bound image, and destroys it.

use ash::vk;

use super::{BoundImage, Reply, Unavailable, status};
use crate::call::Call;
use crate::oracle::{ValidView, View};
use crate::registry::Status;

impl<'a> BoundImage<'a> {
    /// The view gets whatever has to be chained to it.
    pub fn view(&self, wanted: View) -> Reply<'a, Status> {
        let (image, case, device) = (&self.image, self.case(), self.image.device);
        let view = ValidView::new(wanted, case, image.modifier().map(|it| it.0), device);
        let view = view.filter(|_| self.status == Status::SUCCESS).ok_or(Unavailable)?;
        let functions = &device.functions;
        let converts =
            functions.vkCreateSamplerYcbcrConversion.zip(functions.vkDestroySamplerYcbcrConversion);
        let (handle, format) = (device.raw.handle(), vk::Format::from_raw(wanted.format.0 as i32));
        let made = device.call(Call::View { image: image.id, view }, case, |_| {
            let mut info = vk::ImageViewCreateInfo::default()
                .image(image.raw)
                .view_type(vk::ImageViewType::from_raw(wanted.view_type.0 as i32))
                .format(format)
                .subresource_range(wanted.range.lower());
            if view.view().is_swizzled {
                use vk::ComponentSwizzle as Swizzle;
                info.components = vk::ComponentMapping {
                    r: Swizzle::B,
                    g: Swizzle::ONE,
                    b: Swizzle::R,
                    a: Swizzle::ZERO,
                };
            }
            let mut usage = vk::ImageViewUsageCreateInfo::default();
            if let Some(narrow) = view.usage() {
                usage.usage = vk::ImageUsageFlags::from_raw(narrow.0 as u32);
                info = info.push_next(&mut usage);
            }
            let mut chained = vk::SamplerYcbcrConversionInfo::default();
            let mut conversion = None;
            // SAFETY: the oracle has found the view valid, and nothing else sees the objects.
            unsafe {
                if let Some(is_cosited) = view.conversion() {
                    let (create, destroy) = converts?;
                    let location = vk::ChromaLocation::from_raw((!is_cosited).into());
                    let wanted = vk::SamplerYcbcrConversionCreateInfo::default().format(format);
                    let wanted = wanted.x_chroma_offset(location).y_chroma_offset(location);
                    create(handle, &wanted, std::ptr::null(), &mut chained.conversion)
                        .result()
                        .ok()?;
                    conversion = Some((destroy, chained.conversion));
                    info = info.push_next(&mut chained);
                }
                let result = device.raw.create_image_view(&info, None);
                result.iter().for_each(|raw| device.raw.destroy_image_view(*raw, None));
                conversion
                    .iter()
                    .for_each(|(destroy, raw)| destroy(handle, *raw, std::ptr::null()));
                Some(status(result.err().unwrap_or_default()))
            }
        })?;
        made.transpose().ok_or(Unavailable)
    }
}
