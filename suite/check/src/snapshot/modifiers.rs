//! Names the most common DRM format modifiers for a reviewer. The fields and the names are facts
//! from Linux's `drm_fourcc.h`.

/// Explains a modifier that is spelled as in a snapshot, such as `AMD_0x20937b03`.
pub fn modifier_in_words(name: &str) -> Option<String> {
    let (vendor, digits) = name.split_once("_0x")?;
    let value = u64::from_str_radix(digits, 16).ok()?;
    let names: &[&str] = match vendor {
        "AMD" => return amd(value),
        "QCOM" => &["COMPRESSED", "TILED2", "TILED3"],
        "INTEL" => &[
            "X_TILED",
            "Y_TILED",
            "Yf_TILED",
            "Y_TILED_CCS",
            "Yf_TILED_CCS",
            "Y_TILED_GEN12_RC_CCS",
            "Y_TILED_GEN12_MC_CCS",
            "Y_TILED_GEN12_RC_CCS_CC",
            "4_TILED",
        ],
        _ => return None,
    };
    // Each vendor numbers these modifiers from 1.
    let index = usize::try_from(value.checked_sub(1)?).ok()?;
    Some((*names.get(index)?).to_owned())
}

fn amd(value: u64) -> Option<String> {
    let field = |shift: u32, bits: u32| value >> shift & ((1 << bits) - 1);
    let tile_version = field(0, 8);
    let swizzle_mode = field(8, 5);
    let versions = ["GFX9", "GFX10", "GFX10_RBPLUS", "GFX11", "GFX12"];
    let version = versions.get(tile_version.checked_sub(1)? as usize)?;
    let tile = match swizzle_mode {
        1 => "256B_2D",
        2 => "4K_2D",
        3 => "64K_2D",
        4 => "256K_2D",
        9 => "64K_S",
        10 => "64K_D",
        22 => "4K_D_X",
        25 => "64K_S_X",
        26 => "64K_D_X",
        27 => "64K_R_X",
        31 => "256K_R_X",
        _ => return None,
    };
    let mut words = format!("{version} {tile}");
    for (bit, name) in [(13, " DCC"), (14, " DCC_RETILE"), (15, " DCC_PIPE_ALIGN")] {
        if field(bit, 1) == 1 {
            words += name;
        }
    }
    Some(words)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("AMD_0x20937b03", Some("GFX10_RBPLUS 64K_R_X DCC DCC_RETILE"))]
    #[case("INTEL_0x2", Some("Y_TILED"))]
    #[case("QCOM_0x0", None)]
    #[case("DRM_LINEAR", None)]
    fn a_modifier_is_put_in_words(#[case] name: &str, #[case] words: Option<&str>) {
        assert_eq!(super::modifier_in_words(name).as_deref(), words);
    }
}
