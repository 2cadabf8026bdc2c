import os
import re
import shutil

import pydot
import pytest
from playwright.sync_api import sync_playwright

import tampura
from samples import ROOT, flag_bindings, problem_of
from tampura.base.page import page as page_of
from tampura.solvers.drawing.graphs import nodes_of

NASTY = '</script><img/src=x/onerror=window.hacked=1>&amp"\\N'


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser, tmp_path):
    """Open a file or a text. The page must raise nothing, and ask for nothing but itself."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.endswith(".html") or faults.append(request.url))

    def open_page(text=None):
        if text:
            (tmp_path / "page.html").write_text(text, "utf-8")
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield open_page
    page.close()
    assert faults == []


def test_a_policys_page_has_its_counts_intervals_failures_curve_and_times(visit, command):
    done = command(
        "solve", "hazard", "--samples", 300, "--report", "page.html", "--save", "model.json", "--json"
    )
    page, actions = visit(), [rule["action"] for rule in done.document["policy"]]
    assert sorted(page.locator(".node text").all_text_contents()) == sorted(actions)
    page.click("#fit")
    page.locator(".node", has_text=actions[1]).click()
    details = page.inner_text("#details")
    assert details.startswith(actions[1])
    assert all(part in details for part in ("% to ", "seen ", "(dead)"))
    probabilities = [
        float(text.strip("%").split()[-1])
        for text in page.locator("#failures td:first-child").all_inner_texts()
    ]
    assert probabilities == sorted(probabilities, reverse=True)
    assert sum(probabilities) == pytest.approx(100 * done.document["dead_end_risk"], abs=3)
    assert len(page.get_attribute("polyline", "points").split()) > 10
    assert "simulating" in page.text_content("#times")


def test_the_graph_zooms_and_pans(visit):
    page = visit(tampura.solve("cups", samples=200).to_html())
    before = page.locator("#node-0").bounding_box()
    page.click("#zoom-in")
    assert page.locator("#node-0").bounding_box()["width"] == pytest.approx(1.4 * before["width"], rel=0.02)
    box = page.locator("#graph").bounding_box()
    page.mouse.move(box["x"] + 20, box["y"] + 20)
    page.mouse.wheel(0, 200)
    page.wait_for_function(
        "w => document.getElementById('node-0').getBoundingClientRect().width < w", arg=before["width"]
    )
    before = page.locator("#node-0").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 120, box["y"] + 20, steps=4)
    assert page.locator("#node-0").bounding_box()["x"] == pytest.approx(before["x"] + 100, abs=2)


def test_thousands_of_states_start_with_the_likeliest_and_can_all_be_found(visit):
    coins = " ".join(f"c{n}" for n in range(12))
    domain = f"""(:constants {coins}) (:predicates (heads ?c) (tossed)) (:action turn :parameters (?c) :precondition (tossed) :effect (heads ?c))
      (:action toss :precondition (not (tossed)) :effect (and (tossed) (forall (?c) (probabilistic 0.5 (heads ?c)))))"""
    page = visit(tampura.solve(problem_of(domain, goal="(forall (?c) (heads ?c))")).to_html())
    assert page.inner_text("#shown") == "The 150 likeliest of 4,096"
    page.fill("#search", "turn c11")
    page.locator("#details button").last.click()
    assert "(turn " in page.text_content(".chosen")
    for _ in range(3):
        page.click("#more")
    assert page.locator(".node").count() == 4096


def nasty_result():
    domain = "(:types key) (:predicates (done) (cut ?k - key)) (:stream cut :outputs (?k - key) :certified (cut ?k)) (:action open :parameters (?o ?k - key) :precondition (and (cut ?k) (= ?o ?k)) :ueffects (maybe (done)))"
    bindings = flag_bindings("done")
    bindings.stream("cut")(lambda: [NASTY])
    bindings.controller("open")(lambda belief, one, other: {("done",)})
    result = tampura.solve(problem_of(domain), bindings=bindings, samples=20)
    operator = result.policy._policy.rules[0].operator
    operator.arguments = (NASTY, operator.arguments[1])  # as another library's problem may name an object
    return result


def test_names_and_values_stay_text_also_in_a_notebook(visit):
    result = nasty_result()
    page = visit(result.to_html())
    assert page.inner_text("#details h3") == f"(open {NASTY} key-1)"
    assert "key-1 = '</script><img" in page.inner_text("#details")
    assert (page.locator("img").count(), page.evaluate("window.hacked")) == (0, None)
    assert (
        visit(result._repr_html_()).frame_locator("iframe").locator("#details h3").inner_text()
        == f"(open {NASTY} key-1)"
    )


def test_dot_has_every_rule_and_outcome_and_keeps_names_as_text():
    result = tampura.solve("hazard", samples=100)
    (graph,) = pydot.graph_from_dot_data(result.policy.to_dot())
    labels = [node.get("label").strip('"') for node in graph.get_nodes() if node.get("label")]
    assert sorted(labels) == sorted(rule["action"] for rule in result.policy.rules())
    assert sum(edge.get_destination() == '"goal"' for edge in graph.get_edges()) == 1
    (graph,) = pydot.graph_from_dot_data(nasty_result().policy.to_dot())
    assert len(graph.get_edges()) == 3


def test_a_runs_page_counts_what_happened(visit, command):
    done = command(
        "run",
        "hazard",
        "--samples",
        100,
        "--episodes",
        12,
        "--report",
        "page.html",
        "--trace",
        "t.jsonl",
        "--json",
    )
    page = visit()
    probabilities = [
        float(text.strip("%")) for text in page.locator("#failures td:first-child").all_inner_texts()
    ]
    assert sum(probabilities) == pytest.approx(100 * (1 - done.document["success_rate"]), abs=0.6)
    assert "details" not in (command.folder / "t.jsonl").read_text()
    assert "Learning curves" in page.inner_text("#charts")


def test_a_comparisons_page_has_its_table_and_a_view_of_each_row(visit, command):
    command(
        "bench",
        "hazard",
        "--planner",
        "tampura,contingent-lao",
        "--samples",
        "0,60",
        "--episodes",
        3,
        "--report",
        "page.html",
    )
    page = visit()
    assert page.locator("#summary tbody tr").count() == page.locator("#views option").count() == 4
    assert page.inner_text("#details h3") == "no action"
    page.select_option("#views", index=3)
    assert page.inner_text("#details h3").startswith("(walk c0-0")
    assert "Return against budget" in page.inner_text("#charts")


def test_a_result_without_a_policy_gives_its_reasons(visit):
    assert "Nothing achieves" in visit(
        tampura.solve(problem_of("(:predicates (done))")).to_html()
    ).inner_text("#summary")


DRAWERS = """(:predicates (searched) (dust) (found) (held) (done) (broken))
  (:action look :precondition (not (searched)) :effect (and (searched) (probabilistic 0.3 (found) 0.3 (and (found) (dust)))))
  (:action ask :precondition (and (searched) (not (found))) :effect (found))
  (:action pick :precondition (and (found) (not (broken))) :effect (probabilistic 0.3 (held) 0.1 (broken)))
  (:action deliver :precondition (and (held) (or (dust) (searched))) :effect (done))"""


def texts_of(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


@pytest.mark.parametrize("width", [1280, 360])
def test_the_likeliest_way_is_read_without_a_click(visit, width):
    page = visit(tampura.solve(problem_of(DRAWERS)).to_html())
    page.set_viewport_size({"width": width, "height": 800})
    assert texts_of(page, "#way .step, #way .end") == ["1 (look)", "2 (pick)", "3 (deliver)", "goal"]
    assert texts_of(page, "#way-2 p") == [
        "30% (held)",
        "60% nothing else ↻ try again",
        "10% (broken) → dead end",
    ]
    assert f"probability of {0.6 * 0.3 / 0.4:.0%}" in page.inner_text("#way-note")
    assert dict(map(str.split, texts_of(page, "#uses tbody tr"))) == {
        "look": "1.00",
        "ask": "0.40",
        "pick": "2.50",
        "deliver": "0.75",
    }
    assert page.evaluate("document.documentElement.scrollWidth") == width
    page.click("#way-2 .step")
    step, panel = (page.locator(part).bounding_box() for part in ("#way-2 .step", "#details"))
    assert page.inner_text("#details h3") == "(pick)"
    assert abs(panel["y"] - step["y"]) < 300
    page.get_by_role("button", name="step 4, (ask)").click()
    assert page.inner_text("#details h3") == page.text_content(".chosen text") == "(ask)"


def test_each_arrow_is_labelled_and_no_label_covers_another_part(visit):
    page = visit(tampura.solve(problem_of(DRAWERS)).to_html())
    labels = page.eval_on_selector_all(".label", "all => all.map((label) => label.lastChild.data)")
    assert labels == [
        "30% (found)",
        "30% (found), (dust)",
        "40% nothing else → 4",
        "30% (held)",
        "60% nothing else ↻ again",
        "10% (broken) → dead end",
        "100% (done) → goal",
        "100% (found) → 2",
    ]
    assert page.locator(".edge").count() == 5
    boxes = page.eval_on_selector_all(".label, .box", "all => all.map((one) => one.getBoundingClientRect())")
    for place, one in enumerate(boxes):
        for other in boxes[:place]:
            assert any(
                a[end] <= b[begin]
                for a, b in ((one, other), (other, one))
                for end, begin in (("right", "left"), ("bottom", "top"))
            )


def view_of(domain):
    nodes = nodes_of(tampura.solve(problem_of(domain)).policy._policy)
    return {"name": "p", "nodes": nodes, "curves": [], "times": {"solving": 1.0}, "objects": {}}


def alternative(action, value=None, **more):
    empty = {"chosen": False, "value_range": None, "risk": None, "risk_range": None}
    return empty | {"action": action, "value": value, "evidence": "untried", "reason": ""} | more


def test_a_step_shows_the_reasons_for_its_action_in_each_of_its_states(visit):
    view = view_of(DRAWERS) | {"measure": "expected cost"}
    for node in view["nodes"]:
        if node["action"] == "(pick)" and "(dust)" in node["state"]:
            figures = {"value_range": [11, 14.5], "risk": 0.25, "risk_range": [0.2, 0.3]}
            node["more_alternatives"] = 3
            node["alternatives"] = [
                alternative(
                    "(pick)", 12.25, chosen=True, evidence="9 simulations", reason="Best.", **figures
                ),
                alternative(NASTY, reason=NASTY),
            ]
    page = visit(page_of({"title": "p", "facts": {}, "notes": [], "views": [view]}))
    page.click("#way-2 .step")
    assert "Why this action?" not in page.inner_text("#details")
    page.select_option("#states", label="(dust)")
    assert all(text in page.inner_text("#details") for text in ("Why this action?", "3 more actions"))
    assert texts_of(page, "#reasons tr") == [
        "action expected cost risk",
        "(pick) chosen 12.25 11 to 14.5 25.0% 20.0% to 30.0%",
        "Best. 9 simulations",
        f"{NASTY} unknown unknown",
        f"{NASTY} untried",
    ]
    assert (page.locator("img").count(), page.evaluate("window.hacked")) == (0, None)


def test_a_way_that_never_ends_says_so(visit):
    domain = "(:predicates (a) (done)) (:action on :precondition (not (a)) :effect (and (a) (increase (reward) 1))) (:action off :precondition (a) :effect (not (a)))"
    page = visit(tampura.solve(problem_of(domain, extra="(:metric maximize (reward))")).to_html())
    assert texts_of(page, "#way .step, #way .end") == ["1 (on)", "2 (off)", "back to step 1"]
    assert sorted(texts_of(page, "#uses tbody tr")) == ["off 50.0%", "on 50.0%"]


def test_an_online_planners_page_has_its_alternatives_branches_and_episodes(visit):
    page = visit(tampura.solve("tiger/classic", episodes=1, max_steps=3).to_html())
    assert texts_of(page, "#way .step")[:2] == ["1 (listen)", "2 (listen)"]
    assert sorted(texts_of(page, "#reasons code")) == ["(listen)", "(open left)", "(open right)"]
    page.select_option("#views", "The simulated episodes")
    assert texts_of(page, "#heading") == ["Steps taken"]


@pytest.mark.parametrize("words", ["solve", "run --episodes 1", "bench --episodes 1"])
def test_no_report_holds_a_path_of_the_machine(command, write, words):
    bindings = (ROOT / "envs/tampura_envs/hazard/__init__.py").read_text()
    write("my tasks/ice/domain.py", bindings)
    write("my tasks/ice/domain.json", (ROOT / "pddl/hazard/problem.json").read_text())
    text = "".join((ROOT / f"pddl/hazard/{name}.pddl").read_text() for name in ("domain", "problem"))
    problem = write("my tasks/ice/domain.pddl", text.replace("(:domain hazard)", "(:domain misnamed)"))
    done = command(*words.split(), problem, "--samples", 20, "--report", "page.html")
    assert str(problem.parent) in done.stdout + done.stderr
    report = (command.folder / "page.html").read_text()
    assert re.search(r"ice/domain.pddl:\d+:\d+: warning", report)
    assert [part for part in (command.folder.name, "my tasks", str(ROOT)) if part in report] == []
