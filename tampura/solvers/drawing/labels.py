"""The words for outcomes, probabilities and targets."""

from functools import reduce
from operator import and_, or_

from tampura.grounding.atoms import AtomTable, mask_of
from tampura.grounding.formulas import Change
from tampura.solvers.drawing.outline import Outcome, Step, Target
from tampura.solvers.mdp.policy import FAILED, Rule

_MOST_LITERALS = 6
_NEGLIGIBLE = 0.005


def distinguishing(rule: Rule) -> list[Change]:
    """For each branch, the part of its change that tells it from the others. A lone one has it all."""
    changes = [branch.change for branch in rule.branches]
    if rule.operator.groups:
        return _uncertain_parts(rule)
    if len(changes) < 2:
        return changes
    always_added, always_deleted = (reduce(and_, masks) for masks in zip(*changes, strict=True))
    return [(add & ~always_added, delete & ~always_deleted) for add, delete in changes]


def _uncertain_parts(rule: Rule) -> list[Change]:
    """For each branch, the uncertain atoms that end up true, and the false ones that tell more.

    Those are the atoms that a notable branch has besides the same true ones, and any that a failure deletes.
    """
    uncertain = mask_of(rule.operator.uncertain)
    free = mask_of(atom for group in rule.operator.groups if not group.exclusive for atom in group.atoms)
    adds = [branch.change[0] & uncertain for branch in rule.branches]
    pairs = list(zip(adds, rule.branches, strict=True))
    expected = [add for add, branch in pairs if branch.seen != 0 or branch.probability >= _NEGLIGIBLE]
    parts = []
    for add, branch in pairs:
        telling = reduce(or_, (other for other in expected if other & add == add), add) or free
        if branch.target == FAILED:
            telling |= rule.state
        parts.append((add, branch.change[1] & free & telling))
    return parts


def text_of(change: Change, atoms: AtomTable) -> str:
    """The literals that a change makes true."""
    add, delete = change
    return ", ".join(atoms.names(add) + [f"not {name}" for name in atoms.names(delete)]) or "nothing else"


def shortened(text: str) -> str:
    """The first few literals of an outcome's text."""
    literals = text.split(", ")
    if len(literals) > _MOST_LITERALS:
        literals[_MOST_LITERALS - 1 :] = [f"and {len(literals) - _MOST_LITERALS + 1} more"]
    return ", ".join(literals)


def percent(probability: float) -> str:
    """A probability as a percentage, with a decimal near 0 and 1."""
    if 0 < probability < 0.0005:
        return "<0.1%"
    is_round = 0.01 <= probability <= 0.99 or probability > 0.9995
    return f"{probability:4.0%}" if is_round else f"{probability:.1%}"


def name_of(target: Target) -> str:
    """A step or an end, as it follows an arrow."""
    if isinstance(target, int):
        return f"step {target}"
    return "not planned for" if target == "unplanned" else target


def is_notable(step: Step, outcome: Outcome) -> bool:
    """Whether an outcome is stated, has been seen, is fairly likely, or is on the likeliest way."""
    is_expected = outcome.probability >= _NEGLIGIBLE or outcome.target == step.onward
    return step.tries is None or bool(outcome.seen) or is_expected


def title_of(step: Step) -> str:
    """A step's action, and whether it is retried."""
    if step.onward is None:
        return f"{step.action}, repeated for ever"
    is_retried = any(one.target == step.number and is_notable(step, one) for one in step.outcomes)
    return f"{step.action}, repeated until" if is_retried else step.action


def arrow_of(step: Step) -> str:
    """Where the likeliest way from a step goes, unless that is the next step."""
    return "" if step.continues or step.onward is None else f" → {name_of(step.onward)}"


def is_certain(step: Step) -> bool:
    """Whether the step has one outcome, and that is stated."""
    return len(step.outcomes) == 1 and step.tries is None
