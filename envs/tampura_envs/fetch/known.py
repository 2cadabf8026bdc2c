"""The target is a box, and none of it shows."""

from tampura_envs.fetch.bindings import bind
from tampura_envs.fetch.cabinet import SHAPES
from tampura_envs.fetch.task import Task

bindings = bind(Task([SHAPES["box"]], may_show=False), exploration=100)
