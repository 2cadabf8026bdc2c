"""Draw a policy as a tree of text. The likeliest course runs straight down, and others branch off it."""

from collections.abc import Iterator
from functools import reduce
from operator import and_

from tampura.base.errors import counted
from tampura.grounding.atoms import AtomTable, mask_of, varying
from tampura.grounding.formulas import Change
from tampura.solvers.mdp.policy import FAILED, REACHED, UNPLANNED, Branch, PartialPolicy, Rule

_ENDS = {REACHED: "goal", FAILED: "dead end", UNPLANNED: "not planned for"}
_DEEPEST = 4
_MOST_ATOMS = 6
_MOST_BRANCHES = 8
_NEGLIGIBLE = 0.005


def tree_lines(policy: PartialPolicy, most_steps: int | None = None) -> list[str]:
    """The lines of the policy's tree, with at most `most_steps` rules."""
    return list(_Tree(policy, most_steps or len(policy.rules)).lines()) if policy.rules else []


def distinguishing(rule: Rule, branch: Branch) -> Change:
    """The part of a branch's change that tells it from the rule's other outcomes."""
    add, delete = branch.change
    if groups := rule.operator.groups:
        free = mask_of(atom for group in groups if not group.exclusive for atom in group.atoms)
        return add & mask_of(rule.operator.uncertain), delete & free
    adds, deletes = zip(*(other.change for other in rule.branches), strict=True)
    return add & ~reduce(and_, adds), delete & ~reduce(and_, deletes)


def literals_of(change: Change, atoms: AtomTable) -> list[str]:
    """The literals that a change makes true, as text."""
    add, delete = change
    return atoms.names(add) + [f"not {name}" for name in atoms.names(delete)]


def _notable(rule: Rule) -> list[Branch]:
    """All branches but those that were never seen and are hardly expected."""
    return [b for b in rule.branches if b.seen != 0 or b.probability >= _NEGLIGIBLE] or rule.branches


class _Tree:
    """The layout of one tree. Rules are numbered in the order in which they are drawn."""

    def __init__(self, policy: PartialPolicy, most_steps: int) -> None:
        assert policy.task is not None
        self._rules, self._starts, self._atoms = policy.rules, policy.starts, policy.task.atoms
        self._most_steps = most_steps
        self._steps: dict[int, int] = {}
        self._put_off: list[list[int]] = []

    def lines(self) -> Iterator[str]:
        differing = varying([state for state, _, _ in self._starts])
        for state, probability, target in self._starts[: self._most_steps]:
            if course := self._course(target):
                self._put_off.append(course)
            if len(self._starts) > 1:
                start = self._describe((state & differing, differing & ~state))
                yield f"start {_percent(probability)}  {start} → {self._name(target)}"
        for number, course in enumerate(self._put_off):
            yield from [""] if number or len(self._starts) > 1 else []
            yield from self._draw(course, "")
        if left_out := len(self._rules) - len(self._steps):
            yield f"… and {counted(left_out, 'more step')}"

    def _course(self, rule: int) -> list[int]:
        """Number the likeliest run of steps from a rule, up to one that has its number."""
        course = []
        while rule >= 0 and rule not in self._steps and len(self._steps) < self._most_steps:
            course.append(rule)
            self._steps[rule] = len(self._steps) + 1
            branches = _notable(self._rules[rule])
            onward = [b for b in branches if b.target not in self._steps and b.target >= REACHED]
            rule = max(onward, key=lambda branch: branch.probability).target if onward else REACHED
        return course

    def _draw(self, course: list[int], margin: str) -> Iterator[str]:
        for number, following in zip(course, [*course[1:], None], strict=True):
            rule = self._rules[number]
            title = f"{margin}{self._steps[number]}. {rule.operator}"
            if len(rule.branches) == 1 and rule.branches[0].probability > 0.9995 and rule.tries is None:
                target = rule.branches[0].target
                yield title if target == following else f"{title} → {self._name(target)}"
                continue
            yield title
            branches = sorted(
                _notable(rule), key=lambda branch: (branch.target != following, -branch.probability)
            )
            shown, rest = branches[:_MOST_BRANCHES], branches[_MOST_BRANCHES:]
            if rest:
                others = counted(len(rest), "other outcome")
                yield f"{margin}   ├─ {_percent(sum(branch.probability for branch in rest))}  {others}"
            if (lost := 1 - sum(branch.probability for branch in rule.branches)) >= _NEGLIGIBLE:
                yield f"{margin}   ├─ {_percent(lost)}  a failure, or something unseen → dead end"
            for branch in reversed(shown):
                is_last = branch is shown[0]
                line = f"{margin}   {'└─' if is_last else '├─'} {self._outcome(rule, branch)}"
                aside = self._course(branch.target)
                if aside and len(margin) < 6 * _DEEPEST:
                    yield line
                    yield from self._draw(aside, f"{margin}   {' ' if is_last else '│'}  ")
                    continue
                self._put_off += [aside] if aside else []
                goes_on = is_last and branch.target == following
                yield line if goes_on else f"{line} → {self._name(branch.target)}"

    def _outcome(self, rule: Rule, branch: Branch) -> str:
        """An outcome's text: its probability, its count, and the atoms that tell it from the others."""
        seen = ""
        if branch.seen is not None:
            seen = f" [{round(branch.seen, 1):g}/{round(rule.tries)}]" if rule.tries else " [untried]"
        return f"{_percent(branch.probability)}{seen}  {self._describe(distinguishing(rule, branch))}"

    def _describe(self, change: tuple[int, int]) -> str:
        literals = literals_of(change, self._atoms)
        if len(literals) > _MOST_ATOMS:
            literals[_MOST_ATOMS - 1 :] = [f"and {len(literals) - _MOST_ATOMS + 1} more"]
        return ", ".join(literals) or "nothing else"

    def _name(self, target: int) -> str:
        return _ENDS.get(target) or (f"step {self._steps[target]}" if target in self._steps else "…")


def _percent(probability: float) -> str:
    return (
        f"{probability:4.0%}" if 0.01 <= probability <= 0.99 or probability > 0.9995 else f"{probability:.1%}"
    )
