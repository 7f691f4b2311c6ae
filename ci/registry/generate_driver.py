#!/usr/bin/env python3
"""Writes ci/faulty-driver/src/registry/generated.rs from vk.xml. Usage: generate_driver.py VK_XML"""

import sys
from pathlib import Path
from xml.etree.ElementTree import Element

from vkxml import Registry

OUT = Path(__file__).resolve().parents[1] / "faulty-driver/src/registry/generated.rs"

# The versions and extensions that the driver can offer. Whatever needs another one is left out of the tables.
PROVIDERS = """
    VERSION_1_0 VERSION_1_1 VERSION_1_2 VERSION_1_3 VERSION_1_4
    KHR_get_physical_device_properties2 KHR_external_memory_capabilities
    KHR_maintenance1 KHR_maintenance2 KHR_maintenance4 KHR_maintenance5 KHR_maintenance6
    KHR_get_memory_requirements2 KHR_bind_memory2 KHR_dedicated_allocation KHR_driver_properties
    KHR_sampler_ycbcr_conversion KHR_image_format_list KHR_format_feature_flags2 KHR_extended_flags
    KHR_external_memory KHR_external_memory_fd EXT_external_memory_dma_buf EXT_external_memory_host
    KHR_video_queue KHR_video_decode_queue KHR_video_decode_h264 KHR_portability_subset
    EXT_separate_stencil_usage EXT_sampler_filter_minmax EXT_private_data EXT_4444_formats
    EXT_ycbcr_2plane_444_formats EXT_ycbcr_image_arrays EXT_texture_compression_astc_hdr
    EXT_image_drm_format_modifier EXT_image_compression_control EXT_host_image_copy
    EXT_image_tiling_control MESA_image_alignment_control
    EXT_fragment_density_map KHR_fragment_shading_rate KHR_copy_memory_indirect EXT_descriptor_buffer
""".split()

registry = Registry(sys.argv[1])


def needs(name):
    """The sets of providers that the driver has, any one of which defines `name`."""
    sets = (sorted(provider[3:] for provider in s) for s in registry.needs(name))
    return ", ".join("all(&[%s])" % ", ".join(s) for s in sorted(sets) if set(s) <= set(PROVIDERS))


def write_providers():
    yield "#[allow(non_camel_case_types)]\n#[derive(Clone, Copy, PartialEq)]\npub enum Provider {"
    yield from (f"    {name}," for name in PROVIDERS)
    yield "}\npub static EXTENSIONS: &[Extension] = &["
    for name in PROVIDERS:
        if (node := registry.extensions.get("VK_" + name)) is not None:
            revision = next(e for e in node.iter("enum") if e.get("name").endswith("_SPEC_VERSION"))
            instance = str(node.get("type") == "instance").lower()
            yield (
                f'    Extension {{ id: {name}, name: c"VK_{name}", '
                f'revision: {revision.get("value")}, instance: {instance} }},'
            )
    yield "];"


def format_class(node):
    """Spells the format's `Class` in Rust."""
    numeric = node.find("component").get("numericFormat")
    bits = {c.get("name"): c.get("bits") for c in node.findall("component")}
    if node.get("compressed"):
        return "Compressed"
    if node.get("chroma"):
        return "Ycbcr { subsampled: %s }" % str(node.get("chroma") != "444").lower()
    if "D" in bits or "S" in bits:
        return "DepthStencil { depth_bits: %s, stencil: %s }" % (bits.get("D", 0), str("S" in bits).lower())
    if numeric.endswith("SCALED") or "64" in bits.values():
        return "VertexOnly"
    return "Color { integer: %s }" % str(numeric.endswith("INT")).lower()


def channels(node: Element) -> str:
    """The channels of a plain colour format, each as its index in RGBA, its first bit and its width.

    vk.xml lists the channels of a packed format from the highest bit down.
    """
    parts = [(c.get("name", ""), c.get("bits", "")) for c in node.findall("component")]
    if node.get("compressed") or node.get("chroma") or any(name not in "RGBA" for name, _ in parts):
        return ""
    word, start, placed = int(node.get("packed", 0)), 0, []
    for name, digits in parts:
        bits = int(digits)
        # Components that are padded take a word each.
        is_padded = word * len(parts) == int(node.get("blockSize", 0)) * 8
        offset = start + word - bits if is_padded else word - start - bits if word else start
        placed.append(f"({'RGBA'.index(name)}, {offset}, {bits})")
        start += word if is_padded else bits
    return ", ".join(placed)


def write_formats():
    value = registry.values["VkFormat"]
    classes = list(dict.fromkeys(f.get("class") for f in registry.formats))
    yield "pub static FORMATS: &[Format] = &["
    for f in sorted(registry.formats, key=lambda f: value[f.get("name")]):
        if provided := needs(f.get("name")):
            planes = ", ".join(
                "(id(%d), [%s, %s])"
                % (value[registry.resolve(p.get("compatible"))], p.get("widthDivisor"), p.get("heightDivisor"))
                for p in f.findall("plane")
            )
            yield (
                f"    Format {{ id: id({value[f.get('name')]}), class: {format_class(f)}, "
                f"compatibility: {classes.index(f.get('class'))}, bytes: {f.get('blockSize')}, "
                f"block: [{', '.join(f.get('blockExtent', '1,1').split(',')[:2])}], "
                f'numeric: "{f.findall("component")[0].get("numericFormat")}", channels: &[{channels(f)}], '
                f"spirv: {str(f.find('spirvimageformat') is not None).lower()}, "
                f"planes: &[{planes}], needs: &[{provided}] }},"
            )
    yield "];"


def write_structs():
    names = lambda struct: ", ".join('"%s"' % m.findtext("name") for m in registry.members(struct))
    features = registry.extending("VkPhysicalDeviceFeatures2")
    yield f"pub static CORE_FEATURES: &[&str] = &[{names('VkPhysicalDeviceFeatures')}];"
    yield "pub static LINKS: &[Link] = &["
    for struct in sorted((s for s, node in registry.structs.items() if node.get("structextends") and needs(s)), key=registry.s_type):
        listed = names(struct) if struct in features else ""
        yield f"    Link {{ s_type: {registry.s_type(struct)}, needs: &[{needs(struct)}], features: &[{listed}] }},"
    yield "];"


header = (
    f"// @generated by ci/registry/update from vk.xml 1.4.{registry.patch}. Do not edit.\n"
    "// vk.xml is (c) The Khronos Group Inc., Apache-2.0 OR MIT.\n"
    "use super::{Class::*, Extension, Format, Link, all, id};\nuse Provider::*;\n"
)
OUT.write_text(header + "\n".join([*write_providers(), *write_formats(), *write_structs()]) + "\n")
