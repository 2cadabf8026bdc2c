import math
import pickle
from itertools import islice
from pathlib import Path

import numpy as np
import pybullet_data
import pytest
import trimesh

import tampura
from tampura_controllers import TABLE, Physics
from tampura_streams import (
    Body,
    Pose,
    Region,
    Shape,
    grasps,
    placements,
    read_body,
    read_furniture,
    suction_grasps,
    touch,
)

DATA = Path(pybullet_data.getDataPath())
BRICK = trimesh.creation.box((0.1, 0.04, 0.06)).apply_translation((0.3, 0, 0.1))


@pytest.mark.parametrize("suffix", ["obj", "stl", "ply", "glb", "OBJ"])
def test_a_mesh_has_the_size_centre_and_rays_of_the_same_box(suffix, tmp_path):
    BRICK.export(path := tmp_path / f"my brick.{suffix}")
    body, rng = read_body(path), np.random.default_rng(0)
    assert (body.name, body.pose.position) == ("my brick", pytest.approx((0.3, 0, 0.1), abs=1e-6))
    rays = rng.normal((0.3, 0, 0.1), 0.04, (300, 3))
    box = Body("", Shape.box(0.1, 0.04, 0.06), body.pose)
    assert body.ranges((0, 0, 0), rays) == pytest.approx(box.ranges((0, 0, 0), rays), abs=1e-5)
    assert pickle.loads(pickle.dumps(body)) == body


def test_an_obj_file_may_have_tabs_and_old_line_ends(tmp_path):
    (path := tmp_path / "a.obj").write_bytes(
        BRICK.export(file_type="obj").replace(" ", "\t").replace("\n", "\r").encode()
    )
    assert read_body(path).shape.size == pytest.approx((0.1, 0.04, 0.06))


def test_a_mesh_that_is_inside_out_or_in_millimetres_is_read_rightly(tmp_path):
    wrong = BRICK.copy().apply_scale(1000)
    wrong.invert()
    wrong.export(path := tmp_path / "brick.stl")
    with pytest.raises(
        tampura.InputError, match=r"brick\.stl: it is 100 m across.* millimetres, read it with scale=0.001"
    ):
        read_body(path)
    assert next(grasps(read_body(path, scale=0.001).shape, np.random.default_rng(0))).width < 0.061


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", "", "no triangles"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "flat"),
        ("a.obj", "v 0 0 0\nf 1 2 9\n", "cannot read it as a mesh|no triangles"),
        ("a.step", "ISO-10303-21;", "cannot read it as a mesh"),
        ("a.urdf", '<robot name="a"><link name="a"/></robot>', "'a' has no geometry"),
        ("a.urdf", "<sdf/>", "not a URDF"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(name, content, cause, write):
    with pytest.raises(tampura.InputError, match=rf"{name}: .*({cause})"):
        read_body(write(name, content))


def test_a_urdf_gives_its_scale_and_mass_and_furniture_needs_a_handle(write):
    body = read_body(DATA / "random_urdfs/000/000.urdf")
    assert body.shape.size == pytest.approx(
        0.015 * trimesh.load_mesh(DATA / "random_urdfs/000/000.obj").extents
    )
    assert (body.mass, body.friction) == (0.1, 1.0)
    chest = tampura.load("tidy/panda").path.with_name("chest.urdf")
    with pytest.raises(tampura.InputError, match="'rail' moves"):
        read_body(chest)
    with pytest.raises(tampura.InputError, match="'drawer' has no handle"):
        read_furniture(write("chest.urdf", chest.read_text().replace("handle", "knob")))


def test_a_hollow_mesh_has_room_inside():
    mug = read_body(DATA / "objects/mug.obj")
    inside, wall = (Body("", Shape.box(0.02, 0.02, 0.02), Pose.at(x, 0, 0.07)) for x in (0, 0.04))
    assert (touch(mug, inside), touch(mug, wall)) == (False, True)


@pytest.mark.parametrize("number", ["003", "006"])
def test_a_stable_placement_stays_put_in_physics(number):
    body = read_body(DATA / f"random_urdfs/{number}/{number}.urdf")
    for pose in islice(placements(body.shape, Region((0.4, 0.5), (0, 0.1)), [], np.random.default_rng(0)), 5):
        assert body.at(pose).bottom == pytest.approx(0, abs=1e-6)
        physics = Physics([TABLE, body.at(pose)])
        physics.run(0.5)
        assert physics.body(body.name).pose.distance(pose) < 0.003
        assert physics.body(body.name).pose.angle(pose) < 0.05
        physics.close()


def test_grasps_of_a_brick_come_from_all_sides_and_close_across_a_narrow_one():
    shape, rng = Shape.hull(BRICK.vertices - BRICK.centroid), np.random.default_rng(0)
    found = list(islice(grasps(shape, rng), 150))
    for pose, width in found:
        across = np.abs(pose.rotation[:, 1])
        assert (across.max(), width) == (
            pytest.approx(1, abs=1e-3),
            pytest.approx(shape.size[across.argmax()], abs=1e-3),
        )
    ahead = np.array([grasp.pose.rotation[:, 2] for grasp in found])
    assert (ahead[:, 1:].min(axis=0) < -0.7).all()
    assert (ahead[:, 1:].max(axis=0) > 0.7).all()
    assert all(
        one.pose.rotation[0, 2] > math.cos(0.62) for one in islice(grasps(shape, rng, along=(2, 0, 0)), 30)
    )
    assert list(grasps(shape, rng, opening=0.04)) == []


def test_a_cup_seals_only_on_a_face_that_is_wide_enough():
    plate, rng = Shape.box(0.1, 0.1, 0.01), np.random.default_rng(0)
    places = np.array([one.pose.position for one in islice(suction_grasps(plate, rng), 60)])
    assert np.abs(places[:, 2]) == pytest.approx(0.005)
    assert np.abs(places[:, :2]).max() < 0.05 - 0.006
    assert list(suction_grasps(plate, rng, along=(1, 0, 0))) == []
