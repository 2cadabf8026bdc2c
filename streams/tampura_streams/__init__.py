"""Reusable samplers for robots, and the geometry that they work on. They need the extra `robotics`."""

from tampura_streams.arms import Arm, panda
from tampura_streams.collisions import touch
from tampura_streams.grasps import Grasp, grasps, side_grasps
from tampura_streams.optimising import Optimiser, Solution
from tampura_streams.paths import joint_path
from tampura_streams.patterns import spreading_pattern
from tampura_streams.placements import Region, placements
from tampura_streams.poses import Pose
from tampura_streams.pushes import push_directions
from tampura_streams.roadmaps import Roadmap
from tampura_streams.shapes import Body, Part, Shape
from tampura_streams.splines import spline_paths
from tampura_streams.viewpoints import Camera, Image, looking, viewpoints

__all__ = [
    "Arm",
    "Body",
    "Camera",
    "Grasp",
    "Image",
    "Optimiser",
    "Part",
    "Pose",
    "Region",
    "Roadmap",
    "Shape",
    "Solution",
    "grasps",
    "joint_path",
    "looking",
    "panda",
    "placements",
    "push_directions",
    "side_grasps",
    "spline_paths",
    "spreading_pattern",
    "touch",
    "viewpoints",
]
