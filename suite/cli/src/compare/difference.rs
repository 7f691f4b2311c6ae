//! Finds the fields in which the old and the new side's responses about one image differ.

use serde::Serialize;

use crate::driver::{LayerRun, Measurement, PlaneMemory};
use crate::registry::Aspects;
use crate::workers::Response;

/// The kinds of difference, in the order in which a reviewer should read them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Change {
    Crash,
    Result,
    Modifier,
    Size,
    Alignment,
    Layout,
    Sparse,
    MemoryTypes,
    Dedicated,
    OnlyOld,
    OnlyNew,
}

/// One answer that differs.
#[derive(Clone, Debug, Serialize)]
pub struct Detail {
    #[serde(skip)]
    pub change: Change,
    /// The field's name, as Vulkan spells it.
    pub field: &'static str,
    /// The plane or the subresource, if the image has several.
    pub place: String,
    pub old: String,
    pub new: String,
}

/// The rows that the image belongs in. A new size usually moves the layout too, so the image counts
/// only under the first of size, layout and sparse requirements.
pub fn changes(responses: [&Response; 2]) -> Vec<Change> {
    if responses[0] == responses[1] {
        return Vec::new();
    }
    let mut changes: Vec<_> = details(responses).iter().map(|detail| detail.change).collect();
    changes.sort();
    changes.dedup();
    if changes.contains(&Change::Size) {
        changes.retain(|change| ![Change::Layout, Change::Sparse].contains(change));
    } else if changes.contains(&Change::Layout) {
        changes.retain(|change| *change != Change::Sparse);
    }
    changes
}

/// The first place at which each field differs. A response that was skipped or that varies differs from nothing.
pub fn details([old, new]: [&Response; 2]) -> Vec<Detail> {
    let mut details = Details(Vec::new());
    let in_words = |response: &Response| match response {
        Response::Measured(measurement) => measurement.status().to_string(),
        Response::Dies => "a crash or a hang".to_owned(),
        _ => "unsupported".to_owned(),
    };
    let change = match (old, new) {
        (Response::Measured(old), Response::Measured(new)) => {
            details.of_measurements(old, new);
            return details.0;
        }
        (Response::Measured(_), Response::Unsupported) => Change::OnlyOld,
        (Response::Unsupported, Response::Measured(_)) => Change::OnlyNew,
        (Response::Dies, Response::Measured(_)) | (Response::Measured(_), Response::Dies) => {
            Change::Crash
        }
        _ => return Vec::new(),
    };
    details.add(change, "result", &String::new, [old, new].map(in_words));
    details.0
}

struct Details(Vec<Detail>);

impl Details {
    /// Notes a difference, unless the values are equal or this field already has one.
    fn add<T: PartialEq + ToString>(
        &mut self,
        change: Change,
        field: &'static str,
        place: &dyn Fn() -> String,
        [old, new]: [T; 2],
    ) {
        let is_same_field = |detail: &Detail| detail.change == change && detail.field == field;
        if old != new && !self.0.iter().any(is_same_field) {
            self.0.push(Detail {
                change,
                field,
                place: place(),
                old: old.to_string(),
                new: new.to_string(),
            });
        }
    }

    fn of_measurements(&mut self, old: &Measurement, new: &Measurement) {
        let both = [old, new];
        self.add(Change::Result, "result", &String::new, both.map(Measurement::status));
        if self.0.is_empty() {
            let modifiers = both.map(|it| format!("{:#x}", it.modifier.unwrap_or(0)));
            self.add(Change::Modifier, "modifier", &String::new, modifiers);
        }
        // If the result or the modifier differs, the other fields cannot be compared.
        if !self.0.is_empty() {
            return;
        }
        self.add(Change::Size, "planes", &String::new, both.map(|it| it.memory.len()));
        for (index, planes) in old.memory.iter().zip(&new.memory).enumerate() {
            let place =
                || if old.memory.len() > 1 { format!("plane {index}") } else { String::new() };
            self.of_memory(planes.into(), &place);
        }
        // The runs line up until two have different lengths. Two runs that differ do so in their first
        // layer, in their second, or where the shorter one has ended.
        for (one, other) in old.layouts.iter().zip(&new.layouts).filter(|(one, other)| one != other)
        {
            for later in [0, 1, one.layers.min(other.layers)] {
                let layer = one.first_layer.saturating_add(later);
                if let [Some(old), Some(new)] =
                    both.map(|it| it.layout(one.aspect, one.level, layer))
                {
                    self.of_layouts([&old, &new]);
                }
            }
            if one.layers != other.layers {
                break;
            }
        }
        if old.layouts != new.layouts
            && !self.0.iter().any(|detail| detail.change == Change::Layout)
        {
            self.add(Change::Layout, "layouts", &String::new, both.map(|it| it.layouts.len()));
        }
        self.add(
            Change::Sparse,
            "sparse requirements",
            &String::new,
            both.map(|it| it.sparse.len()),
        );
        for (old, new) in old.sparse.iter().zip(&new.sparse) {
            let both = [old, new];
            let place = &|| Aspects(old.aspects).to_string();
            self.add(Change::Sparse, "aspectMask", place, both.map(|it| Aspects(it.aspects)));
            self.add(
                Change::Sparse,
                "imageGranularity",
                place,
                both.map(|it| format!("{:?}", it.granularity)),
            );
            self.add(Change::Sparse, "flags", place, both.map(|it| it.flags));
            self.add(
                Change::Sparse,
                "imageMipTailFirstLod",
                place,
                both.map(|it| it.tail_first_level),
            );
            self.add(Change::Sparse, "imageMipTailSize", place, both.map(|it| it.tail_size));
            self.add(Change::Sparse, "imageMipTailOffset", place, both.map(|it| it.tail_offset));
            self.add(Change::Sparse, "imageMipTailStride", place, both.map(|it| it.tail_stride));
        }
    }

    fn of_memory(&mut self, both: [&PlaneMemory; 2], place: &dyn Fn() -> String) {
        let dedicated =
            |plane: &PlaneMemory| match (plane.requires_dedicated, plane.prefers_dedicated) {
                (true, true) => "required",
                (true, false) => "required and not preferred",
                (false, true) => "preferred",
                (false, false) => "not preferred",
            };
        self.add(Change::Size, "size", place, both.map(|it| it.size));
        self.add(Change::Alignment, "alignment", place, both.map(|it| it.alignment));
        self.add(
            Change::MemoryTypes,
            "memoryTypeBits",
            place,
            both.map(|it| format!("{:#x}", it.memory_types)),
        );
        self.add(Change::Dedicated, "dedicated allocation", place, both.map(dedicated));
    }

    fn of_layouts(&mut self, both @ [old, _]: [&LayerRun; 2]) {
        let place =
            &|| format!("{}, level {}, layer {}", Aspects(old.aspect), old.level, old.first_layer);
        self.add(Change::Layout, "offset", place, both.map(|it| it.offset));
        self.add(Change::Layout, "rowPitch", place, both.map(|it| it.row_pitch));
        self.add(Change::Layout, "depthPitch", place, both.map(|it| it.depth_pitch));
        self.add(Change::Layout, "arrayPitch", place, both.map(|it| it.array_pitch));
        self.add(Change::Layout, "subresource size", place, both.map(|it| it.size));
    }
}
