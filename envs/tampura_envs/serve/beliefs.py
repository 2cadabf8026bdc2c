"""What the robot believes in `serve`: a part for the packs on the table, one for each glass, and its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from numpy.random import Generator

import tampura
from tampura_controllers import Scene, Tabletop, Whereabouts
from tampura_envs.pouring import Experience, Glass
from tampura_envs.serve import bar, liquid
from tampura_streams import Body

_POSE_NOISE, _EXAMPLES = (0.002, 0.002, 0.03), 10
_MARGIN = 0.4  # two deviations of a reading


@dataclass(frozen=True)
class Belief:
    """The table, the glasses' levels, and the bottles' contents."""

    table: Tabletop
    glasses: Mapping[str, Glass]
    contents: Mapping[str, bool | None]
    """Whether each bottle is full, or None until it is weighed."""
    poised: tuple[str, float] | None = None
    """The glass that the bottle is held over, and the hand's heading."""

    @property
    def chance_of_full(self) -> float:
        """For a bottle that is not weighed yet. Each is as likely full as empty, given that one is full."""
        unknown = sum(content is None for content in self.contents.values())
        return 0.5 if any(self.contents.values()) else 0.5 / (1 - 0.5**unknown)


def perceive(problem: tampura.Problem, bodies: list[Body], rng: Generator) -> Belief:
    """The first belief, from one wide image. It knows what a bottle looks like, but not what one weighs."""
    image, bottles = bar.SURVEY.render(bodies), problem.objects_of("bottle")
    models = {name: replace(bar.BOTTLE, name=name) for name in bottles}
    hidden = [name for name in bottles if not image.mask(name).any()]
    seen = [models.get(body.name, body).at(body.pose) for body in bodies if body.name not in hidden]
    scene = Scene.detected(seen, _POSE_NOISE, rng)
    unseen = {
        name: Whereabouts.surveyed(models[name], bar.SHELF, image, scene.obstacles()) for name in hidden
    }
    experience = Experience(liquid.examples(_EXAMPLES, rng))
    glasses = {
        name: Glass(0.0, _target(problem, name), experience, margin=_MARGIN)
        for name in problem.objects_of("glass")
    }
    return Belief(Tabletop(scene, bar.ASIDE, unseen), glasses, dict.fromkeys(bottles))


def _target(problem: tampura.Problem, glass: str) -> float:
    if not 0 <= (level := problem.number("target", glass)) <= 100:
        raise tampura.InputError(f"{problem.path}: (target {glass}) must be from 0 to 100, not {level:g}")
    return level
