//! Puts the questions to a device. Only queries are called, and only as the oracle allows.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::device::{self, bytes, powers};
use super::grid::{Grid, Region, TILING, TYPE, VARIANT};
use super::sheet::{ACCEPTS, BUFFER, NONE, RESULT, Sheet, Topic};
use super::{Snapshot, fold};
use crate::call::{ArrayLength, Call, CallForm, TracedCall};
use crate::case::Case;
use crate::driver::{Device, SparseFormat};
use crate::generate::probe;
use crate::oracle::{self, Answer, Facts, FormatSupport, Profile};
use crate::registry::{
    Extension, Field, Flags, Format, FormatFeatures, HandleTypes, ImageType, MODIFIER_LINEAR,
    Status, Tiling, Usage,
};

/// In the grid's order.
const TYPES: [ImageType; 3] = [ImageType::D1, ImageType::D2, ImageType::D3];

/// Beyond these, a driver is returning memory that it never wrote, which would differ from run to
/// run: the different answers about one format, and a side of a sparse block.
const MAX_ANSWERS: usize = 500;
const MAX_BLOCK: u32 = 1 << 20;

/// A call that did not return when this format was last asked about.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FatalQuery {
    pub traced: TracedCall,
    pub hung: bool,
}

impl FatalQuery {
    fn verb(&self) -> &'static str {
        if self.hung { "hangs" } else { "crashes" }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Reach {
    Whole,
    /// Only the questions without flag or handle type.
    Plain,
}

/// Every format x tiling or modifier x type x single usage, with no flag, with each single flag
/// and with each external handle type.
pub struct Questions<'a> {
    device: &'a Device,
    usages: Vec<Usage>,
    /// The first adds nothing.
    variants: Vec<(Flags, HandleTypes)>,
    /// Has no formats.
    frame: Snapshot,
}

impl<'a> Questions<'a> {
    pub fn new(device: &'a Device, reach: Reach) -> Self {
        let profile = device.profile();
        let known = Flags(Flags::NAMES.allowed_bits(&profile.extensions));
        // Extended usage is there for views of other formats, so drivers look for the pair.
        let pair = Some(Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE).filter(|it| known.has(*it));
        let (flags, handles) = match reach {
            Reach::Whole => (known.bits().chain(pair).collect(), handle_types(profile)),
            Reach::Plain => (Vec::new(), HandleTypes::EMPTY),
        };
        let usages: Vec<_> = Usage(Usage::NAMES.allowed_bits(&profile.extensions)).bits().collect();
        let axes = (usages.iter().map(|it| format!("usage {it}")))
            .chain(flags.iter().map(|it| format!("flag {it}")))
            .chain(handles.bits().map(|it| format!("handle {it}")));
        let mut frame = Snapshot { device: device::lines(profile), ..Snapshot::default() };
        frame.device.extend(axes.map(|line| (line, String::new())));

        let flags = [Flags::EMPTY].into_iter().chain(flags).map(|it| (it, HandleTypes::EMPTY));
        let variants = flags.chain(handles.bits().map(|it| (Flags::EMPTY, it))).collect();
        Self { device, usages, variants, frame }
    }

    /// The first part of the text.
    pub fn device_part(&self) -> String {
        let line = |(line, value): &(String, String)| match value.is_empty() {
            true => format!("{line}\n"),
            false => format!("{line}: {value}\n"),
        };
        self.frame.device.iter().map(line).collect()
    }

    /// One format's part of the text. The fatal queries are recorded in it, and not provoked again.
    pub fn format_part(&self, format: Format, fatal_queries: &[FatalQuery]) -> String {
        match self.device.profile().knows(format) {
            true => fold::lines(&format.to_string(), &self.sheet(format, fatal_queries)),
            false => String::new(),
        }
    }

    fn sheet(&self, format: Format, fatal_queries: &[FatalQuery]) -> Sheet {
        if let Some(fatal_query) = fatal_queries
            .iter()
            .find(|it| matches!(it.traced.call, Call::Format { .. } | Call::Modifiers { .. }))
        {
            let mut sheet = Sheet::new(self.frame.grid([].into_iter()), Vec::new());
            let result =
                format!("{}: in {}", fatal_query.verb(), fatal_query.traced.call.command().name());
            sheet.paint(RESULT, &result, &sheet.grid.everything());
            return sheet;
        }
        let mut support = self.device.format(format).cloned().unwrap_or_default();
        support.modifiers.sort_by_key(|it| it.value);
        support.modifiers.dedup_by_key(|it| it.value);
        support.modifiers.sort_by_key(|it| it.planes);
        let modifiers = support.modifiers.iter().map(|it| (modifier_name(it.value), it.planes));
        let grid = self.frame.grid(modifiers.clone().map(|(name, _)| name));
        let mut sheet = Sheet::new(grid, modifiers.collect());

        let tilings = [support.optimal, support.linear].into_iter();
        let tilings = tilings.chain(support.modifiers.iter().map(|it| it.features));
        let places = sheet.grid.0[TILING].iter().cloned().zip(tilings);
        let names = |mask: FormatFeatures| mask.bits().map(|bit| bit.to_string()).collect();
        let places = places.chain([(BUFFER.to_owned(), support.buffer)]);
        sheet.features = places.map(|(place, mask)| (place, names(mask))).collect();

        let interview = Interview { questions: self, format, support, grid: sheet.grid.clone() };
        interview.hold(fatal_queries, &mut sheet);
        sheet
    }
}

/// The handle types that the device has an extension to import or export.
fn handle_types(device: &Profile) -> HandleTypes {
    use HandleTypes as H;
    const WIN32: H = H::of(&[
        H::OPAQUE_WIN32,
        H::OPAQUE_WIN32_KMT,
        H::D3D11_TEXTURE,
        H::D3D11_TEXTURE_KMT,
        H::D3D12_HEAP,
        H::D3D12_RESOURCE,
    ]);
    let unless = |extension, types| if device.offers(extension) { H::EMPTY } else { types };
    H(H::NAMES.allowed_bits(&device.extensions))
        - unless(Extension::KHR_external_memory_fd, H::OPAQUE_FD)
        - unless(Extension::KHR_external_memory_win32, WIN32)
}

/// The vendor, from `drm_fourcc.h`, and the rest of the value, whose meaning is the vendor's own.
fn modifier_name(value: u64) -> String {
    const VENDORS: [&str; 13] = [
        "DRM",
        "INTEL",
        "AMD",
        "NVIDIA",
        "SAMSUNG",
        "QCOM",
        "VIVANTE",
        "BROADCOM",
        "ARM",
        "ALLWINNER",
        "AMLOGIC",
        "MTK",
        "APPLE",
    ];
    match VENDORS.get((value >> 56) as usize) {
        _ if value == MODIFIER_LINEAR => "DRM_LINEAR".to_owned(),
        Some(vendor) => format!("{vendor}_{:#x}", value << 8 >> 8),
        None => format!("{value:#x}"),
    }
}

/// The questions about one format.
struct Interview<'a> {
    questions: &'a Questions<'a>,
    format: Format,
    support: FormatSupport,
    grid: Grid,
}

impl Interview<'_> {
    fn case(&self, [variant, tiling, kind, usage]: [usize; 4]) -> Case {
        let (flags, handle) = self.questions.variants[variant];
        let modifier = tiling.checked_sub(2).map(|index| self.support.modifiers[index].value);
        let tiling = if tiling == 1 { Tiling::LINEAR } else { Tiling::OPTIMAL };
        let kind = Case { format: self.format, image_type: TYPES[kind], tiling, ..Case::default() };
        let mut case = probe(kind, modifier, self.questions.usages[usage], flags);
        if !handle.is_empty() {
            case.set(Field::EXTERNAL_MEMORY, handle);
        }
        case
    }

    /// The questions that are too like the one that went wrong to be put, since each would cost a
    /// process or a timeout: those that differ in usage or modifier, or add a flag or handle type
    /// to a plain one.
    fn near(&self, fatal_query: &FatalQuery) -> Region {
        let (asked, mut area) = (&fatal_query.traced.case, self.grid.whole());
        area.0[TYPE].retain(|&kind| TYPES[kind] == asked.image_type);
        area.0[TILING].retain(|&tiling| self.case([0, tiling, 0, 0]).tiling == asked.tiling);
        if !asked.plain_flags.is_empty() || asked.is_external() {
            area.0[VARIANT].retain(|&variant| {
                let case = self.case([variant, 0, 0, 0]);
                (case.plain_flags, case.handle_types()) == (asked.plain_flags, asked.handle_types())
            });
        }
        self.grid.region(&area)
    }

    fn hold(&self, fatal_queries: &[FatalQuery], sheet: &mut Sheet) {
        let is_sparse = |it: &&FatalQuery| {
            !matches!(it.traced.call, Call::Query(it) if it.form == self.questions.device.query_form())
                || it.traced.case.samples > 1
        };
        let (sparse, main): (Vec<_>, Vec<_>) = fatal_queries.iter().partition(is_sparse);

        let mut open = self.grid.everything();
        for fatal_query in main {
            let (verb, usage) = (fatal_query.verb(), fatal_query.traced.case.plain_usage);
            let result = format!("{verb}: first for {usage}, and the rest was not asked");
            sheet.paint(RESULT, &result, &self.near(fatal_query));
            open = &open - &self.near(fatal_query);
        }
        let mut answers = self.gather(&open, |case| self.answer(case));
        if answers.len() > MAX_ANSWERS {
            sheet.paint(RESULT, "fails: the answers are erratic", &open);
            answers.clear();
        }
        for (answer, region) in answers {
            values(&answer).iter().for_each(|(key, value)| sheet.paint(key, value, &region));
        }

        let mut open = sheet.domain(Topic::Sparse);
        for fatal_query in sparse {
            sheet.paint(Topic::Sparse.keys()[0], fatal_query.verb(), &self.near(fatal_query));
            open = &open - &self.near(fatal_query);
        }
        for (bit, key) in Topic::Sparse.keys().iter().enumerate() {
            let counts = sheet.split(Topic::Limits, "samples", &open);
            let count = (1 << bit).to_string();
            let offered =
                counts.iter().filter(|(counts, _)| counts.split('|').any(|it| it == count));
            let offered = offered.fold(self.grid.nothing(), |all, (_, cells)| &all | cells);
            let ask = |case| self.sparse(Case { samples: 1 << bit, ..case });
            for (blocks, region) in self.gather(&offered, ask) {
                sheet.paint(key, &blocks, &region);
            }
        }
    }

    /// Where each answer is given.
    fn gather<T: Eq + std::hash::Hash>(
        &self,
        cells: &Region,
        ask: impl Fn(Case) -> Option<T>,
    ) -> HashMap<T, Region> {
        let mut answers = HashMap::new();
        for cell in self.grid.cells(cells) {
            if let Some(answer) = ask(self.case(cell)) {
                let region = answers.entry(answer).or_insert_with(|| self.grid.nothing());
                self.grid.insert(region, cell);
            }
        }
        answers
    }

    fn answer(&self, case: Case) -> Option<Answer> {
        let device = self.questions.device;
        let answer = device.answer(oracle::askable(&case, device)?.questions().next()?)?;
        Some(answer).filter(|it| it.status != Status::ERROR_FORMAT_NOT_SUPPORTED)
    }

    fn sparse(&self, case: Case) -> Option<String> {
        let device = self.questions.device;
        let askable = oracle::askable(&case, device)?;
        let listed = device.sparse_formats(askable, CallForm::V1, ArrayLength::Enough).ok()?;
        let block = |it: &SparseFormat| {
            let flags = if it.flags.is_empty() { String::new() } else { format!(",{}", it.flags) };
            match it.granularity.iter().all(|side| (1..=MAX_BLOCK).contains(side)) {
                true => format!("{},{}{flags}", it.aspects, extent(it.granularity)),
                false => format!("{},garbage{flags}", it.aspects),
            }
        };
        let blocks: Vec<_> = listed.items.iter().map(block).collect();
        (!blocks.is_empty()).then(|| blocks.join("+"))
    }
}

fn values(answer: &Answer) -> Vec<(&'static str, String)> {
    if !answer.is_supported() {
        return vec![(RESULT, format!("fails: {}", answer.status))];
    }
    let Answer { limits, external_features, compatible_handles, .. } = answer;
    let mask = |names: String| if names == "0" { NONE.to_owned() } else { names };
    vec![
        (RESULT, ACCEPTS.to_owned()),
        ("extent", extent(limits.extent)),
        ("levels", limits.mip_levels.to_string()),
        ("layers", limits.array_layers.to_string()),
        ("samples", powers(limits.sample_counts)),
        ("size", bytes(limits.resource_size)),
        ("memory", mask(external_features.to_string())),
        ("compatible", mask(compatible_handles.to_string())),
    ]
}

/// Without the trailing axes that are 1.
fn extent(extent: [u32; 3]) -> String {
    let axes = extent.iter().rposition(|&size| size != 1).unwrap_or(0) + 1;
    extent[..axes].iter().map(u32::to_string).collect::<Vec<_>>().join("x")
}
