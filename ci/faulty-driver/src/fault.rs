//! The table of faults, and the ways to misbehave that several of them share.
//!
//! A row under `broken` has the variant of [`Fault`], the promise that it breaks and a summary. A
//! row under `legal` is behaviour that the specification allows. One macro makes both [`Fault`] and
//! [`FAULTS`], so a variant's number is its index in that list.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::config::config;

/// A fault that `FAULTY_FAULTS` can plant.
#[derive(Clone, Copy, Debug)]
pub struct FaultInfo {
    /// The id of the promise, with `.variant` after it for the further faults under one promise.
    pub name: &'static str,
    /// The promise that it breaks, or `None` if the driver stays within the specification.
    pub promise: Option<&'static str>,
    /// What goes wrong, and when.
    pub summary: &'static str,
}

macro_rules! faults {
    (
        broken { $($fault:ident $promise:literal $(. $variant:literal)?: $summary:literal)* }
        legal { $($legal:ident $name:literal: $legal_summary:literal)* }
    ) => {
        #[derive(Clone, Copy)]
        #[cfg_attr(not(unix), allow(dead_code, reason = "some faults are about file descriptors"))]
        pub enum Fault { $($fault,)* $($legal,)* }

        /// Every fault.
        pub const FAULTS: &[FaultInfo] = &[
            $(FaultInfo {
                name: concat!($promise $(, ".", $variant)?),
                promise: Some($promise),
                summary: $summary,
            },)*
            $(FaultInfo { name: $name, promise: None, summary: $legal_summary },)*
        ];
    };
}

faults! {
    broken {
        Crash "no-crash": "vkCreateImage crashes on R16G16_SNORM."
        CrashQuery "no-crash"."query": "The image format query crashes on 3D BC7_SRGB."
        CrashAbort "no-crash"."abort": "Memory requirements abort on multisampled depth/stencil arrays."
        CrashDevice "no-crash"."device": "vkCreateDevice crashes."
        CrashAlways "no-crash"."always": "Every vkCreateImage crashes."
        CrashFlaky "no-crash"."flaky": "vkCreateImage crashes on a 3D image after 500 earlier images in the process."
        Assert "no-crash"."assert": "vkCreateImage asserts in one place on depth/stencil mip chains and on 3D compressed images."
        AssertInside "no-crash"."assert-inside": "vkCreateImage asserts in an earlier place on sampled depth/stencil mip chains."
        AssertViewFormat "no-crash"."view-format": "vkCreateImage asserts on a format list that holds a format without features."
        CrashWithPlace "no-crash"."place": "vkCreateImage follows a bad pointer in one function, on 1D arrays and on multisampled stencil."
        CrashNullFunction "no-crash"."null-function": "vkCreateImage calls a null function pointer on cubes."
        CrashQueue "no-crash"."queue": "Clearing a 3D image crashes on the queue's thread."
        CrashRecording "no-crash"."recording": "Recording the clear of a 1D image crashes."
        CrashBatch "no-crash"."batch": "A command buffer crashes at the second clear of a depth/stencil image."
        CrashOutward "no-crash"."outward": "A copy from a compressed image to an uncompressed one crashes."
        CrashLost "no-crash"."lost": "A copy between depth/stencil images loses the device."
        HangQueue "no-hang"."queue": "The clear of a D16_UNORM image never finishes."
        Hang "no-hang": "vkCreateImage hangs on R32G32_SINT."
        HangQuery "no-hang"."query": "The image format query hangs on 1D R8_SNORM."
        ResultsInvariant "results-invariant": "maxResourceSize of R8G8_SINT changes with each query."
        OutputChainIntact "output-chain-intact": "A refused query clears sType and pNext too."
        OutputChainSuccess "output-chain-intact"."success": "The query assigns the whole of VkSamplerYcbcrConversionImageFormatProperties."
        OutputChainFormat "output-chain-intact"."format": "The format query clears the sType of VkFormatProperties3."
        OutputChainMemory "output-chain-intact"."memory": "Memory requirements clear pNext."
        OutputChainLayout "output-chain-intact"."layout": "A subresource layout clears the sType of the compression properties."
        OutputChainOrder "output-chain-neutral": "Compression properties are filled in only at the end of the chain."
        CrashNoOutput "no-crash"."no-output": "The query crashes on a handle type without VkExternalImageFormatProperties."
        CrashNoFeatures "no-crash"."no-features": "Without maintenance4 enabled, vkCreateImage crashes on cubes."
        CreateAnySetup "create-any-setup": "In an instance of Vulkan 1.0, 3D images get the size of one slice."
        LeakImage "calls-no-leak": "Creating a 1D image leaks heap memory that is not from the callbacks."
        LeakQuery "calls-no-leak"."query": "A query about linear tiling leaks heap memory."
        LeakRequirements "calls-no-leak"."requirements": "The device-level call leaks heap memory."
        ArrayProtocol "array-protocol": "The count of a short array becomes the number available, not the number written."
        AnyEnumQueryable "any-enum-queryable": "A format outside every range of VkFormat is taken for R8G8B8A8_UNORM."
        AnyEnumFirstForm "any-enum-queryable"."first-form": "The v1 query alone takes an unknown format for R8G8B8A8_UNORM."
        AnyEnumCode "any-enum-queryable"."code": "An unknown format is refused with ERROR_UNKNOWN."
        AnyEnumType "any-enum-queryable"."type": "An unknown image type is taken for 2D."
        AnyEnumTiling "any-enum-queryable"."tiling": "An unknown tiling is taken for optimal."
        OutputsFeatures "outputs-written": "VkFormatProperties3 is left alone for a format without any feature."
        OutputsQuery "outputs-written"."query": "The query reports compression only if it was asked about it."
        OutputsDedicated "outputs-written"."dedicated": "requiresDedicatedAllocation is written only if it is true."
        OutputsLayout "outputs-written"."layout": "The offset of a subresource is written only if it is not 0."
        OutputsCompression "outputs-written"."compression": "The fixed rate of an image is written only if it has one."
        OutputsSparseFlags "outputs-written"."sparse-flags": "The sparse format query adds its flags to those that it finds."
        OutputsTail "outputs-written"."tail": "The offset of a mip tail is written only if it is not 0."

        FormatV1V2Agree "format-v1-v2-agree": "The v1 call omits BLIT_DST for optimal B5G5R5A1_UNORM."
        FormatV3Superset "format-v3-superset": "VkFormatProperties3 omits BLIT_DST for optimal B5G6R5_UNORM."
        FormatUndefinedEmpty "format-undefined-empty": "UNDEFINED has the transfer features."
        FormatNoBufferFeatures "format-no-buffer-features": "BC4_UNORM can be a texel buffer."
        FormatWideBufferFeatures "format-no-buffer-features"."wide": "BC4_UNORM has WRITE_WITHOUT_FORMAT as a buffer feature."
        FormatDisjointMultiplane "format-disjoint-multiplane": "G8B8G8R8_422_UNORM reports DISJOINT."
        FormatFeatureImplications "format-feature-implications": "G8_B8R8_2PLANE_422_UNORM has explicit reconstruction without FORCEABLE."
        FormatMidpointUnsubsampled "format-midpoint-unsubsampled": "444 formats lack MIDPOINT."
        FormatDepthCompare "format-depth-compare": "X8_D24_UNORM lacks DEPTH_COMPARISON."
        FormatStorageWithoutFormat "format-storage-without-format": "R16G16_SFLOAT lacks WRITE_WITHOUT_FORMAT."
        FormatStorageUnnamed "format-storage-without-format"."unnamed": "B8G8R8A8_UNORM is a storage format that no shader can use, under CTS 1.3.9.0."
        RequiredFormatFeatures "required-format-features": "B4G4R4A4_UNORM lacks FILTER_LINEAR."
        RequiredIndirectCopy "required-format-features"."indirect-copy": "The device has indirect copies, but not to R16_SNORM."
        RequiredDepth "required-depth": "No combined depth/stencil format can be an attachment."
        RequiredCompressed "required-compressed": "EAC_R11_SNORM lacks FILTER_LINEAR."
        RequiredYcbcr "required-ycbcr": "G8_B8_R8_3PLANE_420_UNORM lacks COSITED."
        RequiredByFeature "required-by-feature": "R16_SFLOAT lacks MINMAX."
        RequiredDensityMap "required-by-feature"."density-map": "The device has density maps beside shading rate attachments, and no format for them."
        RequiredLimits "required-limits": "maxImageDimension3D is half of what the version requires."

        QueryResultCodes "query-result-codes": "1D compressed images are refused with FEATURE_NOT_PRESENT."
        QueryZeroFill "query-zero-fill": "Refusing a 3D image leaves the properties unwritten."
        QueryZeroFillVideo "query-zero-fill"."video": "With a video profile, a refusal is IMAGE_USAGE_NOT_SUPPORTED and leaves the properties unwritten."
        QueryV1V2Agree "query-v1-v2-agree": "The v1 call reports twice the layers for 1D."
        QueryFlags2Agree "query-flags2-agree": "The query reads the plain flags although the 64-bit struct is chained."
        QueryRequiredSupported "query-required-supported": "1D E5B9G9R9_UFLOAT is refused."
        QueryRequiredTransient "query-required-supported"."transient": "R8G8B8A8_UNORM is refused as a transient attachment."
        QueryRequiredMutable "query-required-supported"."mutable": "D16_UNORM is refused with MUTABLE_FORMAT."
        QueryAdvertised "query-advertised-supported": "B5G6R5_UNORM reports COLOR_ATTACHMENT, and is refused for it."
        QueryUsageNeedsFeature "query-usage-needs-feature": "R8G8B8A8_SRGB is accepted for storage."
        QueryFeaturelessRefused "query-featureless-refused": "R8_USCALED, which has no features, is accepted for transfers."
        QueryExtendedUsage "query-extended-usage": "EXTENDED_USAGE is ignored for plain colour formats."
        QueryExtendedInput "query-extended-usage"."input": "EXTENDED_USAGE does not extend to input attachments."
        QueryExtendedList "query-extended-usage"."format-list": "With a format list, EXTENDED_USAGE is ignored."
        QueryExtendedBlocks "query-extended-usage"."block-view": "EXTENDED_USAGE is ignored for compressed formats."
        QueryExtendedPlanes "query-extended-usage"."plane-view": "EXTENDED_USAGE is ignored for multi-planar formats."
        ExtentShape "extent-shape": "Linear 1D images report the height of 2D ones."
        ExtentFloor "extent-floor": "Cubes reach half of maxImageDimensionCube."
        MipsFullChain "mips-full-chain": "3D images lack the last mip level."
        LayersFloor "layers-floor": "Depth/stencil images have at most 256 layers."
        SamplesForcedOne "samples-forced-one": "Cubes can be multisampled."
        SamplesFloor "samples-floor": "Integer storage images cannot be multisampled."
        ResourceSizeFloor "resource-size-floor": "maxResourceSize of 1D images is 2^31 - 1."
        QuerySubsetMonotone "query-subset-monotone": "Storage usage doubles maxArrayLayers."
        QueryStencilUsageDefault "query-stencil-usage-default": "Any stencil usage struct doubles maxArrayLayers."
        YcbcrDescriptorCount "ycbcr-descriptor-count": "Formats with two planes take three descriptors."
        YcbcrArrays "ycbcr-arrays": "YCbCr images have one layer despite ycbcrImageArrays."
        VideoFormatQueryable "video-format-queryable": "The video formats include a 10-bit one that the query refuses."
        VideoFormatUsage "video-format-queryable"."usage": "The video formats leave out VIDEO_DECODE_DPB, even if it was asked for."
        VideoFormatFeatures "video-format-queryable"."features": "The video format does not report VIDEO_DECODE_DPB."

        ExternalZeroNeutral "external-zero-neutral": "handleType 0 is refused."
        ExternalSelfCompatible "external-self-compatible": "dma-buf is compatible only with opaque fd."
        ExternalDedicatedOnly "external-dedicated-only": "Host allocations are DEDICATED_ONLY."
        DrmListWellformed "drm-list-wellformed": "YCbCr formats list the tiled modifier twice."
        DrmLinearMatches "drm-linear-matches": "The LINEAR modifier lacks BLIT_DST."
        DrmList2Superset "drm-list2-superset": "In the 64-bit list the tiled modifier lacks BLIT_DST."
        DrmList2Empty "drm-list2-superset"."empty": "The 64-bit list is never filled."
        DrmList2OnlyWide "drm-list2-superset"."only-wide": "The 32-bit list lacks the modifier with metadata."
        DrmAnyModifierQueryable "drm-any-modifier-queryable": "The query takes an unknown modifier for the tiled one."
        DrmCreatedModifier "drm-created-modifier": "An image with a metadata plane reports the plain tiled modifier."
        DrmExplicitValidated "drm-explicit-validated": "An explicit pitch may be shorter than a row."
        DrmExplicitCode "drm-explicit-validated"."code": "A bad explicit layout gives INITIALIZATION_FAILED."
        DrmExplicitEcho "drm-explicit-echo": "Explicit offsets move by the size of a header."

        DrmExplicitPitch "drm-explicit-echo"."pitch": "An explicit pitch is cut down to the least multiple of 256 that holds a row."
        DrmExplicitStart "drm-explicit-echo"."start": "The explicit offset of the first plane is ignored."
        CreateResultCodes "create-result-codes": "3D ETC2_R8G8B8_UNORM gives FORMAT_NOT_SUPPORTED."
        CreateSpecialCodes "create-special-codes": "Attachments with 8 samples give COMPRESSION_EXHAUSTED unasked."
        CreateCaptureCode "create-special-codes"."capture": "The replay flag with a format list gives INVALID_OPAQUE_CAPTURE_ADDRESS."
        CreateValidSucceeds "create-valid-succeeds": "A2R10G10B10_UINT always gives OUT_OF_DEVICE_MEMORY."
        CreateWideFails "create-valid-succeeds"."wide": "Depth/stencil images from 257 to 1024 wide give OUT_OF_DEVICE_MEMORY."
        CreateOversizeFails "create-oversize-fails": "An image beyond maxResourceSize gives OUT_OF_HOST_MEMORY."
        CreateOversizeAccepted "create-oversize-fails"."accepted": "maxResourceSize is not enforced."
        CreateSizeWithinMax "create-size-within-max": "Multisampled images double in size after the limit is checked."
        CreateHandleNonNull "create-handle-non-null": "R5G5B5A1_UNORM succeeds with a null handle."
        CreateHandleUnique "create-handle-unique": "Equal images made in a row share a handle despite privateData."
        CreateOomHarmless "create-oom-harmless": "Running out of memory zeroes the size of the images that exist."
        FormatListEmptyNeutral "format-list-empty-neutral": "An empty format list costs attachments their metadata."
        IgnoredInputs "ignored-inputs": "pQueueFamilyIndices is read under exclusive sharing."
        IgnoredFixedRates "ignored-inputs"."fixed-rates": "pFixedRateFlags is read in every mode."
        ChainOrderNeutral "chain-order-neutral": "The tiling control is seen only at the head of the chain."
        AllocFailureCode "alloc-failure-code": "Failure of the second allocation gives OUT_OF_DEVICE_MEMORY."
        AllocDiscipline "alloc-discipline": "COMMAND-scope memory lives as long as the image."
        AllocNoLeak "alloc-no-leak": "Destroying an image with mip levels leaks an allocation."
        AllocLeakOnFailure "alloc-no-leak"."failure": "Failure of the second allocation leaks the first."

        MemAlignmentPow2 "mem-alignment-pow2": "Alignment is a multiple of the texel size, even of 3, 6 or 12."
        MemAlignmentSevenLayers "mem-alignment-pow2"."seven-layers": "Alignment triples with exactly 7 layers."
        MemTypesNonempty "mem-types-nonempty": "S8_UINT allows a memory type that does not exist."
        MemTypesThreeConditions "mem-types-nonempty"."three-conditions": "Mutable 3D storage images allow no memory type."
        MemDeviceLocal "mem-device-local": "D16_UNORM allows only host memory."
        MemLinearMappable "mem-linear-mappable": "Linear images allow no mappable memory."
        MemLazyNeedsTransient "mem-lazy-needs-transient": "Every depth/stencil image allows lazy memory."
        MemTypesInvariant "mem-types-invariant": "Optimal images with mip levels lose a memory type."
        MemSizeDeterministic "mem-size-deterministic": "3D images get a random amount of padding."
        MemSizeDrift "mem-size-deterministic"."drift": "Sizes grow after 2000 images in the process."
        MemAlignmentDeterministic "mem-alignment-deterministic": "1D images get a random alignment."
        MemAlignmentSharing "mem-alignment-deterministic"."sharing": "Concurrent sharing doubles the alignment."
        MemAlignmentChain "mem-alignment-deterministic"."chain": "A handle type doubles the alignment."
        MemSizeMonotone "mem-size-monotone": "Optimal images of odd width take twice the memory."
        MemSizeMonotoneVolume "mem-size-monotone"."volume": "3D storage images of odd depth take four times the memory."
        MemDeviceQueryAgrees "mem-device-query-agrees": "The device-level call reports more for arrays."
        MemV1V2Agree "mem-v1-v2-agree": "The v1 call doubles the alignment of compressed images."
        MemSizeCoversTexels "mem-size-covers-texels": "The size leaves out the sample count."
        MemSizeOneFormat "mem-size-covers-texels"."one-format": "ASTC_10x8_SRGB gets half its texel bytes."
        MemSizeElevenLevels "mem-size-covers-texels"."eleven-levels": "Exactly 11 mip levels get half their texel bytes."
        MemSizeWrap "mem-size-covers-texels"."wrap": "The size wraps at 2^32."
        MemSizePaddingWrap "mem-size-covers-texels"."padding-wrap": "The size wraps at 2^32 when only the padding crosses it."
        MemSizeSamplesWrap "mem-size-covers-texels"."samples-wrap": "The size of a multisampled image wraps at 2^32, as after half a fix."
        DedicatedOnlyWhenAllowed "dedicated-only-when-allowed": "Multisampled images require a dedicated allocation."
        DedicatedNotSparse "dedicated-not-sparse": "Sparse attachments prefer a dedicated allocation."
        DedicatedRequiresPrefers "dedicated-requires-prefers": "dma-buf images require a dedicated allocation but do not prefer one."
        TilingControlSize "tiling-control-size": "MIN_SIZE picks the largest tiles."
        AlignmentControl "alignment-control": "A request for 4096 is ignored, although a lower one is honoured."

        LayoutInvariant "layout-invariant": "Offsets move when memory is bound."
        LayoutInvariantModifier "layout-invariant"."modifier": "Under DRM tiling, offsets move when memory is bound."
        LayoutInvariantPitch "layout-invariant"."pitch": "arrayPitch grows when memory is bound."
        LayoutPitchesFit "layout-pitches-fit": "rowPitch of compressed images counts blocks, not bytes."
        LayoutSizeUnpadded "layout-pitches-fit"."size": "The size of a subresource leaves out the padding of its rows."
        LayoutSizeSlices "layout-pitches-fit"."slices": "Slices are a row apart, which the size leaves out."
        LayoutLayerStride "layout-layer-stride": "arrayPitch is the size of one level, although layers hold whole mip chains."
        LayoutLayerWrap "layout-layer-stride"."wrap": "The offset of a layer of a linear image wraps at 2^32."
        LayoutInBounds "layout-in-bounds": "The layers of an array are counted from one."
        LayoutInBoundsVolume "layout-in-bounds"."volume": "The last of several levels of a 3D image starts at the end of its memory."
        LayoutNoOverlap "layout-no-overlap": "From level 2 on, each level has the offset of the one before."
        LayoutAspectsDistinct "layout-aspects-distinct": "The third plane has the layout of the second."
        LayoutVariantsAgree "layout-variants-agree": "The device-level call reports a larger size for arrays."

        SparseBindingFormats "sparse-binding-formats": "Sparse binding is refused for texels of 3 bytes."
        SparseResidencyFormats "sparse-residency-formats": "Residency is refused for colour texels of 16 bytes."
        SparseUnsupportedEmpty "sparse-unsupported-empty": "The sparse format query ignores the tiling."
        SparseQueriesConsistent "sparse-queries-consistent": "The sparse format query has no entry for 3D images of 8-byte colour."
        SparseV1V2Agree "sparse-v1-v2-agree": "The v1 sparse format query adds SINGLE_MIPTAIL for 3D."
        SparseStandardShape "sparse-standard-shape": "2D blocks of 8-byte texels have width and height swapped."
        SparseNonstandardFlag "sparse-nonstandard-flag": "Standard 3D blocks are marked as nonstandard."
        SparseAspects "sparse-aspects": "The entry for D16_UNORM is about COLOR."
        SparseBlockBytes "sparse-block-bytes": "Resident 3D images have an alignment of 4096."
        SparseCustomBlockBytes "sparse-block-bytes"."custom": "Resident depth/stencil images have an alignment of 4096."
        SparseReqsPresence "sparse-reqs-presence": "Sparse binding alone gives sparse requirements."
        SparseTailMultiple "sparse-tail-multiple": "The size of the mip tail is not rounded up to blocks."
        SparseMetadataSize "sparse-tail-multiple"."metadata": "Resident colour attachments have 4096 bytes of metadata."
        SparseNoTailSize "sparse-tail-multiple"."no-tail": "Multisampled images have no mip tail, and give its size as 1."
        SparseTailStart "sparse-tail-start": "The mip tail starts one level early."
        SparseTailLate "sparse-tail-start"."late": "No image has a mip tail."
        SparseDeviceQueryAgrees "sparse-device-query-agrees": "The device-level call reports a mip tail one block larger."

        CompressionReportValues "compression-report-values": "FIXED_RATE_DEFAULT is reported back as it was asked for."
        CompressionReportRate "compression-report-values"."rate": "An explicit request is reported as EXPLICIT although it got no rate."
        CompressionOptIn "compression-opt-in": "Colour attachments get a fixed rate unasked."
        CompressionRateAllowed "compression-rate-allowed": "The lowest supported rate is applied even if it is not allowed."
        CompressionRateAdvertised "compression-rate-advertised": "The query leaves out the lowest rate, which images do get."
        CompressionLowestRate "compression-lowest-rate": "The highest allowed rate is applied."
        CompressionDisabled "compression-disabled": "DISABLED is taken for DEFAULT."
        HostCopyFeature "host-copy-feature": "R16G16_UNORM lacks HOST_IMAGE_TRANSFER."
        HostCopyQueryNeutral "host-copy-query-neutral": "HOST_TRANSFER is refused for 3D."
        HostCopyPerformance "host-copy-performance": "Compressed formats lack optimalDeviceAccess."
        HostCopySameLayout "host-copy-same-layout": "Attachments claim an identical layout but lose their metadata."
        HostCopyMemoryTypes "host-copy-memory-types": "HOST_TRANSFER allows only mappable memory."
        HostCopyLayoutGeneral "host-copy-layout-general": "The destination layouts lack GENERAL."

        BindSucceeds "bind-succeeds": "A compressed image binds to memory type 0 only at offset 0."
        BindDisjointPlanes "bind-disjoint-planes": "Planes are bound in the order of the array, whatever their aspects."
        BindSparse "bind-sparse": "An opaque bind ignores memoryOffset."
        GuardBandsIntact "guard-bands-intact": "A clear of an optimal image writes 4 bytes past its end."
        GuardNeighbour "guard-bands-intact"."neighbour": "A clear of an optimal image writes 4 bytes past its end, and optimal images cannot be mapped."
        GuardOffset "guard-bands-intact"."offset": "A 3D image is bound at offset 0, whatever was asked."
        AliasTwinsAgree "alias-twins-agree": "Every other optimal ALIAS image keeps its rows from the bottom up."
        AliasPlane "alias-twins-agree"."plane": "The single-plane alias of an optimal plane keeps its rows from the bottom up."
        AliasImported "alias-twins-agree"."imported": "Imported memory is new memory."
        ViewSucceeds "view-succeeds": "A 1D array view fails unless it starts at layer 0."
        ViewFeature "view-succeeds"."feature": "With privateData enabled, a view of a 3D image fails."
        ViewMutable "view-mutable": "A view as R32_SINT of another format fails."
        ViewFormatList "view-format-list": "With a format list, a view in another format fails."
        ViewCube "view-cube": "A cube view fails unless it starts at a multiple of six."
        View2dOf3d "view-2d-of-3d": "A 2D view of a 3D image fails for any slice but the first."
        ViewBlockTexel "view-block-texel": "An uncompressed view of a compressed image fails."
        ViewPlane "view-plane": "A view of plane 1 fails."
        ViewRemaining "view-remaining": "REMAINING_MIP_LEVELS fails unless the view starts at level 0."
        TransferRoundTrip "transfer-round-trip": "A copy from a buffer ignores imageOffset.y."
        TransferRemaining "transfer-round-trip"."remaining": "A copy from a buffer takes REMAINING_ARRAY_LAYERS for 1."
        HostCopyRoundTrip "host-copy-round-trip": "A host write ignores memoryRowLength."
        HostCopyRead "host-copy-round-trip"."read": "A host read ignores memoryImageHeight."
        HostCopyUnmapped "host-copy-round-trip"."unmapped": "A host write after vkUnmapMemory is lost."
        MappedLayoutAgrees "mapped-layout-agrees": "Copies keep the rows of a linear image from the bottom up."
        CopyPathsAgree "copy-paths-agree": "Host copies alone keep the rows of an optimal image from the bottom up."
        CopyPaddingUntouched "copy-padding-untouched": "A copy of colour to a buffer ends with a whole store of 16 bytes."
        TransitionKeepsTexels "transition-keeps-texels": "A transition to SHADER_READ_ONLY_OPTIMAL changes the first byte."
        TransferImageToImage "transfer-image-to-image": "A copy of depth or stencil takes the other along."
        TransferSizeCompatible "transfer-image-to-image"."size-compatible": "Between blocks and texels, half of each row is copied."
        TransferSlices "transfer-image-to-image"."slices": "From layers to slices, only the first is copied."
        TransferClear "transfer-clear": "A clear starts at layer 0."
        HostCopyImageToImage "host-copy-image-to-image": "A host copy between images moves half of each row."
        HostCopyMemcpySize "host-copy-memcpy-size": "The MEMCPY size of a 3D image is that of one slice."
        HostCopyMemcpyZero "host-copy-memcpy-size"."zero": "The MEMCPY size of a depth or stencil image is 0."
        HostCopyMemcpyWild "host-copy-memcpy-size"."wild": "The MEMCPY size of a 3D image is that of one slice, and a MEMCPY read of over 8 slices crashes."
        HostCopyMemcpy "host-copy-memcpy": "A MEMCPY write goes to layer 0."
        BarriersOrderCommands "barriers-order-commands": "A copy from a 1D image overtakes the commands before it in its command buffer."
        CommandsSucceed "commands-succeed": "Submitting a copy between depth/stencil images returns ERROR_UNKNOWN."
    }
    legal {
        Chatter "chatter": "Every call prints a line to standard error."
        IdleQueue "idle-queue": "No command runs, as under drm-shim."
        IdleExport "idle-export": "vkGetMemoryFdKHR succeeds with descriptor 0, as under drm-shim."
        ClosesStdin "closes-stdin": "The first vkCreateImage closes descriptor 0."
        LostFeature "lost-feature": "Optimal R4G4B4A4_UNORM loses COLOR_ATTACHMENT_BLEND, which is optional."
        SlowSparse "slow-sparse": "Creating a sparse image takes 5 ms for each GiB, and at most 50 ms."
        SlowReport "slow-report": "The first image of a process draws a sanitizer's report, which takes 4 s and is not fatal."
        DepthModifiers "depth-modifiers": "D16_UNORM has the linear modifier, and aborts when asked for a layout, which no valid call can do."
        FixedRateModifier "fixed-rate-modifier": "The tiled modifier stores colour in half its bytes."
        VendorOffsets "vendor-offsets": "Under the tiled modifier, offsets point past a header."
        WholePlanes "whole-planes": "Under DRM tiling, every layer reports the start of its memory plane."
        UnmarkedShapes "unmarked-shapes": "Multisampled blocks have custom shapes without NONSTANDARD_BLOCK_SIZE."
        OptionalResidency "optional-residency": "Only the sparse format query and vkCreateImage refuse resident depth/stencil images."
        AlignedTails "aligned-tails": "residencyAlignedMipSize starts the mip tail early, without ALIGNED_MIP_SIZE."
        SizelessHandles "sizeless-handles": "D3D11 textures are supported, and their size is garbage."
        LateAllocation "late-allocation": "Reading the modifier of an image uses its allocator."
        VideoPlaneUsage "video-plane-usage": "The video formats list STORAGE, which needs their EXTENDED_USAGE."
        OldConformance "old-conformance": "B8G8R8A8_UNORM is a storage format that no shader can use, under CTS 1.3.8.0."
        FlatPaddedFormats "flat-padded-formats": "R10X6_UNORM has one level and one layer."
        NewerUsage "newer-usage": "Usage bit 30 is known, and allows one layer."
        PaddedDepth "padded-depth": "Optimal depth/stencil images that are not sparse take a page more."
        AlignedVolumes "aligned-volumes": "3D images that are not sparse need twice the alignment."
        MovedLevel "moved-level": "The last of several levels of a plain linear 2D image lies 64 bytes later, if it fits."
        SizeByProcess "size-by-process": "Compressed images take a page more in a process whose id has an odd number of ones."
        HighRates "high-rates": "The only rate is 16BPC, which a request for 12BPC gets too."
    }
}

/// This address is not null, but lies in the first page, which is never mapped.
const BAD_ADDRESS: usize = 8;
/// Dies of a bad memory access, as a stripped driver written in C would.
pub fn crash() -> ! {
    leave_no_backtrace(libc::SIGSEGV);
    follow_bad_pointer();
    std::process::abort()
}

pub fn abort(reason: std::fmt::Arguments) -> ! {
    eprintln!("faulty: {reason}");
    leave_no_backtrace(libc::SIGABRT);
    std::process::abort()
}

/// This driver has symbols, and many of its faults die in the same helper. A backtrace would make
/// them one finding, so vkimage's handler does not get the signal. libFuzzer's still does.
fn leave_no_backtrace(signal: libc::c_int) {
    let program = std::env::current_exe();
    if program.is_ok_and(|program| program.file_stem() == Some("vkimage".as_ref())) {
        // SAFETY: the default action is valid for any signal.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
        #[cfg(windows)]
        // SAFETY: a process may be without such a filter.
        unsafe {
            windows_sys::Win32::System::Diagnostics::Debug::SetUnhandledExceptionFilter(None)
        };
    }
}

/// Dies in a function that a backtrace can name.
#[inline(never)]
pub fn follow_bad_pointer() {
    // SAFETY: none; the point is to touch the unmapped first page. A volatile access may trap.
    unsafe { std::ptr::without_provenance_mut::<u8>(BAD_ADDRESS).write_volatile(0) };
}

/// Dies as a driver does whose table of functions has a gap.
#[inline(never)]
pub fn call_null_function() {
    let address = std::hint::black_box(std::ptr::without_provenance::<()>(BAD_ADDRESS));
    // SAFETY: none; the point is to jump to the unmapped first page.
    unsafe { std::mem::transmute::<*const (), extern "C" fn()>(address)() };
    // Without something after it, the call would be a jump and leave no frame.
    std::hint::black_box(address);
}

/// Fails as glibc's `assert` does, and names a source file that does not exist.
pub fn assertion(file: &str, line: u32, function: &str, expression: &str) -> ! {
    let line = i64::from(line) + i64::from(config().line_shift);
    let place = format!("../src/faulty/{file}.c:{line}: {function}");
    // In one write, as glibc does it.
    let message = format!("vkimage: {place}: Assertion `{expression}' failed.\n");
    eprint!("{message}");
    std::process::abort()
}

/// Prints as UndefinedBehaviorSanitizer does when it has to read a large driver's symbols.
pub fn slow_report() {
    eprintln!("../src/faulty/image.c:12:3: runtime error: shift exponent 32 is too large");
    std::thread::sleep(Duration::from_secs(4));
    eprintln!(
        "SUMMARY: UndefinedBehaviorSanitizer: invalid-shift-exponent ../src/faulty/image.c:12:3"
    );
}

/// Leaks a small block of the heap, which does not come from the allocation callbacks.
pub fn leak() {
    std::hint::black_box(Box::leak(Box::new([1u8; 40])));
}

/// Keeps the processor busy.
pub fn spin(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {
        std::hint::spin_loop();
    }
}

pub fn hang() -> ! {
    loop {
        std::thread::park();
    }
}

/// Imitates uninitialised memory. The value differs at each call, but each run gets the same
/// sequence: a counter, scrambled by 2^64 divided by the golden ratio.
pub fn garbage() -> u64 {
    static CALLS: AtomicU64 = AtomicU64::new(1);
    CALLS.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(32)
}
