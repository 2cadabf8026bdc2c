"""Problems that several test files use."""

import json
from pathlib import Path

import pytest

import tampura
from tampura.api.policy_search import PolicySearch
from tampura.base.budget import Budget
from tampura.grounding.grounder import Grounder
from tampura.language.reader import read_text
from tampura.planners.settings import Settings
from tampura.simulation.discovery import find_bindings

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
CORPUS = SHARED / "corpus"
GAMMA = 0.98

CUPS_DOMAIN = (ROOT / "pddl/cups/domain.pddl").read_text()
CUPS_PROBLEM = (ROOT / "pddl/cups/problem.pddl").read_text()
CUPS_BINDINGS = (ROOT / "envs/tampura_envs/cups/__init__.py").read_text()


def corpus(prefix="", largest=float("inf")):
    """The exact problems of the public corpus as test parameters. They skip where it is absent."""
    if not CORPUS.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="the corpus is absent"))]
    entries = json.loads((CORPUS / "expected.json").read_text())
    chosen = [e for e in entries if not e["scale"] and e["problem"].startswith(prefix)]
    return [pytest.param(e, id=e["problem"]) for e in chosen if e["reachable_states"] <= largest]


def load_entry(entry):
    return tampura.load(CORPUS / entry["problem"], entry["domain"] and CORPUS / entry["domain"])


def text_of(domain, init="", goal="(done)", objects="", extra=""):
    return (
        f"(define (domain d) {domain})\n"
        f"(define (problem p) (:domain d) (:objects {objects}) (:init {init}) (:goal {goal}) {extra})"
    )


def problem_of(*parts, **named):
    return read_text(text_of(*parts, **named))


def ground(problem):
    """The task, and its start states with their probabilities."""
    grounder = Grounder(problem, Budget())
    task = grounder.task()
    return task, {task.derive(state): probability for state, probability in grounder.stated_starts().items()}


def flag_bindings(*predicates):
    """Bindings whose belief is the set of true atoms, each a tuple."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: frozenset((a.predicate, *a.terms) for a in problem.init))
    for name in predicates:
        bindings.predicate(name)(lambda belief, *terms, name=name: (name, *terms) in belief)
    return bindings


def planner_of(problem, bindings=None, **options):
    """A policy planner at the problem's start, for a look at what it learns before any rollouts."""
    search = PolicySearch(problem, find_bindings(problem.domain, bindings), Settings(**options))
    search.model.begin()
    return search.planner
