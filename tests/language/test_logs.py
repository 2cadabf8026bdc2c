"""A log gives the same rows however it was kept, and a row that cannot be used is named with its line."""

import csv
import gzip
import io
import json
import random
import zipfile
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import pytest

import tampura
from tampura.language.logs import atom_of, read_log

LIT, HELD, PICK = ("lit",), ("holding", "v1", "g1"), ("pick", "v1", "g1")
PICKED = (PICK, {LIT}, {HELD}, 1)
HEADER, ROW = "state,action,outcome\n", "(lit),(pick v1 g1),(holding v1 g1) (not (lit))\n"
START = {"format": "tampura-trace", "format_version": 1, "event": "start"}
STEP = {"event": "step", "state": ["(lit)"], "action": "(pick v1 g1)", "next_state": ["(holding v1 g1)"]}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(tmp_path / "log")

    return read


def rows_of(log):
    assert not log.unusable, "\n".join(map(str, log.unusable))
    return [row[:4] for row in log.rows]


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def pddl(atom):
    return f"({' '.join(atom)})"


def call(atom):
    return f"{atom[0]}({', '.join(atom[1:])})"


ATOMS = [LIT, HELD, ("at", "café"), ("on", "b-1", "b_2"), ("notable", "@p1")]
LISTINGS = [" ".join, ", ".join, ";".join, "\n".join, json.dumps, repr, lambda x: f"(and {' '.join(x)})"]


@pytest.mark.parametrize("seed", range(60))
def test_random_rows_come_back_from_any_dialect(read, seed):
    rng = random.Random(seed)
    spell, listing = rng.choice([pddl, call, lambda atom: pddl(atom).upper()]), rng.choice(LISTINGS)
    negation, kind = rng.choice(["(not {})", "not {}"]), rng.choice(["changes", "states", "next", "both"])
    states = [{atom for atom in ATOMS if rng.random() < 0.5} for _ in range(14)]
    expected = [(PICK, {LIT, HELD}, {LIT}, 0)]
    expected += [(rng.choice([PICK, ("wait",)]), *rng.sample(states, 2), rng.randrange(2000)) for _ in states]
    columns = ["state", "action", "count", "step count"]
    columns += {"next": ["next state"], "both": ["outcome", "next state"]}.get(kind, ["outcome"])
    rng.shuffle(columns)
    text, numbers = io.StringIO(), []
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), lineterminator="\n", quoting=rng.choice([0, 1]))
    text.write(rng.choice(["", "Robot state action outcome count\n\n"]))
    writer.writerow(map(rng.choice([str, str.upper, str.title]), columns))
    for action, before, after, count in expected:
        text.write(rng.choice(["", "", "\n", "# a comment, (with an atom)\n"]))
        changes = [
            *map(spell, sorted(after - before)),
            *map(negation.format, map(spell, sorted(before - after))),
        ]
        cells = {"state": listing([*map(spell, sorted(before))]), "count": count, "step count": 7}
        cells |= {
            "action": rng.choice([spell, " ".join])(action),
            "next state": listing([*map(spell, sorted(after))]),
        }
        cells["outcome"] = cells["next state"] if kind == "states" else listing(changes)
        numbers.append(text.getvalue().count("\n") + 1)
        writer.writerow(cells[column] for column in columns)
    saved = text.getvalue().replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    log = read(saved.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    assert rows_of(log) == expected
    assert [(row.position.line, row.values) for row in log.rows] == [(number, None) for number in numbers]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "lit,pick v1 g1,holding v1 g1; not lit",
        HEADER + "lit,pick(v1, g1),holding(v1, g1) not(lit)\n",
        HEADER + '(lit),(pick v1 g1),"(holding v1 g1), not (lit), reward -1.5"\n',
        HEADER + "(lit),(pick v1 g1),(and(holding v1 g1)(not(lit))),,\n" + HEADER,
        HEADER + "['lit'],(pick v1 g1),['holding v1 g1' 'not lit']\n",
        "state,action,outcome,notes\n" + ROW,
        "trial,state,action,outcome\n#1," + ROW,
        "state,action,outcome,next_state\n(lit),(pick v1 g1),slipped,(holding v1 g1)\n",
        "state,action,outcome,next_state\n" + ROW.replace("\n", ",\n"),
        "action,outcome\nnext state,action,state\n(holding v1 g1),(pick v1 g1),(lit)\n",
        ",event,state,action,next_state\n0,start,,,\n1,step,['(lit)'],(pick v1 g1),['(holding v1 g1)']\n",
        "state   action        next state\n(lit)   (pick v1 g1)  (holding v1 g1)\n",
        "# Log\n\n| State | Action | Next state |\n|---|:-:|---|\n| `(lit)` | `(pick v1 g1)` | (holding v1 g1) |\n",
        "```json\n" + lines(STEP) + "```\n",
    ],
)
def test_ways_to_write_a_row(read, text):
    assert rows_of(read(text)) == [PICKED]


@pytest.mark.parametrize("outcome", ["", "No change", "nothing", "(and)", "[]", "reward 2"])
def test_no_change(read, outcome):
    assert rows_of(read(f"{HEADER}(lit),(wait),{outcome}")) == [(("wait",), {LIT}, {LIT}, 1)]


def test_outcomes_are_whole_states_only_with_a_repeat_and_no_negation():
    adds, repeats, deletes = ("(a)", "go", "(b)"), ("(a)", "go", "(a) (c)"), ("(a)", "go", "not (a)")

    def after(*rows):
        return ["".join(sorted(name for (name,) in row.after)) for row in read_log(rows).rows]

    assert after(adds) == ["ab"]
    assert after(adds, repeats, ("(a)", "go", "no change"), ("(a)", "go", "")) == ["b", "ac", "a", ""]
    assert after(adds, repeats, deletes) == ["ab", "ac", ""]


@pytest.mark.parametrize(
    ("text", "count"), [("", 1), ("0", 0), ("3.0", 3), ("1,200", 1200), ("1e+05", 10**5)]
)
def test_counts(text, count):
    assert rows_of(read_log([{"action": "go", "outcome": "", "count": text}])) == [
        (("go",), set(), set(), count)
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,(lit),(wait)", "has 3 cells, and the header has 4"),
        ("1,(lit),(dark),(wait),(lit)", "has 5 cells"),
        ("1,(lit),,(lit)", "no action"),
        ("1,(lit),(wait) (go),", "expected one name"),
        ("1,(lit,(wait),", "never closed"),
        ('1,(lit),(wait),"(dark)', "stray"),
        ("1,(or (a) (b)),(wait),", "'or' is not part of an atom"),
        ("1,#N/A,(wait),", "#N/A"),
        ("1,,(wait),(not (a) (b))", "takes one atom"),
        ("1,,(wait),(a) not (a)", "both true and false"),
        ("1,,(wait)," + "(" * 2000, "too deeply"),
        *((f"{count},,(wait),", "not a whole number") for count in ("-1", "2.5", "many", "inf")),
        ("1.000,,(wait),", "may mean 1 or 1000"),
    ],
    ids=lambda text: text[:30],
)
def test_an_unusable_row_is_named_and_the_others_stay(read, row, cause):
    log = read(f"count,{HEADER}1,{ROW}{row}\n1,{ROW}")
    (mistake,) = log.unusable
    assert (mistake.severity, mistake.position.line) == ("warning", 3) and cause in mistake.message
    assert [row[:4] for row in log.rows] == [PICKED] * 2


@pytest.mark.parametrize(
    "text",
    [
        "| state | action | outcome |\n| (lit) | (wait) |\n",
        "state,action,outcome,notes\n(lit),(wait),(a)",
        HEADER + "(a) (b) (c)\n",
        "state,action,outcome,next_state\n(lit),(wait),(a),(b)\n",
    ],
)
def test_a_short_or_contradictory_row_is_not_guessed(read, text):
    log = read(text)
    assert not log.rows and [mistake.position.line for mistake in log.unusable] == [2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "empty"),
        (gzip.compress((HEADER + ROW).encode(), mtime=0), "binary"),
        (random.Random(0).randbytes(2000), "binary"),
        (ROW, "no row names the columns"),
        ("state,action,outcom\n" + ROW, "Did you mean 'outcome'"),
        ("state,action,outcome,State\n", "both give 'state'"),
        (json.dumps([START, STEP]), "JSON document"),
        (lines(START | {"format": "tampura-journal"}), "not a tampura-trace"),
        (lines(START, STEP, START | {"format_version": 2}), "newer release"),
        (lines(START, STEP)[:-9] + lines(START | {"format_version": 2}), "newer release"),
    ],
    ids=range(10),
)
def test_a_file_that_is_no_log_is_refused(read, tmp_path, content, cause):
    with pytest.raises(tampura.InputError, match=cause) as raised:
        read(content)
    assert str(tmp_path / "log") in str(raised.value)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(tampura.InputError, match=r"gone\.csv: No such file"):
        read_log(str(tmp_path / "gone.csv"))


def test_a_workbook(read):
    data, rows = io.BytesIO(), [["Trials"], [*HEADER.split(","), "count"], [*ROW.split(","), 4]]

    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    sheet = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(data, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<sheets><table:table table:name="a">{sheet}</table:table></sheets>')
    log = read(data.getvalue())
    assert rows_of(log) == [(*PICKED[:3], 4)] and log.rows[0].position.line == 3


def test_a_run_gives_its_steps_by_its_trace_and_by_its_events(tmp_path):
    events = []
    tampura.run("hazard", episodes=1, samples=10, max_steps=3, trace=tmp_path / "t", progress=events.append)
    steps = [event for event in events if event["event"] == "step"]
    for log in (read_log(tmp_path / "t"), read_log(events)):
        assert len(rows_of(log)) == len(steps) > 0
        for row, step in zip(log.rows, steps, strict=True):
            assert (pddl(row.action), list(row.values)) == (step["action"], step["arguments"])
            assert set(map(pddl, row.before)) == set(step["state"])
            assert set(map(pddl, row.after)) == set(step["next_state"])
            assert events[row.position.line - 1] is step


def test_a_trace_of_the_first_release():
    log = read_log(Path(__file__).parents[1] / "learning/saving/version-1-lake/trace.jsonl")
    assert rows_of(log) == [(("cross",), set(), {("across",)}, 1)]


def test_joined_traces_with_damaged_lines(read):
    whole = lines(START, STEP)
    log = read(whole + "\0\0\n" + whole[:-9] + whole + lines(STEP | {"next_state": None}) + whole[:-9])
    assert [(row[:4], row.position.line) for row in log.rows] == [(PICKED, 2), (PICKED, 6)]
    assert [mistake.position.line for mistake in log.unusable] == [3, 5, 7, 9]


def test_rows_in_python():
    class Pick(namedtuple("Pick", "arguments")):
        def __str__(self):
            return "(Pick v1 g1)"

    log = read_log(
        [
            ("(lit)", Pick(()), ["(holding v1 g1)", "not (lit)"]),
            {"State": {LIT}, "Action": PICK, "Next State": frozenset([HELD]), 3: "other"},
            namedtuple("Row", "action next_state state")("pick v1 g1", [HELD], ["lit"]),
            ("(lit)", "(wait)"),
            {"state": "(lit)", "action": "(wait)"},
            {"state": {"(lit)": False}, "action": "(wait)", "outcome": ""},
        ]
    )
    assert [row[:4] for row in log.rows] == [PICKED] * 3
    assert [str(mistake.position) for mistake in log.unusable] == ["row:4:1", "row:5:1", "row:6:1"]


def test_a_data_frame_has_nan_for_empty():
    nan = float("nan")
    records = [{"state": nan, "action": "(wait)", "outcome": nan, "count": 2.0}]
    frame = SimpleNamespace(to_dict={"records": records}.get)
    assert rows_of(read_log(frame)) == [(("wait",), set(), set(), 2)]


def test_one_atom():
    assert {atom_of(text) for text in ("( Pick V1\n g1 )", "pick(v1, g1)", " pick v1 g1")} == {PICK}
    for text in ("", "()", "(a) (b)", "(not (a))", "(a", "3", "(a (b))"):
        with pytest.raises(tampura.InputError):
            atom_of(text)
