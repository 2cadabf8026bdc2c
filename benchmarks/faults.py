"""Plant each kind of fault in cups and in a robot task, and count the seeds on which the audit finds it."""

import argparse
import tempfile
from pathlib import Path

from tampura.base.budget import Budget
from tampura.language.lookup import load
from tampura.simulation.discovery import find_bindings
from tampura.simulation.lazy import LazyTask
from tampura.tools.checking.audit import audit

ROOT = Path(__file__).parents[1]
_TOO_HIGH = "\n\n@bindings.predicate\ndef grasp_for(belief, cup, grasp):\n    return grasp < 0.9\n"
_OUTWARD = "\n\n@bindings.predicate\ndef spot_for(belief, thing, spot):\n    return spot.position[1] < 0.5\n"

# The action at fault, the file to edit, and an old and a new text in it.
FAULTS = {
    "cups": {
        "unmet-effect": ("shelve", "py", "return replace(belief, held=None)", "return belief if grasp > 0.3 else replace(belief, held=None)"),
        "undeclared-change": ("pick", "pddl", "(maybe (material-known ?c))", ""),
        "broken-oneof": ("pick", "pddl", "(oneof (holding ?c ?g) (broken ?c) (hand-free))", "(oneof (holding ?c ?g) (hand-free)) (maybe (broken ?c))"),
        "changed-belief": ("pick", "py", "return replace(belief, p_glass=belief.p_glass | {cup: 0.0})", "belief.p_glass[cup] = 0.0; return belief"),
        "false-certificate": ("sample-grasp", "py", "\n\n@bindings.stream", _TOO_HIGH + "\n\n@bindings.stream"),
        "missing-condition": ("pick", "pddl", "(and (material-known ?c) (glass ?c))", "(material-known ?c)"),
    },
    "pose-uncertainty": {
        "unmet-effect": ("pull", "pddl", ":ueffects (and (oneof (holding ?hook) (toppled)) (maybe (located ?c)))", ":effect (located ?c) :ueffects (oneof (holding ?hook) (toppled))"),
        "undeclared-change": ("pull", "pddl", "(toppled)) (maybe (located ?c)))", "(toppled)))"),
        "broken-oneof": ("stack", "pddl", "(on ?above ?below) (fallen ?above))", "(on ?above ?below)) (maybe (fallen ?above))"),
        "changed-belief": ("place", "py", "    return belief.seeing(control.place(", "    belief.scene.spreads[thing] = (0.003, 0.003, 0.0)\n    return belief.seeing(control.place("),
        "false-certificate": ("sample-spot", "py", "\n\n@bindings.stream", _OUTWARD + "\n\n@bindings.stream"),
        "missing-condition": ("pick", "pddl", ":uconds (located ?t)", ""),
    },
}  # fmt: skip


def planted(task, kind, folder):
    """The problem's path, among copies of the task's files. With no kind, they are unchanged."""
    texts = {
        "pddl": (ROOT / "pddl" / task / "domain.pddl").read_text(),
        "py": (ROOT / "envs/tampura_envs" / task.replace("-", "_") / "__init__.py").read_text(),
    }
    if kind:
        _, file, old, new = FAULTS[task][kind]
        assert old in texts[file]
        texts[file] = texts[file].replace(old, new, 1)
    for suffix, text in texts.items():
        (folder / f"domain.{suffix}").write_text(text)
    (folder / "problem.pddl").write_text((ROOT / "pddl" / task / "problem.pddl").read_text())
    return folder / "problem.pddl"


def findings(path, seed, samples):
    problem = load(path)
    found = find_bindings(problem.domain)

    def bind():
        (lazy := LazyTask(problem, found, Budget(), seed, 0)).begin()
        return lazy

    return audit(bind, samples, lambda done: None).findings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=list(FAULTS))
    parser.add_argument("--samples", type=int, default=3000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--clean-seeds", type=int, default=20)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for kind, (action, *_) in FAULTS[options.task].items():
            path = planted(options.task, kind, Path(folder))
            audits = (findings(path, seed, options.samples) for seed in range(options.seeds))
            hits = sum((kind, action) in [(one.kind, one.action) for one in found] for found in audits)
            print(f"{kind}: found on {hits} of {options.seeds} seeds", flush=True)
        path = planted(options.task, None, Path(folder))
        alarms = sum(bool(findings(path, seed, options.samples)) for seed in range(options.clean_seeds))
        print(f"unchanged: findings on {alarms} of {options.clean_seeds} seeds")
