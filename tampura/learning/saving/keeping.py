"""Keep a saved model that is about to be replaced by one that lacks some of its counts."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

from tampura.base import outputs, versioned
from tampura.base.errors import InputError
from tampura.base.storage import keep_copy
from tampura.learning.saving.tables import fact_of, tries_of
from tampura.learning.saving.versions import read_model

_ROUNDING = 1e-6
_logger = logging.getLogger("tampura")


def keep_earlier(path: Path, content: dict[str, Any], *, is_resumed: bool, superseded: str | None) -> None:
    """Copy the model at `path` unless `content` has all its counts, and log where the copy is.

    A run that was not resumed has done the same work anew if it has as many simulations of the same problem.
    `superseded` is the checksum of a model whose counts were dropped: new ones may outnumber them.
    """
    if not (path.is_file() and path.stat().st_size and outputs.is_replaceable(path, outputs.MODEL)):
        return
    try:
        earlier = read_model(path)
        old, new = (_counts(model, pooled=not is_resumed) for model in (earlier, content))
        is_contained = all(count <= new[key] + _ROUNDING for key, count in old.items())
        if is_contained and versioned.checksum(earlier) != superseded:
            return
        cause = "has counts that the new one lacks"
    except (InputError, KeyError, TypeError):
        cause = "is damaged"
    _logger.warning("warning: the earlier %s %s, and is kept as %s", path, cause, keep_copy(path))


def _counts(content: dict[str, Any], *, pooled: bool) -> defaultdict[tuple[str, ...], float]:
    """By action and outcome, since a change of conditions refiles counts without losing them.

    With `pooled`, the simulations have one total. Real outcomes are never pooled.
    """
    counts = defaultdict[tuple[str, ...], float](float)
    domain, problem = content["domain"].lower(), content["problem"].lower()
    for part in ("tables", "real"):
        for table in content.get(part, ()):
            for outcome in (*table["outcomes"], {"true": ["fault"], "count": table["faults"]}):
                key = domain, part, table["action"].lower(), *sorted(map(str.lower, outcome["true"]))
                counts[(domain, problem) if pooled and part == "tables" else key] += outcome["count"]
    for table in content.get("prior", ()):
        counts[domain, "prior", fact_of(table["action"])[0]] += tries_of(table)
    return counts
