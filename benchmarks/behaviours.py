"""Count the paper's behaviours in traces of the default planner."""

import argparse
import statistics
from unittest import mock

import tampura
from tampura_envs import find_die


def traces(task, episodes, **options):
    """Each episode's steps, as the action's words and the atoms before it."""
    events = []
    tampura.run(task, episodes=episodes, progress=events.append, **options)
    steps = [event for event in events if event["event"] == "step"]
    return [
        [(e["action"][1:-1].split(), e["state"]) for e in steps if e["seed"] == n] for n in range(episodes)
    ]


def share(verdicts):
    verdicts = list(verdicts)
    return f"{sum(verdicts)} of {len(verdicts)}"


def named(episodes, *names):
    return [(words, state) for steps in episodes for words, state in steps if words[0] in names]


def inspects(episodes):
    picks = named(traces("class-uncertainty", episodes), "pick")
    are_known = (f"(wanted {words[1]})" in state for words, state in picks)
    return f"{share(are_known)} picks are of an item known to be fruit"


def aligns(episodes):
    stacks = named(traces("pose-uncertainty", episodes), "stack")
    are_seated = (all(f"(located {cube})" in state for cube in words[1:]) for words, state in stacks)
    return f"{share(are_seated)} stackings are of two cubes that the hook has located"


def looks(episodes):
    beliefs, believed = [], find_die.believed
    with mock.patch.object(
        find_die, "believed", lambda *given: beliefs.append(believed(*given)) or beliefs[-1]
    ):
        played = traces("find-die", episodes, max_steps=1)
    smaller = []
    for belief, ((words, _),) in zip(beliefs, played, strict=True):
        faces = {box.name: box.shape.size[0] * box.shape.size[2] for box in belief.scene.obstacles("table")}
        smaller.append(sum(face < faces[words[1]] for face in faces.values()) / (len(faces) - 1))
    error = statistics.stdev(smaller) / len(smaller) ** 0.5
    return (
        f"The box searched first is larger than {statistics.fmean(smaller):.0%} ± {error:.0%} of the others"
    )


def nudges(episodes):
    played = traces("puck", episodes, max_steps=1)
    return f"{len(named(played, 'nudge'))} of {episodes} episodes start with a nudge"


def detours(episodes):
    played = traces("slam-collect", episodes)
    return (
        f"{share(bool(named([steps], 'move-look')) for steps in played)} episodes have a detour to a beacon"
    )


def waits(episodes):
    played = traces("shared-workspace", episodes, max_steps=200)
    are_clear = (
        f"(clear {'bowl' if w[0] == 'drop' else w[1]})" in state for w, state in named(played, "pick", "drop")
    )
    choices = []
    for words, state in named(played, "pick"):
        left = [cube for cube in ("red", "green", "blue") if f"(in-bowl {cube})" not in state]
        if len({f"(clear {cube})" in state for cube in left}) == 2:
            choices.append(f"(clear {words[1]})" in state)
    return (
        f"{share(are_clear)} picks and drops start on a clear way, after {len(named(played, 'wait'))} waits. "
        f"Where only some cubes are clear, {share(choices)} picks are of one of those."
    )


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (inspects, aligns, looks, nudges, detours, waits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(measures))
    parser.add_argument("--episodes", type=int, default=10)
    options = parser.parse_args()
    for name in options.names:
        print(measures[name](options.episodes), flush=True)
