"""The names that a domain and a problem declare, and the mistakes found in using them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from tampura.base.errors import InputError, Mistake, Position, counted, did_you_mean
from tampura.language.contingent import ContingentError
from tampura.language.model import ROOT_TYPE, Atom, Parameter, Problem, Signature, Types, ancestors
from tampura.language.sexpressions import Group, Node, Word, as_word

MAX_MISTAKES = 100

Scope = Mapping[str, Parameter]
"""The variables in reach, by their names in lower case."""


class TooManyMistakes(Exception):
    """Ends reading at the limit on mistakes, where more would only bury the first."""


class Vocabulary:
    """The symbol table. Names are looked up in any letter case, and come back as they were declared."""

    def __init__(self) -> None:
        self.mistakes: list[Mistake] = []
        self.warnings: list[Mistake] = []
        self.in_domain = True
        self.supertypes: dict[str, Types] = {}
        self.objects: dict[str, Types] = {}
        self.predicates: dict[str, Signature] = {}
        self.functions: dict[str, Signature] = {}
        self.used_objects: set[str] = set()
        self._type_names = {ROOT_TYPE: ROOT_TYPE}
        self._object_names: dict[str, str] = {}
        self._implied: set[str] = set()
        self._overlaps: dict[tuple[Types, Types], bool] = {}

    @classmethod
    def of(cls, problem: Problem) -> "Vocabulary":
        """The names of a problem that has been read."""
        names, domain = cls(), problem.domain
        names.in_domain, names.supertypes = False, dict(domain.supertypes)
        names._type_names = {name.lower(): name for name in domain.supertypes} | {
            ROOT_TYPE: domain.object_type
        }
        names.predicates = {name.lower(): signature for name, signature in domain.predicates.items()}
        names.functions = {name.lower(): signature for name, signature in domain.functions.items()}
        for name, types in problem.objects.items():
            names._declare_object(name, types)
        return names

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note a mistake made inside the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.note(error)

    def note(self, error: InputError) -> None:
        """Record a mistake, so that reading can go on."""
        if isinstance(error, ContingentError) and error.mistakes[0].message in (
            m.message for m in self.mistakes
        ):
            return
        self.mistakes.extend(error.mistakes)
        if len(self.mistakes) >= MAX_MISTAKES:
            raise TooManyMistakes from None

    @property
    def object_type(self) -> str:
        """The type that `object` stands for where it is written."""
        return self._type_names[ROOT_TYPE]

    def declare_types(self, sections: Sequence[Sequence[Node]]) -> None:
        """Enter the `:types`. If `object` has a supertype, it is renamed to tell it from the root."""
        parents: dict[str, list[str]] = {}
        for nodes in sections:
            with self.noting():
                for word, parent_words in _typed_list(nodes):
                    name, *above = (self._type_names.setdefault(w.key, w.text) for w in (word, *parent_words))
                    for declared in (name, *above):
                        parents.setdefault(declared, [])
                    parents[name] += [parent for parent in above if parent != name]
        self.supertypes = {name: _without_root(above) for name, above in parents.items()}
        if not (above_object := self.supertypes.pop(ROOT_TYPE, ())):
            return
        while self.object_type.lower() in self._type_names:
            self._type_names[ROOT_TYPE] += "_"
        # In `thing - object object - thing`, the parent that :types calls `object` can only be the root.
        if not any(ROOT_TYPE in parents.get(name, ()) for name in ancestors(above_object, self.supertypes)):
            for name in (name for name, above in parents.items() if ROOT_TYPE in above):
                self.supertypes[name] += (self.object_type,)
        self.supertypes[self.object_type] = above_object

    def declare_objects(self, nodes: Sequence[Node]) -> list[str]:
        """Enter a typed list of objects. Returns their names."""
        names = []
        for word, type_words in _typed_list(nodes):
            if word.text.startswith(("?", ":")):
                self.note(word.error(f"'{word.text}' cannot name an object", "Use a plain name."))
            else:
                types = self._types(type_words) if type_words else (self.object_type,)
                names.append(self._declare_object(word.text, types))
        return names

    def _declare_object(self, spelling: str, types: Types) -> str:
        name = self._object_names.setdefault(spelling.lower().removeprefix("@"), spelling)
        self.objects[name] = tuple(dict.fromkeys((*self.objects.get(name, ()), *types)))
        return name

    def declare(self, table: dict[str, Signature], node: Node) -> None:
        """Enter `(name ?x - type ...)` among the predicates or the functions."""
        name, rest = name_and_rest(node, "a declaration such as (on ?x ?y)")
        signature = Signature(name.text, self.parameters(rest, distinct=False), position=name.position)
        earlier = table.setdefault(name.key, signature)
        if len(earlier.parameters) != len(signature.parameters):
            raise name.error(
                f"'{name.text}' is already declared with {counted(len(earlier.parameters), 'parameter')}",
                "Rename one of the two.",
            )
        merged = tuple(
            Parameter(first.name, tuple(dict.fromkeys(first.types + second.types)))
            for first, second in zip(earlier.parameters, signature.parameters, strict=True)
        )
        table[name.key] = Signature(earlier.name, merged, position=earlier.position)

    def parameters(self, nodes: Sequence[Node], *, distinct: bool = True) -> tuple[Parameter, ...]:
        """Read a typed list of variables."""
        found: list[Parameter] = []
        for word, type_words in _typed_list(nodes):
            name = word.key if word.key.startswith("?") else f"?{word.key}"
            if name != word.key:
                self.note(word.error(f"'{word.text}' is not a variable", f"Write ?{word.text}."))
            elif distinct and any(name == earlier.name for earlier in found):
                self.note(word.error(f"{word.text} is declared twice", "Rename one of the two."))
            found.append(Parameter(name, self._types(type_words)))
        return tuple(found)

    def _types(self, words: Sequence[Word]) -> Types:
        for word in words:
            if word.key not in self._type_names:
                hint = did_you_mean(word.text, self._type_names.values(), "Declare it in :types.")
                self.note(word.error(f"undeclared type '{word.text}'", hint))
        return tuple(self._type_names.get(word.key, ROOT_TYPE) for word in words) or (ROOT_TYPE,)

    def atom(self, node: Node, scope: Scope, *, function: bool = False) -> Atom:
        """`(name term ...)`, checked for its name, its arity and its types."""
        what, table = ("function", self.functions) if function else ("predicate", self.predicates)
        name, rest = name_and_rest(node, f"a {what}")
        if name.key not in table:
            hint = did_you_mean(name.text, (s.name for s in table.values()), f"Declare it in :{what}s.")
            raise name.error(f"undeclared {what} '{name.text}'", hint)
        signature = table[name.key]
        if len(rest) != len(signature.parameters):
            raise node.error(
                f"'{signature.name}' takes {counted(len(signature.parameters), 'argument')}, not {len(rest)}",
                f"It is declared as {_declaration(signature)}.",
            )
        pairs = zip(rest, signature.parameters, strict=True)
        terms = tuple(self.term(item, scope, slot.types, signature) for item, slot in pairs)
        return Atom(signature.name, terms, node.position)

    def term(
        self, node: Node, scope: Scope, wanted: Types = (ROOT_TYPE,), user: Signature | None = None
    ) -> str:
        """Read a variable or an object. `user` is the predicate or function that takes it as a `wanted`."""
        word = as_word(node, "a variable or an object")
        try:
            name, types = self._resolve(word, scope, wanted)
        except InputError as error:
            self.note(error)
            return word.text
        if user and not self._overlap(types, wanted):
            self.note(
                word.error(
                    f"'{word.text}' is of type {' or '.join(types)}, "
                    f"but '{user.name}' takes {' or '.join(wanted)} here",
                    f"It is declared as {_declaration(user)}.",
                )
            )
        return name

    def _resolve(self, word: Word, scope: Scope, wanted: Types) -> tuple[str, Types]:
        key = word.key
        if key.startswith("?"):
            if key not in scope:
                hint = did_you_mean(key, scope, "Add it to the parameters, or quantify over it.")
                raise word.error(f"free variable {word.text}", hint)
            return key, scope[key].types
        name = self._object_names.get(key.removeprefix("@"))
        if name is None and key.startswith("@") and key[1:2].isalnum():
            name = self._declare_object(word.text[1:], wanted)  # the paper's constants declare themselves
        if name is None and self.in_domain and f"?{key}" not in scope and self._has_no_objects(wanted):
            name = self._declare_object(word.text, wanted)  # as some public domains expect
            self._implied.add(name)
            message = f"'{name}' is not declared, and is taken for a constant of type {' or '.join(wanted)}"
            self.warnings.append(Mistake(message, word.position, "Declare it in :constants.", "warning"))
        if name is None:
            hint = did_you_mean(key, [*self.objects, *scope], "Declare it in :objects or :constants.")
            raise word.error(f"undeclared object '{word.text}'", hint)
        self.used_objects.add(name)
        return name, self.objects[name]

    def _has_no_objects(self, wanted: Types) -> bool:
        declared = {types for name, types in self.objects.items() if name not in self._implied}
        return ROOT_TYPE not in wanted and all(
            ancestors(t, self.supertypes).isdisjoint(wanted) for t in declared
        )

    def _overlap(self, given: Types, wanted: Types) -> bool:
        """Whether one object could be of both. Public files often pass a supertype for a subtype."""
        if (given, wanted) not in self._overlaps:
            lineages = (ancestors((name,), self.supertypes) for name in self._type_names.values())
            self._overlaps[given, wanted] = any(
                not lineage.isdisjoint(given) and not lineage.isdisjoint(wanted) for lineage in lineages
            )
        return self._overlaps[given, wanted]


def _without_root(types: Sequence[str]) -> Types:
    return tuple(dict.fromkeys(name for name in types if name != ROOT_TYPE))


def scope_of(parameters: Sequence[Parameter], outer: Scope | None = None) -> Scope:
    """The scope with these variables added to the outer one."""
    return {**(outer or {}), **{parameter.name: parameter for parameter in parameters}}


def name_and_rest(node: Node, what: str) -> tuple[Word, list[Node]]:
    """A group's first word and the remainder. A bare word stands for a group of that word alone."""
    if isinstance(node, Word):
        return node, []
    if not node.items:
        raise node.error(f"expected {what}, found ()", "Fill it in, or remove it.")
    return as_word(node.items[0], "a name"), node.rest


def _declaration(signature: Signature) -> str:
    slots = (f" {slot.name} - {' or '.join(slot.types)}" for slot in signature.parameters)
    return f"({signature.name}{''.join(slots)})"


def _typed_list(nodes: Sequence[Node]) -> Iterator[tuple[Word, list[Word]]]:
    """Each name of `a b - t c - (either t u) d`, with the words for its type."""
    waiting: list[Word] = []
    items = _with_dashes_apart(nodes)
    for node in items:
        word = as_word(node, "a name")
        if word.text != "-":
            waiting.append(word)
            continue
        after = next(items, None)
        if after is None:
            raise word.error("a type must follow '-'", "Name the type, or remove the '-'.")
        types = [after] if isinstance(after, Word) else _either(after)
        yield from ((name, types) for name in waiting)
        waiting = []
    yield from ((name, []) for name in waiting)


def _either(group: Group) -> list[Word]:
    names = group.rest if group.head == "either" else group.items
    if not names or (group.head != "either" and len(names) > 1):
        raise group.error("expected a type", "Write a name, or (either TYPE TYPE ...).")
    return [as_word(name, "a type") for name in names]


def _with_dashes_apart(nodes: Sequence[Node]) -> Iterator[Node]:
    """Read `?x -type` and `?x- type` as `?x - type`."""
    for node, following in zip(nodes, [*nodes[1:], None], strict=False):
        if isinstance(node, Group) or node.text == "-":
            yield node
        elif node.text.startswith("-"):
            source, line, column = node.position
            yield Word("-", node.position)
            yield Word(node.text[1:], Position(source, line, column + 1))
        elif node.text[0] == "?" and node.text[-1] == "-" and _could_be_type(following):
            yield Word(node.text[:-1], node.position)
            yield Word("-", node.position)
        else:
            yield node


def _could_be_type(node: Node | None) -> bool:
    return isinstance(node, Group) or (node is not None and not node.text.startswith(("?", "-")))
