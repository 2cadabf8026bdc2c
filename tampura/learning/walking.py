"""Run the simulations that a learner wants, walking first to those that have no belief to start from."""

from collections import Counter
from functools import cache

from tampura.learning.envelope import Outlook
from tampura.learning.experience import Experience


def pursue(experience: Experience, outlook: Outlook, wanted: Counter[int], batch: int) -> bool:
    """Spend about `batch` simulations on these choices, and sample the promises that stand in their way.

    Says whether anything happened.
    """
    envelope, process, tables = outlook.envelope, outlook.process, outlook.envelope.tables
    routes = cache(outlook.routes)

    def next_step(choice: int) -> int | None:
        """The last choice on the likeliest way there that has a belief to start from."""
        way = process.edge_choices[routes()(int(process.owners[choice]))].tolist()
        return next((step for step in reversed(way) if process.owners[step] in envelope.pooled), None)

    promised = experience.task.assumptions(tables[choice].operator for choice in wanted)
    wanted = Counter(
        {choice: times for choice, times in wanted.items() if not tables[choice].operator.assumes}
    )
    first, free_steps = experience.spent, set[int]()
    while wanted and experience.spent < first + batch and experience.remaining:
        steps: Counter[int] = Counter()
        for choice in list(wanted):
            if experience.pool.starts(tables[choice]):
                steps[choice] += wanted.pop(choice)
            elif (step := next_step(choice)) is None or step in free_steps or tables[step].operator.assumes:
                promised += () if step is None else tables[step].operator.assumes
                del wanted[choice]
            else:
                steps[step] = steps[step] or 1
        # A step that needs no simulation gives all its outcomes at once, so it is never worth repeating.
        free_steps.update(step for step in steps if not experience.is_simulated(tables[step].operator))
        _simulate(experience, outlook, list(steps.elements()))
        if experience.model.version != envelope.version:
            break
    return bool(promised and experience.bound.streams.keep(promised)) or experience.spent > first


def _simulate(experience: Experience, outlook: Outlook, choices: list[int]) -> None:
    """Start at a choice's own node if a belief has been there, else in any state with its context."""
    envelope, process, tables = outlook.envelope, outlook.process, outlook.envelope.tables
    here = {c: list(filter(tables[c].fits, envelope.pooled.get(process.owners[c], ()))) for c in set(choices)}
    jobs = [(here[c] or experience.pool.starts(tables[c]), tables[c].operator) for c in choices]
    for choice, simulation in zip(choices, experience.simulate(jobs), strict=False):
        targets = process.targets[process.first_edges[choice] : process.first_edges[choice + 1]]
        for change, end, _ in simulation.transitions if here[choice] else ():
            if end and (position := tables[choice].position(change)) < len(targets):
                envelope.locate(end.state, int(targets[position]))
