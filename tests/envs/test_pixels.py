import shutil
from contextlib import closing

import numpy as np
import pytest
import trimesh

import tampura
from tampura_controllers import Physics, SeeingRobot
from tampura_envs import tidy
from tampura_envs.tidy.cell import AREA, CAMERA, Cell
from tampura_streams import placements


@pytest.mark.parametrize(
    ("task", "samples", "steps"),
    [
        ("find-die", 100, 2),
        ("class-uncertainty", 100, 2),
        ("fetch-unknown", 20, 2),
        ("candy/obstacles-1", 30, 3),
        pytest.param("tidy/kuka", 200, 2, marks=pytest.mark.slow),
    ],
)
def test_scrambling_the_renderers_labels_changes_no_episode(task, samples, steps, monkeypatch):
    def played():
        """What was done, and the depths of every image, which would differ if the arm had moved otherwise."""
        events, images[:] = [], []
        tampura.run(task, seed=1, samples=samples, max_steps=steps, progress=events.append)
        return [event | {"seconds": 0, "simulation_seconds": 0} for event in events], list(images)

    def photograph(physics, camera, **options):
        image = honest(physics, camera, **options)
        images.append(hash(image.depths.tobytes()))
        labels = np.random.default_rng(0).integers(len(image.names), size=image.depths.shape)
        return image._replace(labels=labels) if is_scrambled else image

    honest, images, is_scrambled = Physics.photograph, [], False
    monkeypatch.setattr(Physics, "photograph", photograph)
    events, depths = usual = played()
    assert sum(event["event"] == "step" for event in events) == steps
    assert len(depths) > 1
    is_scrambled = True
    assert played() == usual


def own_problem(write, things, arm="(arm xarm)"):
    shutil.copy(tampura.load("tidy/panda").domain.path, write("domain.pddl", ""))
    text = tampura.load("tidy/panda").path.read_text()
    return write(
        "mine.pddl", text.replace("carton tin duck blob1 blob2 blob3", things).replace("(arm panda)", arm)
    )


def test_tidy_puts_a_users_own_mesh_away(write, tmp_path):
    trimesh.creation.box((0.06, 0.035, 0.03)).export(tmp_path / "soap.stl")
    events = []
    summary = tampura.run(own_problem(write, "soap tin"), samples=300, progress=events.append)
    assert (summary["confirmed_rate"], summary["warnings"]) == (1, [])
    actions = [event["action"] for event in events if event["event"] == "step"]
    assert {"(pull)", "(stow soap)", "(stow tin)"} < set(actions)
    assert actions[-1] == "(push)"


@pytest.mark.parametrize("name", ["blob2", "blob3"])
def test_an_inspection_gives_a_thing_its_true_name(name):
    cell, rng = Cell.of(tampura.load("tidy/panda")), np.random.default_rng(0)
    things = {body.name: body for body in cell.things}
    true = things["blob3"].at(next(placements(things["blob3"].shape, AREA, [], rng)))
    furniture = [body for body in cell.draw(rng) if not body.mass]
    with closing(Physics([*furniture, true])) as physics:
        robot = SeeingRobot(physics, rng, CAMERA, arm=cell.arm)
        belief = tidy.Belief.first(cell, robot.image, rng).without("blob3")
        scene = belief.scene.believing(things[name].at(true.pose), (0.002, 0.002, 0.1))
        belief = tidy.inspect(robot, belief.after(scene), name)
    assert belief.out == {"blob3"}
    assert belief.scene["blob3"].pose.distance(true.pose) < 0.003


def test_tidys_world_denies_a_drawer_that_was_shut_on_nothing(write, monkeypatch):
    monkeypatch.setattr("tampura_envs.tidy.beliefs.perceive", lambda scene, *_, **__: scene)
    monkeypatch.setattr("tampura_controllers.SeeingRobot.find", lambda robot, scene, *_: scene)
    monkeypatch.setattr(
        "tampura_controllers.Whereabouts.shown", lambda own, image: np.ones(len(own.places), bool)
    )
    summary = tampura.run(own_problem(write, "tin"), samples=100)
    assert (summary["believed_rate"], summary["success_rate"]) == (1, 0)


@pytest.mark.parametrize(
    ("things", "arm", "cause"),
    [("soap", "(arm kuka)", "'soap' has no mesh"), ("tin", "", "must name one arm")],
)
def test_a_thing_without_a_mesh_or_a_problem_without_an_arm_is_named(things, arm, cause, write):
    with pytest.raises(tampura.InputError, match=cause):
        Cell.of(tampura.load(own_problem(write, things, arm)))


def test_the_command_trains_a_recogniser_and_overwrites_nothing(command):
    words = "recogniser", "class-uncertainty", "net.safetensors", "--scenes", 5, "--steps", 10
    assert "fruit" in command(*words, "--json").document["classes"]
    assert (again := command(*words)).returncode == 2
    assert "exists already" in again.stderr
