//! The named values of one enum or flag type, looked up by value or by name.

use super::extension::{Extensions, Needs};

/// An enum, or the bits of a mask. Values are held as their unsigned bit pattern.
#[derive(Debug)]
pub struct Enumeration {
    pub name: &'static str,
    /// What all the names begin with.
    pub prefix: &'static str,
    /// Whether the C type has 64 bits.
    pub wide: bool,
    /// Sorted by value.
    pub values: &'static [Enumerant],
    pub aliases: &'static [(&'static str, u64)],
}

#[derive(Debug)]
pub struct Enumerant {
    pub value: u64,
    pub name: &'static str,
    /// The name without prefix, `_BIT` and vendor, so that it survives promotion to core.
    pub short: &'static str,
    pub needs: Needs,
}

impl Enumerant {
    pub const fn new(value: u64, name: &'static str, short: &'static str, needs: Needs) -> Self {
        Self { value, name, short, needs }
    }
}

/// The set bits of a mask, lowest first.
#[inline]
pub fn bits(mut mask: u64) -> impl Iterator<Item = u64> + Clone {
    std::iter::from_fn(move || {
        let lowest = mask & mask.wrapping_neg();
        mask ^= lowest;
        if lowest == 0 { None } else { Some(lowest) }
    })
}

impl Enumeration {
    #[inline]
    pub fn get(&self, value: u64) -> Option<&'static Enumerant> {
        // The values of core Vulkan count up from zero, or are the lowest bits. So their index can
        // be guessed, which saves the search.
        for guess in [value as usize, value.trailing_zeros() as usize] {
            if let Some(known) = self.values.get(guess)
                && known.value == value
            {
                return Some(known);
            }
        }
        let index = self.values.binary_search_by_key(&value, |known| known.value).ok()?;
        Some(&self.values[index])
    }

    /// The union of all the values.
    pub const fn all_bits(&self) -> u64 {
        let mut all = 0;
        let mut rest = self.values;
        while let [first, others @ ..] = rest {
            all |= first.value;
            rest = others;
        }
        all
    }

    /// Whether a device with these extensions knows the value.
    #[inline]
    pub fn allows(&self, value: u64, enabled: &Extensions) -> bool {
        self.get(value).is_some_and(|known| enabled.meet(known.needs))
    }

    /// Every bit that a device with these extensions knows.
    pub fn allowed_bits(&self, enabled: &Extensions) -> u64 {
        let mut mask = 0;
        for bit in self.values {
            if enabled.meet(bit.needs) {
                mask |= bit.value;
            }
        }
        mask
    }

    /// The value of a name as a person may type it: in any case, as an alias, and with or without
    /// its prefix, `_BIT` or vendor.
    pub fn find(&self, name: &str) -> Option<u64> {
        let names = || {
            let own = self.values.iter().map(|known| (known.name, known.value));
            own.chain(self.aliases.iter().copied())
        };
        let name = name.trim();
        if let Some((_, value)) = names().find(|(known, _)| *known == name) {
            return Some(value);
        }
        let wanted = self.stem(name);
        let short = self.values.iter().find(|known| known.short.eq_ignore_ascii_case(&wanted));
        if let Some(known) = short {
            return Some(known.value);
        }
        if let Some((_, value)) = names().find(|(known, _)| self.stem(known) == wanted) {
            return Some(value);
        }
        let (_, value) = names().find(|(known, _)| without_vendor(&self.stem(known)) == wanted)?;
        Some(value)
    }

    /// The name in capitals, without prefix and `_BIT`.
    fn stem(&self, name: &str) -> String {
        let name = name.to_ascii_uppercase();
        let prefix_without_vk = &self.prefix["VK_".len()..];
        let unprefixed = name.strip_prefix(self.prefix).or(name.strip_prefix(prefix_without_vk));
        let words = unprefixed.unwrap_or(&name).split('_').filter(|word| *word != "BIT");
        words.collect::<Vec<_>>().join("_")
    }

    /// The short name of a value, or else its number.
    pub fn short(&self, value: u64) -> String {
        self.get(value).map_or_else(|| format!("{value:#x}"), |known| known.short.to_owned())
    }

    /// The short names of a mask's bits, as `A|B`.
    pub fn short_mask(&self, mask: u64) -> String {
        match mask {
            0 => self.get(0).map_or("0", |zero| zero.short).to_owned(),
            _ => bits(mask).map(|bit| self.short(bit)).collect::<Vec<_>>().join("|"),
        }
    }
}

fn without_vendor(name: &str) -> &str {
    let vendors = ["_KHR", "_EXT", "_NV", "_QCOM", "_ARM", "_IMG", "_MESA"];
    vendors.iter().find_map(|vendor| name.strip_suffix(vendor)).unwrap_or(name)
}
