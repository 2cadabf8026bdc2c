import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pybullet_data
import pytest
from PIL import Image as Picture
from safetensors.numpy import save_file

import poses
import tampura
import tampura_streams as streams
from samples import ROOT
from tampura_controllers import TABLE, Physics, Scene, perceive
from tampura_streams import (
    Body,
    Camera,
    Detection,
    Intrinsics,
    Pose,
    Recogniser,
    Region,
    Shape,
    looking,
    segment,
)

LENS = Intrinsics(200, 150, 180.0, 185.0, 103.0, 72.0)
CAMERA = Camera(looking((0.0, 0.1, 0.4), (0.5, 0.0, 0.0)), intrinsics=LENS)
FRAMES = ROOT.parent / "shared/rgbd"


def standing(name, shape, x, y, yaw=0.0, **more):
    return Body(name, shape, shape.standing(x, y, yaw), **more)


THINGS = [
    standing("box", Shape.box(0.04, 0.12, 0.08), 0.45, 0.15, 0.4),
    standing("can", Shape.cylinder(0.03, 0.1), 0.5, -0.02),
    standing("tub", Shape.tub(0.1, 0.04, 0.005), 0.5, -0.2),
]


def sensed(bodies, camera=CAMERA, seed=0):
    return camera.render([TABLE, *bodies], colours=True).sensed(np.random.default_rng(seed))


def test_the_renderer_agrees_with_pybullets_rays():
    physics = Physics([TABLE, *THINGS])
    rays = CAMERA.rays[::5, ::5].reshape(-1, 3)
    hits = physics.client.rayTestBatch(
        [CAMERA.pose.position] * len(rays), (CAMERA.pose.position + 3 * rays).tolist()
    )
    theirs = [3 * hit[2] if hit[0] >= 0 else np.inf for hit in hits]
    assert np.isclose(physics.photograph(CAMERA).depths[::5, ::5].ravel(), theirs, atol=0.004).mean() > 0.99
    physics.close()


@pytest.mark.parametrize("seed", range(3))
def test_each_object_is_one_segment_whose_shape_holds_it(seed):
    floor = replace(TABLE, shape=Shape.box(9, 9, 0.1), pose=Pose.at(z=-0.7))
    table = replace(TABLE, shape=Shape.box(0.4, 0.7, 0.02), pose=Pose.at(0.5, 0, -0.01))
    truth = CAMERA.render([floor, table, *THINGS])
    image = truth.sensed(np.random.default_rng(seed))
    assert streams.find_support(image).height_at(np.array([0.5, 0])) == pytest.approx(0, abs=0.001)
    found = segment(image)
    assert len(found) == 3
    for thing in THINGS:
        (own,) = [
            one
            for one in found
            if (one.mask & truth.mask(thing.name)).sum() > 0.7 * truth.mask(thing.name).sum()
        ]
        body = own.body("unknown")
        assert body.gaps(thing.pose.apply(thing.shape.corners)).max() < 0.004
        assert thing.top < body.top < thing.top + 0.008
        assert body.shape.radius < thing.shape.radius + 0.02
        if thing.name != "tub":
            assert next(streams.grasps(body.shape, np.random.default_rng(0), along=(0, 0, -1)))
    assert len(segment(image, known=THINGS[:1])) == 2


def test_the_unseen_space_is_the_shadow_and_a_second_view_clears_it():
    wall, region = standing("wall", Shape.box(0.02, 0.2, 0.1), 0.45, 0), Region((0.3, 0.7), (-0.1, 0.1))
    first = CAMERA.render([TABLE, wall])
    hidden = streams.unseen_space([first], region, 0.05)
    everywhere = streams.unseen_space([], region, 0.05)
    shadowed = wall.ranges(CAMERA.pose.position, everywhere - CAMERA.pose.position) < 1
    assert len(hidden) == pytest.approx(shadowed.sum(), rel=0.05)
    behind = Camera(looking((1.0, 0.0, 0.4), (0.5, 0.0, 0.0)), intrinsics=LENS).render([TABLE, wall])
    assert wall.gaps(streams.unseen_space([first, behind], region, 0.05)).max() < 0.01


def test_a_mug_whose_handle_is_hidden_has_several_modes_until_a_second_view():
    mug, rng = (
        streams.read_body(Path(pybullet_data.getDataPath(), "objects/mug.obj")),
        np.random.default_rng(0),
    )
    mug = mug.at(mug.shape.standing(0.5, 0, -math.pi / 2))
    views = [
        Camera(looking(eye, (0.5, 0, 0.04)), intrinsics=LENS) for eye in ((0.1, 0, 0.15), (0.5, 0.4, 0.2))
    ]
    front, side = (segment(sensed([mug], view))[0] for view in views)
    one, both = streams.locate(mug.shape, front, rng), streams.locate(mug.shape, [front, side], rng)
    yaws = [pose.yaw - mug.pose.yaw for pose in one.poses]
    assert min(yaws) < -0.15 < 0.15 < max(yaws) < 1
    assert len(one.modes) > 1
    assert len(both.modes) == 1
    assert both.error < one.error / 2
    assert both.pose.distance(mug.pose) < 0.002
    assert both.pose.angle(mug.pose) < 0.05


def test_the_90_percent_region_holds_the_truth_about_so_often():
    trials = [poses.trial(seed) for seed in range(12)]
    assert np.mean([one["holds"] for one in trials]) >= 0.75
    assert np.median([one["shift"] for one in trials]) < 0.001


def test_a_wrong_pose_is_outside_the_region_and_a_symmetric_one_inside():
    (own,) = segment(sensed([box := THINGS[0]]))
    posterior = streams.locate(box.shape, own, np.random.default_rng(0))
    assert posterior.holds(posterior.pose @ Pose.at(yaw=math.pi))
    assert not posterior.holds(box.pose.shifted(0.005))
    assert not posterior.holds(box.pose @ Pose.at(yaw=0.3))


def test_a_detector_names_the_objects_and_parts_two_that_touch():
    pair = [
        standing(name, Shape.box(0.05, 0.05, 0.05), 0.5, y)
        for name, y in (("left", 0.025), ("right", -0.025))
    ]
    truth, image = CAMERA.render(pair), sensed(pair)

    def boxes(image, segments):
        for name in ("left", "right"):
            mask = truth.mask(name)
            yield Detection(np.outer(mask.any(axis=1), mask.any(axis=0)), {name: 0.9})
        yield Detection(np.ones_like(mask), {"table": 0.99})

    assert len(segment(image)) == 1
    found = {next(iter(one.probabilities)): one.points[:, 1].mean() for one in segment(image, detector=boxes)}
    assert found == {"left": pytest.approx(0.025, abs=0.008), "right": pytest.approx(-0.025, abs=0.008)}


def test_a_recogniser_learns_shapes_and_is_saved_with_its_version(tmp_path):
    def examples(seeds):
        for seed in seeds:
            rng = np.random.default_rng(seed)
            bodies = [one.at(one.pose.shifted(*rng.normal(0, 0.01, 2))) for one in THINGS]
            for own in segment(sensed(bodies, seed=seed), support=streams.Support.level(noise=0.001)):
                yield (
                    own,
                    min(bodies, key=lambda one: abs(one.pose.position[1] - own.points[:, 1].mean())).name,
                )

    Recogniser.train(examples(range(10)), steps=100).save(path := tmp_path / "net.safetensors")
    found = segment(sensed(THINGS, seed=99), detector=Recogniser.load(path))
    assert {name for one in found for name, p in one.probabilities.items() if p > 0.9} == {
        "box",
        "can",
        "tub",
    }
    save_file({"a": np.zeros(1)}, path, {"format": "tampura-recogniser", "format_version": "2"})
    with pytest.raises(tampura.InputError, match=r"net\.safetensors: it has format version 2"):
        Recogniser.load(path)


@pytest.fixture
def files(tmp_path):
    millimetres = np.nan_to_num(1000 * sensed(THINGS).depths).round().astype(np.uint16)
    Picture.fromarray(millimetres).save(tmp_path / "depth.png")
    (tmp_path / "camera.json").write_text(json.dumps(LENS._asdict()), "utf-8-sig")
    return tmp_path / "depth.png", tmp_path / "camera.json"


def test_a_file_of_millimetres_is_read_and_the_table_gives_the_cameras_pose(files):
    image = streams.read_image(*files)
    assert image.depths == pytest.approx(sensed(THINGS).depths, nan_ok=True)
    assert image.camera.pose.position == pytest.approx((0, 0, 0.4), abs=0.002)
    assert image.camera.pose.tilt == pytest.approx(CAMERA.pose.tilt, abs=0.005)
    assert streams.read_image(*files, CAMERA.pose).camera == CAMERA


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"intrinsics": LENS._replace(width=640, height=480)},
            "depth.png: the intrinsics do not fit it: they are for 640×480",
        ),
        ({"intrinsics": LENS._replace(cx=320.0)}, "principal point"),
        ({"intrinsics": LENS._replace(fx=0.004)}, "must be in pixels"),
        ({"scale": 1}, "depth.png: its median depth comes to"),
        ({"depth": np.zeros((150, 200), np.uint16)}, "no pixel has a depth"),
        ({"depth": np.ones((150, 200, 3), np.uint8)}, "one channel of 16 bits"),
        ({"depth": __file__}, "test_perception.py: cannot read it: it is damaged, or not an image"),
        ({"depth": "absent.png"}, "absent.png: cannot read it: No such file"),
        ({"intrinsics": __file__}, "test_perception.py: it is not JSON"),
        ({"colour": np.ones((10, 10, 3))}, "aligned with the depths"),
    ],
)
def test_a_bad_image_is_named_with_the_cause(change, cause, files):
    with pytest.raises(tampura.InputError, match=cause):
        streams.read_image(**{"depth": files[0], "intrinsics": files[1]} | change)


@pytest.mark.skipif(not FRAMES.is_dir(), reason="the real frames are not part of the repository")
@pytest.mark.parametrize(("frame", "count"), [("000000", 10), ("000004", 4), ("000005", 3)])
def test_real_frames_have_their_objects(frame, count):
    assert (
        len(segment(streams.read_image(FRAMES / f"{frame}-depth.png", FRAMES / "camera_params.json")))
        == count
    )


@pytest.mark.parametrize("roll", [0.8, math.pi / 2, math.pi])
def test_the_table_is_found_however_the_camera_is_rolled(roll):
    rolled = replace(CAMERA, pose=CAMERA.pose @ Pose.at(yaw=roll))
    image = streams.read_image(sensed(THINGS[:2], rolled).depths, LENS)
    assert image.camera.pose.position[2] == pytest.approx(0.4, abs=0.002)
    assert len(segment(image)) == 2


def test_holes_do_not_split_solid_objects():
    depths = sensed(THINGS[:2]).depths
    depths[:, ::7] = depths[np.random.default_rng(0).random(depths.shape) < 0.3] = np.nan
    assert len(segment(streams.read_image(depths, LENS))) == 2


def test_a_crop_is_read_with_its_principal_point_at_the_edge():
    lens = LENS._replace(width=95)
    assert len(segment(streams.read_image(sensed(THINGS[:1]).depths[:, :95], lens, CAMERA.pose))) == 1


MATRIX = np.array([[LENS.fx, 0, LENS.cx], [0, LENS.fy, LENS.cy], [0, 0, 1]])


@pytest.mark.parametrize(
    "stated",
    [
        {"width": 200, "height": 150, "K": MATRIX.ravel().tolist()},
        {"width": 200, "height": 150, "intrinsic_matrix": MATRIX.T.ravel().tolist()},
        {"image_width": 200, "image_height": 150, "camera_matrix": {"data": MATRIX.ravel().tolist()}},
        MATRIX.tolist(),
    ],
)
def test_camera_matrices_are_read_as_ros_open3d_and_opencv_have_them(stated, files):
    files[1].write_text(json.dumps(stated))
    assert streams.read_image(*files).camera.lens == streams.read_image(files[0], stated).camera.lens == LENS


def test_a_pose_may_be_a_matrix_but_not_a_transposed_one(files):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = CAMERA.pose.rotation, CAMERA.pose.position
    assert streams.read_image(*files, matrix).camera.rays == pytest.approx(CAMERA.rays)
    with pytest.raises(tampura.InputError, match="the position in the last column"):
        streams.read_image(*files, matrix.T)


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (CAMERA.pose @ Pose.at(roll=math.pi), "no level surface"),
        (CAMERA.pose.shifted(z=0.75), r"the table at z = 0\.7[45]"),
        (CAMERA.pose.shifted(z=400), "must be in metres"),
    ],
)
def test_a_wrong_pose_of_the_camera_is_noticed(pose, cause, files):
    with pytest.raises(tampura.InputError, match=cause):
        perceive(Scene({"table": TABLE}), streams.read_image(*files, pose), np.random.default_rng(0))


def test_a_detectors_mask_may_be_numbers_but_must_fit_the_image():
    image = sensed(THINGS[:1])
    for mask in (segment(image)[0].mask * one for one in (np.uint8(255), np.uint8(1), 0.9)):
        (found,) = segment(image, detector=lambda *_, mask=mask: [Detection(mask, {"box": 1.0})])
        assert found.probabilities == {"box": 1.0}
    with pytest.raises(tampura.InputError, match=r"the image's shape \(150, 200\)"):
        segment(image, detector=lambda *_: [Detection((0, 0, 9, 9), {})])


def test_a_pretrained_models_boxes_name_the_segments(monkeypatch):
    """The model is a stand-in that answers as a pipeline of transformers does, with a box off the image."""

    def detect(picture, threshold):
        assert (picture.size, picture.mode, threshold) == ((200, 150), "RGB", 0.5)
        rows, columns = CAMERA.render(THINGS).mask("box").nonzero()
        box = {"xmin": -2, "xmax": columns.max(), "ymin": rows.min(), "ymax": rows.max()}
        return [{"label": "book", "score": 0.8, "box": box}]

    monkeypatch.setattr(tampura, "require_extra", lambda *_: None)
    monkeypatch.setitem(sys.modules, "transformers", SimpleNamespace(pipeline=lambda *_: detect))
    (book,) = [
        one for one in segment(sensed(THINGS), detector=streams.PretrainedDetector()) if one.probabilities
    ]
    assert book.probabilities == {"book": 0.8}
    assert THINGS[0].gaps(book.points).max() < 0.01
