//! The extensions that a case names something of, and that the device lacks.

use crate::case::{Struct, Value};
use crate::registry::{Extensions, Level, Needs, Type, bits};

/// For the rule with this VUID, each value or struct that it is about, with what that needs.
pub fn under(vuid: &str, info: &Struct, extensions: &Extensions) -> Vec<String> {
    let mut all = Vec::new();
    let mut note = |name: &str, needs: Needs| {
        all.extend(
            (!extensions.meet(needs))
                .then(|| format!("{name} needs {}, which the device lacks", words(needs))),
        );
    };
    if vuid == "VUID-VkImageCreateInfo-pNext-pNext" {
        info.chain
            .iter()
            .filter_map(|it| it.s_type.schema())
            .for_each(|it| note(it.name, it.needs));
    }
    for it in [info].into_iter().chain(&info.chain) {
        let Some(schema) = it.s_type.schema() else { continue };
        let members = schema.members.iter().zip(&it.members);
        for (member, value) in
            members.filter(|(it, _)| vuid == format!("VUID-{}-{}-parameter", schema.name, it.name))
        {
            let (kind, values) = match member.kind {
                Type::Pointer { to, .. } => (*to, value.first(u64::MAX)),
                kind => (kind, std::slice::from_ref(value)),
            };
            let values = values.iter().map(Value::int);
            let known: Vec<_> = match kind {
                Type::Enum(names) => values.filter_map(|it| names.get(it)).collect(),
                Type::Mask(names) => values.flat_map(bits).filter_map(|it| names.get(it)).collect(),
                _ => Vec::new(),
            };
            known.into_iter().for_each(|it| note(it.short, it.needs));
        }
    }
    all
}

fn words(needs: Needs) -> String {
    let name = |it: &crate::registry::Extension| match it.level() {
        Level::Version => it.name().replace("VK_VERSION_", "Vulkan ").replace('_', "."),
        _ => it.name().to_owned(),
    };
    let ways = needs.iter().map(|all| all.iter().map(name).collect::<Vec<_>>().join(" with "));
    ways.collect::<Vec<_>>().join(" or ")
}
