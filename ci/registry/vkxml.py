"""Reads the parts of vk.xml that concern image creation."""

import re
import xml.etree.ElementTree as ET
from collections import defaultdict

# A requirement in disjunctive normal form: any one of the sets of providers will do.
ALWAYS: frozenset[frozenset[str]] = frozenset([frozenset()])


def for_vulkan(node, attribute="api"):
    """Whether the node applies to Vulkan, and not only to another API such as Vulkan SC."""
    return "vulkan" in node.get(attribute, "vulkan").split(",")


def public(provider):
    """The name that a device reports. vk.xml splits each version into internal parts, which none reports."""
    return re.sub(r"^VK_(BASE|COMPUTE|GRAPHICS)_VERSION", "VK_VERSION", provider)


def simplest(sets):
    """Simplifies a requirement: drops Vulkan 1.0, and each set that contains another one."""
    sets = {s - {"VK_VERSION_1_0"} for s in sets}
    return frozenset(s for s in sets if not any(other < s for other in sets))


def both(a, b):
    """The requirement that is met where both `a` and `b` are."""
    return simplest(x | y for x in a for y in b)


def parse_depends(text):
    """Parses a `depends` attribute. `+` is and, `,` is or, with equal precedence. A feature counts as met."""
    tokens = re.findall(r"[\w:]+|[(),+]", text or "")

    def term():
        token = tokens.pop(0)
        if token == "(":
            inner = expression()
            tokens.pop(0)
            return inner
        return ALWAYS if "::" in token else simplest([frozenset([public(token)])])

    def expression():
        result = term()
        while tokens and tokens[0] != ")":
            operator, right = tokens.pop(0), term()
            result = both(result, right) if operator == "+" else simplest(result | right)
        return result

    return expression() if tokens else ALWAYS


def enum_value(node, extension_number):
    """The value of an enumerant, which vk.xml gives as a bit, an offset in an extension or a number."""
    if node.get("bitpos"):
        return 1 << int(node.get("bitpos"))
    if node.get("offset"):
        block = int(node.get("extnumber") or extension_number) - 1
        value = 1_000_000_000 + 1000 * block + int(node.get("offset"))
        return -value if node.get("dir") else value
    return int(node.get("value"), 0)


class Registry:
    """The types, values, formats and commands of vk.xml, with the versions and extensions that provide them."""

    def __init__(self, path):
        root = ET.parse(path).getroot()
        types = [t for t in root.find("types") if for_vulkan(t)]
        header = next(t for t in types if t.findtext("name") == "VK_HEADER_VERSION")
        self.patch = int(header.find("name").tail)
        self.vendors = [tag.get("name") for tag in root.find("tags")]
        self.formats = list(root.find("formats"))
        self.structs = {
            t.get("name"): t for t in types if t.get("category") == "struct" and not t.get("alias")
        }
        self.unions = {t.get("name"): t for t in types if t.get("category") == "union"}
        self.handles = {t.findtext("name") for t in types if t.get("category") == "handle"}
        self.bits_of = {
            t.findtext("name"): t.get("requires") or t.get("bitvalues")
            for t in types
            if t.get("category") == "bitmask"
        }
        self.extensions = {
            x.get("name"): x for x in root.find("extensions") if for_vulkan(x, "supported")
        }
        self.enums = {e.get("name"): e for e in root.findall("enums") if e.get("type") != "constants"}
        self.values = defaultdict(dict)
        self.aliases = defaultdict(dict)
        self.alias_of = {t.get("name"): t.get("alias") for t in types if t.get("alias")}
        self.provided = defaultdict(frozenset)
        commands = [c for c in root.find("commands") if for_vulkan(c)]
        self.commands = {c.findtext("proto/name"): c for c in commands if not c.get("alias")}
        self.dispatcher = {c.findtext("proto/name"): c.findtext("param/type") for c in commands}
        self.command_of = {c.get("name"): c.get("alias") for c in commands if c.get("alias")}
        # By command, each provider with the name that it gives the command.
        self.command_names = defaultdict(set)

        for name, enums in self.enums.items():
            for node in enums.findall("enum"):
                self.add_enumerant(name, node, None, ALWAYS)
        versions = [f for f in root.findall("feature") if for_vulkan(f)]
        for provider in versions + list(self.extensions.values()):
            self.add_provider(provider)
        for alias in self.alias_of:
            self.provided[self.resolve(alias)] |= self.provided[alias]

    def add_provider(self, provider):
        """Records all that a core version or an extension provides."""
        itself = parse_depends(provider.get("name"))
        for require in filter(for_vulkan, provider.findall("require")):
            needs = both(itself, parse_depends(require.get("depends")))
            for node in require.findall("type"):
                self.provided[node.get("name")] |= needs
            for name in (node.get("name") for node in require.findall("command")):
                self.command_names[self.command_of.get(name, name)].add((public(provider.get("name")), name))
            for node in filter(for_vulkan, require.findall("enum")):
                if node.get("extends"):
                    self.add_enumerant(node.get("extends"), node, provider.get("number"), needs)

    def add_enumerant(self, enum, node, number, needs):
        name = node.get("name")
        self.provided[name] |= needs
        if node.get("alias"):
            self.alias_of[name] = self.aliases[enum][name] = node.get("alias")
        else:
            self.values[enum][name] = enum_value(node, number)

    def resolve(self, name):
        """Follows aliases to the name that is defined."""
        return self.resolve(self.alias_of[name]) if name in self.alias_of else name

    def needs(self, name):
        """The requirement for a name. It is empty if no version or extension of Vulkan provides the name."""
        known = lambda p: p in self.extensions or p.startswith("VK_VERSION")
        return simplest(s for s in self.provided[name] if all(map(known, s)))

    def extending(self, base):
        """The structs that may be in the pNext chain of `base`."""
        return [
            name
            for name, node in self.structs.items()
            if base in node.get("structextends", "").split(",") and self.needs(name)
        ]

    def members(self, struct):
        """The members after sType and pNext."""
        members = filter(for_vulkan, self.structs[struct].findall("member"))
        return [m for m in members if m.findtext("name") not in ("sType", "pNext")]

    def s_type(self, struct):
        """The value of the struct's sType, or None if it has none."""
        name = self.structs[struct].find("member").get("values")
        return name and self.values["VkStructureType"][self.resolve(name)]
