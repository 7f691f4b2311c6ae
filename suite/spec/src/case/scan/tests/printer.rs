//! Prints a case as a program that would create it, with all that gets in a reader's way.
//!
//! Whatever the conditions and the helpers of the program do, one way for it to run ends with the case.

use fastrand::Rng;

use crate::case::{Case, Struct, Unknown, Value};
use crate::registry::{Enumeration, Field, Schema, Type, bits, structs};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Cpp,
    Rust,
}

/// One member of the create info, or one side of its extent.
struct Slot {
    id: Unknown,
    /// As C spells it.
    name: String,
    kind: Type,
    value: u64,
    /// Another value, which the program does not end with.
    decoy: u64,
}

pub struct Printer<'r> {
    language: Language,
    random: &'r mut Rng,
    /// The lines before the create info's declaration, and those after it.
    preamble: Vec<String>,
    body: Vec<String>,
    /// A helper has had the whole create info, and may have changed what its initialiser gave.
    is_lent: bool,
    /// The members that plain code has set last, which a reader therefore has to know.
    pub plain: Vec<Unknown>,
}

fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}

fn capitalised(word: &str) -> String {
    word[..1].to_uppercase() + &word[1..]
}

/// Whether [`Printer`] can print this chained struct.
pub fn is_printable(link: &Struct) -> bool {
    let is_scalar = |kind| matches!(kind, Type::U32 | Type::U64 | Type::Enum(_) | Type::Mask(_));
    link.s_type.schema().unwrap().members.iter().all(|member| match member.kind {
        Type::Pointer { to, count: Some(_) } => is_scalar(*to),
        kind => is_scalar(kind),
    })
}

impl<'r> Printer<'r> {
    pub fn new(language: Language, random: &'r mut Rng) -> Self {
        Self {
            language,
            random,
            preamble: Vec::new(),
            body: Vec::new(),
            is_lent: false,
            plain: Vec::new(),
        }
    }

    /// `other` lends the values that the program mentions and does not end with.
    pub fn print(&mut self, case: &Case, other: &Case) -> String {
        let mut slots = self.slots(case, other);
        self.random.shuffle(&mut slots);
        let mut initialised = Vec::new();
        for slot in &slots {
            match self.random.u8(..8) {
                0 | 1 if !slot.name.contains('.') => {
                    initialised
                        .push(self.designated(&slot.name, &self.value(slot.value, slot.kind)));
                    if !self.is_lent {
                        self.plain.push(slot.id);
                    }
                }
                2 if !slot.name.contains('.') => {
                    initialised
                        .push(self.designated(&slot.name, &self.value(slot.decoy, slot.kind)));
                    self.set(slot);
                }
                _ => self.set(slot),
            }
            self.digress(slot);
        }
        let info = case.to_struct();
        self.array(
            "info",
            &structs::IMAGE_CREATE_INFO,
            &info,
            Field::IMAGE_CREATE_INFO_QUEUE_FAMILY_INDICES.index,
        );
        self.chain(case);
        let items = initialised.concat();
        let (declaration, call) = match self.language {
            Language::C => (
                format!(
                    "VkImageCreateInfo info = {{\n    .sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,\n{items}}};"
                ),
                "check(vkCreateImage(device, &info, NULL, &image));",
            ),
            Language::Cpp => (
                format!("vk::ImageCreateInfo info{{\n{items}}};"),
                "auto image = device.createImage(info);",
            ),
            Language::Rust => (
                format!(
                    "let mut info = vk::ImageCreateInfo {{\n{items}    ..Default::default()\n}};"
                ),
                "let image = unsafe { device.create_image(&info, None) }?;",
            ),
        };
        let mut lines = [&self.preamble[..], &[declaration], &self.body[..]].concat();
        if self.random.u8(..4) > 0 {
            lines.push(call.to_owned());
            lines.push(self.other_struct(&slots[0]));
        }
        lines.join("\n")
    }

    fn slots(&self, case: &Case, other: &Case) -> Vec<Slot> {
        let info = case.to_struct();
        let decoys = other.to_struct();
        let mut slots = Vec::new();
        let schema = &structs::IMAGE_CREATE_INFO;
        for (index, member) in schema.members.iter().enumerate() {
            if !matches!(member.kind, Type::Struct(_) | Type::Pointer { .. })
                && !schema.is_count(index)
            {
                // A count of zero makes any case invalid.
                let decoy =
                    if matches!(member.kind, Type::U32) { 0 } else { decoys.members[index].int() };
                let value = info.members[index].int();
                let id = Unknown::Member(info.s_type, index);
                let name = member.name.to_owned();
                slots.push(Slot { id, name, kind: member.kind, value, decoy });
            }
        }
        for axis in 0..3 {
            let id = Unknown::Extent(axis);
            let value = case.extent[axis].into();
            slots.push(Slot { id, name: id.to_string(), kind: Type::U32, value, decoy: 0 });
        }

        slots
    }

    fn enumerant(&self, value: u64, names: &Enumeration) -> String {
        let known = names.get(value).unwrap();
        let kind = &names.name[2..];
        match self.language {
            Language::C => known.name.to_owned(),
            Language::Cpp => {
                let words = known.short.split('_').map(|it| capitalised(&it.to_lowercase()));
                format!("vk::{kind}::e{}", words.collect::<String>())
            }
            Language::Rust => {
                let leader = if known.short.starts_with(char::is_numeric) { "TYPE_" } else { "" };
                format!("vk::{}::{leader}{}", kind.replace("FlagBits", "Flags"), known.short)
            }
        }
    }

    fn value(&self, value: u64, kind: Type) -> String {
        match (kind, self.language) {
            (Type::Mask(_), Language::Cpp) if value == 0 => "{}".to_owned(),
            (Type::Mask(names), Language::Rust) if value == 0 => {
                format!("vk::{}::empty()", names.name[2..].replace("FlagBits", "Flags"))
            }
            (Type::Mask(names), _) if value != 0 => {
                let bits: Vec<_> = bits(value).map(|bit| self.enumerant(bit, names)).collect();
                bits.join(" |\n        ")
            }
            (Type::Enum(names), _) => self.enumerant(value, names),
            (_, Language::Cpp) if value >= 1000 => format!("{}'{:03}u", value / 1000, value % 1000),
            _ => value.to_string(),
        }
    }

    fn member(&self, name: &str) -> String {
        if self.language == Language::Rust { snake_case(name) } else { name.to_owned() }
    }

    fn designated(&self, name: &str, value: &str) -> String {
        match self.language {
            Language::Rust => format!("    {}: {value},\n", snake_case(name)),
            _ => format!("    .{name} = {value},\n"),
        }
    }

    /// An assignment, or the call of a setter.
    fn statement(&mut self, name: &str, value: &str) -> String {
        let has_setter = !name.contains('.') && self.random.bool();
        match self.language {
            Language::Cpp if has_setter => format!("info.set{}({value});", capitalised(name)),
            Language::Rust if has_setter => format!("info = info.{}({value});", snake_case(name)),
            _ => format!("info.{} = {value};", self.member(name)),
        }
    }

    /// A statement that may or may not run, and perhaps one that runs in its place.
    fn branch(&mut self, one: &str, other: &str) -> String {
        let forms = match self.language {
            Language::Rust => [
                format!("if wanted {{\n    {one}\n}}"),
                format!("if let Some(it) = wanted {{ {one} }} else {{ {other} }}"),
                format!("match mode {{\n    Mode::A => {{ {one} }}\n    _ => {{ {other} }}\n}}"),
                format!("for pass in passes {{\n    {one}\n}}"),
                format!("passes.iter().for_each(|pass| {{\n    {one}\n}});"),
                format!("while retry() {{\n    if low {{ {one} }}\n}}"),
            ],
            _ => [
                format!("if (wanted)\n    {one}"),
                format!("if (a && b(c)) {{\n    {one}\n}} else\n    {other}"),
                format!(
                    "switch (mode) {{\ncase 1:\n    {one}\n    break;\ndefault:\n    {other}\n}}"
                ),
                format!("for (int i = 0; i < n; i++) {one}"),
                format!("#ifdef MOBILE\n{one}\n#else\n{other}\n#endif"),
                format!("FOR_EACH(pass, passes) {{\n    {one}\n}}"),
            ],
        };
        self.random.choice(forms).unwrap()
    }

    /// Declares a variable before the create info, and returns its name.
    fn variable(&mut self, value: &str, is_constant: bool) -> String {
        let name = format!("local{}", self.preamble.len());
        self.preamble.push(match (self.language, is_constant) {
            (Language::Rust, true) => format!("let {name} = {value};"),
            (Language::Rust, false) => format!("let mut {name} = {value};"),
            (Language::Cpp, true) => format!("constexpr auto {name} = {value};"),
            (_, true) => format!("const uint32_t {name} = {value};"),
            (_, false) => format!("uint32_t {name} = {value};"),
        });
        name
    }

    /// How a function gets something that it changes.
    fn lent(&self, place: &str) -> String {
        match self.language {
            Language::C => format!("&{place}"),
            Language::Cpp => place.to_owned(),
            Language::Rust => format!("&mut {place}"),
        }
    }

    /// Gives a member its value, in one of the ways that a program may.
    fn set(&mut self, slot: &Slot) {
        let [value, decoy] = [slot.value, slot.decoy].map(|it| self.value(it, slot.kind));
        let right = self.statement(&slot.name, &value);
        let wrong = self.statement(&slot.name, &decoy);
        let place = format!("info.{}", self.member(&slot.name));
        // The ways up to this one may hide the value from the scanner. After any other, it has to
        // know it.
        const LAST_OBSCURE_WAY: u8 = 8;
        let way = self.random.u8(..24);
        let lines = match way {
            0 => vec![wrong.clone(), self.branch(&right, &wrong)],
            1 => vec![right.clone(), self.branch(&wrong, &right)],
            2 => vec![self.statement(&slot.name, &format!("choose(gpu, {decoy})"))],
            3 => {
                let operator = self.random.choice(["^", "+", "\n    +"]).unwrap();
                vec![self.statement(&slot.name, &format!("({decoy}) {operator} extra"))]
            }
            4 if self.language == Language::Rust => {
                vec![
                    self.statement(&slot.name, &format!("if low {{ {decoy} }} else {{ {value} }}")),
                ]
            }
            4 => vec![self.statement(&slot.name, &format!("low ? {decoy} : {value}"))],
            5 => vec![wrong, format!("adjust(gpu, {});", self.lent(&place))],
            6 => vec![wrong, format!("{place} ^= extra;")],
            7 => {
                let variable = self.variable(&decoy, false);
                let changes = [
                    format!("query(gpu, {});", self.lent(&variable)),
                    format!("{variable} ^= extra;"),
                ];
                self.preamble.extend(self.random.choice(changes));
                vec![self.statement(&slot.name, &variable)]
            }
            8 if self.random.bool() => {
                self.plain.clear();
                self.is_lent = true;
                vec![wrong, format!("complete(gpu, {});", self.lent("info"))]
            }
            9 | 10 => {
                let constant = self.variable(&value, true);
                vec![self.statement(&slot.name, &constant)]
            }
            11..=13 => vec![wrong, right],
            14 => vec![self.branch(&wrong, &wrong), right],
            15..=18 if matches!(slot.kind, Type::Mask(_)) && slot.value != 0 => {
                let lowest = 1 << slot.value.trailing_zeros();
                let first = self.value(slot.value - lowest, slot.kind);
                vec![
                    self.statement(&slot.name, &first),
                    format!("{place} |= {};", self.value(lowest, slot.kind)),
                ]
            }
            _ => vec![right],
        };
        self.body.extend(lines);
        if way > LAST_OBSCURE_WAY {
            self.plain.push(slot.id);
        }
    }

    /// May add a line that mentions a wrong value and changes nothing.
    fn digress(&mut self, slot: &Slot) {
        let decoy = self.value(slot.decoy, slot.kind).replace('\n', "");
        let wrong = self.statement(&slot.name, &decoy);
        let line = match self.random.u8(..12) {
            0 => format!("// {wrong}"),
            1 => format!("/* It was\n{wrong}\n   if (old) {{ */"),
            2 => format!("trace(\"assets/*.ktx {{ {wrong}\");"),
            3 => self.other_struct(slot),
            4 => format!("total = total + info.{} * 2;", self.member(&slot.name)),
            _ => return,
        };
        self.body.push(line);
    }

    /// A struct that is no image, with a member of the same name.
    fn other_struct(&mut self, slot: &Slot) -> String {
        let decoy = self.value(slot.decoy, slot.kind);
        let member = self.member(&slot.name);
        let name = format!("other{}", self.body.len());
        let item = self.designated(slot.name.rsplit('.').next().unwrap(), &decoy);
        let kind = self.random.choice(["Texture", "TargetDesc", "VkImageViewCreateInfo"]).unwrap();
        match self.language {
            Language::Rust => {
                format!("let mut {name} = {kind} {{\n{item}}};\n{name}.{member} = {decoy};")
            }
            _ => format!("{kind} {name} = {{\n{item}}};\n{name}.{member} = {decoy};"),
        }
    }

    /// Sets an array and its count.
    fn array(&mut self, owner: &str, schema: &Schema, of: &Struct, index: usize) {
        let Type::Pointer { to, count: Some(count) } = schema.members[index].kind else { return };
        let Value::List(items) = &of.members[index] else { return };
        let items: Vec<_> = items.iter().map(|it| self.value(it.int(), *to)).collect();
        let items = items.join(", ");
        let name = format!("{owner}_items");
        let [count, pointer] = [count, index].map(|at| schema.members[at].name);
        let (declaration, statements) = match self.language {
            Language::C => (
                format!("const uint64_t {name}[] = {{{items}}};"),
                format!("{owner}.{count} = ARRAY_SIZE({name});\n{owner}.{pointer} = {name};"),
            ),
            Language::Cpp => (
                format!("const auto {name} = std::array{{{items}}};"),
                format!("{owner}.set{}({name});", &pointer[1..]),
            ),
            Language::Rust => (
                format!("let {name} = [{items}];"),
                format!("{owner} = {owner}.{}(&{name});", &snake_case(pointer)[2..]),
            ),
        };
        self.preamble.push(declaration);
        self.body.push(statements);
    }

    /// Declares the chained structs, the last first, and links each in.
    fn chain(&mut self, case: &Case) {
        let mut next = None;
        for (place, link) in case.chain.iter().enumerate().rev() {
            let schema = link.s_type.schema().unwrap();
            let name = format!("link{place}");
            self.body.push(match self.language {
                Language::C => format!("{} {name} = {{0}};", schema.name),
                Language::Cpp => format!("vk::{} {name};", &schema.name[2..]),
                Language::Rust => format!("let mut {name} = vk::{}::default();", &schema.name[2..]),
            });
            for (index, member) in schema.members.iter().enumerate() {
                if let Type::Pointer { .. } = member.kind {
                    self.array(&name, schema, link, index);
                } else if !schema.is_count(index) {
                    let value = self.value(link.members[index].int(), member.kind);
                    self.body.push(format!("{name}.{} = {value};", self.member(member.name)));
                }
            }
            if self.language == Language::Rust {
                self.body.push(format!("info = info.push_next(&mut {name});"));
            } else if let Some(next) = next.replace(name.clone()) {
                self.body.push(format!("{name}.pNext = &{next};"));
            }
        }
        match next {
            Some(first) if self.random.u8(..4) == 0 => {
                let branch = self.branch(&format!("info.pNext = &{first};"), "info.pNext = NULL;");
                self.body.push(branch);
            }
            Some(first) => {
                self.body.push(format!("info.pNext = &{first};"));
                self.plain.push(Unknown::Chain);
            }
            None => {}
        }
    }
}
