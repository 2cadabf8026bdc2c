"""Find a planner by its name."""

from importlib.metadata import entry_points

from tampura.acting.interface import Planner
from tampura.acting.replanner import Replanner
from tampura.errors import BindingError, describe_exception, input_error, suggest_extras
from tampura.planning.learned import METHODS
from tampura.planning.settings import require_among

ENTRY_POINTS = "tampura.planners"


def planner_names() -> list[str]:
    return list(dict.fromkeys([*METHODS, *sorted(entry.name for entry in entry_points(group=ENTRY_POINTS))]))


def planner_class(planner: str | type) -> type[Planner]:
    if isinstance(planner, str):
        if planner in METHODS:
            return Replanner
        require_among("planner", planner, planner_names())
        entry = entry_points(group=ENTRY_POINTS)[planner]
        try:
            planner = entry.load()
        except Exception as error:
            suggest_extras(entry, error, f"the planner {entry.name}")
            raise BindingError(f"importing the planner {entry.value} {describe_exception(error)}") from error
    if not (isinstance(planner, type) and issubclass(planner, Planner)):
        raise input_error(f"{planner!r} is not a planner", None, "Make it a subclass of tampura.Planner.")
    return planner
