"""The constants of the default learner."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tunables:
    """The default learner's settings. `benchmarks/ablation.py` measures what each mechanism is worth."""

    first_batch: float = 0.03
    """The size of the first round, as a share of the planning call's simulations."""
    batch_growth: float = 0.4
    """The size of a later round, as a share of those so far. In an agent's later calls it is 1."""
    optimism: float = 1.0
    """An optimistic plan adds this, divided by n + 1, to a probability whose schema has n simulations."""
    optimistic_share: float = 0.3
    """The share of a round that goes to the steps of optimistic plans, once a way to the goal is known."""
    draws: int = 8
    """The fewest models drawn from the posterior in a round, to choose simulations and sampled values."""
    tolerance: float = 0.02
    """The share of a policy's value that all of a planning call's simulations are worth spending on."""
    whole_transitions: int = 20_000
    """The envelope holds every reachable state if they have at most so many transitions."""
    width: int = 24
    """A state with more useful operators than this gets only those that serve its next subgoal."""
    deviations: int = 4
    """The alternatives to the policy that are planned to the end in each round."""
    unplanned: float = 0.001
    """The probability of leaving the envelope that a policy may keep."""
    candidates: int = 2048
    """The most values that are drawn from one stream instance to choose among."""
    arms: int = 3
    """The results of one stream instance that stay in the task, beside the newest. The policy's always do."""
    retries: int = 12
    """The most retries of an action in a row, each from the belief that the last one left."""
    beliefs: int = 256
    """The most beliefs that are kept to simulate from, or twice as many if each is its state's only one."""
    shares_evidence: bool = True
    """Whether a table's prior depends on its objects, conditions and sampled values."""
