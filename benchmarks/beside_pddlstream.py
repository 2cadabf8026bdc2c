"""PDDLStream's own examples, from the problem object to the first plan, side by side.

    beside_pddlstream.py FOLDER [EXAMPLE ...] [--seeds 0 10] [--alone] [--improving]

FOLDER is a working copy of PDDLStream, with its submodules and its Fast Downward. PDDLStream runs with the
algorithm and the options of each example's script, but stops at its first plan. Each of our plans is checked.
"""

import argparse
import os
import random
import statistics
import sys
import tempfile
import time
from contextlib import redirect_stdout
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np

import tampura
from measuring import remembered, table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plan_checker import Checker, parsed, steps_of

MOST_SECONDS = 30


def example(name):
    return import_module(f"examples.{name}.run")


def discrete_tamp():
    own = example("discrete_tamp")
    return own.pddlstream_from_tamp(own.get_shift_one_problem()), {}


def table_belief():
    own = example("table_belief")
    rooms, tables = own.UniformDist(["room0", own.OTHER]), own.UniformDist(["table0", "table1", own.OTHER])
    return own.pddlstream_from_belief(own.get_room_belief(rooms, tables, 0.2)), {"planner": "max-astar"}


def discrete_belief():
    """PDDLStream's other algorithms fail an assertion on it, or find no plan in time."""
    own = example("discrete_belief")
    problem = own.to_pddlstream(own.get_belief_problem(deterministic=False, observable=False))
    return problem, {"planner": "ff-wastar1", "algorithm": "incremental"}


def continuous_tamp(kind, blocks):
    own = example("continuous_tamp")
    scene = getattr(import_module("examples.continuous_tamp.primitives"), kind)(blocks)
    unbound = own.get_defer_any_unbound
    info = {
        "s-region": own.StreamInfo(defer_fn=own.defer_shared),
        "s-grasp": own.StreamInfo(defer_fn=own.defer_shared),
        "s-ik": own.StreamInfo(defer_fn=own.get_defer_all_unbound(inputs="?g")),
        "s-motion": own.StreamInfo(defer_fn=unbound()),
        "t-cfree": own.StreamInfo(defer_fn=unbound(), eager=False),
        "t-region": own.StreamInfo(eager=True, p_success=0),
        "dist": own.FunctionInfo(eager=False, defer_fn=unbound(), opt_fn=lambda q1, q2: own.MOVE_COST),
    }
    options = {"planner": "max-astar", "unit_efforts": True, "effort_weight": 1 / own.get_cost_scale()}
    return own.pddlstream_from_tamp(scene), options | {"stream_info": info, "search_sample_ratio": 1}


def motion():
    own = example("motion")
    regions = {"env": own.create_box((0.5, 0.5), (1, 1)), "green": own.create_box((0.8, 0.8), (0.4, 0.4))}
    problem, *_ = own.create_problem("green", [own.create_box((0.5, 0.5), (0.2, 0.2))], regions, 0.25)
    return problem, {"algorithm": "incremental"}


def kitchen():
    own = example("kitchen")
    places = {"gripper": (0.0, 15.0), "cup": (7.5, 0.0), "sugar_cup": (-10.0, 0.0), "cream_cup": (15.0, 0)}
    places |= {"spoon": (0.5, 0.5), "stirrer": (20, 0.5), "block": (-20.0, 0)}
    problem = own.create_problem({name: (*place, 0) for name, place in places.items()})
    return problem, {"planner": "ff-eager", "unit_efforts": True, "effort_weight": 1}


@cache
def kuka_world():
    own = example("pybullet.kuka")
    with redirect_stdout(sys.__stdout__):  # its way of hiding output would keep any other for good
        own.connect(use_gui=False)
        return *own.load_world(), own.WorldSaver()


def kuka():
    robot, _, movable, saver = kuka_world()
    saver.restore()
    return example("pybullet.kuka").pddlstream_from_problem(robot, movable=movable), {}


EXAMPLES = {
    "blocksworld": lambda: (example("blocksworld").get_problem(), {"planner": "lmcut-astar"}),
    "discrete_tamp": discrete_tamp,
    "table_belief": table_belief,
    "discrete_belief": discrete_belief,
    "blocked": partial(continuous_tamp, "blocked", 3),
    **{f"tight-{blocks}": partial(continuous_tamp, "tight", blocks) for blocks in (2, 3, 5)},
    "motion": motion,
    "kuka": kuka,
    "kitchen": kitchen,  # last, since importing it changes how PDDLStream works
}


def made(name, seed):
    random.seed(seed)
    np.random.seed(seed)
    return EXAMPLES[name]()


def theirs(name, seed):
    problem, options = made(name, seed)
    solve = import_module("pddlstream.algorithms.meta").solve
    started = time.perf_counter()
    plan, *_ = solve(problem, max_time=MOST_SECONDS, verbose=False, **options)
    return {"seconds": time.perf_counter() - started, "solved": plan is not None}


def ours(name, seed, first):
    """In a debug mode, a second run is checked, with samplers that do the same on the record."""
    problem = made(name, seed)[0]
    checker = None if isinstance(problem.stream_map, str) else Checker(problem)
    solve = partial(tampura.solve, seed=seed, first=first, time_limit=MOST_SECONDS)
    started = time.perf_counter()
    result = solve(checker.problem if checker else problem)
    seconds = time.perf_counter() - started
    if result.plan is not None:
        if checker is None:
            names = (section[1] for section in parsed(problem.stream_pddl))
            checker = Checker(problem._replace(stream_map={name: shared(name, problem) for name in names}))
            result = solve(checker.problem)
        assert np.isclose(checker.cost_of(steps_of(result)), result.expected_cost or 0)
    return {"seconds": seconds, "solved": result.plan is not None, "steps": len(result.plan or ())}


def shared(name, problem):
    (section,) = (section for section in parsed(problem.stream_pddl) if section[1] == name)
    outputs = tuple((name, output) for output in section[section.index(":outputs") + 1])
    return import_module("pddlstream.language.generator").from_constant(outputs)


def quietly(measure, *arguments):
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        return measure(*arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("examples", nargs="*", default=list(EXAMPLES), metavar="EXAMPLE")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 10), metavar=("FIRST", "END"))
    parser.add_argument("--alone", action="store_true", help="leave PDDLStream out")
    parser.add_argument("--improving", action="store_true", help="go on past our first plan, as by default")
    given, rows, ratios = parser.parse_args(), [], []
    folder = given.folder.resolve()
    sys.path[:0] = (
        str(folder),
        str(folder / "downward/builds/release/bin/translate"),
    )  # ahead of the pddl library
    sys.modules["tkinter"], np.product, np.mat = MagicMock(), np.prod, np.asmatrix
    scratch = tempfile.TemporaryDirectory()
    os.chdir(scratch.name)  # PDDLStream writes its files to the working folder
    for name in given.examples:
        seeds, row = range(*given.seeds), [name]
        quietly(ours, "discrete_tamp", 0, True)  # so that imports are not timed
        sides = [[quietly(ours, name, seed, not given.improving) for seed in seeds]]
        if not given.alone:
            peer = partial(quietly, theirs, name)
            sides.append([remembered("pddlstream", f"{name} {seed}", partial(peer, seed)) for seed in seeds])
        means = [statistics.geometric_mean(run["seconds"] for run in runs) for runs in sides]
        for runs, mean in zip(sides, means, strict=True):
            row += [f"{sum(run['solved'] for run in runs)} of {len(runs)}", f"{mean:.3f}"]
            row.append(f"{max(run['seconds'] for run in runs):.2f}")
        ratios.append(means[-1] / means[0])
        rows.append([*row, *[f"{ratios[-1]:.1f}"] * (not given.alone)])
    heading = ["Example", "Solved", "Seconds", "Longest", "PDDLStream: solved", "Seconds", "Longest", "Ratio"]
    table(heading[: len(rows[0])], rows)
    if not given.alone:
        print(f"{statistics.geometric_mean(ratios):.1f} times as fast, in the geometric mean")


if __name__ == "__main__":
    main()
