"""Reusable controllers for robots, in mental simulation and in physics. They need the extra `robotics`."""

from tampura_controllers.displays import Display, Recorder
from tampura_controllers.drawers import stow, swing
from tampura_controllers.driving import move, move_corner, move_look, move_pick, route
from tampura_controllers.flow_control import FlowControl
from tampura_controllers.flow_states import Posture
from tampura_controllers.hooks import HOOK, HOOK_HANDLE, pull
from tampura_controllers.imagined import ImaginedRobot
from tampura_controllers.paddles import PADDLE, PADDLE_GRIP, Stroke, plan_stroke, push
from tampura_controllers.physical import PhysicalRobot
from tampura_controllers.physics import Physics
from tampura_controllers.practice import Practice
from tampura_controllers.robots import Robot
from tampura_controllers.rovers import ROVER_RADIUS, ImaginedRover, PhysicalRover, Rover, arena
from tampura_controllers.scenes import TABLE, Scene
from tampura_controllers.seeing import SeeingRobot
from tampura_controllers.sketches import Mark, ellipse, outline
from tampura_controllers.skills import can_look, drop, look, pick, place, stack, wait
from tampura_controllers.tabletops import Tabletop, Whereabouts
from tampura_controllers.tasks import Task
from tampura_controllers.tipping import TIPPING_SPEED, bring, right, tip
from tampura_controllers.tracking import LOST, perceive, recognise

__all__ = [
    "HOOK",
    "HOOK_HANDLE",
    "LOST",
    "PADDLE",
    "PADDLE_GRIP",
    "ROVER_RADIUS",
    "TABLE",
    "TIPPING_SPEED",
    "Display",
    "FlowControl",
    "ImaginedRobot",
    "ImaginedRover",
    "Mark",
    "PhysicalRobot",
    "PhysicalRover",
    "Physics",
    "Posture",
    "Practice",
    "Recorder",
    "Robot",
    "Rover",
    "Scene",
    "SeeingRobot",
    "Stroke",
    "Tabletop",
    "Task",
    "Whereabouts",
    "arena",
    "bring",
    "can_look",
    "drop",
    "ellipse",
    "look",
    "move",
    "move_corner",
    "move_look",
    "move_pick",
    "outline",
    "perceive",
    "pick",
    "place",
    "plan_stroke",
    "pull",
    "push",
    "recognise",
    "right",
    "route",
    "stack",
    "stow",
    "swing",
    "tip",
    "wait",
]
