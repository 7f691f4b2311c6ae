//! Prints [invocations](Invocation) as C. Like `driver/execute.rs`, it follows the prototypes from vk.xml,
//! and knows no command by name.

use super::body::{Body, put};
use super::literal::{guard, s_type_name};
use super::text::{dense, string};
use crate::call::{Argument, Handle, Invocation, Kept, Members};
use crate::registry::{Aggregate, CType, Command, Extension, Parameter};

/// A struct that differs from an earlier one in no more members than this is changed in place.
const MOST_ASSIGNMENTS: usize = 3;

/// A number from here on is printed in hexadecimal.
const FIRST_HEXADECIMAL: u64 = 1 << 24;

/// A variable that holds the argument of a command.
pub struct Variable {
    name: String,
    type_name: &'static str,
    /// For each element, its members with their values.
    elements: Vec<Vec<(&'static str, String)>>,
    /// The number of the last call that has pointed to it.
    last_call: usize,
}

/// Whether its members read best without their names, as those of an extent do.
fn is_vector(aggregate: &Aggregate) -> bool {
    aggregate.members.iter().all(|member| matches!(member.c_type, CType::U32 | CType::I32))
}

fn initialiser(aggregate: &Aggregate, members: &[(&str, String)]) -> String {
    let mut parts = Vec::new();
    for (index, (name, value)) in members.iter().enumerate() {
        if is_vector(aggregate) || (index == 0 && *name == "sType") {
            parts.push(value.clone());
        } else if !["0", "NULL", "{0}", "{0, 0, 0}"].contains(&value.as_str()) {
            parts.push(format!(".{name} = {value}"));
        }
    }
    if parts.is_empty() { "{0}".to_owned() } else { format!("{{{}}}", parts.join(", ")) }
}

/// What a variable for the parameter is called. `pImageMemoryBarriers` gives `barriers`.
fn stem_for(parameter: &str) -> String {
    let word = parameter[parameter.rfind(char::is_uppercase).unwrap_or(0)..].to_lowercase();
    // `info` is taken by the create infos of the images.
    if word == "info" { "arguments".to_owned() } else { word }
}

/// The type's name in C. A mask is plain `VkFlags`, since old headers lack the masks of Vulkan 1.4.
fn type_name(c_type: CType) -> String {
    match c_type {
        CType::U32 => "uint32_t".to_owned(),
        CType::I32 => "int32_t".to_owned(),
        CType::F32 => "float".to_owned(),
        CType::U64 => "VkDeviceSize".to_owned(),
        CType::Size => "size_t".to_owned(),
        CType::Device => "VkDevice".to_owned(),
        CType::CommandBuffer => "VkCommandBuffer".to_owned(),
        CType::Handle(name) => name.to_owned(),
        CType::SType(_) => "VkStructureType".to_owned(),
        CType::Next => "const void *".to_owned(),
        CType::HostPointer => "void *".to_owned(),
        CType::Enum(names) => names.name.to_owned(),
        CType::Mask(_) => "VkFlags".to_owned(),
        CType::Aggregate(aggregate) => aggregate.name.to_owned(),
        CType::Array(to, _) | CType::Pointer { to, .. } => format!("const {} *", type_name(*to)),
    }
}

impl Body<'_> {
    /// Makes the commands of the call named `x`, on a queue of this family if they are recorded.
    pub fn invoke(&mut self, x: &str, invocations: &[Invocation], principal: Command, family: u32) {
        let mut is_recording = false;
        let mut is_conditional = false;
        for invocation in invocations {
            let command = invocation.command;
            let prototype = invocation.prototype();
            if invocation.destroys() && is_recording {
                is_recording = false;
                self.checked(x, "submit_commands()");
            }
            let mut arguments = self.members(&invocation.arguments, prototype.parameters);
            if prototype.is_recorded() && !is_recording {
                if self.after_batch.is_none() {
                    self.spell.families.insert(family);
                    arguments[0].1 = format!("begin_commands({family})");
                }
                is_recording = true;
            }
            self.define_command(invocation);
            let arguments: Vec<_> = arguments.into_iter().map(|(_, value)| value).collect();
            let call = format!("{}({})", self.command(command), arguments.join(", "));
            if !prototype.has_result {
                put!(self, "{call};");
            } else if command == principal {
                self.checked(x, &call);
                is_conditional = self.reads(x, "_result") && invocations.len() > 1;
                if is_conditional {
                    put!(self, "if ({x}_result == VK_SUCCESS) {{");
                }
            } else {
                put!(self, "CHECK({call});");
            }
        }
        if is_conditional {
            self.line("}");
        }
        if is_recording && self.after_batch.is_some() {
            self.line("add_barrier();");
        } else if is_recording {
            self.checked(x, "submit_commands()");
        }
    }

    /// Returns the variable of a kept object, and creates the object when it is first named.
    fn kept(&mut self, kept: Kept) -> String {
        if let Some((_, name)) = self.kept.iter().find(|(own, _)| *own == kept) {
            return name.clone();
        }
        let creation = kept.creation();
        self.invoke("", std::slice::from_ref(&creation), creation.command, 0);
        self.kept.push((kept, self.last_name(kept.name())));
        self.last_name(kept.name())
    }

    /// Declares an array for a shader's words, and returns its name.
    fn code(&mut self, words: &[u32], outline: &[String]) -> String {
        for line in outline {
            put!(self, "/* {line} */");
        }
        let name = self.fresh_name("code");
        put!(self, "static const uint32_t {name}[] = {{{}}};", dense(words));
        name
    }

    /// Pairs each parameter or member with its value in C. One that was not given gets its implied value.
    fn members(
        &mut self,
        given: &Members,
        parameters: &'static [Parameter],
    ) -> Vec<(&'static str, String)> {
        let mut values = Vec::new();
        for (index, parameter) in parameters.iter().enumerate() {
            let value = match (given.get(parameter), parameter.c_type) {
                (Some(argument), _) => self.argument(argument, parameter.c_type, parameter.name),
                (None, CType::Device) => "device".to_owned(),
                (None, CType::CommandBuffer) => "commands".to_owned(),
                (None, CType::SType(s_type)) => s_type_name(s_type),
                (None, CType::Next | CType::HostPointer | CType::Pointer { .. }) => {
                    "NULL".to_owned()
                }
                (None, CType::Aggregate(_) | CType::Array(..)) => "{0}".to_owned(),
                (None, _) => given.length_at(parameters, index).unwrap_or(0).to_string(),
            };
            values.push((parameter.name, value));
        }
        values
    }

    fn argument(&mut self, argument: &Argument, c_type: CType, name: &str) -> String {
        match (argument, c_type) {
            (Argument::Number(value), CType::Enum(names)) => self.spell.name(names, *value),
            (Argument::Number(mask), CType::Mask(names)) => self.spell.mask(names, *mask),
            (Argument::Number(bits), _) if *bits >= FIRST_HEXADECIMAL => format!("{bits:#x}"),
            (Argument::Number(number), _) => number.to_string(),
            (Argument::Constant(name, _), _) => (*name).to_owned(),
            (Argument::Float(number), _) => format!("{number:?}f"),
            (Argument::Handle(Handle::Image(image)), _) => self.object(*image),
            (Argument::Handle(Handle::StagingBuffer), _) => self.staging_buffer(),
            (Argument::Handle(Handle::Created(name)), _) => self.last_name(name),
            (Argument::Handle(Handle::Kept(kept)), _) => self.kept(*kept),
            (Argument::Text(text), _) => string(&text.to_string_lossy()),
            (Argument::Code(words, outline), _) => self.code(words, outline),
            (Argument::List(_), CType::HostPointer) => {
                self.argument(argument, CType::Pointer { to: &CType::U32, count: None }, name)
            }
            (Argument::Output(name), CType::Pointer { to, .. }) => {
                let name = self.fresh_name(name);
                put!(self, "{} {name};", type_name(*to));
                format!("&{name}")
            }
            (Argument::HostMemory(offset), _) => format!("{} + {offset}", self.host_memory()),
            (Argument::Struct(given), CType::Aggregate(aggregate)) => {
                initialiser(aggregate, &self.members(given, aggregate.members))
            }
            (Argument::List(elements), CType::Array(element, _)) => {
                let elements: Vec<_> =
                    elements.iter().map(|it| self.argument(it, *element, name)).collect();
                format!("{{{}}}", elements.join(", "))
            }
            (Argument::Chained(aggregate, given), _) => self.pointer_to(&[given], aggregate, name),
            (Argument::Struct(given), CType::Pointer { to: CType::Aggregate(aggregate), .. }) => {
                self.pointer_to(&[given], aggregate, name)
            }
            (Argument::List(elements), CType::Pointer { to: CType::Aggregate(aggregate), .. }) => {
                let structs = elements.iter().filter_map(|element| match element {
                    Argument::Struct(given) => Some(given),
                    _ => None,
                });
                self.pointer_to(&structs.collect::<Vec<_>>(), aggregate, name)
            }
            (Argument::List(elements), CType::Pointer { to, .. }) => {
                let array = self.argument(argument, CType::Array(to, elements.len()), name);
                format!("({}[]){array}", type_name(*to))
            }
            _ => unreachable!("the argument for {name} is not of its type"),
        }
    }

    /// Returns a pointer to a variable with these structs. It reuses an earlier variable that holds the
    /// same values, or nearly the same, and otherwise declares one.
    fn pointer_to(
        &mut self,
        structs: &[&Members],
        aggregate: &'static Aggregate,
        parameter: &str,
    ) -> String {
        self.define_aggregate(aggregate);
        let elements: Vec<_> =
            structs.iter().map(|given| self.members(given, aggregate.members)).collect();
        let address =
            |name: &str| if elements.len() == 1 { format!("&{name}") } else { name.to_owned() };
        let is_alike =
            |it: &Variable| it.type_name == aggregate.name && it.elements.len() == elements.len();
        if let Some(same) =
            self.variables.iter_mut().find(|it| is_alike(it) && it.elements == elements)
        {
            same.last_call = self.call_number;
            return address(&same.name);
        }
        if let [new] = &elements[..]
            && let Some(index) = self.variables.iter().rposition(is_alike)
        {
            let Variable { name, elements: old, last_call, .. } = &self.variables[index];
            let changed: Vec<_> = new.iter().filter(|member| !old[0].contains(member)).collect();
            // An initialiser in braces cannot be assigned, and another argument may point to the old one.
            let is_assignable = changed.iter().all(|(_, value)| !value.starts_with('{'));
            if changed.len() <= MOST_ASSIGNMENTS && is_assignable && *last_call != self.call_number
            {
                let name = name.clone();
                for (member, value) in changed {
                    put!(self, "{name}.{member} = {value};");
                }
                self.variables[index].elements = elements.clone();
                self.variables[index].last_call = self.call_number;
                return address(&name);
            }
        }

        let name = self.fresh_name(&stem_for(parameter));
        let initialisers: Vec<_> =
            elements.iter().map(|members| initialiser(aggregate, members)).collect();
        match &initialisers[..] {
            [one] => put!(self, "{} {name} = {one};", aggregate.name),
            all => put!(self, "{} {name}[] = {{{}}};", aggregate.name, all.join(", ")),
        }
        let pointer = address(&name);
        self.variables.push(Variable {
            name,
            type_name: aggregate.name,
            elements,
            last_call: self.call_number,
        });
        pointer
    }

    fn define_aggregate(&mut self, aggregate: &Aggregate) {
        self.spell.enabled.meet(aggregate.needs);
        let Some(guard) = guard(aggregate.name, aggregate.needs) else { return };
        let mut members = Vec::new();
        let mut s_type = None;
        for member in aggregate.members {
            match member.c_type {
                CType::SType(own) => s_type = Some(own),
                CType::Pointer { to: CType::Aggregate(inner), .. } => self.define_aggregate(inner),
                _ => {}
            }
            members.push(format!("{} {}", type_name(member.c_type), member.name));
        }
        self.spell.define_struct(guard, aggregate.name, s_type, &members);
    }

    /// Old headers have no type for a pointer to a command of Vulkan 1.4.
    fn define_command(&mut self, invocation: &Invocation) {
        let newest: crate::registry::Extensions = [Extension::VERSION_1_4].into_iter().collect();
        if invocation.command.aliases(&newest).next().is_none() {
            return;
        }
        let name = invocation.command.name();
        let prototype = invocation.prototype();
        let returned = if prototype.has_result { "VkResult" } else { "void" };
        let types: Vec<_> = prototype.parameters.iter().map(|it| type_name(it.c_type)).collect();
        let definition =
            format!("typedef {returned} (VKAPI_PTR *PFN_{name})({});\n", types.join(", "));
        self.spell.define_unless(Extension::VERSION_1_4.name(), definition);
    }
}
