import colorsys

import cv2
import numpy as np
import pytest
from PIL import Image

from tampura_envs.pour_level.pictures import read_picture
from tampura_envs.pour_level.rendering import Camera
from tampura_envs.pour_level.vision import Gauge


def drawn(level, hue=0.6, shift=(0, 0), bulge=0, zoom=1):
    """A flat drawing that shares nothing with the renderer. A point of level is two pixels."""
    picture = np.full((360, 400, 3), (205, 200, 190), np.uint8)
    x, floor = 200 + shift[0], 300 + shift[1]
    if level:
        dye = [round(255 * part) for part in colorsys.hsv_to_rgb(hue, 0.8, 0.8)]
        cv2.rectangle(picture, (x - 50, floor - 2 * level), (x + 50, floor - 1), dye, -1)
        for row in (floor - 2 * level, floor - 1):
            cv2.ellipse(picture, (x, row), (50, bulge), 0, 0, 360, dye, -1)
    if level is not None:
        cv2.rectangle(picture, (x - 53, floor - 230), (x + 53, floor + bulge + 4), (120, 120, 120), 2)
    return cv2.resize(picture, None, fx=zoom, fy=zoom)


@pytest.fixture(scope="module")
def gauge():
    return Gauge(drawn(100))


def test_rendered_levels_are_within_a_point_and_empty_is_not_missing():
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        camera = Camera(rng)
        gauge = Gauge(camera.picture(100))
        errors += [abs(gauge.level(camera.picture(level)) - level) for level in rng.uniform(0, 100, 3)]
        assert gauge.level(camera.picture(0)) == 0
        assert gauge.level(camera.picture(None)) is None
    assert np.mean(errors) < 1


def test_a_seed_gives_the_same_pictures_and_each_shot_is_new():
    first, second = (Camera(np.random.default_rng(0)) for _ in range(2))
    shot = first.picture(50)
    assert shot.dtype == np.uint8
    assert np.array_equal(shot, second.picture(50))
    assert not np.array_equal(shot, first.picture(50))
    with pytest.raises(ValueError, match="at least 0"):
        first.picture(-1)


@pytest.mark.parametrize("hue", [0.99, 0.15, 0.4])
def test_any_dye_is_found_and_may_drift_across_red(hue):
    gauge = Gauge(drawn(100, hue))
    assert gauge.hue == pytest.approx(360 * hue, abs=2)
    assert gauge.level(drawn(37, (hue + 0.02) % 1)) == pytest.approx(37, abs=0.5)


@pytest.mark.parametrize("level", [3, 50, 108])
def test_the_glass_may_be_off_its_place(gauge, level):
    assert gauge.level(drawn(level, shift=(25, -10))) == pytest.approx(level, abs=0.5)


def test_the_ellipses_are_not_counted_as_depth():
    # The bounding box gives (40 + 30) / (200 + 30), or 30 percent.
    assert Gauge(drawn(100, bulge=15)).level(drawn(20, bulge=15)) == pytest.approx(20, abs=1)


def test_large_pictures_read_the_same():
    assert Gauge(drawn(100, zoom=3)).level(drawn(61, zoom=3)) == pytest.approx(61, abs=0.5)


def test_lines_on_the_wall_are_not_a_glass(gauge):
    assert gauge.level(drawn(0, shift=(-20, 5))) == 0
    bare = drawn(None)
    assert gauge.level(bare) is None
    bare[:, [146, 147, 253, 254]] = 120
    assert gauge.level(bare) is None


def test_a_region_picks_one_of_two_glasses():
    def pair(level):
        return np.hstack([drawn(100, 0.3), drawn(level)])

    assert Gauge(pair(100), (530, 60, 140, 260)).level(pair(44)) == pytest.approx(44, abs=0.5)


@pytest.mark.parametrize(
    ("full", "region", "cause"),
    [
        (drawn(0), None, "no coloured liquid"),
        (drawn(100), (0, 0, 100, 100), "no coloured liquid"),
        (drawn(100), (0, 0, 200, 360), "clear of the edges"),
        (drawn(100), (300, 0, 200, 100), "outside the picture"),
        (drawn(100), (-1, 0, 200, 100), "outside the picture"),
        (drawn(100), (0, 0, 0, 100), "positive width"),
        (drawn(100)[..., 0], None, "grey"),
        (drawn(100)[..., [0, 0, 0]], None, "grey"),
        (drawn(100)[..., [0, 1, 2, 2]], None, "must be RGB"),
        (drawn(100) / 255, None, "uint8"),
    ],
)
def test_a_bad_calibration_names_its_cause(full, region, cause):
    with pytest.raises(ValueError, match=cause):
        Gauge(full, region)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (drawn(50)[:300], "400×300.*400×360"),
        (drawn(50)[..., [1, 1, 1]], "grey"),
        (drawn(50, shift=(90, 0)), "too far from its place"),
    ],
)
def test_a_bad_picture_names_its_cause(gauge, image, cause):
    with pytest.raises(ValueError, match=cause):
        gauge.level(image)


SMALL = drawn(50, zoom=0.25)


@pytest.mark.parametrize(
    ("mode", "suffix"), [("RGB", "png"), ("RGBA", "png"), ("P", "png"), ("LA", "png"), ("CMYK", "jpg")]
)
def test_files_read_as_pillow_reads_them(tmp_path, mode, suffix):
    path = tmp_path / f"verre à moitié 水.{suffix}"
    Image.fromarray(SMALL).convert(mode).save(path)
    with Image.open(path) as saved:
        assert np.abs(read_picture(path) - np.array(saved.convert("RGB"), int)).max() <= 2


def test_sixteen_bits_become_eight(tmp_path):
    cv2.imwrite(str(tmp_path / "deep.png"), SMALL[..., ::-1].astype(np.uint16) * 257)
    assert np.array_equal(read_picture(tmp_path / "deep.png"), SMALL)


@pytest.mark.parametrize(("mode", "suffix"), [("RGB", "jpg"), ("RGBA", "png")])
def test_exif_turns_a_picture_upright_and_transparent_is_white(tmp_path, mode, suffix):
    stored = np.dstack([np.rot90(SMALL), np.full(SMALL.shape[1::-1], 255, np.uint8)])
    stored[:5, :, 3] = 0
    exif = Image.Exif()
    exif[0x0112] = 6
    path = tmp_path / f"turned.{suffix}"
    Image.fromarray(stored).convert(mode).save(path, exif=exif, quality=100, subsampling=0)
    expected = SMALL.astype(int)
    if mode == "RGBA":
        expected[:, -5:] = 255
    assert np.abs(read_picture(path) - expected).max() <= 4


@pytest.mark.parametrize(
    "content",
    [None, b"", b"words", *(cv2.imencode(kind, SMALL)[1].tobytes()[:-200] for kind in (".png", ".jpg"))],
    ids=["absent", "empty", "text", "cut png", "cut jpeg"],
)
def test_an_unreadable_file_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "glass.png").write_bytes(content)
    with pytest.raises(ValueError, match=r"glass\.png"):
        read_picture(tmp_path / "glass.png")
