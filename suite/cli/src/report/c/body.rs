//! Prints the body of a reproducer, which repeats the calls of a trace and evaluates the promise.
//!
//! Throughout these modules, the argument `x` is the name of the current call's C variable.
//!
//! For evidence named `x`, the expression in [`Mismatch::holds`] may use these:
//!
//! | Call | Variables |
//! |---|---|
//! | format | `x`, and `x_wide` in as many bits as the device has |
//! | any list | `x[i]` in the form of Vulkan 1.0, `x_announced`, `x_room`, `x_count`, `x_overran` |
//! | image format query | `x_result`, `x`, `x_external`, `x_descriptors`, `x_host`, `x_compression` |
//! | any with a chain of outputs | `x_intact` |
//! | creation | `x_result`, `x`; under callbacks `x_result`, `x_misuse`, `x_leaks` |
//! | creation on another device | `x_result`, and `x` as for memory |
//! | memory | `x`, `x_dedicated` |
//! | layout | `x`, `x_compression` |
//! | modifier | `x` |
//! | binding, view, any other command of the use stage | `x_result` |
//! | guard bands | `x_changed` |
//! | read | `x_wrong`, `x_spilled`; with MEMCPY `x_written` |
//! | dispatch that reads | `x_wrong`, `x_size[i]` |
//! | MEMCPY size | `x` |
//!
//! It may also use `limits`, `vulkan12`, the lists `pCopySrcLayouts` and `pCopyDstLayouts`, and
//! anything in `library.c` or `use.c`. `COUNT(list, condition)` is how many elements of a list meet a
//! condition on `it`, and `ANY` is whether one does. A call whose result the expression does not mention
//! has to succeed.

use super::binding::Bindings;
use super::invocation::Variable;
use super::literal::{Speller, tagged};
use super::texels::Contents;
use super::text::{members_read, mentions, substitute};
use crate::call::{Call, Kept, Object, TracedCall};
use crate::case::Case;
use crate::promises::Mismatch;
use crate::registry::{Command, Extension, Feature, Level};
use crate::texels::WrongValue;

pub struct Body<'a> {
    pub spell: &'a mut Speller,
    holds: &'a str,
    pub wrong_values: &'a [WrongValue],
    pub text: String,
    /// While a batch is open, the statements that follow its submission.
    pub after_batch: Option<String>,
    /// The cases whose create info has been declared. The index gives the variable its name.
    pub infos: Vec<&'a Case>,
    /// Each image with its variable.
    pub images: Vec<(Object, String, &'a Case)>,
    pub bindings: Bindings,
    pub contents: Contents<'a>,
    pub variables: Vec<Variable>,
    /// The variable of each kept object.
    pub kept: Vec<(Kept, String)>,
    /// The stem of each numbered variable so far, once for each variable.
    stems: Vec<String>,
    /// The index of the current call in the trace.
    pub call_number: usize,
}

/// Appends a line to a body.
macro_rules! put {
    ($body:expr, $($format:tt)*) => {{
        let line = format!($($format)*);
        $body.line(&line);
    }};
}

pub(super) use put;

/// The body of a function that returns whether the promise holds.
pub fn statements(
    mismatch: &Mismatch,
    trace: &[(Option<&str>, TracedCall)],
    spell: &mut Speller,
) -> String {
    let holds = mismatch.holds.as_str();
    let mut body = Body {
        spell,
        holds,
        wrong_values: &mismatch.wrong_values,
        text: String::new(),
        after_batch: None,
        infos: Vec::new(),
        images: Vec::new(),
        bindings: Bindings::default(),
        contents: Contents::default(),
        variables: Vec::new(),
        kept: Vec::new(),
        stems: Vec::new(),
        call_number: 0,
    };
    for (number, (name, traced)) in trace.iter().enumerate() {
        // The calls that prepare an image stay in one paragraph with its creation.
        let is_preparation = matches!(
            traced.call,
            Call::Bind { .. } | Call::FillGuards { .. } | Call::Transition { .. }
        );
        if name.is_some() || !is_preparation {
            body.line("");
        }
        body.call_number = number;
        body.call(*name, number + 1, traced);
    }
    body.submit_batch("");
    if mentions(holds, "stays_flat") {
        for (_, image, _) in body.images.clone() {
            put!(body, "vkDestroyImage(device, {image}, NULL);");
        }
    }
    body.properties();
    let holds = body.count_in_loops(holds);
    put!(body, "return {holds};");
    body.text
}

impl Body<'_> {
    pub fn line(&mut self, line: &str) {
        self.text.extend([line, "\n"]);
    }

    /// Whether the expression reads the variable with this name and suffix.
    pub fn reads(&self, name: &str, suffix: &str) -> bool {
        mentions(self.holds, &format!("{name}{suffix}"))
    }

    /// A name for another variable, as in `memory2`.
    pub fn fresh_name(&mut self, stem: &str) -> String {
        self.stems.push(stem.to_owned());
        self.last_name(stem)
    }

    pub fn last_name(&self, stem: &str) -> String {
        format!("{stem}{}", self.stems.iter().filter(|own| *own == stem).count())
    }

    /// Prints one step of the call named `x`. It has to succeed, unless the expression reads the call's result.
    pub fn checked(&mut self, x: &str, step: &str) {
        if self.reads(x, "_result") {
            put!(self, "{x}_result = {x}_result ? {x}_result : {step};");
        } else {
            put!(self, "CHECK({step});");
        }
    }

    /// Standard C has no loop inside an expression. So each `COUNT` and `ANY` becomes a loop before
    /// it, and the expression that is returned reads their results.
    fn count_in_loops(&mut self, expression: &str) -> String {
        let mut expression = expression.to_owned();
        loop {
            // Take the last one first, so that one inside another's condition is replaced before that.
            let starts =
                ["COUNT(", "ANY("].map(|name| expression.rfind(name).map(|start| (start, name)));
            let Some((start, name)) = starts.into_iter().flatten().max() else { return expression };
            let open = start + name.len();
            let mut depth = 0;
            let length = expression[open..].find(|letter| {
                depth += i32::from(letter == '(') - i32::from(letter == ')');
                depth < 0
            });
            let close = open + length.expect("a promise's C expression is whole");
            let (list, condition) = expression[open..close].split_once(", ").unwrap_or_default();
            let count = self.fresh_name("count");
            let condition = substitute(condition, "it", &format!("{list}[i]"));
            put!(
                self,
                "uint32_t {count} = 0;\nfor (uint32_t i = 0; i < MIN({list}_count, ROOM); i++) {{"
            );
            put!(self, "{count} += ({condition}) != 0;\n}}");
            let result = if name == "ANY(" { format!("({count} > 0)") } else { count };
            expression.replace_range(start..=close, &result);
        }
    }

    /// Prints a statement that fills the chain of `x_out`. If the expression reads `x_intact`, it also
    /// checks that each sType and pNext survives.
    pub fn filling(&mut self, x: &str, statement: &str) {
        if !self.reads(x, "_intact") {
            return self.line(statement);
        }
        put!(self, "struct headers {x}_headers = headers_of(&{x}_out);\n{statement}");
        put!(self, "bool {x}_intact = are_kept(&{x}_headers);");
    }

    /// Fills an output with junk if the original call did. A `chained` output keeps its sType and pNext.
    pub fn prefill(&mut self, junk: bool, variable: &str, chained: bool) {
        if junk {
            put!(self, "{}({variable});", if chained { "FILL_CHAINED" } else { "FILL_JUNK" });
        }
    }

    /// Prints a printf for `label` and for these members of `variable`, which are separated by spaces.
    /// A member whose name suggests a mask is shown in hexadecimal.
    pub fn show(&mut self, label: &str, variable: &str, members: &str) {
        let mut formats = Vec::new();
        let mut arguments = String::new();
        for member in members.split_whitespace() {
            let words = ["Features", "Flags", "flags", "Bits", "Counts", "Mask", "Types"];
            let is_mask =
                words.iter().any(|it| member.ends_with(it)) || member.ends_with("Modifier");
            let name = member.rsplit('.').next().unwrap_or(member);
            formats.push(format!("{name} {}", if is_mask { "%#llx" } else { "%llu" }));
            arguments += &format!(", (ull){variable}.{member}");
        }
        // Adjacent literals give a long line places to break.
        let formats: Vec<_> = formats.chunks(3).map(|some| some.join(", ")).collect();
        put!(self, "printf(\"observed: {label}: {}\\n\"{arguments});", formats.join(", \" \""));
    }

    /// Prints a call's result, and stops at a failure that the expression does not expect. The C
    /// expression `is_withdrawn` says whether that failure means that the case is no longer supported.
    pub fn result(&mut self, name: &str, command: &str, is_withdrawn: &str) {
        put!(self, "printf(\"observed: {name}: {command} returns %d\\n\", {name}_result);");
        if !self.reads(name, "_result") {
            let status = if is_withdrawn.is_empty() {
                "2".to_owned()
            } else {
                format!("{is_withdrawn} ? 0 : 2")
            };
            put!(self, "stop_unless({name}_result == VK_SUCCESS, {status}, \"{command} fails\");");
        }
    }

    /// The C name for calling a command. It prefers an alias whose provider is already enabled, and
    /// otherwise enables one that the device has.
    pub fn command(&mut self, command: Command) -> String {
        let name = command.name();
        let enabled = &self.spell.enabled;
        let alias = command
            .aliases(&enabled.extensions)
            .next()
            .or(command.aliases(&enabled.offered).next());
        let Some((provider, alias)) = alias else { return name.to_owned() };
        self.spell.enabled.extension(provider);
        if provider.level() == Level::Version && provider != Extension::VERSION_1_4 {
            return name.to_owned();
        }
        let owner = if command.level() == Level::Device { "DEVICE" } else { "INSTANCE" };
        format!("{owner}_CALL({name}, \"{}\")", &alias.to_string_lossy()[name.len()..])
    }

    /// Declares the properties of the device that the expression reads.
    fn properties(&mut self) {
        if self.reads("limits", "") {
            self.line("VkPhysicalDeviceProperties properties;");
            self.line("vkGetPhysicalDeviceProperties(gpu, &properties);");
            self.line("VkPhysicalDeviceLimits limits = properties.limits;");
            self.show("limits", "limits", &members_read(self.holds, "limits").join(" "));
        }
        if self.reads("vulkan12", "") {
            self.spell.enabled.extension(Extension::VERSION_1_2);
            let blank = tagged("PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES", &[]);
            put!(self, "VkPhysicalDeviceVulkan12Properties vulkan12 = {blank};");
            self.fill_properties("vulkan12");
            self.show("vulkan12", "vulkan12", &members_read(self.holds, "vulkan12").join(" "));
        }
        for side in ["Src", "Dst"] {
            let list = format!("pCopy{side}Layouts");
            let count = format!("copy{side}LayoutCount");
            if self.reads(&list, "") {
                self.spell.enabled.feature(Feature::hostImageCopy);
                let members = [(count.as_str(), "ROOM"), (&list, &list)];
                let blank = tagged("PHYSICAL_DEVICE_HOST_IMAGE_COPY_PROPERTIES", &members);
                put!(self, "VkImageLayout {list}[ROOM];");
                put!(self, "VkPhysicalDeviceHostImageCopyProperties host_copy = {blank};");
                self.fill_properties("host_copy");
                put!(self, "uint32_t {list}_count = host_copy.{count};");
                put!(self, "for (uint32_t i = 0; i < MIN({list}_count, ROOM); i++) {{");
                put!(self, "printf(\"observed: {list}: %d\\n\", {list}[i]);\n}}");
            }
        }
    }

    fn fill_properties(&mut self, variable: &str) {
        self.spell.enabled.properties2();
        let all = tagged("PHYSICAL_DEVICE_PROPERTIES_2", &[("pNext", &format!("&{variable}"))]);
        put!(self, "vkGetPhysicalDeviceProperties2(gpu, &(VkPhysicalDeviceProperties2){all});");
    }
}
