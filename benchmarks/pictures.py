"""Make the docs' picture of each robot task, from one frame of a recorded episode, and that of a report.

Name some tasks, `serve`, `tidy` or `report`, to make only those.
"""

import shutil
import sys
import tempfile
from itertools import islice
from pathlib import Path

from PIL import Image, ImageSequence
from playwright.sync_api import sync_playwright

import tampura

# The seed, the number of steps, and the frame, counted back from the last.
SHOTS = {
    "class-uncertainty": (1, 1, 4),
    "pose-uncertainty": (0, 2, 16),
    "find-die": (4, 1, 4),
    "puck": (0, 2, 1),
    "slam-reach": (1, 2, 1),
    "slam-collect": (1, 4, 1),
    "shared-workspace": (1, 1, 1),
}
FILMED = 2006  # the seed of `serve`

images, wanted = (
    Path(__file__).parents[1] / "docs/images",
    sys.argv[1:] or [*SHOTS, "serve", "tidy", "report"],
)

for task in (name for name in wanted if name in SHOTS):
    seed, steps, back = SHOTS[task]
    with tempfile.TemporaryDirectory() as folder:
        tampura.run(task, seed=seed, max_steps=steps, record=f"{folder}/film.gif")
        with Image.open(f"{folder}/film.gif") as film:
            film.seek(film.n_frames - back)
            picture = film.convert("RGB").resize((630, 420), Image.Resampling.LANCZOS)
    picture.quantize().save(images / f"{task}.png", optimize=True)

if "serve" in wanted:  # the README's film, at three times the speed
    with tempfile.TemporaryDirectory() as folder:
        tampura.run("serve", seed=FILMED, record=f"{folder}/film.gif")
        with Image.open(f"{folder}/film.gif") as film:
            frames = [
                frame.convert("RGB").resize((600, 400), Image.Resampling.LANCZOS)
                for frame in islice(ImageSequence.Iterator(film), 0, None, 3)
            ]
    palette = frames[-1].quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        images / "serve.gif", save_all=True, append_images=rest, duration=[100] * len(rest) + [2000], loop=0
    )

if "tidy" in wanted:
    picture = Image.new("RGB", (1260, 280))
    for column, (arm, steps) in enumerate((("panda", 1), ("kuka", 3), ("xarm", 5))):
        with tempfile.TemporaryDirectory() as folder:
            tampura.run(f"tidy/{arm}", seed=1, max_steps=steps, record=f"{folder}/film.gif")
            with Image.open(f"{folder}/film.gif") as film:
                film.seek(film.n_frames - 1)
                picture.paste(
                    film.convert("RGB").resize((420, 280), Image.Resampling.LANCZOS), (420 * column, 0)
                )
    picture.quantize().save(images / "tidy.png", optimize=True)

if "report" in wanted:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1000, "height": 1140})
        result = tampura.solve("hazard", samples=300)
        page.set_content(result.to_html())  # without this machine's path
        page.evaluate("document.querySelector('#fit').click()")
        page.screenshot(path=images / "report.png")
    Image.open(images / "report.png").quantize().save(images / "report.png", optimize=True)
