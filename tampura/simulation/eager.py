"""Eager stream evaluation, for those that need a fixed set of operators."""

from tampura.grounding.task import Task
from tampura.simulation.instances import Call
from tampura.simulation.lazy import LazyTask

_MOST_SELF_FED, _MOST_FAILURES = 50, 100


def sample_all(lazy: LazyTask, results: int) -> Task:
    """Draw so many results of every stream, as far as the budget allows. Returns the task that has them."""
    streams, done = lazy.streams, set[Call]()
    while True:
        task = lazy.ground()  # which finds the calls that new results allow
        if not (calls := [call for call in streams.calls.values() if call not in done]):
            return task
        for call in calls:
            done.add(call)
            is_possible = not call.feeds_itself or len(done) < _MOST_SELF_FED
            while is_possible and streams.sample(call, results) and call.failures < _MOST_FAILURES:
                pass
