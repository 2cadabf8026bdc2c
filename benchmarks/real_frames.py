"""Find the table and the objects in real RGB-D frames, which are named N-depth.png and N-color.png.

The folder also has the intrinsics, as camera_params.json. With --pictures, each frame is drawn there.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import tampura_streams as streams
from measuring import table


def drawn(image, segments):
    """The table in white, and each object in a colour, with the outline of its shape's top and its class."""
    picture, support, is_read = 0.6 * image.colours, streams.find_support(image), np.isfinite(image.depths)
    points = image.points(is_read)
    picture[is_read] += (
        0.3 * ((np.abs(support.heights(points)) < 0.008) & (support.beyond(points) < 0))[:, None]
    )
    for one, colour in zip(segments, np.random.default_rng(1).random((len(segments), 3)), strict=True):
        picture[one.mask] = 0.3 * picture[one.mask] + 0.7 * colour
    pen = ImageDraw.Draw(result := Image.fromarray((255 * picture).astype(np.uint8)))
    for number, one in enumerate(segments, start=1):
        body = one.body("")
        for x, y in image.camera.project(body.pose.apply(body.shape.corners))[0].tolist():
            pen.ellipse((x - 1, y - 1, x + 1, y + 1), "yellow")
        pen.text(
            np.argwhere(one.mask).mean(axis=0)[::-1].tolist(),
            f"{number} {best(one)}",
            stroke_width=2,
            stroke_fill="black",
        )
    return result


def best(one):
    return max(one.probabilities, key=one.probabilities.get, default="")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pictures", type=Path)
    parser.add_argument("--detector", help="A model of Hugging Face, such as facebook/detr-resnet-50.")
    options, rows = parser.parse_args(), []
    detector = options.detector and streams.PretrainedDetector(options.detector)
    for depth in sorted(options.folder.glob("*-depth.png")):
        name, started = depth.name.removesuffix("-depth.png"), time.process_time()
        image = streams.read_image(
            depth, options.folder / "camera_params.json", colour=depth.with_name(f"{name}-color.png")
        )
        segments = streams.segment(image, detector=detector)
        bodies = [one.body("") for one in segments]
        took, classes = time.process_time() - started, ", ".join(filter(None, map(best, segments)))
        rows.append([name, f"{image.camera.pose.position[2]:.2f}", str(len(bodies)), f"{took:.2f}", classes])
        if options.pictures:
            drawn(image, segments).save(options.pictures / f"{name}.png")
    table(["Frame", "The camera's height", "Objects", "CPU s", "Classes"], rows)


if __name__ == "__main__":
    main()
