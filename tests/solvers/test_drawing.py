"""The printed tree is read back, and must behave as the policy does."""

import random
import re
from collections import Counter
from itertools import combinations

import pytest

import tampura
from samples import flag_bindings, ground, problem_of
from tampura.solvers.drawing.graphs import nodes_of
from tampura.solvers.drawing.tree import tree_lines
from tampura.solvers.mdp.policy import ENDS, FAILED, REACHED, Branch, PartialPolicy, Rule

ACTIONS = " ".join(f"(:action {name} :effect (and (p) (q) (r) (done)))" for name in "abc")
TASK, _ = ground(problem_of(f"(:predicates (p) (q) (r) (done)) {ACTIONS}"))
SPLITS = [(1.0,), (1.0,), (0.75, 0.25), (0.5, 0.3, 0.2)]
SEEDS = range(150)


def policy_of(rows, starts=((1.0, 0),)):
    """Each row has an operator's place, and then pairs of a probability and a target."""
    rules = [
        Rule(0, TASK.operators[action], [Branch((1 << n, 0), *pair) for n, pair in enumerate(pairs)])
        for action, *pairs in rows
    ]
    return PartialPolicy(TASK, rules, [(state, *start) for state, start in enumerate(starts)])


def random_policy(seed):
    """Copies of a few chains, which go on to random places. Some are never reached, or never left."""
    rng, rows, heads = random.Random(seed), [], []
    chains = [
        [(rng.randrange(3), rng.choice(SPLITS), rng.choice(["again", FAILED, 0])) for _ in range(length)]
        for length in (1, 2, 3)
    ]
    copies = rng.choices(chains, k=rng.randint(1, 6))
    for place in range(len(copies)):
        heads.append(sum(map(len, copies[:place])))
    size = sum(map(len, copies))
    for chain in copies:
        for place, (action, split, aside) in enumerate(chain, 1):
            onward = len(rows) + 1 if place < len(chain) else rng.choice([*heads, REACHED, REACHED])
            targets = [onward, len(rows) if aside == "again" else aside, rng.randrange(size)]
            rows.append((action, *zip(split, targets, strict=False)))
    return policy_of(rows, [(share, rng.choice(heads)) for share in rng.choice(SPLITS)])


def chain_of(policy):
    """The starts, and each rule's action with its targets' probabilities."""
    starts, steps = Counter(), {}
    for _, probability, target in policy.starts:
        starts[target] += probability
    for number, rule in enumerate(policy.rules):
        steps[number] = (str(rule.operator), targets := Counter())
        for branch in rule.branches:
            targets[ENDS.get(branch.target, branch.target)] += branch.probability
    return starts, steps


def read(lines):
    """The same, as a reader gets it from the text."""
    starts, steps, number = Counter(), {}, 0
    for line in lines:
        text, _, arrow = line.partition(" → ")
        target = int(arrow[5:]) if arrow.startswith("step ") else arrow
        if found := re.match(r"start +(\d+)%", text):
            starts[target] += int(found[1]) / 100
        elif found := re.fullmatch(r"(\d+)-(\d+)\. the same as steps (\d+)-(\d+)", text):
            first, number, original, _ = map(int, found.groups())
            for copy, model in enumerate(range(original, int(found[4]) + 1), first):
                action, listed, _ = steps[model]
                onward = (copy == number and target) or copy + 1
                steps[copy] = (action, [(p, onward if t == listed[0][1] else t) for p, t in listed], None)
        elif found := re.match(r"(\d+)\. (\(\w\))(, repeated for ever)?", text):
            number = int(found[1])
            steps[number] = (found[2], [(1.0, number if found[3] else target or number + 1)], "implied")
        elif found := re.match(r"   [├└]─ +(\d+)%", text):
            action, listed, is_implied = steps[number]
            outcome = (int(found[1]) / 100, target or number + 1)
            steps[number] = (action, [outcome] if is_implied else [*listed, outcome], None)
    chain = {}
    for number, (action, listed, _) in steps.items():
        chain[number] = (action, targets := Counter({number: 1 - sum(p for p, _ in listed)}))
        for probability, target in listed:
            targets[target] += probability
    return starts or {1: 1.0}, chain


def histories(starts, steps, length=7):
    """The probability of each sequence of actions, with its end if it has one."""
    found = Counter({((), target): probability for target, probability in starts.items()})
    for _ in range(length):
        found, earlier = Counter(), found
        for (actions, place), probability in earlier.items():
            action, targets = steps.get(place, ("", {place: 1.0}))
            for target, share in targets.items():
                found[(*actions, action), target] += probability * share
    totals = Counter()
    for (actions, place), probability in found.items():
        totals[actions, place not in steps and place] += probability
    return {key: probability for key, probability in totals.items() if probability > 1e-12}


def best_way(steps, place, passed=()):
    """The probability of the likeliest way to the goal, by trying all."""
    if place not in steps or place in passed:
        return float(place == "goal")
    exits = {target: p for target, p in steps[place][1].items() if target != place}
    ways = (p / sum(exits.values()) * best_way(steps, t, (*passed, place)) for t, p in exits.items())
    return max(ways, default=0.0)


def test_numbers_increase_and_every_reference_names_a_printed_step():
    runs = 0
    for seed in SEEDS:
        text = "\n".join(tree_lines(random_policy(seed)))
        spans = [(int(a), int(b or a)) for a, b in re.findall(r"^(\d+)(?:-(\d+))?\. ", text, re.MULTILINE)]
        numbers = [number for first, last in spans for number in range(first, last + 1)]
        assert numbers == list(range(1, len(numbers) + 1)), text
        assert set(map(int, re.findall(r"step (\d+)", text))) <= {first for first, _ in spans}, text
        runs += "the same as" in text
    assert runs > 10


def test_the_text_behaves_as_the_policy_does():
    for seed in SEEDS:
        policy = random_policy(seed)
        assert histories(*read(tree_lines(policy))) == pytest.approx(histories(*chain_of(policy))), seed


def test_the_likeliest_way_comes_first_and_the_summary_gives_its_probability():
    for seed in SEEDS:
        starts, steps = read(lines := tree_lines(policy := random_policy(seed)))
        if not (best := max(p * best_way(steps, start) for start, p in starts.items())):
            continue
        first = [line for line in lines if not line.startswith("start")]
        first = "\n".join(first).strip().split("\n\n")[0]
        last = len(re.findall(r"^\d+\. \(", first, re.MULTILINE))
        probability = starts[1]
        for number in range(1, last + 1):
            targets = steps[number][1]
            probability *= targets[number + 1 if number < last else "goal"] / (1 - targets[number])
        assert probability == pytest.approx(best), seed
        if len(lines) > 1:
            shown = re.search(r"taken in <?([\d.]+)%", "\n".join(tree_lines(policy, 1)))
            assert float(shown[1]) == pytest.approx(100 * best, abs=0.51)


def test_rules_share_a_step_exactly_if_nothing_tells_them_apart():
    def differ(one, other, assumed):
        if isinstance(one, str) or isinstance(other, str):
            return one != other
        if (one, other) in assumed:
            return False
        assumed.add((one, other))
        a, b = ([(o["text"], o["chance"]) for o in nodes[n]["outcomes"]] for n in (one, other))
        pairs = zip(nodes[one]["outcomes"], nodes[other]["outcomes"], strict=False)
        is_unlike = (nodes[one]["action"], a) != (nodes[other]["action"], b)
        return is_unlike or any(differ(x["next"], y["next"], assumed) for x, y in pairs)

    for seed in SEEDS:
        nodes = nodes_of(policy := random_policy(seed))
        assert [node["action"] for node in nodes] == [str(rule.operator) for rule in policy.rules]
        for one, other in combinations(range(len(nodes)), 2):
            assert (nodes[one]["step"] != nodes[other]["step"]) == differ(one, other, set()), seed


def test_a_likely_retry_does_not_push_its_way_aside():
    rows = [(0, (0.6, 1), (0.4, 2)), (1, (0.9, 1), (0.1, REACHED)), (2, (1.0, REACHED))]
    assert [line for line in tree_lines(policy_of(rows)) if line[:1].isdigit()] == [
        "1. (a)",
        "2. (b), repeated until",
        "3. (c) → goal",
    ]


def test_a_long_plan_of_one_action_is_printed_whole():
    rows = [(0, (1.0, number + 1)) for number in range(2999)] + [(0, (1.0, REACHED))]
    assert tree_lines(policy_of(rows)) == [f"{n}. (a)" for n in range(1, 3000)] + ["3000. (a) → goal"]


def test_a_large_policy_gets_a_summary_with_the_closed_forms():
    size = 100
    rows = [(0, (0.495, n + 1 if n + 1 < size else REACHED), (0.5, n), (0.005, FAILED)) for n in range(size)]
    lines = tree_lines(policy_of(rows), 10)
    text, survival = "\n".join(lines), 0.99**size
    assert len(lines) < 25
    assert "has 100 steps" in text
    assert "… and 90 more steps" in text
    assert f"taken in {survival:.0%} of episodes" in text
    assert f"takes {2 * (1 - survival) / 0.01:.1f} actions" in text
    assert re.search(rf" {1 - survival:.0%}  \(a\): .* → dead end", text)


def test_starts_that_lead_to_one_step_share_a_line():
    domain = "(:predicates (a) (noise) (done)) (:action one :effect (a)) (:action two :precondition (a) :effect (done)) (:action hum :precondition (noise) :effect (not (noise)))"
    result = tampura.solve(problem_of(domain, init="(probabilistic 0.2 (a)) (probabilistic 0.3 (noise))"))
    assert str(result.policy).splitlines() == [
        "start  80%  not (a) → step 1",
        "start  20%  (a) → step 2",
        "",
        "1. (one)",
        "2. (two) → goal",
    ]


def test_an_outcome_names_the_false_atoms_only_where_they_tell_it_apart():
    bindings = flag_bindings("done", "a", "b")
    outcomes = [{("done",)}, {("a",)}, {("a",), ("b",)}]
    bindings.controller("go")(lambda belief, rng: outcomes[rng.integers(3)])
    domain = "(:predicates (done) (a) (b)) (:action go :ueffects (maybe (done) (a) (b)))"
    first, *_ = nodes_of(tampura.solve(problem_of(domain), bindings=bindings, samples=400).policy._policy)
    texts = {frozenset(one["text"].split(", ")) for one in first["outcomes"] if one["count"]}
    assert texts == {frozenset(["(done)"]), frozenset(["(a)", "not (b)"]), frozenset(["(a)", "(b)"])}
