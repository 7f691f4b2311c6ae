//! A finding as a standalone C program.

mod binding;
mod body;
mod calls;
mod lists;
mod literal;
mod needs;
mod queries;
#[cfg(test)]
mod tests;
mod texels;
mod text;

use self::literal::{Speller, tagged};
use self::needs::Enabled;
use self::text::{comment_rows, indent, library_for, string};
use super::Finding;
use crate::driver::{Identity, feature_structs};
use crate::promises::{Evidence, Mismatch, PromiseId};
use crate::registry::{Extension, Level};

/// The seconds after which a call is taken to hang.
const TIMEOUT: u32 = 5;

/// How often two equal calls are compared, since they may agree by chance.
const ROUNDS: u32 = 32;

pub fn reproducer(finding: &Finding, mismatch: &Mismatch, device: &Identity) -> String {
    let mut spell = Speller::new(Enabled::new(device, finding.promise));
    let holds = indent(&body::statements(mismatch, &mut spell));
    let (open, main) = (indent(&opening(&mut spell, device)), indent(&main(finding, mismatch)));
    let code = format!(
        "\nstatic void open_device(void)\n{{\n{open}}}\n\
         \nstatic bool promise_holds(void)\n{{\n{holds}}}\n\
         \nint main(void)\n{{\n{main}}}\n"
    );
    let alarm = (finding.promise == PromiseId::NO_HANG).then_some("unistd");
    let headers = ["stdbool", "stdio", "stdlib", "string"].into_iter().chain(alarm);
    let includes: String =
        headers.chain(["vulkan/vulkan"]).map(|it| format!("#include <{it}.h>\n")).collect();
    [heading(finding, device), includes, spell.definitions(), library_for(&code), code].concat()
}

fn heading(finding: &Finding, device: &Identity) -> String {
    let promise = finding.promise.get();
    let file = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
    let history = finding.history.as_ref().map(|it| {
        format!(
            "It did not recur in a process of its own, so this program alone may pass. It needs \
             the history that led to it, whose last cases are in {}",
            file(&it.file)
        )
    });
    let rows = [
        ("Finding", finding.signature.to_string()),
        ("Promise", promise.summary.to_owned()),
        ("Source", format!("Vulkan specification, {}", promise.source)),
        ("Driver", device.to_string()),
        ("Expected", finding.expected.clone()),
        ("Observed", finding.observed.clone()),
        ("Flaky", history.unwrap_or_default()),
        ("Run", format!("cc {} -lvulkan && ./a.out", file(&finding.reproducer))),
        ("Status", "0 if the promise holds, 1 if it is broken, 2 if this could not run".to_owned()),
    ];
    let rows: String = rows.iter().map(|(label, text)| comment_rows(label, text)).collect();
    format!("/*\n{rows} */\n")
}

fn main(finding: &Finding, mismatch: &Mismatch) -> String {
    let key = |it: &Evidence| (it.traced.to_string(), it.traced.case.clone());
    let repeats = mismatch.evidence.windows(2).any(|two| key(&two[0]) == key(&two[1]));
    let mut lines = vec!["setvbuf(stdout, NULL, _IONBF, 0);".to_owned()];
    if finding.promise == PromiseId::NO_HANG {
        lines.push(format!("alarm({TIMEOUT});"));
    }
    if finding.flaky {
        lines.push("puts(\"flaky: this needs the history that led to it\");".to_owned());
    }
    lines.push(format!("puts({});", string(&format!("expected: {}", finding.expected))));
    lines.push("open_device();\nbool holds = promise_holds();".to_owned());
    if repeats {
        lines.push(format!("for (int round = 1; holds && round < {ROUNDS}; round++) {{"));
        lines.push("holds = promise_holds();\n}".to_owned());
    }
    lines.push("conclude(holds);".to_owned());
    lines.join("\n")
}

/// Creates the instance and the device, with what the calls have turned out to need.
fn opening(spell: &mut Speller, device: &Identity) -> String {
    let structs = feature_structs(&spell.enabled.features);
    let (mut declared, mut core, mut next) = (String::new(), String::new(), String::new());
    for (at, (schema, it)) in structs.iter().enumerate() {
        let (name, members) =
            (format!("features{}", at + 1), spell.initialiser_alone(it, schema, &next));
        declared += &format!("{} {name} = {members};\n", schema.name);
        *if schema.s_type.is_some() { &mut next } else { &mut core } = format!("&{name}");
    }

    let enabled = &spell.enabled;
    let extensions = |level| {
        let names: Vec<_> = enabled.names(level).into_iter().map(string).collect();
        let array = format!("(const char *[]){{{}}}", names.join(", "));
        (names.len().to_string(), if names.is_empty() { String::new() } else { array })
    };
    let version = format!("VK_MAKE_API_VERSION(0, 1, {}, 0)", enabled.minor());
    let application = tagged("APPLICATION_INFO", &[("apiVersion", &version)]);
    let is_portable = enabled.extensions.has(Extension::KHR_portability_enumeration);
    let (count, names) = extensions(Level::Instance);
    let instance = tagged(
        "INSTANCE_CREATE_INFO",
        &[
            ("flags", if is_portable { "1 /* ENUMERATE_PORTABILITY */" } else { "" }),
            ("pApplicationInfo", &format!("&(VkApplicationInfo){application}")),
            ("enabledExtensionCount", &count),
            ("ppEnabledExtensionNames", &names),
        ],
    );
    let queue = |family: &u32| {
        let members = [
            ("queueFamilyIndex", &*family.to_string()),
            ("queueCount", "1"),
            ("pQueuePriorities", "(float[]){1}"),
        ];
        tagged("DEVICE_QUEUE_CREATE_INFO", &members)
    };
    let queues: Vec<_> = spell.families.iter().map(queue).collect();
    let (count, names) = extensions(Level::Device);
    let logical = tagged(
        "DEVICE_CREATE_INFO",
        &[
            ("queueCreateInfoCount", &queues.len().to_string()),
            ("pQueueCreateInfos", &format!("(VkDeviceQueueCreateInfo[]){{{}}}", queues.join(", "))),
            ("enabledExtensionCount", &count),
            ("ppEnabledExtensionNames", &names),
            ("pEnabledFeatures", &core),
            ("pNext", &next),
        ],
    );
    format!(
        "VkInstanceCreateInfo instance_info = {instance};
        stop_unless(!vkCreateInstance(&instance_info, NULL, &instance), 2, \"no instance\");
        pick_gpu({}, {}, &instance_info);

        {declared}VkDeviceCreateInfo device_info = {logical};
        create_device(&device_info);",
        string(&device.name),
        string(&device.driver_version)
    )
}
