"""Run the episodes of a comparison, with a journal from which a killed run resumes."""

import hashlib
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tampura.api.episodes import EpisodeRunner, Event, Played, or_lost, summarise
from tampura.api.ranking import Row
from tampura.api.scores import Score
from tampura.base import versioned
from tampura.base.errors import counted, input_error
from tampura.base.outputs import JOURNAL, is_replaceable
from tampura.base.storage import JsonLines
from tampura.language.printer import Printer
from tampura.planners.registry import guide_file, planner_for
from tampura.planners.settings import Settings
from tampura.simulation.sources import Sources, first_release_files, is_fingerprint

_NO_BEARING = ("load", "seed", "workers", "cluster", "ship")
_UNLESS_DEFAULT = ("first", "dead_end_cost", "max_risk", "confidence", "logs", "fallback")
"""The settings that some journals have never heard of."""
_RECORD: dict[str, Any] = {
    "game": str,
    "seed": int,
    "end": str,
    "success": bool,
    "return": int | float,
    "steps": int,
    "seconds": int | float,
    "warnings": list,
}

Job = tuple[int, int]
"""An episode to play: the number of its runner, and its seed."""


def _play(runners: Sequence[EpisodeRunner], job: Job) -> Played:
    number, seed = job
    return runners[number](seed, lambda event: None)


def _terms(runner: EpisodeRunner, code: bytes = b"") -> str:
    """A digest of all that decides an episode, but for its sources: some are known only once it is played."""
    problem, printer = runner.problem, Printer(runner.problem)
    settings = {
        name: value
        for name, value in vars(runner.settings).items()
        if name not in _NO_BEARING and not (name in _UNLESS_DEFAULT and value == getattr(Settings, name))
    }
    digest = hashlib.sha256(
        repr((version("tampura"), printer.domain(), printer.problem(), settings, runner.max_steps)).encode()
    )
    digest.update(code)
    if guide := guide_file(runner.settings, problem):
        digest.update(guide.read_bytes())
    if runner.settings.load:
        digest.update(repr(versioned.read(Path(runner.settings.load))).encode())
    return digest.hexdigest()[:16]


def compare(
    cells: Sequence[tuple[str, EpisodeRunner]],
    seeds: range,
    journal: Path | None,
    progress: Callable[[int], None],
) -> tuple[list[Row], list[list[Event]], list[str]]:
    """Run each named runner for each seed. Returns the rows, their episodes and the warnings.

    Without a `journal`, it keeps a temporary one, which is deleted at the end.
    """
    runners = [runner for _, runner in cells]
    play, terms = partial(_play, runners), list(map(_terms, runners))
    sources = [Sources(runner.problem, runner.found, planner_for(runner.settings)) for runner in runners]
    with ExitStack() as cleanup:
        lines = _named_journal(journal) if journal else _own_journal(terms, seeds)
        cleanup.callback(lines.close)
        records, warnings = _played_earlier(lines, runners, sources, seeds)
        done = {
            (key, seed): episode
            for (key, seed), record in records.items()
            if (episode := Score.migrated(record, runners[key].problem, runners[key].settings))
        }
        if runners[0].is_detailed:
            done = {job: event for job, event in done.items() if "details" in event}
        jobs = [(key, seed) for seed in seeds for key in range(len(runners)) if (key, seed) not in done]
        progress(finished := len(runners) * len(seeds) - len(jobs))
        work = [(runner.problem, runner.found) for runner in runners]
        if workers := runners[0].settings.start_workers(work) if jobs else None:
            cleanup.callback(workers.close)
        plays = (
            workers.as_completed(play, jobs) if workers else ((n, play(job)) for n, job in enumerate(jobs))
        )
        for number, played in cleanup.enter_context(closing(plays)):
            key, seed = jobs[number]
            events, error = or_lost(played, seed)
            if error:
                raise error
            done[key, seed] = events[-1]
            lines.append(events[-1] | {"game": terms[key], "sources": sources[key].fingerprint()})
            progress(finished := finished + 1)
        if journal is None:
            lines.path.unlink()
    rows, by_runner = [], [[done[key, seed] for seed in seeds] for key in range(len(runners))]
    for (name, runner), episodes in zip(cells, by_runner, strict=True):
        row = {"problem": name, "planner": runner.settings.planner_name, "samples": runner.settings.samples}
        rows.append(row | summarise(episodes, runner.problem))
        warnings += next((episode["warnings"] for episode in episodes if episode["warnings"]), [])
    return rows, by_runner, list(dict.fromkeys(warnings))


def _played_earlier(
    journal: JsonLines, runners: Sequence[EpisodeRunner], sources: Sequence[Sources], seeds: range
) -> tuple[dict[Job, Event], list[str]]:
    """The journal's valid episodes by runner and seed, and a warning of those that an edit outdated."""
    _check_records(journal)
    done: dict[Job, Event] = {}
    outdated: dict[Job, list[str]] = {}
    for key, runner in enumerate(runners) if journal.earlier else ():
        terms, first_terms = _terms(runner), _first_release_terms(runner, sources[key])
        for event in journal.earlier:
            if event["game"] == terms and is_fingerprint(event.get("sources")):
                if changes := sources[key].changes(event["sources"]):
                    outdated[key, event["seed"]] = changes
                else:
                    done[key, event["seed"]] = event
            elif event["game"] == first_terms and "sources" not in event:
                done[key, event["seed"]] = event
    outdated = {job: changes for job, changes in outdated.items() if job not in done and job[1] in seeds}
    causes = ", ".join(dict.fromkeys(change for changes in outdated.values() for change in changes))
    played = f"played {counted(len(outdated), 'episode')} again"
    return done, [f"warning: {journal.path}: {played}, after a change to {causes}"] if outdated else []


def _first_release_terms(runner: EpisodeRunner, sources: Sources) -> str | None:
    """The first release's digest of the runner. None if it omits a file that is known to matter."""
    covered = first_release_files(runner.problem, runner.found)
    needed = {file.resolve() for file in (*sources.modules, *sources.data()) if file.is_file()}
    is_covered = needed <= {file.resolve() for file in covered}
    return _terms(runner, b"".join(map(Path.read_bytes, covered))) if is_covered else None


def _check_records(journal: JsonLines) -> None:
    for number, event in enumerate(journal.earlier, start=1):
        for key, kind in _RECORD.items():
            value = event.get(key)
            if not isinstance(value, kind) or (isinstance(value, float) and not math.isfinite(value)):
                hint = "Remove that line, and its episode will be played again."
                raise input_error(f"record {number} of {journal.path} has no proper '{key}'", None, hint)


def _named_journal(path: Path) -> JsonLines:
    """Open the user's journal. Any other file is emptied: `check_outputs` allows that only by force."""
    is_other = path.is_file() and not is_replaceable(path, JOURNAL)
    return JsonLines.fresh(path, "journal") if is_other else JsonLines.resumed(path, "journal")


def _own_journal(keys: Sequence[str], seeds: range) -> JsonLines:
    """Open a journal named after the comparison. A second run in the same folder takes the next name."""
    name = hashlib.sha256(repr((keys, seeds)).encode()).hexdigest()[:10]
    twin = 0
    while True:
        path = Path(f"tampura-bench-{name}-{twin}.jsonl" if twin else f"tampura-bench-{name}.jsonl")
        try:
            return JsonLines.resumed(path, "journal", busy=BlockingIOError)
        except BlockingIOError:
            twin += 1
