//! Puts a case into the words of a finding's title, such as "A 3D image of 3 GB".
//!
//! A title is for people only, and names just what is special about the case.

use crate::case::Case;
use crate::registry::{Flags, ImageType, Tiling};

/// A title gives an image's size only if its texels take at least this many bytes.
const LEAST_NAMED_BYTES: u128 = 1 << 20;

/// Rounds a size to a whole number of the largest unit that it holds twice. A kB is 1024 bytes.
pub fn size_in_words(bytes: u128) -> String {
    for (power, unit) in [(40, "TB"), (30, "GB"), (20, "MB"), (10, "kB")] {
        if bytes >> power >= 2 {
            let half_units = bytes >> (power - 1);
            return format!("{} {unit}", half_units.div_ceil(2));
        }
    }
    if bytes == 1 { "1 byte".to_owned() } else { format!("{bytes} bytes") }
}

/// Fills in a [title](super::Promise::title). `call` is the command that a crash or a hang is in.
pub fn title_for(template: &str, case: &Case, call: &str) -> String {
    let mut image = image_in_words(case);
    if template.starts_with("{image}") {
        image.replace_range(..1, "A");
    }
    template
        .replace("{image}", &image)
        .replace("{format}", &case.format.to_string())
        .replace("{call}", call)
}

/// Whether the image type or the tiling is a value that the registry does not name.
pub fn has_unknown_enumerant(case: &Case) -> bool {
    ImageType::NAMES.get(case.image_type.0.into()).is_none()
        || Tiling::NAMES.get(case.tiling.0.into()).is_none()
}

/// Names each property that a reader looks for first. That stays short, since a shrunk case has few.
fn image_in_words(case: &Case) -> String {
    let mut words = Vec::new();
    let adjectives = [
        (case.flags().any(Flags::SPARSE), "sparse"),
        (case.flags().has(Flags::DISJOINT), "disjoint"),
        (case.flags().has(Flags::CUBE_COMPATIBLE), "cube-compatible"),
        (case.is_external(), "external"),
        (case.samples > 1, "multisampled"),
        (case.tiling == Tiling::LINEAR, "linear"),
        (case.is_drm(), "DRM-tiled"),
        (case.image_type == ImageType::D1, "1D"),
        (case.image_type == ImageType::D3, "3D"),
    ];
    for (applies, adjective) in adjectives {
        if applies {
            words.push(adjective.to_owned());
        }
    }
    if case.format != Case::default().format && case.format.index().is_some() {
        words.push(case.format.to_string());
    }
    words.push("image".to_owned());

    if has_unknown_enumerant(case) {
        let is_type = ImageType::NAMES.get(case.image_type.0.into()).is_none();
        words.push(format!("of an unknown {}", if is_type { "type" } else { "tiling" }));
    } else if case.texel_bytes() >= LEAST_NAMED_BYTES {
        words.push(format!("of {}", size_in_words(case.texel_bytes())));
    } else {
        let counts = [(case.mip_levels, "mip levels"), (case.array_layers, "layers")];
        let mut phrases = Vec::new();
        for (count, noun) in counts {
            if count > 1 {
                phrases.push(format!("{count} {noun}"));
            }
        }
        if !phrases.is_empty() {
            words.push(format!("with {}", phrases.join(" and ")));
        }
    }
    // A format's name is read letter by letter, so R, S and X begin with a vowel too.
    let begins_with_vowel = words[0].starts_with(['e', 'i', 'A', 'E', 'R', 'S', 'X']);
    format!("{} {}", if begins_with_vowel { "an" } else { "a" }, words.join(" "))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::promises::Promise;
    use crate::registry::Format;

    #[rstest]
    #[case(0, "0 bytes")]
    #[case(2047, "2047 bytes")]
    #[case(64 << 20, "64 MB")]
    #[case(3_214_286_848, "3 GB")]
    fn a_size_is_rounded(#[case] bytes: u128, #[case] words: &str) {
        assert_eq!(size_in_words(bytes), words);
    }

    #[test]
    fn a_title_names_what_is_special() {
        let volume =
            Case { image_type: ImageType::D3, extent: [193, 2033, 2048], ..Case::default() };
        assert_eq!(title_for("{image} is small", &volume, ""), "A 3D image of 3 GB is small");
        let layers = Case { format: Format::R64_UINT, array_layers: 2, ..Case::default() };
        assert_eq!(
            title_for("{call} dies on {image}", &layers, "vkA"),
            "vkA dies on an R64_UINT image with 2 layers"
        );
    }

    #[test]
    fn no_title_has_another_placeholder() {
        for promise in Promise::all() {
            assert!(
                !title_for(promise.title, &Case::default(), "").contains(['{', '}']),
                "{}",
                promise.id
            );
        }
    }
}
