"""Planning under uncertainty: PDDL says what actions may do, and Python simulates what they do.

The names in `__all__` are the public API. They load on first use, so that the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import_module("tampura.simulation.file_access")  # at once, to see the data that bindings read as they load

if TYPE_CHECKING:
    from tampura.api.agent import Agent as Agent
    from tampura.api.policy import Policy as Policy
    from tampura.api.result import Result as Result
    from tampura.api.running import run as run
    from tampura.api.solve import solve as solve
    from tampura.api.training import train as train
    from tampura.base.errors import BindingError as BindingError
    from tampura.base.errors import InputError as InputError
    from tampura.base.errors import require_extra as require_extra
    from tampura.language.lookup import load as load
    from tampura.language.model import Problem as Problem
    from tampura.language.source import file_text as file_text
    from tampura.planners.explanation import Explanation as Explanation
    from tampura.planners.interface import Action as Action
    from tampura.planners.interface import Model as Model
    from tampura.planners.interface import Planner as Planner
    from tampura.planners.interface import Situation as Situation
    from tampura.planners.nested.search import Search as Search
    from tampura.planners.status import Status as Status
    from tampura.regression.gaussian import GaussianProcess as GaussianProcess
    from tampura.regression.paper import PaperGaussianProcess as PaperGaussianProcess
    from tampura.regression.prediction import Prediction as Prediction
    from tampura.regression.validation import Validation as Validation
    from tampura.regression.validation import cross_validate as cross_validate
    from tampura.simulation.bindings import Bindings as Bindings
    from tampura.simulation.bindings import Outcome as Outcome
    from tampura.simulation.memory import Memory as Memory
    from tampura.simulation.particles import Particles as Particles
    from tampura.tools.tables.examples import read_examples as read_examples


_HOMES = {
    "Action": "planners.interface",
    "Agent": "api.agent",
    "BindingError": "base.errors",
    "Bindings": "simulation.bindings",
    "Explanation": "planners.explanation",
    "GaussianProcess": "regression.gaussian",
    "InputError": "base.errors",
    "Memory": "simulation.memory",
    "Model": "planners.interface",
    "Outcome": "simulation.bindings",
    "PaperGaussianProcess": "regression.paper",
    "Particles": "simulation.particles",
    "Planner": "planners.interface",
    "Policy": "api.policy",
    "Prediction": "regression.prediction",
    "Problem": "language.model",
    "Result": "api.result",
    "Search": "planners.nested.search",
    "Situation": "planners.interface",
    "Status": "planners.status",
    "Validation": "regression.validation",
    "cross_validate": "regression.validation",
    "file_text": "language.source",
    "load": "language.lookup",
    "read_examples": "tools.tables.examples",
    "require_extra": "base.errors",
    "run": "api.running",
    "solve": "api.solve",
    "train": "api.training",
}


def __dir__() -> list[str]:
    return list(_HOMES)


if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'tampura' has no attribute '{name}'")
        return getattr(import_module(f"tampura.{_HOMES[name]}"), name)
