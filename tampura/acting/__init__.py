"""Act in a world: the control loop, the planners that it can use, and episodes."""
