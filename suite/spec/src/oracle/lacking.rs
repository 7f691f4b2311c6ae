//! Names the missing extension when a case uses a value or a struct that the device does not know.
//!
//! This only adds lines to a remark on a rule, and never changes a verdict.

use crate::case::{Struct, Value};
use crate::registry::{Extension, Extensions, Level, Needs, Type, bits};

/// One line for each value or struct that the rule with this VUID is about, and whose extension the
/// device lacks.
pub fn missing_extensions(vuid: &str, info: &Struct, extensions: &Extensions) -> Vec<String> {
    let mut lines = Vec::new();
    let mut note = |name: &str, needs: Needs| {
        if !extensions.meet(needs) {
            lines.push(format!("{name} needs {}, which the device lacks", words(needs)));
        }
    };
    if vuid == "VUID-VkImageCreateInfo-pNext-pNext" {
        for schema in info.chain.iter().filter_map(|link| link.s_type.schema()) {
            note(schema.name, schema.needs);
        }
    }
    for link in [info].into_iter().chain(&info.chain) {
        let Some(schema) = link.s_type.schema() else { continue };
        for (member, value) in schema.members.iter().zip(&link.members) {
            if vuid != format!("VUID-{}-{}-parameter", schema.name, member.name) {
                continue;
            }
            let (kind, values) = match member.kind {
                Type::Pointer { to, .. } => (*to, value.first(u64::MAX)),
                kind => (kind, std::slice::from_ref(value)),
            };
            let values = values.iter().map(Value::int);
            let enumerants: Vec<_> = match kind {
                Type::Enum(names) => values.filter_map(|it| names.get(it)).collect(),
                Type::Mask(names) => values.flat_map(bits).filter_map(|it| names.get(it)).collect(),
                _ => Vec::new(),
            };
            for enumerant in enumerants {
                note(enumerant.short, enumerant.needs);
            }
        }
    }
    lines
}

/// The alternatives that meet a need, as in "Vulkan 1.2 or VK_KHR_image_format_list".
fn words(needs: Needs) -> String {
    let name = |it: &Extension| match it.level() {
        Level::Version => it.name().replace("VK_VERSION_", "Vulkan ").replace('_', "."),
        _ => it.name().to_owned(),
    };
    let ways = needs.iter().map(|all| all.iter().map(name).collect::<Vec<_>>().join(" with "));
    ways.collect::<Vec<_>>().join(" or ")
}
