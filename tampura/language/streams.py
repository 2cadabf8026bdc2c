"""Read stream declarations, from a domain or from a PDDLStream file."""

from collections.abc import Mapping
from dataclasses import replace

from tampura.base.errors import did_you_mean
from tampura.language.definitions import fields, section_name
from tampura.language.formulas import FormulaReader
from tampura.language.model import ROOT_TYPE, Atom, Parameter, Signature, Stream
from tampura.language.sexpressions import Group, Node, Word, as_group, as_word
from tampura.language.vocabulary import Scope, name_and_rest, scope_of

STREAM_SECTIONS = (":stream", ":rule", ":function", ":predicate", ":optimizer")

_FIELDS = {
    **dict.fromkeys((":inputs", ":inp"), "inputs"),
    **dict.fromkeys((":domain", ":dom"), "domain"),
    **dict.fromkeys((":outputs", ":out"), "outputs"),
    **dict.fromkeys((":certified", ":cert"), "certified"),
    ":fluents": "fluents",
}
_OPTIMIZER_PARTS = {
    ":variables": {":variables": "outputs", ":inputs": "inputs", ":domain": "domain", ":graph": "certified"},
    ":constraint": {":constraint": "certified", ":necessary": "domain"},
}


class StreamReader:
    """Reads stream declarations. In a PDDLStream file, predicates and functions need no declaration."""

    def __init__(self, formulas: FormulaReader, *, pddlstream: bool) -> None:
        self.formulas = formulas
        self.names = formulas.names
        self.pddlstream = pddlstream

    def read(self, section: Group) -> list[Stream]:
        """The streams that one of the STREAM_SECTIONS declares."""
        if section.head == ":optimizer":
            parts = (as_group(node, "a part of an optimizer") for node in section.items[2:])
            name = section_name(section)
            streams = [self._optimizer_part(name, part) for part in parts if part.head != ":objective"]
        elif section.head == ":rule":
            given = fields(section.rest, _FIELDS, self.names)
            streams = [self._stream(Word("rule", section.position), given, is_rule=True)]
        elif section.head == ":stream":
            streams = [self._stream(section_name(section), fields(section.items[2:], _FIELDS, self.names))]
        else:
            streams = [self._external(section)]
        return [replace(stream, yields_tuples=self.pddlstream) for stream in streams]

    def _optimizer_part(self, optimizer: Word, part: Group) -> Stream:
        """A sampler for `:variables`, or a test for a `:constraint`, named as in PDDLStream."""
        if part.head not in _OPTIMIZER_PARTS:
            raise part.error("expected :variables, :constraint or :objective")
        given = fields(part.items, _OPTIMIZER_PARTS[part.head], self.names)
        if part.head == ":constraint":
            predicate, terms = name_and_rest(given["certified"], "an atom")
            given["inputs"] = Group(list(terms), part.position)
        stream = self._stream(Word(optimizer.text, part.position), given)
        if not all(term.startswith("?") for atom in stream.certified for term in atom.terms):
            raise part.error("an optimizer's atoms may have only variables", "Make the constant an input.")
        suffixes = (
            [predicate.text] if part.head == ":constraint" else [one.name[1:] for one in stream.outputs]
        )
        return replace(stream, name="-".join([optimizer.text, *suffixes]), optimizer=optimizer.text)

    def _stream(self, name: Word, given: Mapping[str, Node], *, is_rule: bool = False) -> Stream:
        nothing = Group([], name.position)
        inputs, outputs, fluents = (
            as_group(given.get(key, nothing), "a list") for key in ("inputs", "outputs", "fluents")
        )
        taken, made = self.names.parameters(inputs.items), self.names.parameters(outputs.items)
        if made and is_rule:
            raise outputs.error("a rule has no outputs", "Make it a :stream.")
        if shared := [output.name for output in made if output.name in scope_of(taken)]:
            raise outputs.error(f"{shared[0]} is both an input and an output", "Rename one.")
        domain = self._atoms(given.get("domain", nothing), scope_of(taken))
        certified = self._atoms(given.get("certified", nothing), scope_of(taken + made))
        return Stream(
            name.text,
            taken,
            domain,
            tuple(self._typed(output, certified) for output in made),
            certified,
            "rule" if is_rule else "stream",
            fluents=tuple(dict.fromkeys(map(self._predicate, fluents.items))),
            position=name.position,
        )

    def _typed(self, output: Parameter, certified: tuple[Atom, ...]) -> Parameter:
        """An untyped output has the types of the places where it is certified."""
        types = dict.fromkeys(
            slot.types[0]
            for atom in certified
            for term, slot in zip(
                atom.terms, self.names.predicates[atom.predicate.lower()].parameters, strict=False
            )
            if term == output.name and len(slot.types) == 1 and slot.types != (ROOT_TYPE,)
        )
        return replace(output, types=tuple(types)) if types and output.types == (ROOT_TYPE,) else output

    def _predicate(self, node: Node) -> str:
        word, known = as_word(node, "a predicate's name"), self.names.predicates
        if word.key not in known:
            hint = did_you_mean(word.text, (one.name for one in known.values()), "Declare it in :predicates.")
            raise word.error(f"undeclared predicate '{word.text}'", hint)
        return known[word.key].name

    def _external(self, section: Group) -> Stream:
        """`(:function (dist ?a ?b) DOMAIN)`, or the same for a `:predicate`, which is a test."""
        if len(section.rest) not in (1, 2):
            hint = f"Write ({section.head} (NAME ?x ...) DOMAIN)."
            raise section.error(f"'{section.head}' takes a declaration and a domain", hint)
        is_function = section.head == ":function"
        table = self.names.functions if is_function else self.names.predicates
        name, rest = name_and_rest(section.rest[0], "a declaration")
        inputs = self.names.parameters(rest)
        if name.key in table and len(table[name.key].parameters) != len(inputs):
            # PDDLStream takes the arity from here, so its domains often declare a bare (Cost).
            table[name.key] = replace(table[name.key], parameters=inputs)
        self.names.declare(table, section.rest[0])
        domain = self._atoms(section.rest[1], scope_of(inputs)) if section.rest[1:] else ()
        own = Atom(table[name.key].name, tuple(variable.name for variable in inputs), name.position)
        if is_function:
            return Stream(own.predicate, inputs, domain, kind="function", position=name.position)
        return Stream(own.predicate, inputs, domain, certified=(own,), position=name.position)

    def _atoms(self, node: Node, scope: Scope) -> tuple[Atom, ...]:
        if isinstance(node, Group) and self.formulas.keyword(node) == "and":
            return tuple(atom for part in node.rest for atom in self._atoms(part, scope))
        with self.names.noting():
            name, rest = name_and_rest(node, "an atom")
            if self.pddlstream and all(isinstance(term, Word) for term in rest) and name.key != "=":
                slots = tuple(Parameter(f"?x{index}") for index in range(len(rest)))
                self.names.predicates.setdefault(
                    name.key, Signature(name.text, slots, position=name.position)
                )
            return (self.formulas.changed_atom(node, scope),)
        return ()
