"""What a planner is given, and what it must do. It sees beliefs, and never a true state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from tampura.base.budget import Budget, Limit, Replay
from tampura.base.errors import BindingError, InputError, input_error
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import AtomTable, State
from tampura.grounding.task import Operator, Task
from tampura.language.lookup import FileName
from tampura.language.model import Domain, Problem
from tampura.learning.assurance.risk import Allowance, RiskBound
from tampura.learning.knowledge import Knowledge
from tampura.learning.saving.writing import Work
from tampura.planners.explanation import Explanation
from tampura.planners.settings import Settings
from tampura.planners.status import Status
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.actions import Action as Action
from tampura.simulation.calls import blaming
from tampura.simulation.discovery import LoadedBindings, unimported
from tampura.simulation.eager import sample_all
from tampura.simulation.forecaster import Forecaster
from tampura.simulation.lazy import LazyTask, meets_goal
from tampura.simulation.matching import Functions, match
from tampura.simulation.naming import operator_for
from tampura.simulation.simulator import Simulator
from tampura.simulation.slots import Slots
from tampura.simulation.sources import Sources
from tampura.simulation.states import StateSimulator
from tampura.solvers.constrained import risk_of
from tampura.solvers.figures import Measures, measures_for
from tampura.solvers.goal_solver import Answer, Watch
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.mdp.space import Dynamics
from tampura.solvers.objectives import default_objective, unused_costs

if TYPE_CHECKING:
    from tampura.planners.nested.controller import SearchController

Progress = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Situation:
    """A belief, with the atoms that hold in it. `Model.situation` makes one."""

    snapshot: Snapshot
    table: AtomTable = field(repr=False)
    is_goal: bool
    has_failed: bool
    observed: tuple[Any, ...]
    """The real observation that led here, if one did."""

    @property
    def belief(self) -> Any:
        return self.snapshot.belief

    @property
    def state(self) -> State:
        """The true atoms as a mask. Those of newly sampled objects join it when the model next reads it."""
        return self.snapshot.state

    @property
    def atoms(self) -> tuple[str, ...]:
        """The true ones, of those that can change."""
        return tuple(self.table.names(self.state))


class Question(NamedTuple):
    """A state to explain, and the operator that is chosen there."""

    state: State
    chosen: Operator | None


class Model:
    """The problem as a planner may use it: which actions apply, and a simulator of them."""

    def __init__(
        self,
        problem: Problem,
        found: LoadedBindings,
        settings: Settings,
        replay: Replay | None = None,
        earlier: Work | None = None,
        *,
        functions: Functions | None = None,
    ) -> None:
        """`earlier` is what an agent has learned in its last task.

        Given the matched `functions`, it takes the problem as it is. Else options may replace its dynamics.
        """
        from tampura.planners.nested.hierarchy import Hierarchy  # which is made of models

        self.settings = settings = settings.discounted_for(found)
        self.stated_problem = problem = replace(problem, dead_end_cost=settings.dead_end_cost)
        hierarchy = Hierarchy(problem, found, functions or match(problem.domain, found))
        if functions is None:
            hierarchy = hierarchy.with_options(settings)
        self.problem = hierarchy.problem
        """The problem that is planned for."""
        self.gamma = settings.gamma
        self.allowance = None if settings.max_risk is None else Allowance(settings.max_risk)
        """The risk that the rest of the episode may take, if that is bounded."""
        self.objective = settings.objective or default_objective(problem)
        self.rng: np.random.Generator = generator(settings.seed, Use.PLANNER)
        budget = Budget(settings.time_limit, settings.memory_limit, replay)
        self.lazy = LazyTask(
            self.problem, found, budget, settings.seed, settings.samples, hierarchy.functions
        )
        self.simulator = Simulator(
            self.lazy, settings.learn, settings.simulation_timeout, settings.errors_as_failures
        )
        self.functions = self.lazy.functions
        """The bindings, with their options."""
        self.searches: dict[str, SearchController] = hierarchy.controllers(self)
        """The controllers that are planners, by their actions' names."""
        self.simulator.searches = self.searches
        load = earlier or (Path(settings.load) if settings.load else None)
        self._logs = None if earlier else settings.logs
        self.knowledge = Knowledge(self.lazy, self.simulator, Sources(problem, found), settings.gamma, load)
        self._notes = *unimported(problem.domain, found), *unused_costs(problem, settings.objective)
        self._remaining = settings.samples
        self._state_simulator: StateSimulator | None = None

    @property
    def warnings(self) -> list[str]:
        """Of the files, of loading, and of the simulations so far."""
        faults = *self.simulator.warnings(), *self.lazy.budget.warnings
        return list(map(str, (*self.problem.warnings, *self.knowledge.warnings, *self._notes, *faults)))

    def begin(self, belief: Any = None) -> None:
        """Start from the given belief or the bindings' own, with any loaded model and logs."""
        self.lazy.begin(belief)
        self.knowledge.restore()
        if self._logs:
            self.knowledge.count(self._logs)

    def begin_decision(self, situation: Situation) -> None:
        """Plan from this situation next, with fresh budgets."""
        self.lazy.refresh(situation.snapshot)
        self.lazy.restart(situation.snapshot)
        self._remaining = self.settings.samples

    def situation(
        self, snapshot: Snapshot, has_failed: bool = False, observed: tuple[Any, ...] = ()
    ) -> Situation:
        """The situation of a belief with its atoms. Testing the goal may evaluate streams."""
        is_goal = not has_failed and meets_goal(self.lazy, snapshot)
        return Situation(snapshot, self.lazy.grounder.atoms, is_goal, has_failed, observed)

    def adopt(self, belief: Any, state: State) -> Snapshot:
        """Take a belief as the present one. Its snapshot has the state's untested atoms."""
        task, abstraction = self.lazy.adopt(belief), self.lazy.abstraction
        read = abstraction.read(belief) & abstraction.tested
        return abstraction.snapshot(belief, task.derive(state & ~abstraction.tested | read))

    def allows(self, situation: Situation, operator: Operator) -> bool:
        """Whether the operator's precondition holds in the situation."""
        return operator.precondition.holds(self.lazy.refresh(situation.snapshot))

    @property
    def remaining(self) -> int:
        """The simulations left for this decision. It is 0 once the time is up."""
        return 0 if self.lazy.budget.exhausted() else self._remaining

    def actions(self, situation: Situation) -> list[Action]:
        """The actions that apply. Streams add more as the ones that they gave are simulated."""
        lazy, streams = self.lazy, self.lazy.streams
        if situation.has_failed:
            return []
        streams.widen()
        while True:
            applicable = lazy.ground().applicable(state := lazy.refresh(situation.snapshot))
            if self.problem.domain.streams and lazy.is_optimistic(
                steps := [(state, op) for op in applicable]
            ):
                if lazy.evaluate(steps):
                    continue
            elif streams.retry_failed():
                continue
            return [self.action_of(operator) for operator in applicable if not operator.assumes]

    def simulate(self, situation: Situation, action: Action) -> Situation:
        """One draw of what follows. After a simulation that failed, no action applies."""
        self.spend()
        self.lazy.streams.visit(action.operator.arguments)
        return self.draw(situation, action.operator, self.rng)

    def draw(self, situation: Situation, operator: Operator, rng: np.random.Generator) -> Situation:
        """Like `simulate`, with these random numbers, and not counted against `remaining`."""
        if not self.allows(situation, operator):
            raise ValueError(f"{operator} does not apply in this situation")
        (simulation,) = self.simulator.run(
            self.lazy.ground(), [(situation.snapshot, operator)], int(rng.integers(2**62))
        )
        weights = np.cumsum([transition.weight for transition in simulation.transitions])
        end = simulation.transitions[int(np.searchsorted(weights[:-1], rng.random() * weights[-1]))].end
        return self.situation(end or situation.snapshot, end is None)

    def fallback_step(self, snapshot: Snapshot) -> Operator | None:
        """What the user's fallback policy does in a belief, if there is one and it has an action."""
        if self.settings.fallback is None:
            return None
        self.lazy.refresh(snapshot)
        situation = self.situation(snapshot)
        with blaming("the fallback"):
            action = self.settings.fallback(situation)
        try:
            return None if action is None else operator_for(self.lazy, snapshot, action)
        except InputError as error:
            cause = f"{error.mistakes[0].message}. {error.mistakes[0].suggestion}".strip()
            raise BindingError(f"the fallback chose an action that cannot be taken: {cause}") from None

    def last_resort(self, situation: Situation) -> Operator | None:
        """The fallback's operator, if a limit has ended this decision."""
        budget = self.lazy.budget
        if budget.reached in (Limit.TIME, Limit.MEMORY) and self.settings.fallback and not self.allowance:
            with budget.apart(math.inf):
                return self.fallback_step(situation.snapshot)
        return None

    def action_of(self, operator: Operator) -> Action:
        """The operator as a planner returns it."""
        return Action.of(operator, self.lazy.objects)

    def state_simulator(self, situation: Situation) -> StateSimulator:
        """The simulator of single hidden states, set to draw them from this situation's belief.

        It is the same object from one decision to the next, until the task gains actions or atoms.
        """
        if self.problem.domain.streams:
            self.actions(situation)
        if self._state_simulator is None or self._state_simulator.task is not self.lazy.ground():
            self._state_simulator = StateSimulator(
                self.lazy, self.simulator.tally, self.gamma, self.rng, self.spend
            )
        self._state_simulator.start_from(situation.belief, self.lazy.refresh(situation.snapshot))
        return self._state_simulator

    def forecaster(self, situation: Situation) -> Forecaster:
        """The simulator of learned dynamics, for one decision in this situation."""
        self.sample_streams(Forecaster.STREAM_RESULTS)
        self.actions(situation)
        return Forecaster(self.lazy, self.simulator.tally, situation.belief, situation.state, self.rng)

    def defer_sampling(self) -> Slots:
        """Have actions take slots in place of the streams' outputs from now on. Returns what fills them."""
        self.lazy.streams.defer_sampling()
        self.sample_streams(1)
        return Slots(self.problem.domain, self.functions.streams, self.lazy.samplers.stream_map, self.rng)

    def sample_streams(self, results: int) -> Task:
        """Draw so many results of every stream. Returns the task that has them."""
        if stream := next((stream for stream in self.problem.domain.streams if stream.fluents), None):
            message = f"'{stream.name}' has :fluents, so its results cannot be drawn in advance"
            raise input_error(message, stream.position, "Use the planner tampura or belief-mcts.")
        return sample_all(self.lazy, results)

    def spend(self) -> None:
        """Count one simulation against `remaining`."""
        if self._remaining > 0:
            self._remaining -= 1

    def is_out_of_time(self) -> bool:
        """Whether this decision has reached its limit of time or memory, or was interrupted."""
        return self.lazy.budget.exhausted()

    def ground(self) -> Task:
        """The ground task, with all that the streams have given so far."""
        return self.lazy.ground()

    @property
    def has_all_actions(self) -> bool:
        """Whether no stream can add to the task."""
        return self.lazy.streams.is_exhausted


class Planner(ABC):
    """Subclass this, and name the class in the entry point group `tampura.planners`."""

    domain: ClassVar[str | None] = None
    """The name of the only domain that it is written for."""
    reads_rewards: ClassVar[bool] = False
    reasons: Sequence[str] = ()
    """Why `act` last found nothing to do."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def act(self, situation: Situation) -> Action | None:
        """One of `model.actions(situation)`, or None if there is no way to the goal."""

    def observe(self, before: Situation, action: Action, after: Situation) -> None:  # noqa: B027 (optional)
        """Learn from what an action really did."""

    @classmethod
    def objection(cls, domain: Domain, functions: Functions) -> str:
        """What it needs and the domain lacks, if anything."""
        is_foreign = cls.domain is not None and cls.domain.lower() != domain.name.lower()
        return f"is only for the domain {cls.domain}" if is_foreign else ""


class Explains(ABC):
    """A planner that can say what it makes of each action."""

    @abstractmethod
    def explain(self, questions: Sequence[Question]) -> list[Explanation]:
        """One for each question."""


class MakesPolicy(Planner, Explains):
    """A planner that `solve` can use: it learns what it must, and then decides on a whole policy."""

    watch: Watch | None = None
    """If set, a long `decide` may show it the best answer so far."""

    @abstractmethod
    def learn(self, objective: ObjectiveName, samples: int, progress: Progress | None) -> None:
        """Run at most so many simulations from the present start. `progress` is told their number."""

    @abstractmethod
    def decide(self, objective: ObjectiveName, most_risk: float | None = None) -> Answer:
        """The best policy for the probabilities as they stand. If none is within `most_risk`, the safest."""

    @abstractmethod
    def verdict(self, answer: Answer) -> tuple[Status, list[str]]:
        """How planning ended, and the reasons if there is no policy."""

    @property
    def policy(self) -> PartialPolicy | None:
        """The one that `act` follows."""
        return None

    @abstractmethod
    def explainer(self, policy: PartialPolicy) -> Callable[[Sequence[Question]], list[Explanation]]:
        """A function that explains this policy. It keeps the model alive, and not the planner."""

    def explain(self, questions: Sequence[Question]) -> list[Explanation]:
        return self.explainer(self.policy or PartialPolicy())(questions)

    @property
    def has_learned(self) -> bool:
        """Whether it decides on estimates, and not on the probabilities that the domain states."""
        return False

    def estimated_dynamics(self) -> Dynamics | None:
        """The probabilities that it decides on, if it `has_learned`."""
        return None

    def plan(self, progress: Progress | None = None) -> Answer:
        """Learn and decide, as the settings ask."""
        self.learn(self.model.objective, self.model.settings.samples, progress)
        return self.decide(self.model.objective)

    def plan_within(self, bound: RiskBound, progress: Progress | None = None) -> Answer | None:
        """The best policy that is shown to be within a risk bound.

        Half of the simulations go to the safest policy, unless the best one looks safe enough.
        """
        model, first = self.model, self.model.simulator.count
        objective, samples = model.objective, model.settings.samples
        self.learn(objective, samples // 2, progress)
        if not (model.simulator.is_needed and model.knowledge.learned):
            return bound.by_model(partial(self.decide, objective))
        is_safe = risk_of(self.decide(objective).policy) < bound.most / 2
        second, spent = objective if is_safe else "probability", model.simulator.count - first
        self.learn(second, samples - spent, progress and (lambda count: progress(spent + count)))
        return bound.by_rollouts(
            partial(self.decide, objective),
            model.knowledge.learned,
            self.measures,
            lambda: self.learn("probability", samples, None),
        )

    def measures(self, answer: Answer) -> Measures:
        """The figures that describe the answer's policy."""
        discount = answer.discount.factor if answer.discount else 1.0
        return measures_for(self.model.problem, self.model.objective, self.model.gamma, discount)


class ThinksAhead(ABC):
    """A planner that can search while its action is carried out."""

    @abstractmethod
    def think_ahead(self, is_over: Callable[[], bool]) -> None:
        """Search, in a thread, until the action is over."""


class Revisable(ABC):
    """A planner that can repair what it keeps after a change to the steps or rewards."""

    @abstractmethod
    def revise(self, affects: Callable[[Any], Any]) -> None:
        """Bring it up to date for the states that pass the test."""


class RunsMacros(ABC):
    """A planner that can choose macro-actions."""

    @property
    @abstractmethod
    def macro(self) -> str | None:
        """The macro that its latest action is part of."""


class Guided(ABC):
    """A planner that needs a trained guide."""

    @classmethod
    @abstractmethod
    def is_ready(cls, domain: Domain) -> bool:
        """Whether there is a guide beside the domain."""

    @classmethod
    @abstractmethod
    def guide_file(cls, domain: Domain, given: FileName | None) -> Path:
        """The guide that it would use, checked."""
