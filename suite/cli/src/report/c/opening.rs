//! Prints the statements that create the instance and the device, with only what the reproducer needs.

use super::literal::{Speller, tagged};
use super::text::string;
use crate::driver::{Enabled, Identity, feature_structs};
use crate::registry::{Extension, Level};

/// The statements also declare `where`, which says whether the device and its build are the finding's.
/// `for_cases` is what the cases themselves need.
pub fn statements(
    spell: &mut Speller,
    device: &Identity,
    for_cases: &Enabled,
    names_families: bool,
) -> String {
    let (mut features, core, next) = feature_chain(spell);
    let enabled = &spell.enabled;
    let version = format!("VK_API_VERSION_1_{}", enabled.minor())
        .replace("VK_API_VERSION_1_4", "VK_MAKE_API_VERSION(0,1,4,0)");
    let mut lines = instance(enabled, &version);
    lines.extend(comparison(device));
    if enabled.minor() > 0 {
        lines.push(format!("stop_unless(it.apiVersion >= {version}, 2, \"the device's Vulkan version is too old\");"));
    }
    // The validation layer also knows only the families that have been asked for.
    let last_family = spell.families.last().copied().unwrap_or(0);
    if names_families || last_family > 0 {
        lines.push(
            "uint32_t families;\nvkGetPhysicalDeviceQueueFamilyProperties(gpu, &families, NULL);"
                .to_owned(),
        );
        lines.push(format!(
            "stop_unless(families > {last_family}, 2, \"the device has too few queue families\");"
        ));
    }
    lines.append(&mut features);

    let queue = |family: &u32| {
        format!(
            "{{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, NULL, 0, {family}, 1, (float[]){{1}}}}"
        )
    };
    let queues: Vec<_> = spell.families.iter().map(queue).collect();
    lines.push(format!("VkDeviceQueueCreateInfo queues[] = {{{}}};", queues.join(", ")));
    let (count, names) = extensions(enabled, Level::Device);
    let members = [
        ("queueCreateInfoCount", &*queues.len().to_string()),
        ("pQueueCreateInfos", "queues"),
        ("enabledExtensionCount", &count),
        ("ppEnabledExtensionNames", &names),
        ("pEnabledFeatures", &core),
        ("pNext", &next),
    ];
    lines.push(format!(
        "VkDeviceCreateInfo device_info = {};",
        tagged("DEVICE_CREATE_INFO", &members)
    ));

    let create = "vkCreateDevice(gpu, &device_info, NULL, &device)";
    let may_be_withdrawn = [&names, &core, &next].iter().any(|it| !it.is_empty());
    if may_be_withdrawn && !enabled.exceeds(for_cases) {
        lines.push(format!(
            "VkResult result = {create};
            /* One way to fix a driver is to withdraw what the image needs. */
            stop_unless(result != VK_ERROR_EXTENSION_NOT_PRESENT && result != VK_ERROR_FEATURE_NOT_PRESENT, \
            strcmp(it.deviceName, {}) ? 2 : 0, \"the device lacks an extension or a feature\");
            CHECK(result);",
            string(&device.name)
        ));
    } else {
        lines.push(format!("CHECK({create});"));
    }
    lines.join("\n")
}

/// Returns the declarations of the feature structs, the value for pEnabledFeatures, and that for pNext.
fn feature_chain(spell: &mut Speller) -> (Vec<String>, String, String) {
    let mut declarations = Vec::new();
    let mut core = String::new();
    let mut next = String::new();
    for (at, (schema, features)) in feature_structs(&spell.enabled.features).iter().enumerate() {
        let name = format!("features{}", at + 1);
        let members = spell.initialiser_alone(features, schema, &next);
        declarations.push(format!("{} {name} = {members};", schema.name));
        if schema.s_type.is_some() {
            next = format!("&{name}");
        } else {
            core = format!("&{name}");
        }
    }
    (declarations, core, next)
}

/// The number of enabled extensions at this level, and their array if there are any.
fn extensions(enabled: &Enabled, level: Level) -> (String, String) {
    let names: Vec<_> = enabled.names(level).into_iter().map(string).collect();
    let array = format!("(const char *[]){{{}}}", names.join(", "));
    (names.len().to_string(), if names.is_empty() { String::new() } else { array })
}

fn instance(enabled: &Enabled, version: &str) -> Vec<String> {
    let is_portable = enabled.extensions.has(Extension::KHR_portability_enumeration);
    // Without an application info, the version is 1.0.
    let names_version = enabled.minor() > 0;
    let (count, names) = extensions(enabled, Level::Instance);
    let members = [
        ("flags", if is_portable { "1 /* ENUMERATE_PORTABILITY */" } else { "" }),
        ("pApplicationInfo", if names_version { "&app" } else { "" }),
        ("enabledExtensionCount", &count),
        ("ppEnabledExtensionNames", &names),
    ];
    let mut lines = Vec::new();
    if names_version {
        let app = tagged("APPLICATION_INFO", &[("apiVersion", version)]);
        lines.push(format!("VkApplicationInfo app = {app};"));
    }
    let info = tagged("INSTANCE_CREATE_INFO", &members);
    lines.push(format!("VkInstanceCreateInfo instance_info = {info};"));
    lines.push("CHECK(vkCreateInstance(&instance_info, NULL, &instance));".to_owned());
    lines
}

/// Picks the device, and says whether it is the finding's. Vulkan 1.0 tells builds apart only by two numbers.
fn comparison(device: &Identity) -> Vec<String> {
    let name = string(&device.name);
    let mut tests = vec![format!(
        "it.apiVersion == VK_MAKE_API_VERSION(0, {})",
        device.api_version.replace('.', ", ")
    )];
    if let Some(number) = device.driver_number {
        tests.push(format!("it.driverVersion == {number:#x}"));
    }
    if let Some((_, build)) = device.driver_version.rsplit_once(" build ") {
        let variable = "getenv(\"VKIMAGE_BUILD\")";
        tests.push(format!(
            "(!{variable} || !*{variable} || !strcmp({variable}, {}))",
            string(build)
        ));
    }
    // If the driver died before it identified itself, there is no build to compare with.
    if !device.is_identified() {
        tests.clear();
    }
    tests.insert(0, format!("!strcmp(it.deviceName, {name})"));
    vec![
        format!("VkPhysicalDeviceProperties it = pick_gpu({name});"),
        format!(
            "const char *where = {} ? \"the finding's build\" : \"ANOTHER DEVICE OR BUILD\";",
            tests.join(" && ")
        ),
        "printf(\"device: %s, which is %s\\n\", it.deviceName, where);".to_owned(),
    ]
}
