//! Checks that the validation layer accepts every shader that the suite can build, including those
//! that the device under test never needs.

use ash::vk;

use super::Adapter;
use crate::operation::ShaderAccess::{Fetch, Load, Sample, Store};
use crate::registry::{Format, ViewType};
use crate::shader::{ComputeShader, FragmentOutput, Shader};
use crate::texels::{Components, NumericType};

const NUMERIC_TYPES: [NumericType; 3] = [NumericType::Float, NumericType::Uint, NumericType::Sint];

/// The layer reports this for a capability that the device lacks. In a run, the oracle keeps such a
/// shader from the device.
const LACKS_CAPABILITY: &str = "VUID-VkShaderModuleCreateInfo-pCode-08740";

fn compute_shaders() -> Vec<ComputeShader> {
    let mut formats: Vec<_> = NUMERIC_TYPES.map(|numeric| (None, numeric)).into();
    for format in Format::all().filter(|format| format.info().spirv) {
        if let Some(numeric) = Components::of(format.info()).numeric_type() {
            formats.push((Some(format), numeric));
        }
    }
    let flat = [ViewType::D2, ViewType::D2_ARRAY];
    let cubes = [ViewType::CUBE, ViewType::CUBE_ARRAY];
    let others = [ViewType::D1, ViewType::D1_ARRAY, ViewType::D3];

    let mut shaders = Vec::new();
    for access in [Fetch, Sample, Load, Store] {
        for view_type in flat.into_iter().chain(cubes).chain(others) {
            for &(format, numeric) in &formats {
                // SPIR-V has no fetch from a cube, and names a format only for a storage image.
                let fetches_cube = access == Fetch && cubes.contains(&view_type);
                let has_stray_format = format.is_some() && matches!(access, Fetch | Sample);
                if fetches_cube || has_stray_format {
                    continue;
                }
                let shader =
                    ComputeShader { access, view_type, is_multisampled: false, numeric, format };
                shaders.push(shader);
                if flat.contains(&view_type) && access != Sample {
                    shaders.push(ComputeShader { is_multisampled: true, ..shader });
                }
            }
        }
    }
    shaders
}

fn all_shaders() -> Vec<Shader> {
    let mut shaders = vec![
        Shader::Triangle,
        Shader::Write(FragmentOutput::Depth),
        Shader::Write(FragmentOutput::Nothing),
    ];
    for numeric in NUMERIC_TYPES {
        shaders.push(Shader::Write(FragmentOutput::Color(numeric)));
        for is_multisampled in [false, true] {
            shaders.push(Shader::CopyInput { format: Format::R8_UNORM, numeric, is_multisampled });
        }
    }
    shaders.extend(compute_shaders().into_iter().map(Shader::Compute));
    shaders
}

#[test]
#[ignore = "needs the validation layer"]
fn the_real_layer_accepts_every_shader() {
    let adapter = Adapter::select_under_layer(None).unwrap();
    let device = adapter.clone().open(None).unwrap();
    let objections_to = |words: &[u32]| {
        let info = vk::ShaderModuleCreateInfo::default().code(words);
        // SAFETY: the layer keeps a module that it objects to from the driver.
        unsafe {
            if let Ok(module) = device.raw.create_shader_module(&info, None) {
                device.raw.destroy_shader_module(module, None);
            }
        }
        let mut messages = adapter.layer_messages();
        messages.retain(|message| message.id != LACKS_CAPABILITY);
        messages.into_iter().map(|message| message.text).collect::<Vec<_>>()
    };
    adapter.layer_messages();

    let shaders = all_shaders();
    assert!(shaders.len() > 800, "{}", shaders.len());
    for shader in shaders {
        assert_eq!(objections_to(&shader.words()), [""; 0], "{shader:?}");
    }
    // Without its last instruction, a function has no end.
    let whole = Shader::Triangle.words();
    assert!(!objections_to(&whole[..whole.len() - 1]).is_empty());
}
