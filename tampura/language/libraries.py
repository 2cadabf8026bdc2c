"""Take problems from the `pddl` library and from unified-planning, by way of the text that they write."""

import warnings
from typing import Any

from tampura.base.errors import input_error
from tampura.language.definitions import Definition, definitions_in
from tampura.language.model import Problem
from tampura.language.reader import read
from tampura.language.source import source_of


def library_of(value: Any) -> str | None:
    """The library that an object comes from. Nothing is imported to find out."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in ("pddl", "unified_planning")), None)


def definition_of(value: Any) -> Definition:
    """The definition of a domain or a problem of the `pddl` library."""
    return definitions_in(source_of(str(value), f"<{type(value).__name__} {value.name}>"))[0]


def from_unified_planning(problem: Any) -> tuple[Problem, Any]:
    """The model, and the writer that knows what each name in it stands for."""
    from unittest.mock import patch

    from unified_planning.exceptions import UPException
    from unified_planning.io import PDDLWriter

    # The writer has no option for the digits of a cost, of which it would write only ten.
    all_digits = patch("unified_planning.io.pddl_writer.ConverterToPDDLString.DECIMAL_PRECISION", 30)
    try:
        with warnings.catch_warnings(action="ignore"), all_digits:
            writer = PDDLWriter(problem, rewrite_bool_assignments=True)
            texts = {"domain": writer.get_domain(), "problem": writer.get_problem()}
    except UPException as error:
        raise input_error(f"unified-planning cannot write the problem as PDDL: {error}") from error
    domain, task = (
        definitions_in(source_of(text, f"<{kind} of {problem.name}>"))[0] for kind, text in texts.items()
    )
    return read(domain, task), writer
