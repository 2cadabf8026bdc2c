"""What a user writes: decorators that tie Python functions to the names in a domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, overload

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Outcome:
    """What a controller may return, alone or in a list, in place of a bare belief.

    The weights in a list are relative odds. `conditions` are atoms to add to the operator's
    `:uconds`, each a tuple such as `("at", "box", pose)` or a text such as `"(open door)"`.
    """

    belief: Any
    weight: float = 1.0
    conditions: Sequence[str | tuple[Any, ...]] = ()


class Bindings:
    """The functions behind a domain. Each decorator takes the function's name, or is given one."""

    def __init__(self) -> None:
        self._functions: dict[tuple[str, str], Callable[..., Any]] = {}

    def initial_belief(self, function: Function) -> Function:
        """`function(problem)` returns the belief to plan from."""
        self._functions["initial_belief", ""] = function
        return function

    @overload
    def predicate(self, name: str) -> Callable[[Function], Function]: ...
    @overload
    def predicate(self, name: Function) -> Function: ...
    def predicate(self, name: Any) -> Any:
        """`function(belief, *arguments)` says whether the atom holds."""
        return self._bind("predicate", name)

    @overload
    def stream(self, name: str) -> Callable[[Function], Function]: ...
    @overload
    def stream(self, name: Function) -> Function: ...
    def stream(self, name: Any) -> Any:
        """`function(*inputs)` yields outputs, or None for a failed attempt. A test returns a bool."""
        return self._bind("stream", name)

    @overload
    def controller(self, name: str) -> Callable[[Function], Function]: ...
    @overload
    def controller(self, name: Function) -> Function: ...
    def controller(self, name: Any) -> Any:
        """`function(belief, *arguments)` simulates the action, and returns the next belief."""
        return self._bind("controller", name)

    def _bind(self, kind: str, target: Any) -> Any:
        def register(function: Function) -> Function:
            name = target if isinstance(target, str) else getattr(function, "__name__", None)
            if name is None:
                raise TypeError(f"{function!r} has no name: write bindings.{kind}('NAME')(function)")
            self._functions[kind, name] = function
            return function

        return register if isinstance(target, str) else register(target)
