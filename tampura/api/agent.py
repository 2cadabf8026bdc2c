"""`tampura.Agent`."""

import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

from tampura.api.control_loop import UNCHANGED, ControlLoop
from tampura.base.errors import BindingError, InputError, input_error
from tampura.base.keywords import checking_keywords
from tampura.grounding.atoms import Fact, atoms_of
from tampura.language.editing import Edit, edited, replaced
from tampura.language.literals import written
from tampura.language.logs import Logs
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.interface import Action, MakesPolicy, Model, Progress
from tampura.planners.registry import planner_class, planner_for, with_planner
from tampura.planners.settings import Options, Settings
from tampura.simulation.discovery import BindingsSource
from tampura.simulation.naming import operator_for
from tampura.solvers.mdp.policy import PartialPolicy


class Agent(ControlLoop):
    """A planner for your own control loop.

    Ask it to `act`, carry the action out, and report back with `observe` or `update`.

    It takes the options of `solve`, whose limits hold for each decision. It keeps what it learns,
    also over `reset` and `change`. With workers, close it or use it in a `with` block.
    """

    @checking_keywords
    def __init__(
        self,
        problem: Problem | FileName | Any,
        *,
        bindings: BindingsSource = None,
        **options: Unpack[Options],
    ) -> None:
        settings = Settings(**options)
        problem = problem if isinstance(problem, Problem) else load(problem)
        planner_class(settings.planner)
        self._found = found = settings.bindings_for(problem, bindings)
        settings = with_planner(settings, problem, found)
        super().__init__(Model(problem, found, settings))
        self._model.simulator.workers = settings.start_workers([(problem, found)])

    @property
    def problem(self) -> Problem:
        """Its present task."""
        return self._model.stated_problem

    async def act_async(self, *, progress: Progress | None = None) -> Action | None:
        """`act` in a thread. If it is cancelled, it waits for that to stop, so the agent stays usable.

        `progress` is called in the event loop.
        """
        import asyncio

        loop, cancel = asyncio.get_running_loop(), threading.Event()

        def report(simulations: int) -> None:
            if progress:
                loop.call_soon_threadsafe(progress, simulations)

        decision = loop.run_in_executor(None, partial(self.act, progress=report, cancel=cancel))
        try:
            return await asyncio.shield(decision)
        except asyncio.CancelledError:
            cancel.set()
            while not decision.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.wait([decision])
            decision.result()
            raise

    def learn(self, logs: Any) -> list[str]:
        """Count real outcomes, given as for the option `logs`. Returns warnings of the rows left out."""
        if not issubclass(planner_for(self._model.settings), MakesPolicy):
            name = self._model.settings.planner_name
            raise input_error(f"the planner {name} cannot take logs", None, "Use the planner tampura.")
        with self._alone():
            self._catch_up()
            warnings, self._is_revised = self._model.knowledge.count(Logs.of(logs)), True
        return warnings

    def change(
        self,
        problem: Problem | FileName | Any = None,
        *,
        goal: str | None = None,
        add: Mapping[str, str] | None = None,
        remove: Iterable[str] = (),
        facts: Iterable[str] = (),
        belief: Any = UNCHANGED,
    ) -> None:
        """Go on from the present situation with a changed task, and with all that has been learned.

        Give another problem of the domain, or the changes: the `goal` in PDDL, the objects to `add` with
        their types, those to `remove`, and `facts` such as `"(not (staffed))"`. An error changes nothing.
        """
        if not (add is None or isinstance(add, Mapping)):
            raise input_error("`add` must give each object's type", None, 'Write add={"cup-3": "cup"}.')
        with self._alone():
            self._catch_up()
            edit = (
                Edit(self.problem, set(), set())
                if problem is None
                else replaced(self.problem, self._load(problem))
            )
            given = edited(Edit(edit.problem, set(), set()), goal, add or {}, _listed(remove), _listed(facts))
            self._check_untested(given)
            edit = Edit(
                given.problem, edit.true - given.false | given.true, edit.false - given.true | given.false
            )
            earlier = dict(vars(self))
            try:
                self._take_on(edit, self.situation.belief if belief is UNCHANGED else self._as_belief(belief))
            except BaseException as error:
                vars(self).update(earlier)
                if isinstance(error, BindingError) and belief is UNCHANGED:
                    error.add_note("If the belief must know of the change, pass the new one as `belief`.")
                raise

    def _load(self, problem: Any) -> Problem:
        domain = self.problem.domain
        text = next((action.position.source.text for action in domain.actions if action.position), None)
        return problem if isinstance(problem, Problem) else load(problem, domain.path or text or None)

    def _check_untested(self, edit: Edit) -> None:
        for atom in (*edit.true, *edit.false):
            if self._lazy.abstraction.has_test(atom.predicate):
                raise input_error(f"{atom} is read from the belief", None, "Pass the new `belief` instead.")

    def _take_on(self, edit: Edit, belief: Any) -> None:
        old, before, pending = self._model, self.situation, self._pending
        model = Model(edit.problem, self._found, old.settings, earlier=old.knowledge.to_save(PartialPolicy()))
        self._warnings = self._warnings | dict.fromkeys(old.warnings)
        self._earlier_simulations = self.simulations
        self._begin(model)
        facts: set[Fact] = {before.table.facts[atom] for atom in atoms_of(before.state)}
        facts -= {(atom.predicate, *atom.terms) for atom in edit.false}
        facts |= {(atom.predicate, *atom.terms) for atom in edit.true}
        lazy = model.lazy
        kept = (f for f in facts if f[0] in lazy.grounder.fluent and lazy.objects.values.keys() >= {*f[1:]})
        self._arrive(self._model.adopt(belief, lazy.grounder.admit(sorted(kept))))
        if old.allowance and model.allowance and not before.is_goal:
            model.allowance.left = old.allowance.left
        if (learned := model.knowledge.learned) and learned.counts.loaded:
            earlier = old.knowledge.learned.counts.loaded if old.knowledge.learned else None
            learned.counts.loaded.is_tested = (
                earlier is None or earlier.is_tested
            )  # the simulators are the same
        with suppress(InputError):  # an action that is under way may still be reported
            self._pending = pending and model.action_of(operator_for(lazy, self.situation.snapshot, pending))
        self._is_revised = True
        model.simulator.workers = old.simulator.workers

    def close(self) -> None:
        """End its workers, and any thinking ahead."""
        super().close()
        workers, self._model.simulator.workers = self._model.simulator.workers, None
        if workers:
            workers.close()


def _listed(given: Iterable[Any]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(written, given))
