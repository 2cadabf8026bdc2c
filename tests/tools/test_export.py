import sys

import pytest

import tampura
from random_problems import random_text
from samples import CORPUS, GAMMA, corpus, load_entry
from tampura.api.policy_search import PolicySearch
from tampura.language.reader import read_text
from tampura.planners.settings import Settings
from tampura.simulation.discovery import find_bindings
from tampura.tools.exchange.export import texts


@pytest.fixture
def reread(tmp_path, monkeypatch):
    """Read two texts with the `pddl` library."""
    pddl = pytest.importorskip("pddl")
    monkeypatch.setattr(sys, "tracebacklimit", 1000, raising=False)

    def parse(domain_text, problem_text):
        (tmp_path / "d.pddl").write_text(domain_text)
        (tmp_path / "p.pddl").write_text(problem_text)
        return pddl.parse_domain(tmp_path / "d.pddl"), pddl.parse_problem(tmp_path / "p.pddl")

    return parse


@pytest.mark.parametrize("seed", range(60))
def test_exports_keep_what_can_happen(seed):
    original = tampura.solve(problem := read_text(random_text(seed)))
    determinized, fond = (
        tampura.solve(read_text("".join(texts(problem, to)))) for to in ("determinized", "fond")
    )
    assert determinized.status == fond.status == original.status
    if seed % 4:
        assert determinized.value >= max(original.value, fond.value) - 1e-9
        nearly_sure = tampura.solve(problem, gamma=1e-6).value  # the shortest way outweighs all others
        assert not determinized.plan or 1e-4 < nearly_sure ** (1 / len(determinized.plan)) * 1e6 <= 1 + 1e-9


@pytest.mark.parametrize("target", ["determinized", "fond"])
@pytest.mark.parametrize("entry", corpus("ppddl/", largest=2000))
def test_the_pddl_library_rereads_public_problems_as_exported(entry, target, reread):
    exported = texts(load_entry(entry), target)
    ours, (domain, _) = read_text("".join(exported)), reread(*exported)
    assert {action.name.lower() for action in domain.actions} == {a.name.lower() for a in ours.domain.actions}


@pytest.mark.parametrize(("target", "value"), [("determinized", GAMMA**4), ("fond", None)])
def test_cups_goes_out_with_its_samples_and_comes_back_from_the_pddl_library(command, reread, target, value):
    exported = command("export", "cups", "--to", target, "--samples", 50, "--json").document
    domain, problem = reread(exported["domain"], exported["problem"])
    expected = value or tampura.solve(read_text(exported["domain"] + exported["problem"])).value
    assert tampura.solve(tampura.load(problem, domain)).value == pytest.approx(expected)
    assert expected > 0.5


@pytest.mark.parametrize(
    ("problem", "flags", "options"),
    [
        ("cups", [], {}),
        ("hazard/icy", [], {}),
        ("hazard", ["--learner", "paper"], {"learner": "paper"}),
        ("chancy.pddl", ["--learn"], {"learn": True}),
    ],
)
def test_ppddl_has_the_learned_probabilities(command, write, tmp_path, problem, flags, options):
    write(
        "chancy.pddl",
        random_text(
            next(s for s in range(1, 99) if 0.3 < tampura.solve(read_text(random_text(s))).value < 0.9)
        ),
    )
    assert command("export", problem, *flags, "--samples", 300, "--to", "ppddl", "-o", "out").returncode == 0
    source = tampura.load(tmp_path / problem if "learn" in options else problem)
    found = find_bindings(source.domain, None)
    search = PolicySearch(source, found, Settings(samples=300, **options))
    assert search.run().simulations > 0
    learned, _ = search.planner.decide("discounted").policy.worth(GAMMA)
    # The export has every operator, and the learner's policy only those of the values that it has kept.
    best = tampura.solve(tmp_path / "out", objective="discounted").value
    assert learned - 1e-6 <= best <= learned + (0.02 if source.domain.streams else 1e-6)


def test_an_export_replaces_no_file_unasked(command, write):
    own = write("domain.pddl", "mine")
    refused = command("export", "hazard", "--to", "fond", "-o", ".")
    assert (refused.returncode, own.read_text()) == (2, "mine")
    assert command("export", "hazard", "--to", "fond", "-o", ".", "--force").returncode == 0
    assert "oneof" in own.read_text()


@pytest.mark.parametrize(
    "entry", corpus("classical/blocks") + corpus("classical/gripper") + corpus("fond/doors")
)
def test_problems_of_the_pddl_library_have_their_known_values(entry, reread):
    domain, problem = reread(*((CORPUS / entry[part]).read_text().lower() for part in ("domain", "problem")))
    assert tampura.solve(tampura.load(problem, domain), objective="discounted").value == pytest.approx(
        entry["value"]
    )
