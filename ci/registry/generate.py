#!/usr/bin/env python3
"""Writes suite/spec/src/registry/generated from vk.xml. Usage: generate.py VK_XML"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from vkxml import ALWAYS, Registry, for_vulkan, parse_depends

OUT = Path(__file__).resolve().parents[2] / "suite/spec/src/registry/generated"

# The Rust type that carries each enumeration that the suite reasons about by name.
TYPES = {
    "VkFormat": "Format",
    "VkImageType": "ImageType",
    "VkImageTiling": "Tiling",
    "VkSharingMode": "Sharing",
    "VkImageLayout": "Layout",
    "VkImageViewType": "ViewType",
    "VkImageTilingControlEXT": "TilingControl",
    "VkResult": "Status",
    "VkImageUsageFlagBits": "Usage",
    "VkImageCreateFlagBits": "Flags",
    "VkFormatFeatureFlagBits2": "FormatFeatures",
    "VkImageAspectFlagBits": "Aspects",
    "VkExternalMemoryHandleTypeFlagBits": "HandleTypes",
    "VkExternalMemoryFeatureFlagBits": "ExternalFeatures",
    "VkImageCompressionFlagBitsEXT": "Compression",
    "VkSparseImageFormatFlagBits": "SparseFlags",
    "VkMemoryPropertyFlagBits": "MemoryProperties",
    "VkQueueFlagBits": "QueueFlags",
    "VkVideoCodecOperationFlagBitsKHR": "Codec",
}

# Enumerations that are only read from the driver, so nothing is enabled for their sake.
OUTPUT_ONLY = {
    "VkResult",
    "VkStructureType",
    "VkFormatFeatureFlagBits2",
    "VkMemoryPropertyFlagBits",
    "VkQueueFlagBits",
}

FEATURES = """
    sparseBinding sparseResidencyImage2D sparseResidencyImage3D sparseResidency2Samples
    sparseResidency4Samples sparseResidency8Samples sparseResidency16Samples sparseResidencyAliased
    shaderStorageImageMultisample shaderStorageImageExtendedFormats imageCubeArray
    shaderStorageImageReadWithoutFormat shaderStorageImageWriteWithoutFormat
    textureCompressionBC textureCompressionETC2 textureCompressionASTC_LDR textureCompressionASTC_HDR
    textureCompressionASTC_3D protectedMemory samplerYcbcrConversion ycbcrImageArrays
    ycbcr2plane444Formats formatRgba10x6WithoutYCbCrSampler formatA4R4G4B4 formatA4B4G4R4
    maintenance4 maintenance5 maintenance6 maintenance9 maintenance11 privateData hostImageCopy
    extendedFlags imageCompressionControl imageAlignmentControl imageTilingControl
    extendedSparseAddressSpace zeroInitializeDeviceMemory fragmentDensityMap fragmentDensityMapOffset
    attachmentFragmentShadingRate shadingRateImage cornerSampledImage invocationMask
    attachmentFeedbackLoopLayout image2DViewOf3D multisampledRenderToSingleSampled
    descriptorBuffer descriptorBufferCaptureReplay descriptorHeap descriptorHeapCaptureReplay
    externalFormatResolve tileMemoryHeap imageView2DOn3DImage multisampleArrayImage
    imageViewFormatReinterpretation imageViewFormatSwizzle
    linearColorAttachment opticalFlow textureSampleWeighted textureBlockMatch tensors
    videoMaintenance1 videoDecodeVP9 videoEncodeAV1 videoEncodeRgbConversion videoEncodeQuantizationMap
    shaderImageFloat32Atomics shaderImageFloat32AtomicAdd shaderImageFloat32AtomicMinMax
    shaderFloat16VectorAtomics shaderImageInt64Atomics indirectMemoryToImageCopy
    dynamicRendering multiview sampler2DViewOf3D imageSlicedViewOf3D minLod maintenance8
""".split()

# The commands whose arguments the suite holds as data, by their newest names. Each gets a prototype.
INVOKED = """
    vkCreateImageView vkDestroyImageView vkCreateSamplerYcbcrConversion vkDestroySamplerYcbcrConversion
    vkTransitionImageLayout vkCopyMemoryToImage vkCopyImageToMemory vkCopyImageToImage
    vkCmdFillBuffer vkCmdPipelineBarrier vkCmdCopyBufferToImage vkCmdCopyImageToBuffer vkCmdCopyImage
    vkCmdClearColorImage vkCmdClearDepthStencilImage vkCmdBlitImage vkCmdResolveImage
    vkCreateRenderPass vkCreateRenderPass2 vkDestroyRenderPass vkCreateFramebuffer vkDestroyFramebuffer
    vkCmdBeginRenderPass vkCmdNextSubpass vkCmdEndRenderPass vkCmdBeginRendering vkCmdEndRendering
    vkCmdClearAttachments vkCmdSetViewport vkCmdSetScissor vkCmdSetStencilReference vkCmdDraw vkCmdDispatch
    vkCreateShaderModule vkDestroyShaderModule vkCreateSampler vkDestroySampler
    vkCreateDescriptorSetLayout vkDestroyDescriptorSetLayout vkCreatePipelineLayout vkDestroyPipelineLayout
    vkCreateGraphicsPipelines vkCreateComputePipelines vkDestroyPipeline
    vkCreateDescriptorPool vkDestroyDescriptorPool vkAllocateDescriptorSets vkUpdateDescriptorSets
    vkCmdBindPipeline vkCmdBindDescriptorSets vkCmdPushConstants
""".split()

# The structs that are chained to the arguments of those commands.
CHAINED = """
    VkImageViewUsageCreateInfo VkSamplerYcbcrConversionInfo VkSubpassDescriptionDepthStencilResolve
    VkPipelineRenderingCreateInfo VkImageViewSlicedCreateInfoEXT VkImageViewMinLodCreateInfoEXT
""".split()

# All the commands that the suite calls.
COMMANDS = """
    vkGetPhysicalDeviceFeatures2 vkGetPhysicalDeviceProperties2 vkCreateDevice
    vkGetPhysicalDeviceFormatProperties vkGetPhysicalDeviceFormatProperties2
    vkGetPhysicalDeviceImageFormatProperties vkGetPhysicalDeviceImageFormatProperties2
    vkGetPhysicalDeviceSparseImageFormatProperties vkGetPhysicalDeviceSparseImageFormatProperties2
    vkGetPhysicalDeviceExternalImageFormatPropertiesNV
    vkGetPhysicalDeviceVideoFormatPropertiesKHR vkGetPhysicalDeviceVideoCapabilitiesKHR
    vkCreateImage vkDestroyImage vkBindImageMemory vkGetImageDrmFormatModifierPropertiesEXT
    vkGetImageMemoryRequirements vkGetImageMemoryRequirements2 vkGetDeviceImageMemoryRequirements
    vkGetImageSparseMemoryRequirements vkGetImageSparseMemoryRequirements2 vkGetDeviceImageSparseMemoryRequirements
    vkGetImageSubresourceLayout vkGetImageSubresourceLayout2 vkGetDeviceImageSubresourceLayout
    vkBindImageMemory2 vkQueueSubmit vkQueueBindSparse vkMapMemory vkUnmapMemory vkGetMemoryFdKHR
""".split() + INVOKED

# Property structs that ash does not define.
PROPERTIES = [
    "VkPhysicalDeviceMaintenance9PropertiesKHR",
    "VkPhysicalDeviceImageAlignmentControlPropertiesMESA",
    "VkPhysicalDeviceDescriptorHeapPropertiesEXT",
]

# Extensions that the suite calls into, although no value or struct above comes from them.
EXTENSIONS = """
    VK_KHR_get_memory_requirements2 VK_KHR_dedicated_allocation VK_KHR_driver_properties
    VK_KHR_format_feature_flags2 VK_KHR_portability_enumeration VK_EXT_sampler_filter_minmax
    VK_EXT_filter_cubic VK_IMG_filter_cubic VK_KHR_external_memory_fd VK_KHR_external_memory_win32
    VK_KHR_device_group_creation VK_VERSION_1_1 VK_VERSION_1_2 VK_VERSION_1_3 VK_VERSION_1_4
""".split()

SCALARS = {"uint32_t": "U32", "VkBool32": "Bool", "uint64_t": "U64", "VkDeviceSize": "U64", "size_t": "Size"}

registry = Registry(sys.argv[1])
VENDOR = re.compile("_(%s)$" % "|".join(registry.vendors))
used_extensions = set(EXTENSIONS)
used_enums = dict.fromkeys([*TYPES, "VkStructureType"])


def shout(camel):
    """Turns camelCase into UPPER_SNAKE_CASE."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[0-9A-Z])(?=[A-Z][a-z])|(?<=\d)(?=KHR)", "_", camel).upper()


def needs(sets):
    """Spells a requirement in Rust, and adds its providers to `used_extensions`."""
    used_extensions.update(*sets)
    if sets == ALWAYS:
        return "CORE"
    listed = sorted(sorted(s) for s in sets)
    return "&[%s]" % ", ".join("&[%s]" % ", ".join("X::" + p[3:] for p in s) for s in listed)


def enum_id(enum):
    return shout(enum[2:]).replace("_FLAG_BITS", "_FLAGS")


def enum_prefix(enum):
    if enum == "VkResult":
        return "VK_"
    prefix = VENDOR.sub("", shout(enum)).replace("_FLAG_BITS2", "_2").replace("_FLAG_BITS", "")
    return prefix + "_"


def short_names(enum):
    """Maps each name to one without prefix, `_BIT` and vendor. The vendor stays where it tells two values apart."""
    names = list(registry.values[enum])
    full = [re.sub(r"_BIT(?=_[A-Z]+$|$)", "", n).removeprefix(enum_prefix(enum)) for n in names]
    bare = [VENDOR.sub("", n) for n in full]
    return {n: b if bare.count(b) == 1 else f for n, f, b in zip(names, full, bare)}


def const_name(short):
    """Turns a leading `2D` into `D2`, since a Rust name cannot begin with a digit."""
    return re.sub(r"^(\d)D", r"D\1", short)


def write_enums():
    for enum in used_enums:
        node, values, shorts = registry.enums[enum], registry.values[enum], short_names(enum)
        ordered = sorted(values, key=lambda name: values[name] % 2**64)
        wide = node.get("bitwidth") == "64"
        raw = lambda name: values[name] % 2 ** (64 if wide else 32)
        yield f"pub static {enum_id(enum)}: Enumeration = Enumeration {{"
        yield f'    name: "{enum}", prefix: "{enum_prefix(enum)}", wide: {str(wide).lower()},'
        yield "    values: &["
        for name in ordered:
            provided = "CORE" if enum in OUTPUT_ONLY else needs(registry.needs(name))
            yield f'        E::new({raw(name)}, "{name}", "{shorts[name]}", {provided}),'
        yield "    ],\n    aliases: &["
        for alias in registry.aliases[enum]:
            if registry.resolve(alias) in values:
                yield f'        ("{alias}", {raw(registry.resolve(alias))}),'
        yield "    ],\n};"
        if enum in TYPES:
            yield f"impl {TYPES[enum]} {{"
            for name in ordered:
                yield f"    pub const {const_name(shorts[name])}: Self = Self({raw(name)});"
            yield "}"


def write_formats():
    value = registry.values["VkFormat"]
    formats = sorted(registry.formats, key=lambda f: value[f.get("name")])
    classes = list(dict.fromkeys(f.get("class") for f in formats))
    yield f"pub static FORMATS: [FormatInfo; {len(formats)}] = ["
    for f in formats:
        components = {c.get("name"): c for c in f.findall("component")}
        bits = lambda name: components[name].get("bits") if name in components else 0
        numeric = next(iter(components.values())).get("numericFormat")
        planes = ", ".join(
            "Plane { format: Format(%d), divisor: [%s, %s] }"
            % (value[registry.resolve(p.get("compatible"))], p.get("widthDivisor"), p.get("heightDivisor"))
            for p in f.findall("plane")
        )
        compressed = f.get("compressed")
        yield (
            f"    FormatInfo {{ format: Format({value[f.get('name')]}), class: {classes.index(f.get('class'))}, "
            f"block_bytes: {f.get('blockSize')}, block: [{f.get('blockExtent', '1,1,1')}], "
            f"compression: {'Some(%r)' % compressed if compressed else None}, ".replace("'", '"')
            + f"chroma: {'Some(%s)' % f.get('chroma') if f.get('chroma') else None}, "
            f"depth_bits: {bits('D')}, stencil_bits: {bits('S')}, "
            f"integer: {str(numeric in ('UINT', 'SINT')).lower()}, "
            f"spirv: {str(f.find('spirvimageformat') is not None).lower()}, "
            f"planes: &[{planes}], needs: {needs(registry.needs(f.get('name')))} }},"
        )
    yield "];"
    yield "/// Each format that SPIR-V has a token for, with the name of that token."
    yield "pub static SPIRV_FORMATS: &[(Format, &str)] = &["
    for f in formats:
        if (token := f.find("spirvimageformat")) is not None:
            yield f'    (Format({value[f.get("name")]}), "{token.get("name")}"),'
    yield "];"


def struct_id(struct):
    """The short name of a struct, which names its constants in Rust."""
    if struct == "VkImageCreateInfo":
        return "IMAGE_CREATE_INFO"
    name = re.sub(r"^VkImage|^Vk|ImageCreateInfo|CreateInfo|Info|(KHR|EXT)$", "", struct)
    return shout(name.replace("PhysicalDevice", "Device"))


def member_type(struct, member, pending):
    """Spells the type of a member in Rust. Each struct that it refers to is added to `pending`."""
    name, kind = member.findtext("name"), member.findtext("type")
    pointer = "*" in (member.find("type").tail or "")
    if kind in ("void", "MTLTexture_id", "IOSurfaceRef"):
        return "Type::Address"
    if kind in SCALARS:
        element = "Type::" + SCALARS[kind]
    elif kind.startswith("StdVideo"):
        element = "Type::U32"
    elif kind in registry.handles:
        element = "Type::Handle"
    elif kind in registry.structs:
        pending.append(kind)
        element = f"Type::Struct(&{struct_id(kind)})"
    else:
        enum = registry.bits_of.get(kind) or kind
        used_enums[enum] = None
        element = f"Type::{'Enum' if enum == kind else 'Mask'}(&enums::{enum_id(enum)})"
    if not pointer:
        return element
    names = [m.findtext("name") for m in registry.members(struct)]
    count = f"Some({names.index(member.get('len'))})" if member.get("len") else "None"
    return f"Type::Pointer {{ to: &{element}, count: {count} }}"


def feature_home(feature):
    """The feature's own struct, not a VkPhysicalDeviceVulkanNNFeatures bundle, and its index there."""
    homes = ["VkPhysicalDeviceFeatures", *registry.extending("VkPhysicalDeviceFeatures2")]
    for struct in homes:
        names = [m.findtext("name") for m in registry.members(struct)]
        if feature in names and "Vulkan" not in struct:
            return struct, names.index(feature)
    sys.exit(f"vk.xml has no feature {feature}")


def write_structs():
    links = registry.extending("VkImageCreateInfo")
    pending = ["VkImageCreateInfo", *links, *registry.extending("VkVideoProfileInfoKHR"), *PROPERTIES]
    pending += [feature_home(feature)[0] for feature in FEATURES]
    done, fields = [], []
    for struct in pending:
        if struct in done:
            continue
        done.append(struct)
        node, members, s_type = registry.structs[struct], registry.members(struct), registry.s_type(struct)
        bases = node.get("structextends", "").split(",")
        flag = lambda value: str(value).lower()
        yield f"pub static {struct_id(struct)}: Schema = Schema {{"
        yield f'    name: "{struct}", short: "{struct_id(struct)}",'
        yield f"    s_type: {f'Some(SType({s_type}))' if s_type else None},"
        yield f"    needs: {needs(registry.needs(struct) if s_type else ALWAYS)},"
        yield f"    extends_image: {flag(struct in links)},"
        yield f"    extends_query: {flag('VkPhysicalDeviceImageFormatInfo2' in bases)},"
        yield f"    extends_profile: {flag('VkVideoProfileInfoKHR' in bases)},"
        yield f"    repeatable: {flag(node.get('allowduplicate') == 'true')},"
        yield "    members: &["
        for member in members:
            optional = flag(member.get("optional") == "true")
            kind = member_type(struct, member, pending)
            yield f'        Member {{ name: "{member.findtext("name")}", kind: {kind}, optional: {optional} }},'
        yield "    ],\n};"
        counts = {m.get("len") for m in members if m.findtext("type") != "void"}
        named = [(i, m.findtext("name")) for i, m in enumerate(members) if m.findtext("name") not in counts]
        if s_type and "Features" not in struct:
            for index, name in named:
                suffix = "" if len(named) == 1 else "_" + shout(name).removeprefix("P_")
                fields.append(f"    pub const {struct_id(struct)}{suffix}: Self = Self::new(SType({s_type}), {index});")
    typed = [struct for struct in done if registry.s_type(struct)]
    yield f"pub static LINKS: [&Schema; {len(links)}] = [{', '.join('&' + struct_id(s) for s in links)}];"
    of_profile = [s for s in typed if "VkVideoProfileInfoKHR" in registry.structs[s].get("structextends", "")]
    listed = ", ".join("&" + struct_id(s) for s in of_profile)
    yield f"pub static PROFILE_LINKS: [&Schema; {len(of_profile)}] = [{listed}];"
    yield "impl SType {"
    for struct in typed:
        yield f"    pub const {struct_id(struct)}: Self = Self({registry.s_type(struct)});"
    yield "    /// The members of this struct, if it is one that the suite can lay out."
    yield "    pub fn schema(self) -> Option<&'static Schema> {\n        match self {"
    for struct in typed:
        yield f"            Self::{struct_id(struct)} => Some(&{struct_id(struct)}),"
    yield "            _ => None,\n        }\n    }\n}\nimpl Field {"
    yield from fields
    yield "}"


def aliases(command: str) -> list[tuple[str, str]]:
    """The command's providers, each with its name for it: a core version first, and then a KHR extension."""
    names = [pair for pair in registry.command_names[command] if pair[0] != "VK_VERSION_1_0"]
    return sorted(names, key=lambda pair: ("VERSION" not in pair[0], "KHR" not in pair[0], pair))


def write_commands() -> Iterator[str]:
    yield "/// A command, spelt as in the specification."
    yield "#[derive(Clone, Copy, Debug, PartialEq, Eq)]\npub enum Command {"
    yield from (f"    {command}," for command in COMMANDS)
    yield f"}}\npub static COMMANDS: [CommandInfo; {len(COMMANDS)}] = ["
    for command in COMMANDS:
        used_extensions.update(provider for provider, _ in aliases(command))
        level = "Instance" if registry.dispatcher[command] == "VkPhysicalDevice" else "Device"
        names = ", ".join(f'(X::{provider[3:]}, c"{name}")' for provider, name in aliases(command))
        later = [command + "2", command.replace("vkGet", "vkGetDevice")]
        forms = ", ".join(f"Command::{form if form in COMMANDS else command}" for form in [command, *later])
        yield f'    CommandInfo {{ forms: [{forms}], name: "{command}", level: Level::{level}, aliases: &[{names}] }},'
    yield "];\n/// Calls a macro with each hand-written command that is not in Vulkan 1.0, and ash's type for it."
    yield "#[macro_export]\nmacro_rules! optional_commands {\n    ($table:ident) => { $table! {"
    for command in filter(aliases, COMMANDS):
        if command in INVOKED:
            continue
        # ash is older than Vulkan 1.4.
        in_ash = next(name for provider, name in aliases(command) if provider != "VK_VERSION_1_4")
        yield f"        {command}: PFN_{in_ash},"
    yield "    } };\n}"


def known_needs(name: str) -> frozenset[frozenset[str]]:
    """The requirement for a name, without the sets that have an extension which the suite does not enable."""
    return frozenset(way for way in registry.needs(name) if way <= used_extensions)


def c_type(node: Element, siblings: list[Element], pending: list[str]) -> str:
    """The type of a parameter or a member. Each struct, union or enumeration in it is added to `pending`."""
    name, base = node.findtext("name"), node.findtext("type", "")
    text = "".join([node.text or "", *(child.tail or "" for child in node)])
    if name == "sType":
        s_type = registry.resolve(node.get("values"))
        return f'CType::SType(SType({registry.values["VkStructureType"][s_type]}))'
    if name == "pNext":
        return "CType::Next"
    if base in ("void", "char", "VkAllocationCallbacks"):
        return "CType::HostPointer"
    scalars = {"uint32_t": "U32", "VkBool32": "U32", "int32_t": "I32", "float": "F32", "VkDeviceSize": "U64"}
    scalars |= {"VkSampleMask": "U32", "size_t": "Size"}
    if base in scalars:
        element = "CType::" + scalars[base]
    elif base in registry.bits_of and not registry.bits_of[base]:
        # A mask that is reserved for future use.
        element = "CType::U32"
    elif base in ("VkDevice", "VkCommandBuffer"):
        element = "CType::" + base[2:]
    elif base in registry.handles:
        element = f'CType::Handle("{base}")'
    elif base in registry.structs or base in registry.unions:
        pending.append(base)
        element = f"CType::Aggregate(&{shout(base[2:])})"
    else:
        enum = registry.bits_of.get(base) or base
        pending.append(enum)
        home = "enums::" if enum in used_enums else ""
        element = f"CType::{'Enum' if enum == base else 'Mask'}(&{home}{enum_id(enum)})"
    if length := re.search(r"\[(\d+)\]", text):
        return f"CType::Array(&{element}, {length[1]})"
    if "*" not in text:
        return element
    names = [sibling.findtext("name") for sibling in siblings]
    count = f"Some({names.index(node.get('len'))})" if node.get("len") in names else "None"
    return f"CType::Pointer {{ to: &{element}, count: {count} }}"


def parameters(nodes: list[Element], pending: list[str]) -> Iterator[str]:
    nodes = list(filter(for_vulkan, nodes))
    for node in nodes:
        yield f'    Parameter {{ name: "{node.findtext("name")}", c_type: {c_type(node, nodes, pending)} }},'


def abi_type(parameter: Element) -> str:
    """A Rust type that the C ABI passes in the same way as this parameter."""
    base = parameter.findtext("type")
    if "*" in "".join(parameter.itertext()) or base in ("VkDevice", "VkCommandBuffer"):
        return "usize"
    if base == "float":
        sys.exit("the interpreter passes no float by value")
    return "u64" if base == "VkDeviceSize" or base in registry.handles else "u32"


def write_prototypes() -> Iterator[str]:
    pending = list(CHAINED)
    yield "impl Command {\n/// The parameters of a command that the suite makes as data."
    yield "pub fn prototype(self) -> Option<&'static Prototype> { Some(match self {"
    for command in INVOKED:
        yield f"Self::{command} => &{shout(command)},"
    yield "_ => return None,\n}) }\n}"
    for command in INVOKED:
        node = registry.commands[command]
        has_result = str(node.findtext("proto/type") == "VkResult").lower()
        yield f"static {shout(command)}: Prototype = Prototype {{ has_result: {has_result}, parameters: &["
        yield from parameters(node.findall("param"), pending)
        yield "] };"

    done = set(used_enums)
    for name in pending:
        if name in done:
            continue
        done.add(name)
        if name in registry.enums:
            yield f"pub static {enum_id(name)}: Enumeration = Enumeration {{"
            yield f'    name: "{name}", prefix: "{enum_prefix(name)}", wide: false, aliases: &[], values: &['
            shorts = short_names(name)
            for enumerant, value in sorted(registry.values[name].items(), key=lambda pair: pair[1]):
                # An enumerant that needs nothing of its own comes with its type.
                if ways := known_needs(name if registry.needs(enumerant) == ALWAYS else enumerant):
                    yield f'    E::new({value}, "{enumerant}", "{shorts[enumerant]}", {needs(ways)}),'
        else:
            node = registry.structs.get(name, registry.unions.get(name))
            yield f"pub static {shout(name[2:])}: Aggregate = Aggregate {{"
            is_union = str(name in registry.unions).lower()
            yield "    layout: std::sync::OnceLock::new(),"
            yield f'    name: "{name}", is_union: {is_union}, needs: {needs(known_needs(name) or ALWAYS)}, members: &['
            yield from parameters(node.findall("member"), pending)
        yield "] };"

    yield "/// Calls a macro with each command that has a prototype, and the Rust types that it takes and returns."
    yield "#[macro_export]\nmacro_rules! invoked_commands {\n    ($table:ident) => { $table! {"
    for command in INVOKED:
        node = registry.commands[command]
        taken = ", ".join(abi_type(parameter) for parameter in filter(for_vulkan, node.findall("param")))
        yield f"        {command}({taken}) -> {'i32' if node.findtext('proto/type') == 'VkResult' else '()'};"
    yield "    } };\n}"


def write_providers():
    depends = {}
    while missing := used_extensions - set(depends):
        for name in missing:
            node = registry.extensions.get(name)
            depends[name] = needs(parse_depends(node.get("depends")) if node is not None else ALWAYS)
    names = sorted(depends)
    yield "/// A core version or an extension."
    yield "#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]\npub enum Extension {"
    yield from (f"    {name[3:]}," for name in names)
    yield f"}}\npub static EXTENSIONS: [ExtensionInfo; {len(names)}] = ["
    for name in names:
        node = registry.extensions.get(name)
        level = "Version" if node is None else node.get("type").title()
        promoted = "" if node is None else node.get("promotedto", "")
        ways = ", ".join(f"&[X::{way[3:]}]" for way in [name, promoted] if way == name or "VERSION" in way)
        yield f'    ExtensionInfo {{ id: X::{name[3:]}, name: "{name}", level: Level::{level}, depends: {depends[name]}, or_core: &[{ways}] }},'
    yield "];\n/// A device feature, spelt as in the specification."
    yield "#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]\npub enum Feature {"
    yield from (f"    {feature}," for feature in sorted(FEATURES))
    yield f"}}\npub static FEATURES: [FeatureInfo; {len(FEATURES)}] = ["
    for feature in sorted(FEATURES):
        struct, index = feature_home(feature)
        yield f"    FeatureInfo {{ id: Feature::{feature}, home: &structs::{struct_id(struct)}, index: {index} }},"
    yield f'];\n/// The version of the registry that these tables come from.\npub const SPEC_VERSION: &str = "1.4.{registry.patch}";'


# The order matters: each step adds to `used_enums` or `used_extensions`, which later steps write out.
for lines in [write_structs, write_formats, write_enums, write_commands, write_prototypes, write_providers]:
    file = lines.__name__.removeprefix("write_")
    header = (
        f"// @generated by ci/registry/update from vk.xml 1.4.{registry.patch}. Do not edit.\n"
        "// vk.xml is (c) The Khronos Group Inc., Apache-2.0 OR MIT.\n"
        "use super::*;\n"
    )
    (OUT / f"{file}.rs").write_text(header + "\n".join(lines()) + "\n")
