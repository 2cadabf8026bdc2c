"""Match bindings with a domain's names, and find every mismatch before anything runs."""

from collections.abc import Container, Iterator, Mapping, Sequence
from functools import partial

from tampura.base.errors import InputError, Mistake, counted, did_you_mean
from tampura.language.model import ActionSchema, Domain, Signature, Stream, atoms_in
from tampura.simulation.bindings import Declarations
from tampura.simulation.calls import Binding, python_name
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.dynamics import DEFAULT_LENS, Lens, simulate
from tampura.simulation.particles import ParticleFilter

_FIRST_PARAMETERS = {
    "stream": [],
    "dynamics": ["belief", "states"],
    "skill": ["robot", "belief"],
    "step": ["state"],
    "likelihood": ["state", "observation"],
}
_NAMELESS = {
    "initial_belief": ["problem"],
    "initial_state": ["problem"],
    "values": ["problem"],
    "world": ["problem"],
    "terminal": ["state"],
    "reward": ["state", "action", "next state"],
    "heuristic": ["state"],
    "near": ["observation", "other observation"],
    "reinvigoration": ["belief", "observation"],
}
_FOR_STEPS = ("reward", "heuristic", "near", "reinvigoration")


class Functions:
    """The bindings by kind, each under its name as the domain spells it, and their `options`."""

    def __init__(
        self, options: Declarations, named: Mapping[str, dict[str, Binding]], nameless: Mapping[str, Binding]
    ) -> None:
        self.options, self.macros = options, list(options.macros.values())
        self.tests, self.streams = named["predicate"], named["stream"]
        self.controllers, self.dynamics = named["controller"], named["dynamics"]
        self.lenses: dict[str, Lens] = {}
        """One for each action with dynamics."""
        self.steps, self.likelihoods, self.skills = named["step"], named["likelihood"], named["skill"]
        self.initial_belief, self.world = nameless.get("initial_belief"), nameless.get("world")
        self.reward, self.heuristic, self.near = map(nameless.get, ("reward", "heuristic", "near"))
        self.values = nameless.get("values")
        self.particles: ParticleFilter | None = None
        self.unsimulated: frozenset[str] = frozenset()
        """The actions that have real outcomes in place of a controller."""

    @property
    def module(self) -> str:
        """The name of the module that the samplers are in."""
        return next((getattr(one.function, "__module__", "") for one in self.streams.values()), "")


def match(domain: Domain, found: LoadedBindings) -> Functions:
    """The bindings under the domain's names. Raises InputError with every mismatch."""
    declared: dict[str, Sequence[Signature]] = {
        "predicate": list(domain.predicates.values()),
        "stream": [stream for stream in domain.streams if stream.kind != "rule"],
        **dict.fromkeys(("controller", "dynamics", "skill", "step", "likelihood"), domain.actions),
    }
    mistakes, meant = [], set()
    named: dict[str, dict[str, Binding]] = {kind: {} for kind in declared}
    nameless: dict[str, Binding] = {}
    for (kind, name), function in found.bindings.declared.functions.items():
        binding = Binding(kind, name, function)
        if kind in _NAMELESS:
            nameless[kind] = binding
            if not binding.accepts(len(wanted := _NAMELESS[kind])):
                message = f"the function under @bindings.{kind} has the wrong parameters"
                count = "one parameter," if len(wanted) == 1 else f"{len(wanted)} parameters:"
                hint = f"Give it {count} the {', the '.join(wanted)}."
                mistakes.append(Mistake(message, binding.position, hint))
            continue
        targets = _named(name, declared[kind])
        for target in targets:
            if isinstance(target, Stream) and target.fluents:
                binding = Binding(kind, name, function, "fluents")
            named[kind][target.name] = binding
            if not binding.accepts(len(_parameters(kind, target)) - ("fluents" in binding.extras)):
                count = counted(len(_parameters(kind, target)), "argument")
                count += ", of which the last is the keyword fluents" * ("fluents" in binding.extras)
                message = f"'{name}' has the wrong parameters: the {kind} for '{target.name}' gets {count}"
                mistakes.append(Mistake(message, binding.position, f"Write {_skeleton(kind, target)}."))
        if not targets and not (kind == "stream" and name in found.stream_map):  # such a map may have spares
            others = [other for other in declared if _named(name, declared[other])]
            hint = did_you_mean(name, (python_name(s.name) for s in declared[kind]), "Remove or rename it.")
            hint = f"Decorate it with @bindings.{others[0]}." if others else hint
            noun = kind if kind in ("predicate", "stream") else "action"
            mistakes.append(Mistake(f"the domain has no {noun} '{name}'", binding.position, hint))
            meant.add(python_name(name) if others else hint.split("'")[1] if "'" in hint else "")
    functions = Functions(found.bindings.declared, named, nameless)
    mistakes += _supply_controllers(functions)
    mistakes += _supply_particles(functions, nameless)
    functions.unsimulated = frozenset(
        action.name
        for action in domain.actions
        if action.name.lower() in found.logged
        and action.name not in functions.controllers
        and _why_controller(action, functions)
    )
    mistakes += _search_mistakes(domain, functions, nameless)
    mistakes += _missing(domain, functions, named, meant)
    if mistakes:
        raise InputError(*dict.fromkeys(mistakes))
    return functions


def _supply_controllers(functions: Functions) -> Iterator[Mistake]:
    lenses = {python_name(name): lens for name, lens in functions.options.lenses.items()}
    for name in sorted(lenses.keys() - map(python_name, functions.dynamics)):
        hint = did_you_mean(name, functions.dynamics, "Add them under @bindings.dynamics.")
        yield Mistake(f"'{name}' has a lens but no dynamics", None, hint)
    for name, dynamics in functions.dynamics.items():
        if name in functions.controllers:
            hint = "Remove one. What really happens belongs in a world."
            yield Mistake(f"'{name}' has both dynamics and a controller", dynamics.position, hint)
        lens = functions.lenses[name] = lenses.get(python_name(name), DEFAULT_LENS)
        functions.controllers[name] = Binding("dynamics", name, partial(simulate, dynamics, lens))


def _supply_particles(functions: Functions, nameless: dict[str, Binding]) -> Iterator[Mistake]:
    """Make the initial belief and the controllers out of the functions on hidden states."""
    steps, likelihoods = functions.steps, functions.likelihoods
    for name, binding in likelihoods.items():
        if name not in steps:
            yield Mistake(
                f"'{name}' has a likelihood but no step", binding.position, "Add it under @bindings.step."
            )
    if not steps:
        return
    for binding in (*functions.controllers.values(), *filter(None, [functions.initial_belief])):
        hint = "Use @bindings.step and @bindings.initial_state throughout."
        yield Mistake("a domain with steps gets its beliefs from the particle filter", binding.position, hint)
    first = next(iter(steps.values()))
    if "initial_state" not in nameless:
        hint = "Add `def start(problem, rng)` under @bindings.initial_state."
        yield Mistake(f"'{first.name}' takes a state, but there is no initial state", first.position, hint)
    particles = ParticleFilter(
        nameless.get("initial_state", first), steps, likelihoods, nameless, functions.options
    )
    functions.particles, functions.initial_belief = particles, Binding("initial_state", "", particles.prior)
    for name in steps:
        functions.controllers[name] = Binding("step", name, partial(particles.simulate, name))


def _search_mistakes(domain: Domain, functions: Functions, nameless: dict[str, Binding]) -> Iterator[Mistake]:
    """The mistakes in what only the searches over hidden states use."""
    for macro in functions.macros:
        yield from macro.mistakes(domain)
    if functions.particles is None:
        hint = "Write the actions under @bindings.step."
        for kind in (kind for kind in _FOR_STEPS if kind in nameless):
            yield Mistake(f"@bindings.{kind} needs steps on hidden state", nameless[kind].position, hint)
        for macro in functions.macros:
            yield Mistake(f"the macro '{macro.name}' needs steps on hidden state", None, hint)


def _named(name: str, declared: Sequence[Signature]) -> list[Signature]:
    exact = [signature for signature in declared if signature.name.lower() == name.lower()]
    return exact or [signature for signature in declared if python_name(signature.name) == python_name(name)]


def _parameters(kind: str, target: Signature) -> list[str]:
    names = [python_name(parameter.name[1:]) for parameter in target.parameters]
    names += ["fluents"] if isinstance(target, Stream) and target.fluents else []
    return _FIRST_PARAMETERS.get(kind, ["belief"]) + names


def _skeleton(kind: str, target: Signature) -> str:
    return f"`def {python_name(target.name)}({', '.join(_parameters(kind, target))})`"


def _missing(
    domain: Domain, functions: Functions, named: Mapping[str, Container[str]], meant: set[str]
) -> Iterator[Mistake]:
    """The bindings that the domain needs and lacks, but for those already reported as misspelt."""
    needs: dict[tuple[str, str], tuple[Signature, Mistake]] = {}
    for stream in domain.streams:
        if stream.kind != "rule":
            needs["stream", stream.name] = stream, Mistake(f"'{stream.name}' has no binding", stream.position)
    for action in (action for action in domain.actions if action.name not in functions.unsimulated):
        for atom in atoms_in(action.ueffects):
            lack = Mistake(f"'{atom.predicate}' is uncertain, so it needs a test", atom.position)
            needs.setdefault(("predicate", atom.predicate), (domain.predicates[atom.predicate], lack))
        if why := _why_controller(action, functions):
            lack = Mistake(f"'{action.name}' {why}, so it needs a controller", action.position)
            needs["controller", action.name] = action, lack
    for (kind, name), (target, lack) in needs.items():
        if name not in named[kind] and python_name(name) not in meant:
            wanted = "step" if kind == "controller" and functions.particles else kind
            hint = f"Add {_skeleton(wanted, target)} under @bindings.{wanted}."
            yield Mistake(lack.message, lack.position, hint)

    users = [*functions.tests.values(), *functions.controllers.values()]
    if users and functions.initial_belief is None:
        hint = "Add `def start(problem)` under @bindings.initial_belief."
        place = domain.includes[0].position if domain.includes else users[0].position
        yield Mistake(f"'{users[0].name}' takes a belief, but there is no initial belief", place, hint)
    for axiom in domain.axioms:
        if axiom.name in functions.tests:
            yield Mistake(
                f"'{axiom.name}' is derived, so it cannot have a test", axiom.position, "Remove one."
            )
    for action in domain.actions:
        for atom in atoms_in(action.effect) if action.states_probabilities else ():
            if atom.predicate in functions.tests:
                message = (
                    f"'{action.name}' states probabilities, but '{atom.predicate}' is read from the belief"
                )
                yield Mistake(message, atom.position, "Use :ueffects, or remove the test.")


def _why_controller(action: ActionSchema, functions: Functions) -> str:
    if action.is_uncertain:
        return "has uncertain effects"
    tested = [atom.predicate for atom in action.changes if atom.predicate in functions.tests]
    is_read = tested and not action.states_probabilities
    return f"changes '{tested[0]}', which is read from the belief" if is_read else ""
