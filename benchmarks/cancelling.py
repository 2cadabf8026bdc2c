"""How long a cancelled `act_async` takes to return, at moments spread over a decision."""

import asyncio
import sys
import time
from pathlib import Path

import tampura
from measuring import table

LAB = Path(__file__).with_name("lab")
MOMENTS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0]
sys.path.insert(0, str(LAB))


async def delays(problem, **options):
    """A fresh agent for each moment. The last one then decides, to show that it still can."""
    seconds = []
    for seed, moment in enumerate(MOMENTS):
        agent = tampura.Agent(problem, seed=seed, **options)
        decision = asyncio.create_task(agent.act_async())
        await asyncio.sleep(moment)
        if decision.cancel():
            started = time.perf_counter()
            await asyncio.wait([decision])
            seconds.append(time.perf_counter() - started)
    assert await agent.act_async()
    return seconds


def main():
    import domain as lab

    cases = {
        "The lab, large": (LAB / "large.pddl", {"bindings": lab.bindings, "dead_end_cost": 1000}),
        "cups": ("cups", {"samples": 10_000}),
        "hazard/icy, with a risk bound": ("hazard/icy", {"max_risk": 0.8}),
        "tiger/classic, by ABT": ("tiger/classic", {"samples": 50_000}),
    }
    rows = []
    for name, (problem, options) in cases.items():
        seconds = asyncio.run(delays(problem, **options))
        rows.append([name, str(len(seconds)), f"{sum(seconds) / len(seconds):.3f}", f"{max(seconds):.3f}"])
    table(["Task", "Cancelled", "Mean seconds", "Longest"], rows)


if __name__ == "__main__":
    main()
