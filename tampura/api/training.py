"""`tampura.train`."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tampura.api.episodes import EpisodeRunner
from tampura.base.errors import BindingError, InputError, Mistake, input_error, require_extra
from tampura.base.formats import JSON_HEADER
from tampura.base.keywords import checking_keywords
from tampura.base.outputs import GUIDE, check_outputs
from tampura.base.seeds import Use, generator
from tampura.base.storage import check_writable
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.guidance.guides import METHODS, Guide, signature, usual_name
from tampura.planners.guidance.histories import Histories
from tampura.planners.guidance.trees import Recorder, Tree
from tampura.planners.interface import Model
from tampura.planners.pomdp.pomcpow import POMCPOW
from tampura.planners.registry import with_planner
from tampura.planners.settings import Settings, most_steps, require_among, require_count
from tampura.simulation.discovery import BindingsSource, find_bindings, unimported
from tampura.simulation.matching import match
from tampura.simulation.sources import Sources, first_release_files, is_fingerprint

Progress = Callable[[str, int, int], None]

_FIRST_SEED = 1_000_000  # so that no run with a usual seed meets a problem from training
_SEEDS_APART = 10_000


@checking_keywords
def train(
    problem: Problem | FileName | Any,
    *,
    bindings: BindingsSource = None,
    method: str = "pgp",
    trees: int = 10,
    samples: int = 200,
    updates: int = 600,
    seed: int = 0,
    workers: int = 1,
    folder: FileName | None = None,
    output: FileName | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Collect trees into `folder`, write a guide to `output`, and return what `tampura train --json` prints.

    Trees that are in the folder already are used again. With no `updates`, it only collects.
    Only with `force` does the guide replace a file that is not a guide.
    `progress` gets the name of a phase, the work done in it, and all its work.
    """
    started, report = time.perf_counter(), progress or (lambda phase, done, total: None)
    require_among("method", method, METHODS)
    for name, count, least in (("trees", trees, 1), ("samples", samples, 1), ("updates", updates, 0)):
        require_count(name, count, least)
    settings = Settings(planner="pomcpow", samples=samples, seed=seed, workers=workers)
    problem = problem if isinstance(problem, Problem) else load(problem)
    found = find_bindings(problem.domain, bindings)
    if objection := POMCPOW.objection(problem.domain, match(problem.domain, found)):
        raise InputError(
            Mistake(f"a guide is for pomcpow, which {objection}", None), *unimported(problem.domain, found)
        )
    if not problem.has_goal:
        raise input_error("a guide is learned from successes and failures, so the problem needs a goal")
    runner = EpisodeRunner(problem, found, with_planner(settings, problem, found), most_steps(None, found))
    target, sources = Path(output or usual_name(problem.domain, method)), Sources(problem, found)
    if updates:
        require_extra("train", "torch", "training")
        check_outputs([(target, GUIDE)], sources.inputs(), force=force)
    store = Path(folder or f"{problem.domain.name.lower()}-trees")
    seeds = range(_FIRST_SEED + seed * _SEEDS_APART, 2**62)[:trees]
    collected = _collected(runner, sources, store, seeds, report)
    summary: dict[str, Any] = {
        **JSON_HEADER,
        "problem": problem.name,
        "method": method,
        "trees": trees,
        "histories": sum(len(tree.lengths) for tree in collected),
        "successes": sum(int(tree.successes.sum()) for tree in collected),
        "folder": str(store),
        "guide": str(target) if updates else None,
        "losses": {},
        "warnings": list(_outdated(collected, runner, sources, store)),
    }
    if updates:
        from tampura.planners.guidance.learning import Trainer

        learner = Trainer(Histories(collected, runner.settings.gamma), method, generator(seed, Use.TRAINING))
        summary["losses"] = learner.fit(updates, report)
        guide = learner.guide()
        Guide(guide.about | {"domain": signature(problem.domain), "trees": trees}, guide.weights).save(target)
    return summary | {"seconds": time.perf_counter() - started}


def _outdated(trees: list[Tree], runner: EpisodeRunner, sources: Sources, folder: Path) -> Iterator[str]:
    """Not an error: a guide only steers the search, and the trees may still teach it well."""

    def has_changed(about: dict[str, Any]) -> bool:
        if is_fingerprint(about.get("sources")):
            return bool(sources.changes(about["sources"]))
        content = b"".join(map(Path.read_bytes, first_release_files(runner.problem, runner.found)))
        return "bindings" in about and about["bindings"] != hashlib.sha256(content).hexdigest()[:16]

    if count := sum(has_changed(tree.about) for tree in trees):
        message = (
            f"the bindings' code or data has changed since {count} of the trees in {folder} were collected"
        )
        yield str(Mistake(message, None, "For new trees, name another --folder.", "warning"))


def _collected(
    runner: EpisodeRunner, sources: Sources, folder: Path, seeds: range, report: Progress
) -> list[Tree]:
    about = {
        "domain": signature(runner.problem.domain),
        "problem": runner.problem.name,
        "samples": runner.settings.samples,
    }
    paths = {seed: folder / f"tree-{seed}.npz" for seed in seeds}
    trees = {seed: Tree.load(path) for seed, path in paths.items() if path.exists()}
    for seed, tree in trees.items():
        for key in (key for key in about if tree.about.get(key) != about[key]):
            message = f"the tree {paths[seed]} has the {key} {tree.about.get(key)}, not {about[key]}"
            raise input_error(message, None, "Name another --folder.")
    report("trees", len(trees), len(seeds))
    if missing := [seed for seed in seeds if seed not in trees]:
        check_writable(paths[missing[0]])
        with ExitStack() as cleanup:
            collect = Collector(runner, about)
            if workers := runner.settings.start_workers([(runner.problem, runner.found)]):
                cleanup.callback(workers.close)
            results = workers.map(collect, missing, singly=True) if workers else (collect(n) for n in missing)
            for seed, result in zip(missing, cleanup.enter_context(closing(results)), strict=True):
                if isinstance(result, Exception):
                    raise result
                if not isinstance(result, Tree):
                    raise BindingError(
                        f"the episode with seed {seed} killed its worker each time that it was tried"
                    )
                trees[seed] = replace(result, about=result.about | {"sources": sources.fingerprint()})
                trees[seed].save(paths[seed])
                report("trees", len(trees), len(seeds))
    return [trees[seed] for seed in seeds]


@dataclass(frozen=True, eq=False)
class Collector:
    """A task for workers: play the episode of a seed, and return its tree."""

    runner: EpisodeRunner
    about: dict[str, Any]

    def __call__(self, seed: int) -> Tree | Exception:
        made: list[Recorder] = []

        class Kept(Recorder):
            def __init__(self, model: Model) -> None:
                super().__init__(model)
                made.append(self)

        played = replace(self.runner, settings=replace(self.runner.settings, planner=Kept))(seed)
        if not (played.error or made):
            return input_error("the goal holds from the start, so there is no search to learn from")
        return played.error or made[0].tree(self.about | {"seed": seed, "end": played.events[-1]["end"]})
