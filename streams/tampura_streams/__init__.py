"""Reusable samplers for robots, and the geometry that they work on. They need the extra `robotics`."""

from tampura_streams.arms import Arm
from tampura_streams.body_files import read_body, read_furniture
from tampura_streams.cameras import Camera, Image, Intrinsics
from tampura_streams.catalogue import kuka, panda, xarm
from tampura_streams.collisions import touch
from tampura_streams.grasps import Grasp, grasps, side_grasps, suction_grasps
from tampura_streams.image_files import read_image
from tampura_streams.optimising import Optimiser, Solution
from tampura_streams.paths import joint_path
from tampura_streams.patterns import spreading_pattern
from tampura_streams.perception.planes import Support, find_support
from tampura_streams.perception.posteriors import PosePosterior, locate
from tampura_streams.perception.pretrained import PretrainedDetector
from tampura_streams.perception.recognition import Recogniser
from tampura_streams.perception.segments import Detection, Segment, segment
from tampura_streams.perception.unseen import unseen_space
from tampura_streams.placements import Region, placements
from tampura_streams.poses import Pose
from tampura_streams.pushes import push_directions
from tampura_streams.roadmaps import Roadmap
from tampura_streams.setups import check_arm
from tampura_streams.shapes import Body, Part, Shape
from tampura_streams.splines import spline_paths
from tampura_streams.viewpoints import looking, viewpoints

__all__ = [
    "Arm",
    "Body",
    "Camera",
    "Detection",
    "Grasp",
    "Image",
    "Intrinsics",
    "Optimiser",
    "Part",
    "Pose",
    "PosePosterior",
    "PretrainedDetector",
    "Recogniser",
    "Region",
    "Roadmap",
    "Segment",
    "Shape",
    "Solution",
    "Support",
    "check_arm",
    "find_support",
    "grasps",
    "joint_path",
    "kuka",
    "locate",
    "looking",
    "panda",
    "placements",
    "push_directions",
    "read_body",
    "read_furniture",
    "read_image",
    "segment",
    "side_grasps",
    "spline_paths",
    "spreading_pattern",
    "suction_grasps",
    "touch",
    "unseen_space",
    "viewpoints",
    "xarm",
]
