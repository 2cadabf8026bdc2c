"""Read a saved model of any version, as one of the latest."""

from pathlib import Path
from typing import Any

from tampura.base import versioned


def read_model(path: Path) -> dict[str, Any]:
    """The content. Raises `InputError` for a foreign, newer or damaged file."""
    version, content = versioned.read_with_version(path, versioned.MODEL)
    try:
        return _from_version_1(content) if version == 1 else content
    except (KeyError, TypeError, AttributeError) as error:
        raise versioned.damaged(path, f"{type(error).__name__}: {error}") from None


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """There, `tables` count the real outcomes too."""
    real = {_place(table): table for table in content.get("real", ())}
    tables = (_without(table, real.get(_place(table))) for table in content["tables"])
    return content | {"tables": [table for table in tables if table["outcomes"] or table["faults"]]}


def _without(table: dict[str, Any], real: dict[str, Any] | None) -> dict[str, Any]:
    if real is None:
        return table
    counts = {_change(outcome): outcome["count"] for outcome in real["outcomes"]}
    outcomes = (one | {"count": one["count"] - counts.get(_change(one), 0)} for one in table["outcomes"])
    faults = max(table["faults"] - real["faults"], 0)
    return table | {"outcomes": [one for one in outcomes if one["count"] > 0], "faults": faults}


def _place(table: dict[str, Any]) -> object:
    return table["action"], frozenset(table["conditions"].items())


def _change(outcome: dict[str, Any]) -> object:
    return frozenset(outcome["true"]), frozenset(outcome["false"])
