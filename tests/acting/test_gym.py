import numpy as np
import pytest

import tampura
from random_problems import random_text
from samples import problem_of
from tampura.language.reader import read_text

checker = pytest.importorskip("gymnasium.utils.env_checker")

from tampura.gym import Environment  # noqa: E402


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "problem",
    [
        "cups",
        "hazard/icy",
        "tiger",
        "rocksample",
        problem_of("", goal="()"),
        *(read_text(random_text(s)) for s in range(5)),
    ],
)
def test_it_passes_gymnasiums_check(problem):
    checker.check_env(Environment(problem), skip_render_check=True)


def test_following_an_exact_policy_succeeds_as_often_as_it_should():
    domain = """(:predicates (done) (dead) (half))
      (:action a :precondition (and (not (dead)) (not (half))) :effect (probabilistic 0.6 (half) 0.2 (dead)))
      (:action b :precondition (half) :effect (done))"""
    env, policy, rewards = Environment(problem_of(domain)), tampura.solve(problem_of(domain)).policy, []
    names = list(map(str, env.actions))
    for seed in range(500):
        (observation, _), is_over = env.reset(seed=seed), False
        while not is_over:
            action = names.index(policy.action(np.compress(observation, env.atoms)))
            observation, reward, is_over, _, _ = env.step(action)
        rewards.append(reward)
    assert np.mean(rewards) == pytest.approx(0.75, abs=0.06)


def test_an_action_that_does_not_apply_changes_nothing():
    env = Environment("cups", max_steps=1, stream_results=2)
    before, info = env.reset(seed=0)
    assert (len(env.actions), info["action_mask"].sum()) == (14, 10)
    after, reward, terminated, truncated, _ = env.step(info["action_mask"].argmin())
    assert (after.tolist(), reward, terminated, truncated) == (before.tolist(), 0, False, True)
