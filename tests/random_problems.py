"""Small random problems that use the whole language."""

import random

from samples import text_of

_PREDICATES = {"p": 0, "q": 0, "r": 1, "s": 1, "link": 2}


def random_text(seed, probabilistic=True):
    rng = random.Random(seed)

    def atom(scope, names=tuple(_PREDICATES)):
        name = rng.choice(names)
        terms = rng.choices([*scope, *scope, "a", "b"], k=(_PREDICATES | {"low": 1, "high": 0})[name])
        return f"({' '.join([name, *terms])})"

    def condition(scope, depth, names=(*_PREDICATES, "low", "high")):
        kind = (
            rng.choice(["atom", "atom", "not", "and", "or", "imply", "exists", "forall", "="])
            if depth
            else "atom"
        )
        if kind in ("and", "or", "imply"):
            return f"({kind} {condition(scope, depth - 1, names)} {condition(scope, depth - 1, names)})"
        if kind in ("exists", "forall"):
            variable = rng.choice(["?x", "?z"])
            return f"({kind} ({variable} - {a_type()}) {condition([*scope, variable], depth - 1, names)})"
        if kind == "=":
            return f"(= {rng.choice([*scope, 'a'])} {rng.choice([*scope, 'b'])})"
        return atom(scope, names) if kind == "atom" else f"(not {condition(scope, depth - 1, names)})"

    def effect(scope, depth):
        kinds = ["add", "add", "delete"] + (["and", "and", "when", "forall"] if depth else [])
        kind = rng.choice(kinds + (["probabilistic"] * 3 + ["oneof"] if depth and probabilistic else []))
        if kind in ("and", "oneof"):
            return f"({kind} {effect(scope, depth - 1)} {effect(scope, depth - 1)})"
        if kind == "when":
            return f"(when {condition(scope, 1)} {effect(scope, depth - 1)})"
        if kind == "forall":
            variable = rng.choice(["?x", "?y"])
            return f"(forall ({variable} - {a_type()}) {effect([*scope, variable], min(1, depth - 1))})"
        if kind == "probabilistic":
            return f"(probabilistic {rng.choice(['.2', '1/3'])} {effect(scope, depth - 1)} 0.5 {effect(scope, 0)})"
        changed = atom(scope, ("p", "q", "r", "s"))
        return changed if kind == "add" else f"(not {changed})"

    def a_type():
        return rng.choice(["thing", "thing", "small", "(either small large)"])

    actions = [
        f"(:action act{number} :parameters (?x - {a_type()}) :precondition {condition(['?x'], 2)}"
        f" :effect (and {effect(['?x'], 3)} {effect(['?x'], 1)}))"
        for number in range(4)
    ]
    domain = f"""
        (:types small large - thing) (:constants a - small b - large)
        (:predicates (p) (q) (r ?x) (s ?x) (link ?x ?y) (low ?x) (high))
        (:derived (low ?x - thing)
          (or {condition(["?x"], 1, tuple(_PREDICATES))} (exists (?y - thing) (and (link ?x ?y) (low ?y)))))
        (:derived (high) {condition([], 2, (*_PREDICATES, "low"))})
        {" ".join(actions)}"""
    init = [atom(["c"]) for _ in range(4)] + [f"(probabilistic 0.3 {atom([], ('p', 'r'))})"] * (
        probabilistic and seed % 4 == 0
    )
    goal = f"(and {atom(['c'], ('r', 's'))} {atom([], ('p', 'q'))} {condition([], 1)})"
    return text_of(domain, " ".join(init), goal, "c - small")


def risky_text(seed, size=5):
    """A walk over a few places, whose moves may go astray and use up supplies: it has dead ends to avoid."""
    rng = random.Random(seed)
    supplies = [f"(has{number})" for number in range(size - 2)]

    def outcome(place):
        changes = [rng.choice([atom, f"(not {atom})", f"(not {atom})"]) for atom in rng.sample(supplies, 2)]
        if rng.random() < 0.2:
            changes[0] = f"(when {rng.choice(supplies)} {changes[0]})"
        return f"(and (at{place}) {' '.join(changes[: rng.randint(0, 2)])})"

    actions = []
    for number in range(3 * size):
        here, need = number % size, rng.choice([*supplies, *supplies, f"(not {supplies[0]})", ""])
        effect = outcome(min(size, here + rng.choice([0, 1, 1, 2])))
        if rng.random() < 0.7:
            effect = f"(probabilistic 0.6 {effect} 0.4 {outcome(rng.randint(max(0, here - 1), here + 1))})"
        actions.append(
            f"(:action a{number} :precondition (and (at{here}) {need})"
            f" :effect (and (not (at{here})) (increase (total-cost) {rng.choice([0, 1, 3])}) {effect}))"
        )
    places = " ".join(f"(at{place})" for place in range(size + 1))
    domain = f"(:predicates {places} {' '.join(supplies)}) {' '.join(actions)}"
    return text_of(domain, f"(at0) {' '.join(supplies)}", f"(at{size})")
