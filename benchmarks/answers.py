"""What `solve` answers for the built-ins, and how true its interval is on the tiger problem.

python benchmarks/answers.py list [NAME ...] [--time-limit 30]
python benchmarks/answers.py tiger [--samples 1000] [--episodes 30]
"""

import argparse
import random
import statistics
from functools import cache, partial

from measuring import remembered, run, table
from tampura.api.episode_estimates import t_interval

ACCURACY, GAMMA, ENDLESS_OPTIMUM = 0.85, 0.95, 19.37


def answer(name, seconds):
    result = run("solve", name, "--time-limit", seconds, "--json")
    first = result.get("policy") and result["policy"][0]["action"]
    kept = "status", "planner", "value", "intervals", "episodes", "objects", "warnings", "wall", "exit_code"
    return {key: result.get(key) for key in kept} | {"action": first}


def row(name, seconds):
    result = remembered("answers", f"{name} {seconds:g}", partial(answer, name, seconds))
    interval, episodes = (result["intervals"] or {}).get("value"), result["episodes"]
    value = "" if result["value"] is None else f"{result['value']:.3g}"
    return [
        f"`{name}`",
        result["planner"] or "",
        str(result["exit_code"]),
        result["status"],
        f"`{result['action']}`" if result["action"] else "",
        value + (f" ({interval[0]:.3g} to {interval[1]:.3g})" if interval else ""),
        f"{episodes['count']} × {episodes['samples']:,}" if episodes else "",
        f"{result['wall']:.0f}",
    ]


def whole_list(options):
    names = options.names or [problem["name"] for problem in run("list", "--json")["problems"]]
    heading = ["Problem", "Planner", "Exit", "Status", "First action", "Value", "Episodes × simulations", "s"]
    table(heading, [row(name, options.time_limit) for name in names])


@cache
def optimum(steps, lead=0):
    """The tiger problem's optimal value, after hearing the tiger `lead` more times left than right."""
    if not steps:
        return 0.0
    left = 1 / (1 + ((1 - ACCURACY) / ACCURACY) ** lead)
    heard = left * ACCURACY + (1 - left) * (1 - ACCURACY)
    listening = heard * optimum(steps - 1, lead + 1) + (1 - heard) * optimum(steps - 1, lead - 1)
    return max(-1 + GAMMA * listening, 10 - 110 * min(left, 1 - left) + GAMMA * optimum(steps - 1))


def tiger(options):
    """The planner's value, and how often the interval of a few of these episodes holds each figure."""
    arguments = "--samples", options.samples, "--episodes", options.episodes, "--seed", options.seed
    measure = partial(run, "solve", "tiger/classic", *arguments, "--json")
    result = remembered("answers-tiger", " ".join(map(str, arguments)), measure)
    returns, (low, high) = result["episodes"]["returns"], result["intervals"]["value"]
    print(f"The optimum is {optimum(400):.3f} without end, and {optimum(100):.3f} for 100 steps.")
    print(f"abt: {result['value']:.2f} ({low:.2f} to {high:.2f}), deviation {statistics.stdev(returns):.2f}")
    rng, rows = random.Random(0), []
    for count in (3, 5, 10):
        intervals = list(filter(None, (t_interval(rng.choices(returns, k=count), 0.9) for _ in range(2000))))
        shares = (
            statistics.fmean(low <= figure <= high for low, high in intervals)
            for figure in (result["value"], ENDLESS_OPTIMUM)
        )
        width = statistics.median(high - low for low, high in intervals)
        rows.append([str(count), f"{width:.1f}", *(f"{share:.0%}" for share in shares)])
    table(["Episodes", "Median width", "Holds their mean", f"Holds {ENDLESS_OPTIMUM}"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["list", "tiger"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_intermixed_args()
    {"list": whole_list, "tiger": tiger}[options.part](options)
