"""The whole pouring task, from a library of skills that improves with practice (Yamaguchi et al.).

As a pack, its part of the belief comes from `start`, and the robot of its skills is a `World`.
"""

from tampura_envs.pour_skills.bindings import start
from tampura_envs.pour_skills.world import World

__all__ = ["World", "start"]
