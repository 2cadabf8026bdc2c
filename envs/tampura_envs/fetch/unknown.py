"""The target is a hammer, a drill or a driver, and part of it may show."""

from tampura_envs.fetch.bindings import bind
from tampura_envs.fetch.cabinet import SHAPES
from tampura_envs.fetch.task import Task

bindings = bind(
    Task([SHAPES[name] for name in ("hammer", "drill", "driver")], may_show=True), exploration=200
)
