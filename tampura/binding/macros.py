"""Macro-actions: state machines whose states are actions, and whose transitions read observations."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tampura.errors import Mistake, counted, did_you_mean
from tampura.language.model import Domain

Transition = str | Callable[[Any], str | None] | None
States = Mapping[str, tuple[str, Transition]]


@dataclass(frozen=True, eq=False)
class Macro:
    name: str
    states: States

    @property
    def start(self) -> str:
        return next(iter(self.states))

    def words(self, state: str) -> tuple[str, ...]:
        """The state's action and its arguments, in lower case."""
        return tuple(re.findall(r"[^\s()]+", self.states[state][0].lower()))

    def after(self, state: str, observation: Any) -> str | None:
        """The next state, or None at the end."""
        transition = self.states[state][1]
        following = transition(observation) if callable(transition) else transition
        if following is not None and following not in self.states:
            raise ValueError(f"the macro '{self.name}' has no state {following!r}")
        return following

    def mistakes(self, domain: Domain) -> Iterator[Mistake]:
        actions = {action.name.lower(): action for action in domain.actions}
        if not self.states:
            yield Mistake(f"the macro '{self.name}' has no states", None)
        for state, entry in self.states.items():
            where = f"the state '{state}' of the macro '{self.name}'"
            if not (isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[0], str)):
                yield Mistake(f"{where} is {entry!r}", None, 'Write a pair, such as ("(look cup)", None).')
                continue
            name, *arguments = self.words(state) or ("",)
            if name not in actions:
                hint = did_you_mean(name, actions, "Use an action of the domain.")
                yield Mistake(f"{where} has the unknown action '{name}'", None, hint)
            elif len(arguments) != (count := len(actions[name].parameters)):
                yield Mistake(f"{where} must give '{name}' {counted(count, 'argument')}", None)
            if not (entry[1] is None or callable(entry[1]) or entry[1] in self.states):
                hint = did_you_mean(str(entry[1]), self.states, "Name one of its states, or None to end.")
                yield Mistake(f"{where} leads to the unknown state '{entry[1]}'", None, hint)
