//! Builds the vertex shader and the fragment shaders that [`Shader`](super::Shader) describes.

use rspirv::dr::Operand;
use rspirv::spirv::{
    BuiltIn, Capability, Decoration, Dim, ExecutionMode, ExecutionModel, ImageFormat,
    ImageOperands, StorageClass, Word,
};

use super::module::{Built, Module, USED_WITHOUT_SAMPLER};
use super::{FragmentConstant, FragmentOutput, IMAGE_BINDING};
use crate::texels::NumericType;

pub fn triangle() -> Built<Vec<u32>> {
    let mut module = Module::new()?;
    let uint = module.uint;
    let float = module.float;
    let one = module.real(1.0);
    let index = module.read_built_in(BuiltIn::VertexIndex, uint)?;
    // The vertices are (-1, -1), (3, -1) and (-1, 3).
    let mut position = Vec::new();
    for (bit, scale) in [(1, 4.0), (2, 2.0)] {
        let bit = module.integer(bit);
        let scale = module.real(scale);
        let masked = module.bitwise_and(uint, None, index, bit)?;
        let masked = module.convert_u_to_f(float, None, masked)?;
        let scaled = module.f_mul(float, None, masked, scale)?;
        position.push(module.f_sub(float, None, scaled, one)?);
    }
    position.extend([module.real(0.0), one]);
    let position = module.vector(NumericType::Float, &position)?;
    let vec4 = module.vector_type(NumericType::Float, 4);
    let output = module.built_in(BuiltIn::Position, StorageClass::Output, vec4)?;
    module.store(output, position, None, [])?;
    module.finish(ExecutionModel::Vertex, &[])
}

pub fn write(output: FragmentOutput) -> Built<Vec<u32>> {
    let mut module = Module::new()?;
    let uint = module.uint;
    let float = module.float;
    let one = module.integer(1);
    let mask = module.push_constant(FragmentConstant::SampleMask as u32)?;
    let masks_type = module.type_array(uint, one);
    let masks = module.composite_construct(masks_type, None, [mask])?;
    let sample_mask = module.built_in(BuiltIn::SampleMask, StorageClass::Output, masks_type)?;
    module.store(sample_mask, masks, None, [])?;

    let mut modes = vec![ExecutionMode::OriginUpperLeft];
    match output {
        FragmentOutput::Color(numeric) => {
            let entry = palette_entry(&mut module)?;
            let color = module.cast(entry, NumericType::Uint, numeric)?;
            write_color(&mut module, numeric, color)?;
        }
        FragmentOutput::Depth => {
            let entry = palette_entry(&mut module)?;
            let word = module.composite_extract(uint, None, entry, [0])?;
            let depth = module.bitcast(float, None, word)?;
            let output = module.built_in(BuiltIn::FragDepth, StorageClass::Output, float)?;
            module.store(output, depth, None, [])?;
            modes.push(ExecutionMode::DepthReplacing);
        }
        FragmentOutput::Nothing => {}
    }
    module.finish(ExecutionModel::Fragment, &modes)
}

pub fn copy_input(numeric: NumericType, is_multisampled: bool) -> Built<Vec<u32>> {
    let mut module = Module::new()?;
    module.capability(Capability::InputAttachment);
    let scalar = module.scalar_type(numeric);
    let texel_type = module.vector_type(numeric, 4);
    let image_type = module.type_image(
        scalar,
        Dim::DimSubpassData,
        0,
        0,
        is_multisampled.into(),
        USED_WITHOUT_SAMPLER,
        ImageFormat::Unknown,
        None,
    );
    let variable = module.descriptor(IMAGE_BINDING, StorageClass::UniformConstant, image_type)?;
    module.decorate(variable, Decoration::InputAttachmentIndex, [Operand::LiteralBit32(0)]);
    let image = module.load(image_type, None, variable, None, [])?;

    let zero = module.integer(0);
    let uvec2 = module.vector_type(NumericType::Uint, 2);
    let here = module.constant_composite(uvec2, [zero, zero]);
    let texel = if is_multisampled {
        let sample = module.push_constant(FragmentConstant::Sample as u32)?;
        module.image_read(
            texel_type,
            None,
            image,
            here,
            Some(ImageOperands::SAMPLE),
            [Operand::IdRef(sample)],
        )?
    } else {
        module.image_read(texel_type, None, image, here, None, [])?
    };
    let words = module.cast(texel, numeric, NumericType::Uint)?;
    write_color(&mut module, NumericType::Uint, words)?;
    module.finish(ExecutionModel::Fragment, &[ExecutionMode::OriginUpperLeft])
}

fn palette_entry(module: &mut Module) -> Built<Word> {
    let uint = module.uint;
    let float = module.float;
    let vec4 = module.vector_type(NumericType::Float, 4);
    let coordinate = module.read_built_in(BuiltIn::FragCoord, vec4)?;
    let mut position = [module.integer(0); 3];
    for axis in [0, 1] {
        let centre = module.composite_extract(float, None, coordinate, [axis])?;
        position[axis as usize] = module.convert_f_to_u(uint, None, centre)?;
    }
    let salt = module.push_constant(FragmentConstant::Salt as u32)?;
    module.palette_entry(position, salt)
}

fn write_color(module: &mut Module, numeric: NumericType, color: Word) -> Built<()> {
    let color_type = module.vector_type(numeric, 4);
    let output = module.global(StorageClass::Output, color_type)?;
    module.decorate(output, Decoration::Location, [Operand::LiteralBit32(0)]);
    module.store(output, color, None, [])
}
