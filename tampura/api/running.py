"""`tampura.run`."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Unpack

from tampura.api.episodes import EpisodeRunner, Event, described, or_lost, summarise
from tampura.api.recording import Recording
from tampura.api.worlds import Audience
from tampura.base import outputs
from tampura.base.formats import JSON_HEADER
from tampura.base.keywords import checking_keywords
from tampura.base.storage import JsonLines, write_atomically
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.registry import guide_file, planner_class, with_planner
from tampura.planners.settings import Options, Settings, inputs_of, most_steps, require_count
from tampura.simulation.discovery import BindingsSource
from tampura.simulation.matching import match

_MOST_NOTES = 10


@checking_keywords
def run(
    problem: Problem | FileName | Any,
    *,
    bindings: BindingsSource = None,
    episodes: int = 1,
    max_steps: int | None = None,
    trace: FileName | None = None,
    gui: bool = False,
    record: FileName | None = None,
    report: FileName | None = None,
    force: bool = False,
    progress: Callable[[Event], None] | None = None,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Play episodes, with the seeds from `seed` on, and return what `tampura run --json` prints.

    Each event goes to the file `trace` and to `progress`. Ctrl-C returns the episodes so far.
    `gui` shows the world in a window, and `record` saves what it shows as a GIF. `report` gets a page.
    Only with `force` do these replace a file that is not an earlier output of the same kind.
    """
    settings = Settings(**options)
    require_count("episodes", episodes, 1)
    planner_class(settings.planner)
    problem = problem if isinstance(problem, Problem) else load(problem)
    found = settings.bindings_for(problem, bindings)
    settings = with_planner(settings, problem, found)
    world, guide = match(problem.domain, found).world, guide_file(settings, problem)
    recording = Recording(Path(record)) if record else None
    audience = Audience(gui, recording.add if recording else None)
    audience.check(world)
    outputs.check_outputs(
        [(trace, outputs.TRACE), (record, outputs.RECORDING), (report, outputs.REPORT)],
        inputs_of(problem, found, settings),
        force=force,
    )
    runner = EpisodeRunner(
        problem, found, settings, most_steps(max_steps, found), audience, is_detailed=bool(report)
    )
    seeds = range(settings.seed, settings.seed + episodes)
    heading = JSON_HEADER | {"problem": problem.name, "planner": settings.planner_name}
    finished: list[Event] = []
    notes: dict[str, dict[str, None]] = {"reasons": {}, "warnings": {}}
    status = "finished"

    with ExitStack() as cleanup:
        lines = cleanup.enter_context(closing(JsonLines.fresh(Path(trace), "trace"))) if trace else None

        if recording:
            cleanup.callback(recording.close)

        def emit(event: Event) -> None:
            event = {key: value for key, value in event.items() if key != "details"}
            if lines:
                lines.append(event)
            if progress:
                progress(event)

        if workers := settings.start_workers([(problem, found)]):
            cleanup.callback(workers.close)
        emit({"event": "start", "gamma": settings.gamma, "samples": settings.samples} | heading)
        if workers and episodes > 1 and not any(audience) and (settings.cluster or settings.workers > 1):
            plays = workers.map(runner, seeds, singly=True)
        else:
            plays = (runner(seed, emit, workers) for seed in seeds)
        try:
            for seed, played in zip(seeds, cleanup.enter_context(closing(plays)), strict=True):
                events, error = or_lost(played, seed)
                for event in events:
                    emit(event)
                if error:
                    raise error
                for kind, known in notes.items():
                    known.update(dict.fromkeys(events[-1][kind][: max(0, _MOST_NOTES - len(known))]))
                finished.append({key: value for key, value in events[-1].items() if key not in notes})
        except KeyboardInterrupt:
            status = "interrupted"
    details = {
        "status": status,
        "ends": dict(Counter(episode["end"] for episode in finished)),
        "returns": [episode["return"] for episode in finished],
        "bindings_file": str(found.file) if found.file else None,
        "guide_file": guide and str(guide),
    }
    summary = heading | summarise(finished, problem) | details
    summary |= {kind: list(known) for kind, known in notes.items()}
    if report:
        from tampura.api.episode_page import run_page

        write_atomically(Path(report), run_page(summary, described(summary), finished))
    return summary
