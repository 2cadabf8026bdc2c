import pytest

import tampura
from samples import CUPS_DOMAIN, CUPS_PROBLEM


def test_the_domain_is_the_given_one_then_the_files_own_then_one_beside_then_a_built_in(write):
    def marked(name):
        return CUPS_DOMAIN.replace("(:action shelve", f"(:action {name}")

    def mark(*files):
        return tampura.load(*files).domain.actions[-1].name

    problem = write("problem.pddl", CUPS_PROBLEM)
    write("domain.pddl", "(define (domain other))")
    assert mark(problem) == "shelve"
    write("anything.pddl", marked("beside"))
    assert mark(problem) == "beside"
    both = write("both.pddl", marked("own") + CUPS_PROBLEM)
    assert mark(both) == "own"
    assert mark(both, write("elsewhere/d.pddl", marked("given"))) == "given"


def test_two_candidate_domains_are_not_guessed_between(write):
    write("a.pddl", CUPS_DOMAIN)
    write("b.pddl", CUPS_DOMAIN)
    with pytest.raises(tampura.InputError, match=r"a\.pddl, b\.pddl"):
        tampura.load(write("problem.pddl", CUPS_PROBLEM))


def test_a_misspelt_built_in_gets_a_suggestion():
    with pytest.raises(tampura.InputError, match="Did you mean 'hazard/icy'"):
        tampura.load("hazard/ice")
