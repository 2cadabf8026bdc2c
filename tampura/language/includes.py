"""Expand `(:include PACK …)`: another domain's declarations join this one's, under names of its choosing."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from tampura.base.errors import InputError, did_you_mean
from tampura.language.definitions import Definition, fields, section_name
from tampura.language.formulas import is_accumulator
from tampura.language.model import Include
from tampura.language.reader import read
from tampura.language.sexpressions import Group, Node, Word, as_group, as_word, operands
from tampura.language.vocabulary import Vocabulary

FindPack = Callable[[Word, Definition], Definition]
"""Gives the domain of a name, for the domain that includes it."""

_OPTIONS = {key: key[1:] for key in (":part", ":for", ":rename", ":prefix", ":without")}
_LISTS = {":for": "(?x - TYPE)", ":rename": "((OLD NEW) …)", ":without": "(NAME …)"}
_SCHEMAS = {":action": "action", ":stream": "stream"}
_DECLARATIONS = {":predicates": "predicate", ":functions": "function"}
_SHORT = {":inputs": ":inp", ":domain": ":dom", ":certified": ":cert"}
_FIELDS = {
    ":action": (":parameters", ":precondition", ":effect", ":uconds", ":ueffects"),
    ":stream": (":domain", ":certified"),
}


def expanded(domain: Definition, find: FindPack, within: tuple[str, ...] = ()) -> Definition:
    """The domain with each pack's sections in place of its `:include`. `within` are its includers."""
    within, body, includes = (*within, domain.name.key), list[Node](), list[Include]()
    taken = dict(_declared(domain.body))
    for node in domain.body:
        if not (isinstance(node, Group) and node.head == ":include"):
            body.append(node)
            continue
        if (name := section_name(node)).key in within:
            raise name.error(f"the domain '{name.text}' includes itself", "Remove this :include.")
        sections, include = _included(node, expanded(find(name, domain), find, within))
        for key, word in _declared(sections):
            if (other := taken.setdefault(key, word)) is not word:
                place = f"{other.position.source.name}:{other.position.line}"
                message = f"the pack {name.text} has the {key[0]} '{word.text}', and so has {place}"
                raise name.error(message, f"Add :rename (({word.text} NEW-NAME)), or :prefix TEXT.")
        body += sections
        includes.append(include)
    return replace(domain, body=body, includes=tuple(includes))


def _included(section: Group, pack: Definition) -> tuple[list[Node], Include]:
    title, rest = section_name(section), section.items[2:]
    for keyword, value in pairwise(rest):
        if isinstance(keyword, Word) and keyword.key in _LISTS and isinstance(value, Word):
            raise value.error(f"{keyword.text} takes a list", f"Write {keyword.text} {_LISTS[keyword.key]}.")
    additions = [node for node in rest if isinstance(node, Group) and node.head.startswith(":")]
    options = fields([node for node in rest if node not in additions], _OPTIONS, mistakes := Vocabulary())
    if mistakes.mistakes:
        raise InputError(*mistakes.mistakes)
    names = _new_names(pack, options)
    sections = [_renamed(node, names) for node in pack.body]
    for word in (as_word(node, "a name") for node in _listed(options, "without")):
        sections.remove(_schema(sections, None, word, title))
    if "for" in options:
        sections = _lifted(sections, as_group(options["for"], "a variable with its type"), title)
    for addition in additions:
        if addition.head not in _SCHEMAS:
            raise addition.error(f"'{addition.head}' cannot stand in an :include", "Use :action or :stream.")
        schema = _schema(sections, addition.head, section_name(addition), title)
        sections[sections.index(schema)] = _extended(schema, addition)
    part = as_word(options["part"], "the name of a field of the belief").text if "part" in options else ""
    return sections, Include(read(pack, None).domain, names, part, "for" in options, title.position)


def _declared(sections: list[Node]) -> Iterator[tuple[tuple[str, str], Word]]:
    """The kind and the name of all that two domains cannot share. Types and constants they can."""
    for section in (node for node in sections if isinstance(node, Group)):
        heads = (
            section.rest if section.head in _DECLARATIONS else section.rest[:1] * (section.head == ":derived")
        )
        for head in heads:
            if isinstance(head, Group) and head.head and not is_accumulator(head):
                kind = _DECLARATIONS.get(section.head, "rule for the predicate")
                yield (kind, head.head), as_word(head.items[0], "a name")
        if section.head in _SCHEMAS:
            yield (_SCHEMAS[section.head], section_name(section).key), section_name(section)


def _listed(options: Mapping[str, Node], key: str) -> list[Node]:
    return as_group(options[key], "a list").items if key in options else []


def _new_names(pack: Definition, options: Mapping[str, Node]) -> dict[str, str]:
    """By the pack's own, in lower case."""
    own = {name: word.text for (_, name), word in _declared(pack.body)}
    prefix = as_word(options["prefix"], "a prefix").text if "prefix" in options else ""
    names = {name: prefix + text for name, text in own.items()} if prefix else {}
    own |= {node.key: node.text for node in pack.contents(":types", ":constants") if isinstance(node, Word)}
    renamed: dict[str, str] = {}
    for node in _listed(options, "rename"):
        pair = as_group(node, "a name with its new one")
        (new,) = operands(pair, 1, "(OLD-NAME NEW-NAME)")
        if (old := as_word(pair.items[0], "a name")).key not in own:
            raise old.error(
                f"the pack {pack.name.text} has no '{old.text}'", did_you_mean(old.text, own.values())
            )
        if old.key in renamed:
            raise old.error(f"'{old.text}' is renamed twice", "Remove one.")
        renamed[old.key] = as_word(new, "a name").text
    return names | renamed


def _renamed(node: Node, names: Mapping[str, str]) -> Node:
    if isinstance(node, Word):
        return Word(names.get(node.key, node.text), node.position)
    return Group([_renamed(item, names) for item in node.items], node.position)


def _schema(sections: list[Node], head: str | None, name: Word, pack: Word) -> Group:
    """The action or the stream that has this name, after any renaming."""
    heads = [head] if head else list(_SCHEMAS)
    schemas = {section_name(s).key: s for s in sections if isinstance(s, Group) and s.head in heads}
    if name.key not in schemas:
        kind = " or ".join(_SCHEMAS[one] for one in heads)
        hint = did_you_mean(name.text, schemas, f"After renaming, it has {', '.join(schemas) or 'none'}.")
        raise name.error(f"the pack {pack.text} has no {kind} '{name.text}'", hint)
    return schemas[name.key]


def _extended(schema: Group, addition: Group) -> Group:
    """The schema with more parameters after its own, and more in its formulas."""
    spellings, mistakes = {key: key for key in _FIELDS[schema.head]}, Vocabulary()
    more = fields(addition.items[2:], spellings, mistakes)
    if mistakes.mistakes:
        raise InputError(*mistakes.mistakes)
    items = list(schema.items)
    for key, extra in more.items():
        if (place := _place(items, key)) is None:
            items += [Word(key, extra.position), extra]
        elif key == ":parameters":
            own = _closed(as_group(items[place], "a list of variables").items)
            items[place] = Group([*own, *as_group(extra, "a list of variables").items], extra.position)
        else:
            items[place] = Group([Word("and", extra.position), items[place], extra], extra.position)
    return Group(items, schema.position)


def _place(items: list[Node], keyword: str) -> int | None:
    """Where the keyword's value stands in a schema. It may be spelled short, or in the plural."""
    spellings = (keyword, keyword + "s", _SHORT.get(keyword))
    return next(
        (n + 1 for n, item in enumerate(items) if isinstance(item, Word) and item.key in spellings), None
    )


def _closed(variables: list[Node]) -> list[Node]:
    """The typed list, such that its last variables cannot take the type of any that follow."""
    if variables and isinstance(last := variables[-1], Word) and last.text.startswith("?"):
        return [*variables, Word("-", last.position), Word("object", last.position)]
    return variables


def _lifted(sections: list[Node], given: Group, pack: Word) -> list[Node]:
    """The sections with one more first parameter."""
    variables = [node for node in given.items if isinstance(node, Word) and node.text.startswith("?")]
    if len(variables) != 1 or given.items[0] is not variables[0]:
        raise given.error(":for takes one variable", "Write :for (?glass - glass).")
    variable, typed = variables[0], _closed(given.items)
    if any(word.key == variable.key for node in sections for word in _words(node)):
        raise variable.error(f"the pack {pack.text} uses {variable.text} itself", "Choose another variable.")
    names = {name for (kind, name), _ in _declared(sections) if kind not in _SCHEMAS.values()}

    def with_first(node: Node, first: list[Node]) -> Node:
        if isinstance(node, Word):
            return node
        head, *rest = [with_first(item, [variable]) for item in node.items] or [node]
        return Group([head, *first * (node.head in names), *rest], node.position) if node.items else node

    def lift(section: Node) -> Node:
        if isinstance(section, Word) or section.head not in (*_DECLARATIONS, ":derived", *_SCHEMAS):
            return section
        declared = len(section.items) if section.head in _DECLARATIONS else 2 * (section.head == ":derived")
        items = [
            with_first(item, typed if n < declared else [variable]) for n, item in enumerate(section.items)
        ]
        if section.head in _SCHEMAS:
            keyword = ":parameters" if section.head == ":action" else ":inputs"
            if (place := _place(items, keyword)) is None:
                return Group([*items, Word(keyword, given.position), given], section.position)
            own = as_group(items[place], "a list of variables")
            items[place] = Group([*typed, *own.items], own.position)
        return Group(items, section.position)

    return list(map(lift, sections))


def _words(node: Node) -> Iterator[Word]:
    yield from [node] if isinstance(node, Word) else (word for item in node.items for word in _words(item))
