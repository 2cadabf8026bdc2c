"""Lift PyBullet's random meshes in physics, within three tries. It resumes if killed.

The meshes below 500 were used in development. One fits the hand if its narrowest side is 1 cm less than the
opening.
"""

import argparse
from pathlib import Path

import numpy as np
import pybullet_data

import tampura_controllers as control
import tampura_streams as streams
from measuring import remembered, table

ARMS = {"panda": streams.panda, "xarm": streams.xarm, "kuka": streams.kuka}


def mesh(number):
    return streams.read_body(Path(pybullet_data.getDataPath(), f"random_urdfs/{number:03}/{number:03}.urdf"))


def fits(body, arm):
    widths = np.ptp(body.shape.corners @ streams.meshes.planes(body.shape.corners)[:, :3].T, axis=0)
    return bool(arm.suction or widths.min() < arm.opening - 0.01)


def tries(number, arm):
    """How many it takes until the mesh hangs 5 cm above the table for a second, or 0 if three do not."""
    rng, body = np.random.default_rng(number), mesh(number)
    pose = streams.Pose.at(*rng.uniform((0.48, -0.15), (0.56, 0.15)), 0.09)
    turn = rng.standard_normal(4)
    physics = control.Physics(
        [control.TABLE, body.at(pose._replace(orientation=tuple(turn / np.linalg.norm(turn))))]
    )
    robot = control.PhysicalRobot(physics, rng, arm=arm)
    physics.run(0.5)
    physics.settle(3)
    try:
        for attempt in (1, 2, 3):
            robot.begin()
            scene = control.pick(robot, robot.true_scene(), body.name)
            robot.wait(1)
            if scene.held and physics.body(body.name).bottom > 0.05:
                return attempt
            robot.release()
        return 0
    finally:
        physics.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="+", choices=ARMS, default=list(ARMS))
    parser.add_argument("--first", type=int, default=500)
    parser.add_argument("--count", type=int, default=100)
    options, rows = parser.parse_args(), []
    for name in options.arms:
        arm, number, found, wide = ARMS[name](), options.first, {}, {}
        while len(found) < options.count:
            count = remembered("lifting", f"{name} {number}", lambda n=number, a=arm: tries(n, a))
            (found if fits(mesh(number), arm) else wide)[number], number = count, number + 1
        counts = np.bincount(list(found.values()), minlength=4)
        print(name, "failed on", [number for number, count in found.items() if not count])
        rows.append([name, *map(str, counts[1:].cumsum()), f"{sum(map(bool, wide.values()))} of {len(wide)}"])
    table(["Arm", "Lifted at the first try", "Within two", "Within three", "Of those too wide"], rows)


if __name__ == "__main__":
    main()
