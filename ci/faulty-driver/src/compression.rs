//! Decides which images get lossless compression, which needs metadata, and which get a fixed rate.
//!
//! The decision changes only sizes and the answers to queries. No texel is really compressed.

use ash::vk::{
    ImageCompressionFixedRateFlagsEXT as Rates, ImageCompressionFlagsEXT as Mode,
    ImageUsageFlags as Usage,
};

use crate::config::{planted, quirks};
use crate::fault::Fault;
use crate::format::{flags, when};
use crate::query::Kind;
use crate::registry::Class;

/// The fixed rates that the device supports.
const RATES: Rates = flags!(Rates: TYPE_2BPC | TYPE_3BPC | TYPE_5BPC);

/// What the application asked for in VkImageCompressionControlEXT.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Control {
    pub mode: Mode,
    /// The rates allowed for each plane under FIXED_RATE_EXPLICIT.
    pub allowed: [Rates; 3],
}

/// Whether images of this kind have metadata unless something rules it out.
pub fn benefits_from_metadata(kind: &Kind) -> bool {
    kind.is_optimal()
        && kind.is_attachment()
        && (kind.format.is_color() || kind.format.is_depth_stencil())
        && !kind.is_sparse()
}

fn supported_rates(kind: &Kind) -> Rates {
    let is_compressible =
        matches!(kind.format.class, Class::Color { integer: false } | Class::Ycbcr { .. });
    let rates = if planted(Fault::HighRates) { Rates::TYPE_16BPC } else { RATES };
    when(is_compressible && kind.is_optimal() && kind.is_2d() && !kind.is_sparse(), rates)
}

impl Control {
    pub fn wants_fixed_rate(&self) -> bool {
        matches!(self.mode, Mode::FIXED_RATE_DEFAULT | Mode::FIXED_RATE_EXPLICIT)
    }

    pub fn is_disabled(&self) -> bool {
        self.mode == Mode::DISABLED && !planted(Fault::CompressionDisabled)
    }

    /// The flags and the rates of VkImageCompressionPropertiesEXT, for an image with these rates.
    fn report(&self, rates: Rates) -> (Mode, Rates) {
        let is_echoed =
            planted(Fault::CompressionReportRate) && self.mode == Mode::FIXED_RATE_EXPLICIT;
        let mode = if rates.is_empty() && !is_echoed {
            when(self.is_disabled() || quirks(), Mode::DISABLED)
        } else if planted(Fault::CompressionReportValues) {
            self.mode
        } else {
            Mode::FIXED_RATE_EXPLICIT
        };
        (mode, rates)
    }

    /// The answer of the image format query.
    pub fn advertised(&self, kind: &Kind) -> (Mode, Rates) {
        let hidden = when(planted(Fault::CompressionRateAdvertised), Rates::TYPE_2BPC);
        self.report(when(self.wants_fixed_rate(), supported_rates(kind) & !hidden))
    }

    /// The compression that one plane of a created image reports.
    pub fn applied(&self, kind: &Kind, plane: usize) -> (Mode, Rates) {
        let explicit = self.allowed.get(plane).copied().unwrap_or_default();
        let allowed = match self.mode {
            Mode::FIXED_RATE_DEFAULT => when(!quirks(), RATES),
            Mode::FIXED_RATE_EXPLICIT if planted(Fault::CompressionRateAllowed) => {
                when(!explicit.is_empty(), RATES)
            }
            // The bit for 12BPC allows any rate from there up.
            Mode::FIXED_RATE_EXPLICIT => {
                explicit | when(explicit.contains(Rates::TYPE_12BPC), Rates::TYPE_16BPC)
            }
            Mode::DEFAULT if planted(Fault::CompressionOptIn) => {
                when(kind.uses(Usage::COLOR_ATTACHMENT), RATES)
            }
            _ => Rates::NONE,
        };
        let rate = match (allowed & supported_rates(kind)).as_raw() {
            0 => 0,
            rates if planted(Fault::CompressionLowestRate) => 1 << rates.ilog2(),
            rates => 1 << rates.trailing_zeros(),
        };
        self.report(Rates::from_raw(rate))
    }
}
