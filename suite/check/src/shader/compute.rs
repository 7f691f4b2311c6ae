//! Builds the compute shaders. Each invocation reads or stores one sample of one texel, and the
//! invocations beyond the box of texels do nothing.

use rspirv::dr::Operand;
use rspirv::spirv::{
    BuiltIn, Capability, Decoration, Dim, ExecutionMode, ExecutionModel, ImageFormat,
    ImageOperands, StorageClass, Word,
};

use super::module::{Built, Module, USED_WITH_SAMPLER, USED_WITHOUT_SAMPLER};
use super::{ComputeConstant, ComputeShader, IMAGE_BINDING};
use crate::operation::ShaderAccess;
use crate::registry::{Usage, ViewType};
use crate::texels::NumericType;
use crate::texels::palette::PALETTE_BITS;

/// For x, y and z of the direction to each face of a cube: the sign of the major axis, and the
/// factors of s and t. This is the inverse of the table "Cube Map Face and Coordinate Selection".
const FACE_DIRECTIONS: [[[f32; 3]; 3]; 6] = [
    [[1., 0., 0.], [0., 0., -1.], [0., -1., 0.]],
    [[-1., 0., 0.], [0., 0., -1.], [0., 1., 0.]],
    [[0., 1., 0.], [1., 0., 0.], [0., 0., 1.]],
    [[0., 1., 0.], [-1., 0., 0.], [0., 0., -1.]],
    [[0., 1., 0.], [0., 0., -1.], [1., 0., 0.]],
    [[0., -1., 0.], [0., 0., -1.], [-1., 0., 0.]],
];

/// The texel and the sample that an invocation works on.
struct Place {
    /// x, y, and the layer or z.
    position: [Word; 3],
    /// The extent of the box of texels that the dispatch covers.
    extent: [Word; 3],
    sample: Word,
}

/// The image's descriptor, once it is loaded.
struct Image {
    image: Word,
    /// The image combined with its sampler, or the image itself if it has no sampler.
    sampled: Word,
}

pub fn build(shader: ComputeShader) -> Built<Vec<u32>> {
    let mut module = Module::new()?;
    for capability in shader.capabilities() {
        module.capability(capability);
    }
    let uint = module.uint;
    let boolean = module.type_bool();
    let uvec3 = module.vector_type(NumericType::Uint, 3);
    let id = module.read_built_in(BuiltIn::GlobalInvocationId, uvec3)?;
    let index = module.composite_extract(uint, None, id, [0])?;
    let invocations = module.push_constant(ComputeConstant::Invocations as u32)?;
    let is_inside = module.u_less_than(boolean, None, index, invocations)?;
    module.only_if(is_inside, |module| {
        let place = place_of(module, index)?;
        let image = shader.load_image(module)?;
        if shader.access == ShaderAccess::Store {
            return shader.store(module, &image, &place);
        }
        let buffer = module.buffer(true)?;
        let zero = module.integer(0);
        let one = module.integer(1);
        let texel = shader.read(module, &image, &place)?;
        let words = module.cast(texel, shader.numeric, NumericType::Uint)?;
        let next = module.i_add(uint, None, index, one)?;
        let element = module.element(buffer, next)?;
        module.store(element, words, None, [])?;

        let size = shader.size(module, &image)?;
        let is_first = module.i_equal(boolean, None, index, zero)?;
        module.only_if(is_first, |module| {
            let element = module.element(buffer, zero)?;
            module.store(element, size, None, [])
        })
    })?;
    module.finish(ExecutionModel::GLCompute, &[ExecutionMode::LocalSize])
}

/// Turns an invocation's index into its place. x varies fastest, and the sample slowest.
fn place_of(module: &mut Module, index: Word) -> Built<Place> {
    use ComputeConstant::*;
    let uint = module.uint;
    let mut rest = index;
    let mut position = [0; 3];
    let mut extent = [0; 3];
    for (axis, (first, size)) in
        [(FirstX, Width), (FirstY, Height), (FirstZ, Depth)].into_iter().enumerate()
    {
        let first = module.push_constant(first as u32)?;
        let size = module.push_constant(size as u32)?;
        let within = module.u_mod(uint, None, rest, size)?;
        position[axis] = module.i_add(uint, None, first, within)?;
        extent[axis] = size;
        rest = module.u_div(uint, None, rest, size)?;
    }
    Ok(Place { position, extent, sample: rest })
}

impl ComputeShader {
    fn is_storage(self) -> bool {
        self.access.usage() == Usage::STORAGE
    }

    fn is_array(self) -> bool {
        [ViewType::D1_ARRAY, ViewType::D2_ARRAY, ViewType::CUBE_ARRAY].contains(&self.view_type)
    }

    fn dim(self) -> Dim {
        match self.view_type {
            ViewType::D1 | ViewType::D1_ARRAY => Dim::Dim1D,
            ViewType::D2 | ViewType::D2_ARRAY => Dim::Dim2D,
            ViewType::D3 => Dim::Dim3D,
            _ => Dim::DimCube,
        }
    }

    /// The axes of a [`Place`] that make up a coordinate in this type of view.
    fn axes(self) -> &'static [usize] {
        match self.view_type {
            ViewType::D1 => &[0],
            ViewType::D1_ARRAY => &[0, 2],
            ViewType::D2 => &[0, 1],
            _ => &[0, 1, 2],
        }
    }

    fn capabilities(self) -> Vec<Capability> {
        let is_storage = self.is_storage();
        let is_formatless = self.format.is_none();
        let is_1d = self.dim() == Dim::Dim1D;
        let is_cube_array = self.view_type == ViewType::CUBE_ARRAY;
        let all = [
            (Capability::ImageQuery, self.access != ShaderAccess::Store),
            (Capability::Sampled1D, is_1d && !is_storage),
            (Capability::Image1D, is_1d && is_storage),
            (Capability::SampledCubeArray, is_cube_array && !is_storage),
            (Capability::ImageCubeArray, is_cube_array && is_storage),
            (Capability::StorageImageMultisample, is_storage && self.is_multisampled),
            (Capability::ImageMSArray, is_storage && self.is_multisampled && self.is_array()),
            (Capability::StorageImageExtendedFormats, !is_formatless),
            (
                Capability::StorageImageReadWithoutFormat,
                self.access == ShaderAccess::Load && is_formatless,
            ),
            (
                Capability::StorageImageWriteWithoutFormat,
                self.access == ShaderAccess::Store && is_formatless,
            ),
        ];
        all.into_iter()
            .filter(|(_, is_needed)| *is_needed)
            .map(|(capability, _)| capability)
            .collect()
    }

    fn load_image(self, module: &mut Module) -> Built<Image> {
        let name = self.format.and_then(|format| format.info().spirv_name());
        let format = name.map_or(ImageFormat::Unknown, |name| {
            name.parse().expect("vk.xml spells it as SPIR-V does")
        });
        let scalar = module.scalar_type(self.numeric);
        let sampled = if self.is_storage() { USED_WITHOUT_SAMPLER } else { USED_WITH_SAMPLER };
        let arrayed = self.is_array().into();
        let multisampled = self.is_multisampled.into();
        let image_type =
            module.type_image(scalar, self.dim(), 0, arrayed, multisampled, sampled, format, None);
        let has_sampler = self.access == ShaderAccess::Sample;
        let descriptor_type =
            if has_sampler { module.type_sampled_image(image_type) } else { image_type };

        let variable =
            module.descriptor(IMAGE_BINDING, StorageClass::UniformConstant, descriptor_type)?;
        match self.access {
            ShaderAccess::Load => module.decorate(variable, Decoration::NonWritable, []),
            ShaderAccess::Store => module.decorate(variable, Decoration::NonReadable, []),
            ShaderAccess::Fetch | ShaderAccess::Sample => {}
        }
        let sampled = module.load(descriptor_type, None, variable, None, [])?;
        let image = if has_sampler { module.image(image_type, None, sampled)? } else { sampled };
        Ok(Image { image, sampled })
    }

    fn texel_coordinate(self, module: &mut Module, place: &Place) -> Built<Word> {
        let components: Vec<_> = self.axes().iter().map(|axis| place.position[*axis]).collect();
        module.vector(NumericType::Uint, &components)
    }

    fn sample_operand(self, place: &Place) -> (Option<ImageOperands>, Option<Operand>) {
        if self.is_multisampled {
            (Some(ImageOperands::SAMPLE), Some(Operand::IdRef(place.sample)))
        } else {
            (None, None)
        }
    }

    fn store(self, module: &mut Module, image: &Image, place: &Place) -> Built<()> {
        let uint = module.uint;
        let shift = module.integer(u32::BITS - PALETTE_BITS);
        let salt = module.push_constant(ComputeConstant::Salt as u32)?;
        let of_sample = module.shift_left_logical(uint, None, place.sample, shift)?;
        let salt = module.i_add(uint, None, salt, of_sample)?;
        let entry = module.palette_entry(place.position, salt)?;
        let texel = module.cast(entry, NumericType::Uint, self.numeric)?;
        let coordinate = self.texel_coordinate(module, place)?;
        let (operands, sample) = self.sample_operand(place);
        module.image_write(image.image, coordinate, texel, operands, sample)
    }

    fn read(self, module: &mut Module, image: &Image, place: &Place) -> Built<Word> {
        let float = module.float;
        let texel_type = module.vector_type(self.numeric, 4);
        let level = module.push_constant(ComputeConstant::Level as u32)?;
        if self.access == ShaderAccess::Sample {
            let centre = self.centre(module, place)?;
            let lod = module.convert_u_to_f(float, None, level)?;
            return module.image_sample_explicit_lod(
                texel_type,
                None,
                image.sampled,
                centre,
                ImageOperands::LOD,
                [Operand::IdRef(lod)],
            );
        }
        let coordinate = self.texel_coordinate(module, place)?;
        let (operands, sample) = self.sample_operand(place);
        if self.is_storage() {
            module.image_read(texel_type, None, image.image, coordinate, operands, sample)
        } else if self.is_multisampled {
            module.image_fetch(texel_type, None, image.image, coordinate, operands, sample)
        } else {
            module.image_fetch(
                texel_type,
                None,
                image.image,
                coordinate,
                Some(ImageOperands::LOD),
                [Operand::IdRef(level)],
            )
        }
    }

    /// The coordinate at which a sampler finds the centre of the texel.
    fn centre(self, module: &mut Module, place: &Place) -> Built<Word> {
        let float = module.float;
        let half = module.real(0.5);
        let mut components = Vec::new();
        for &axis in self.axes() {
            let position = module.convert_u_to_f(float, None, place.position[axis])?;
            // An array layer is not normalized.
            if axis == 2 && self.dim() != Dim::Dim3D {
                components.push(position);
                continue;
            }
            let centre = module.f_add(float, None, position, half)?;
            let size = module.convert_u_to_f(float, None, place.extent[axis])?;
            components.push(module.f_div(float, None, centre, size)?);
        }
        if self.dim() == Dim::DimCube {
            components =
                self.cube_direction(module, [components[0], components[1]], place.position[2])?;
        }
        module.vector(NumericType::Float, &components)
    }

    /// The direction to a point on the cube face that `layer` stands for. In a cube array, the
    /// index of the cube follows as a fourth component.
    fn cube_direction(
        self,
        module: &mut Module,
        point: [Word; 2],
        layer: Word,
    ) -> Built<Vec<Word>> {
        let uint = module.uint;
        let float = module.float;
        let boolean = module.type_bool();
        let zero = module.real(0.0);
        let one = module.real(1.0);
        let two = module.real(2.0);
        let six = module.integer(6);
        // The terms are 1, and then s and t scaled to the range from -1 to 1.
        let mut terms = vec![one];
        for coordinate in point {
            let doubled = module.f_mul(float, None, coordinate, two)?;
            terms.push(module.f_sub(float, None, doubled, one)?);
        }
        let face = module.u_mod(uint, None, layer, six)?;
        let mut direction = vec![zero; 3];
        for (number, axes) in FACE_DIRECTIONS.into_iter().enumerate() {
            let number = module.integer(number as u32);
            let is_this_face = module.i_equal(boolean, None, face, number)?;
            for (component, factors) in direction.iter_mut().zip(axes) {
                for (factor, &term) in factors.into_iter().zip(&terms) {
                    if factor == 0.0 {
                        continue;
                    }
                    let value =
                        if factor < 0.0 { module.f_negate(float, None, term)? } else { term };
                    *component = module.select(float, None, is_this_face, value, *component)?;
                }
            }
        }
        if self.is_array() {
            let cube = module.u_div(uint, None, layer, six)?;
            direction.push(module.convert_u_to_f(float, None, cube)?);
        }
        Ok(direction)
    }

    /// Queries the view's width, its height, its depth or layers or cubes, and its levels or
    /// samples. A dimension that the view's type lacks is 1.
    fn size(self, module: &mut Module, image: &Image) -> Built<Word> {
        let axes = if self.view_type == ViewType::CUBE { &[0, 1] } else { self.axes() };
        let uint = module.uint;
        let size_type = module.vector_type(NumericType::Uint, axes.len());
        let mut all = [module.integer(1); 4];
        let size = if self.is_storage() || self.is_multisampled {
            module.image_query_size(size_type, None, image.image)?
        } else {
            all[3] = module.image_query_levels(uint, None, image.image)?;
            let level = module.push_constant(ComputeConstant::Level as u32)?;
            module.image_query_size_lod(size_type, None, image.image, level)?
        };
        if self.is_multisampled {
            all[3] = module.image_query_samples(uint, None, image.image)?;
        }
        for (index, &axis) in axes.iter().enumerate() {
            all[axis] = if axes.len() == 1 {
                size
            } else {
                module.composite_extract(uint, None, size, [index as u32])?
            };
        }
        module.vector(NumericType::Uint, &all)
    }
}
