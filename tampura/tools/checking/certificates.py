"""Hold what samplers yield against the tests of the atoms that they certify."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from tampura.base.errors import counted
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import Fact, written
from tampura.grounding.relations import instance
from tampura.language.model import Atom, Stream
from tampura.learning.findings import Finding
from tampura.simulation import samplers
from tampura.simulation.calls import python_name
from tampura.simulation.eager import sample_all
from tampura.simulation.lazy import LazyTask

_RESULTS, _LEAST_EACH, _MOST_EACH = 600, 3, 100


def false_certificates(lazy: LazyTask) -> Iterator[Finding]:
    """The findings for samplers that certify an atom which fails its test.

    An atom's test is its predicate's, or a test stream that certifies it alone.
    """
    domain, tests = lazy.problem.domain, lazy.functions.tests
    test_streams = {s.certified[0].predicate: s for s in domain.streams if _is_test(s)}
    streams = {stream.name: stream for stream in domain.streams if stream.outputs}
    tested = tests.keys() | test_streams.keys()
    if not any(atom.predicate in tested for stream in streams.values() for atom in stream.certified):
        return
    lazy.ground()  # which finds the calls
    sample_all(lazy, min(max(_RESULTS // max(1, len(lazy.streams.calls)), _LEAST_EACH), _MOST_EACH))
    verdicts: defaultdict[tuple[str, Atom], list[Fact | None]] = defaultdict(list)
    for sample in lazy.streams.samples:
        stream = streams[sample.stream]
        variables = [variable.name for variable in stream.parameters + stream.outputs]
        names = dict(zip(variables, sample.inputs + sample.names, strict=True))
        for atom in stream.certified:
            if atom.predicate in tested:
                fact = instance(atom, names)
                verdicts[stream.name, atom].append(None if _holds(lazy, fact, test_streams) else fact)
    for (name, atom), facts in verdicts.items():
        if failed := list(filter(None, facts)):
            test = tests.get(atom.predicate) or lazy.functions.streams[test_streams[atom.predicate].name]
            given = ["belief"] * (atom.predicate in tests) + [
                python_name(term.lstrip("?")) for term in atom.terms
            ]
            evidence = (
                f"'{name}' certifies {lazy.objects.describe(failed[0])} but that fails its test. "
                f"The like happened in {len(failed):,} of {counted(len(facts), 'result')}"
            )
            line = f"if not {python_name(test.name)}({', '.join(given)}): continue"
            position = lazy.functions.streams[name].position or streams[name].position
            yield Finding("false-certificate", name, evidence, "Before it yields, write:", line, position)


def _is_test(stream: Stream) -> bool:
    inputs = {parameter.name for parameter in stream.parameters}
    is_plain = stream.kind == "stream" and not stream.outputs and len(stream.certified) == 1
    return is_plain and not stream.fluents and inputs == set(stream.certified[0].terms)


def _holds(lazy: LazyTask, fact: Fact, test_streams: dict[str, Stream]) -> bool:
    belief, values = lazy.start_beliefs[0][0].belief, lazy.objects.of(fact[1:])
    describe = partial(written, fact)
    rng = partial(generator, lazy.seed, Use.CERTIFICATES)
    if test := lazy.functions.tests.get(fact[0]):
        return bool(test([belief, *values], describe, rng=rng))
    stream = test_streams[fact[0]]
    by_name = dict(zip(stream.certified[0].terms, values, strict=True))
    binding = lazy.functions.streams[stream.name]
    returned = binding([by_name[p.name] for p in stream.parameters], describe, rng=rng, belief=lambda: belief)
    return samplers.passes(binding, returned, describe)
