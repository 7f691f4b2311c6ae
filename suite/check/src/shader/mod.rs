//! The suite's shaders, which are built as SPIR-V 1.0 when they are first needed.
//!
//! No shader knows a format. Each moves four words for a texel between an image and the staging
//! buffer, which it sees as `uvec4 words[]` at binding 0. The image is at binding 1.

mod compute;
mod graphics;
mod module;

use crate::operation::ShaderAccess;
use crate::registry::{Format, ViewType};
use crate::texels::NumericType;

pub const BUFFER_BINDING: u32 = 0;
pub const IMAGE_BINDING: u32 = 1;

/// Every device allows this, since `maxComputeWorkGroupInvocations` is at least twice as large.
pub const WORKGROUP_SIZE: u32 = 64;

/// The push constants of a compute shader, each of one word.
#[derive(Clone, Copy)]
pub enum ComputeConstant {
    FirstX,
    FirstY,
    FirstZ,
    Width,
    Height,
    Depth,
    Invocations,
    Level,
    Salt,
}

/// The push constants of a fragment shader.
#[derive(Clone, Copy)]
pub enum FragmentConstant {
    Salt,
    SampleMask,
    /// The sample that is read from an input attachment.
    Sample,
}

/// The number of push constant words, which is the same for every shader.
pub const CONSTANTS: u32 = ComputeConstant::Salt as u32 + 1;
pub const CONSTANT_BYTES: u32 = CONSTANTS * size_of::<u32>() as u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shader {
    Compute(ComputeShader),
    /// A vertex shader whose three vertices cover the viewport.
    Triangle,
    /// A fragment shader that writes an entry of the palette, and a sample mask.
    Write(FragmentOutput),
    /// A fragment shader that writes the words of its input attachment to an RGBA32_UINT
    /// attachment. Its SPIR-V does not depend on the `format`, but a driver has to compile it for
    /// each format. With a separate module for each, a failure cannot depend on the formats that
    /// came before.
    CopyInput {
        format: Format,
        numeric: NumericType,
        is_multisampled: bool,
    },
}

/// A shader that stores takes its palette from the buffer. A shader that reads puts the view's size
/// in the buffer's first element, and the texels in the following ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ComputeShader {
    pub access: ShaderAccess,
    pub view_type: ViewType,
    pub is_multisampled: bool,
    pub numeric: NumericType,
    /// The format that the shader declares for a storage image, if it declares one.
    pub format: Option<Format>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FragmentOutput {
    Color(NumericType),
    Depth,
    /// Stencil comes from the pipeline.
    Nothing,
}

impl Shader {
    pub fn words(self) -> Vec<u32> {
        let built = match self {
            Self::Compute(shader) => compute::build(shader),
            Self::Triangle => graphics::triangle(),
            Self::Write(output) => graphics::write(output),
            Self::CopyInput { numeric, is_multisampled, .. } => {
                graphics::copy_input(numeric, is_multisampled)
            }
        };
        built.expect("each instruction is inside a block")
    }

    /// Describes the shader in a few lines that are nearly GLSL.
    pub fn outline(self) -> Vec<String> {
        let entry = "words[hash(position) >> 28]";
        match self {
            Self::Compute(shader) => shader.outline(entry),
            Self::Triangle => vec!["gl_Position = vec4(4 * (gl_VertexIndex & 1) - 1, 2 * (gl_VertexIndex & 2) - 1, 0, 1);".to_owned()],
            Self::Write(output) => {
                let mut lines = vec!["gl_SampleMask[0] = constants[1]; position = uvec2(gl_FragCoord);".to_owned()];
                match output {
                    FragmentOutput::Color(_) => lines.push(format!("color = {entry};")),
                    FragmentOutput::Depth => lines.push(format!("gl_FragDepth = {entry}.x;")),
                    FragmentOutput::Nothing => {}
                }
                lines
            }
            Self::CopyInput { is_multisampled: false, .. } => vec!["color = subpassLoad(image);".to_owned()],
            Self::CopyInput { .. } => vec!["color = subpassLoad(image, constants[2]);".to_owned()],
        }
    }
}

impl ComputeShader {
    fn outline(self, entry: &str) -> Vec<String> {
        let size = "words[0] = uvec4(width, height, layers or depth, levels or samples);";
        let sample = if self.is_multisampled { ", sample" } else { "" };
        let body = match self.access {
            ShaderAccess::Fetch if self.is_multisampled => {
                format!("{size} words[1 + i] = texelFetch(image, position, sample);")
            }
            ShaderAccess::Fetch => {
                format!("{size} words[1 + i] = texelFetch(image, position, constants[7]);")
            }
            ShaderAccess::Sample => {
                format!("{size} words[1 + i] = textureLod(image, centre(position), constants[7]);")
            }
            ShaderAccess::Load => {
                format!("{size} words[1 + i] = imageLoad(image, position{sample});")
            }
            ShaderAccess::Store => format!("imageStore(image, position{sample}, {entry});"),
        };
        let position = format!(
            "Invocation i has one position in a {} view. constants[0] to [5] are the corner and the size of the box.",
            self.view_type
        );
        vec![position, body]
    }
}
