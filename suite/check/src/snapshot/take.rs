//! Takes a snapshot of a device. It makes only queries, and only those that the oracle allows.
//!
//! Each cell of a format's [`Grid`] is one query, and its [`Sheet`] holds the answers.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::device::{self, bytes, powers};
use super::grid::{CellSet, Grid, TILING, TYPE, VARIANT};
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

/// The image types, in the grid's order.
const TYPES: [ImageType; 3] = [ImageType::D1, ImageType::D2, ImageType::D3];

/// With more distinct answers about one format, the driver is returning uninitialised memory. That
/// would differ from run to run, so it is not recorded.
const MAX_ANSWERS: usize = 500;
/// A longer side of a sparse block is taken for uninitialised memory too.
const MAX_BLOCK: u32 = 1 << 20;

/// On the grid's axis of tilings, optimal comes first, then linear, and then the modifiers.
const LINEAR_TILING: usize = 1;
const FIRST_MODIFIER: usize = 2;

/// The top byte of a DRM modifier is its vendor.
const VENDOR_SHIFT: u32 = 56;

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

/// Which queries a snapshot makes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum QueryScope {
    Whole,
    /// Only the questions without flag or handle type.
    Plain,
}

/// Every format x tiling or modifier x type x single usage, with no flag, with each single flag
/// and with each external handle type.
pub struct Questions<'a> {
    device: &'a Device,
    usages: Vec<Usage>,
    /// The flags and the handle type that each variant adds. The first variant adds nothing.
    variants: Vec<(Flags, HandleTypes)>,
    /// A snapshot with the device's lines and no formats.
    frame: Snapshot,
}

impl<'a> Questions<'a> {
    pub fn new(device: &'a Device, query_scope: QueryScope) -> Self {
        let profile = device.profile();
        let known = Flags(Flags::NAMES.allowed_bits(&profile.extensions));
        let mut flags = Vec::new();
        let mut handles = HandleTypes::EMPTY;
        if matches!(query_scope, QueryScope::Whole) {
            flags.extend(known.bits());
            // Extended usage is there for views of other formats, so drivers look for the pair.
            let pair = Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE;
            if known.has(pair) {
                flags.push(pair);
            }
            handles = handle_types(profile);
        }
        let usages: Vec<_> = Usage(Usage::NAMES.allowed_bits(&profile.extensions)).bits().collect();

        let mut frame = Snapshot { device: device::lines(profile), ..Snapshot::default() };
        let mut variants = vec![(Flags::EMPTY, HandleTypes::EMPTY)];
        for usage in &usages {
            frame.device.push((format!("usage {usage}"), String::new()));
        }
        for flag in flags {
            frame.device.push((format!("flag {flag}"), String::new()));
            variants.push((flag, HandleTypes::EMPTY));
        }
        for handle in handles.bits() {
            frame.device.push((format!("handle {handle}"), String::new()));
            variants.push((Flags::EMPTY, handle));
        }
        Self { device, usages, variants, frame }
    }

    /// The first part of the text.
    pub fn device_part(&self) -> String {
        let mut text = String::new();
        for (line, value) in &self.frame.device {
            if value.is_empty() {
                text += &format!("{line}\n");
            } else {
                text += &format!("{line}: {value}\n");
            }
        }
        text
    }

    /// One format's part of the text. The fatal queries are recorded in it, and not provoked again.
    pub fn format_part(&self, format: Format, fatal_queries: &[FatalQuery]) -> String {
        if !self.device.profile().knows(format) {
            return String::new();
        }
        fold::lines(&format.to_string(), &self.sheet(format, fatal_queries))
    }

    fn sheet(&self, format: Format, fatal_queries: &[FatalQuery]) -> Sheet {
        let is_format_query = |query: &&FatalQuery| {
            matches!(query.traced.call, Call::Format { .. } | Call::Modifiers { .. })
        };
        if let Some(fatal_query) = fatal_queries.iter().find(is_format_query) {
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

        let queries = FormatQueries { questions: self, format, support, grid: sheet.grid.clone() };
        let (sparse, main): (Vec<_>, Vec<_>) =
            fatal_queries.iter().partition(|query| queries.is_for_sparse_blocks(query));
        queries.fill_in_answers(&main, &mut sheet);
        queries.fill_in_sparse_blocks(&sparse, &mut sheet);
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
    let mut types = H(H::NAMES.allowed_bits(&device.extensions));
    if !device.offers(Extension::KHR_external_memory_fd) {
        types -= H::OPAQUE_FD;
    }
    if !device.offers(Extension::KHR_external_memory_win32) {
        types -= WIN32;
    }
    types
}

/// Names a modifier by its vendor, from `drm_fourcc.h`, and by the vendor's own part of the value.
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
    if value == MODIFIER_LINEAR {
        return "DRM_LINEAR".to_owned();
    }
    match VENDORS.get((value >> VENDOR_SHIFT) as usize) {
        Some(vendor) => format!("{vendor}_{:#x}", value & ((1 << VENDOR_SHIFT) - 1)),
        None => format!("{value:#x}"),
    }
}

/// Makes the queries about one format.
struct FormatQueries<'a> {
    questions: &'a Questions<'a>,
    format: Format,
    support: FormatSupport,
    grid: Grid,
}

impl FormatQueries<'_> {
    /// The case that a cell of the grid asks about.
    fn case(&self, [variant, tiling, image_type, usage]: [usize; 4]) -> Case {
        let (flags, handle) = self.questions.variants[variant];
        let modifier =
            tiling.checked_sub(FIRST_MODIFIER).map(|index| self.support.modifiers[index].value);
        let tiling = if tiling == LINEAR_TILING { Tiling::LINEAR } else { Tiling::OPTIMAL };
        let kind =
            Case { format: self.format, image_type: TYPES[image_type], tiling, ..Case::default() };
        let mut case = probe(kind, modifier, self.questions.usages[usage], flags);
        if !handle.is_empty() {
            case.set(Field::EXTERNAL_MEMORY, handle);
        }
        case
    }

    /// The queries that are skipped because they resemble a fatal one, and each might cost a
    /// process or a timeout. They differ from it in usage or modifier, or add a flag or handle type
    /// to a plain one.
    fn cells_near(&self, fatal_query: &FatalQuery) -> CellSet {
        let asked = &fatal_query.traced.case;
        let mut area = self.grid.whole();
        area.0[TYPE].retain(|&image_type| TYPES[image_type] == asked.image_type);
        area.0[TILING].retain(|&tiling| self.case([0, tiling, 0, 0]).tiling == asked.tiling);
        if !asked.plain_flags.is_empty() || asked.is_external() {
            area.0[VARIANT].retain(|&variant| {
                let case = self.case([variant, 0, 0, 0]);
                (case.plain_flags, case.handle_types()) == (asked.plain_flags, asked.handle_types())
            });
        }
        self.grid.region(&area)
    }

    /// Whether a fatal query was made on the way to the sparse block shapes.
    fn is_for_sparse_blocks(&self, query: &FatalQuery) -> bool {
        let main_form = self.questions.device.query_form();
        let is_main_call = matches!(query.traced.call, Call::Query(call) if call.form == main_form);
        !is_main_call || query.traced.case.samples > 1
    }

    /// Makes the image format query for each cell of the grid, and writes the answers into the
    /// sheet. The cells near a query that crashed or hung are marked, and are not asked about.
    fn fill_in_answers(&self, fatal_queries: &[&FatalQuery], sheet: &mut Sheet) {
        let mut to_ask = self.grid.everything();
        for fatal_query in fatal_queries {
            let verb = fatal_query.verb();
            let usage = fatal_query.traced.case.plain_usage;
            let result = format!("{verb}: first for {usage}, and the rest was not asked");
            let skipped = self.cells_near(fatal_query);
            sheet.paint(RESULT, &result, &skipped);
            to_ask = &to_ask - &skipped;
        }
        let mut answers = self.gather(&to_ask, |case| self.answer(case));
        if answers.len() > MAX_ANSWERS {
            sheet.paint(RESULT, "fails: the answers are erratic", &to_ask);
            answers.clear();
        }
        for (answer, region) in answers {
            for (key, value) in values(&answer) {
                sheet.paint(key, &value, &region);
            }
        }
    }

    /// Makes the sparse format query for each sparse cell. [`Self::fill_in_answers`] has to run
    /// first, since the query is valid only for a sample count that the driver offers.
    fn fill_in_sparse_blocks(&self, fatal_queries: &[&FatalQuery], sheet: &mut Sheet) {
        let mut to_ask = sheet.domain(Topic::Sparse);
        for fatal_query in fatal_queries {
            let skipped = self.cells_near(fatal_query);
            sheet.paint(Topic::Sparse.keys()[0], fatal_query.verb(), &skipped);
            to_ask = &to_ask - &skipped;
        }
        for (bit, key) in Topic::Sparse.keys().iter().enumerate() {
            let samples: u32 = 1 << bit;
            let name = samples.to_string();
            let mut offered = self.grid.nothing();
            for (counts, cells) in sheet.split(Topic::Limits, "samples", &to_ask) {
                if counts.split('|').any(|count| count == name) {
                    offered = &offered | &cells;
                }
            }
            let ask = |case| self.sparse(Case { samples, ..case });
            for (blocks, region) in self.gather(&offered, ask) {
                sheet.paint(key, &blocks, &region);
            }
        }
    }

    /// Asks about each cell, and returns the region of each distinct answer.
    fn gather<T: Eq + std::hash::Hash>(
        &self,
        cells: &CellSet,
        ask: impl Fn(Case) -> Option<T>,
    ) -> HashMap<T, CellSet> {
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
        if answer.status == Status::ERROR_FORMAT_NOT_SUPPORTED { None } else { Some(answer) }
    }

    fn sparse(&self, case: Case) -> Option<String> {
        let device = self.questions.device;
        let askable = oracle::askable(&case, device)?;
        let listed = device.sparse_formats(askable, CallForm::V1, ArrayLength::Enough).ok()?;
        let block = |&SparseFormat { aspects, granularity, flags }: &SparseFormat| {
            let flags = if flags.is_empty() { String::new() } else { format!(",{flags}") };
            if granularity.iter().all(|side| (1..=MAX_BLOCK).contains(side)) {
                format!("{aspects},{}{flags}", extent(granularity))
            } else {
                format!("{aspects},garbage{flags}")
            }
        };
        let blocks: Vec<_> = listed.items.iter().map(block).collect();
        if blocks.is_empty() { None } else { Some(blocks.join("+")) }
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

/// Writes an extent without its trailing axes of 1.
fn extent(extent: [u32; 3]) -> String {
    let axes = extent.iter().rposition(|&size| size != 1).unwrap_or(0) + 1;
    extent[..axes].iter().map(u32::to_string).collect::<Vec<_>>().join("x")
}
