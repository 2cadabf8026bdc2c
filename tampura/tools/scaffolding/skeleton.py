"""The bindings that a domain needs, with their bodies left to write."""

import keyword
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from tampura.language.model import Domain, Signature, Stream, atoms_in
from tampura.simulation.calls import python_name

_OPENING = '''"""The bindings of a domain. Write each function that raises NotImplementedError."""

from dataclasses import dataclass

import tampura

bindings = tampura.Bindings()


@dataclass(frozen=True)
class Belief:
    """What the agent knows. A controller returns a new one, as by dataclasses.replace."""
'''
_RESERVED = {"bindings", "tampura", "dataclass", "belief", "rng", "problem"}


class _Need(NamedTuple):
    """A binding that the domain needs, with the comment that says its job."""

    kind: str
    target: Signature
    job: str
    has_rng: bool = False


def skeleton(domain: Domain) -> str:
    """The text of a bindings file for the domain. Empty if it needs no Python."""
    tested = dict.fromkeys(atom.predicate for action in domain.actions for atom in atoms_in(action.ueffects))
    taken = set(_RESERVED)
    declared = (*domain.predicates.values(), *domain.streams, *domain.actions)
    spellings = Counter(python_name(signature.name) for signature in declared)
    packs = [include.pack for include in domain.includes]
    included = {
        one.position for pack in packs for one in (*pack.predicates.values(), *pack.streams, *pack.actions)
    }
    needs = [need for need in _needs(domain, list(tested)) if need.target.position not in included]
    parts = [_function(need, taken, spellings) for need in needs]
    fields = {one.part: one.pack.name for one in domain.includes if one.part.isidentifier()}
    opening = _OPENING + "\n" * bool(fields)
    opening += "".join(
        f"    {name}: object = None  # the part for the pack {pack}\n" for name, pack in fields.items()
    )
    if tested and (needs or fields):
        parts.insert(
            0, f"@bindings.initial_belief\ndef {_free('start', taken)}(problem):\n    return Belief()\n"
        )
    return "\n\n".join([opening, *parts]) if parts else ""


def _needs(domain: Domain, tested: list[str]) -> Iterator[_Need]:
    for name in tested:
        yield _Need("predicate", domain.predicates[name], "Say whether it holds.")
    for stream in domain.streams:
        if outputs := ", ".join(output.name for output in stream.outputs):
            job = f"Yield {'tuples' if len(stream.outputs) > 1 else 'values'} for {outputs}."
            yield _Need("stream", stream, job, has_rng=True)
        elif stream.kind != "rule":
            job = "Return the cost." if stream.kind == "function" else "Say whether its certified atoms hold."
            yield _Need("stream", stream, job)
    controlled = [action for action in domain.actions if any(a.predicate in tested for a in action.changes)]
    for action in {action.name: action for action in controlled}.values():
        changes = ", ".join(dict.fromkeys(str(atom) for atom in action.changes if atom.predicate in tested))
        yield _Need("controller", action, f"Return the next belief. It decides: {changes}", has_rng=True)


def _function(need: _Need, taken: set[str], spellings: Counter[str]) -> str:
    """The text of one binding.

    The decorator gets the PDDL name wherever the function's own would not tell it.
    """
    kind, target, job, has_rng = need
    name, used = _free(target.name, taken), set(_RESERVED)
    parameters = ["belief"] * (kind != "stream") + [_free(p.name[1:], used) for p in target.parameters]
    parameters += ["fluents"] if isinstance(target, Stream) and target.fluents else []
    naming = "" if name == python_name(target.name) and spellings[name] == 1 else f"({target.name!r})"
    head = f"@bindings.{kind}{naming}\ndef {name}({', '.join(parameters + ['rng'] * has_rng)}):"
    return f"{head}\n    # {job}\n    raise NotImplementedError\n"


def _free(wish: str, taken: set[str]) -> str:
    name = "".join(
        letter if f"a{letter}".isidentifier() else "_"
        for letter in unicodedata.normalize("NFKC", python_name(wish))
    )
    name = name if name.isidentifier() else f"_{name}"
    while name in taken or keyword.iskeyword(name):
        name += "_"
    taken.add(name)
    return name
