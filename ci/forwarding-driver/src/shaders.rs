//! Hooks for shader modules and samplers, which plant `NoStore` and `NoLod`.

use ash::vk;

use crate::array;
use crate::entry::next;
use crate::faults::Fault;
use crate::settings::is_planted;

/// The instructions of a SPIR-V module follow a header of this many words.
const HEADER_WORDS: usize = 5;
const OP_IMAGE_WRITE: u32 = 99;
/// OpNop has a length of one word, and the opcode 0.
const NOP: u32 = 1 << 16;

fn remove_stores(words: &mut [u32]) {
    let mut next = HEADER_WORDS;
    while let Some(&first) = words.get(next) {
        // The first word of an instruction holds its length and its opcode.
        let length = (first >> 16) as usize;
        let opcode = first & 0xffff;
        let end = next + length;
        if opcode == OP_IMAGE_WRITE {
            words[next..end].fill(NOP);
        }
        next = end;
    }
}

pub unsafe extern "system" fn create_module(
    device: vk::Device,
    info: *const vk::ShaderModuleCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::ShaderModule,
) -> vk::Result {
    // SAFETY: the arguments are the application's, and the module stays valid without its stores.
    unsafe {
        let mut words = array((*info).p_code, (*info).code_size as u32 / 4).to_vec();
        if is_planted(Fault::NoStore) {
            remove_stores(&mut words);
        }
        (next::vkCreateShaderModule)(device, &(*info).code(&words), allocator, out)
    }
}

pub unsafe extern "system" fn create_sampler(
    device: vk::Device,
    info: *const vk::SamplerCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Sampler,
) -> vk::Result {
    // SAFETY: the arguments are the application's.
    unsafe {
        let info = if is_planted(Fault::NoLod) { (*info).max_lod(0.0) } else { *info };
        (next::vkCreateSampler)(device, &info, allocator, out)
    }
}
