"""One HTML file with its style, its script and its data. The script puts all data in as text."""

import base64
import hashlib
import html
import json
from importlib.resources import files
from typing import Any

from tampura.base.paths import without_absolute_paths

_SCRIPTS = ("elements.js", "steps.js", "way.js", "graph.js", "details.js", "tables.js", "charts.js", "js")
_PDDL_KEYS = ("action", "state")


def page(data: dict[str, Any]) -> str:
    """The text of a report's HTML file.

    `data` has a `title`, `facts`, `notes`, perhaps a `table`, and `views` with graphs and charts.
    Absolute paths in any of its texts are shortened.
    """
    data = _shareable(data)
    script = '"use strict";\n\n' + "\n".join(map(_source, _SCRIPTS))
    parts = {
        "hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "title": html.escape(data["title"]).encode("ascii", "xmlcharrefreplace").decode(),
        "style": _source("css"),
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        "script": script,
    }
    return _source("html").format(**parts)


def _source(suffix: str) -> str:
    return (files(__package__) / f"page.{suffix}").read_text("utf-8")


def _shareable(data: Any) -> Any:
    """The data without absolute paths. Actions and atoms stay as they are, whatever their names look like."""
    if isinstance(data, str):
        return without_absolute_paths(data)
    if isinstance(data, dict):
        return {key: part if key in _PDDL_KEYS else _shareable(part) for key, part in data.items()}
    if isinstance(data, list | tuple):
        return [_shareable(part) for part in data]
    return data
