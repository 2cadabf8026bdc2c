import pytest

from tampura.base.paths import without_absolute_paths


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{}/my tasks/lab/domain.py", "lab/domain.py"),
        ("{}/my tasks/p.pddl:3:14: warning: and/or", "my tasks/p.pddl:3:14: warning: and/or"),
        ("{0}/my tasks/lab/a.json and {0}/my tasks/lab/b differ", "lab/a.json and lab/b differ"),
        ('File "{}/my tasks/lab/x.py", line 2', 'File "lab/x.py", line 2'),
        ("PosixPath('{}/removed/meshes/cup.obj')", "PosixPath('meshes/cup.obj')"),
        ("file://{}/my tasks/lab/x.py", "lab/x.py"),
        ("{}/alice/model.json", "model.json"),
        ("saved from /elsewhere/bob/lab/domain.py.", "saved from lab/domain.py."),
        ("/domain.py", "domain.py"),
        (r"C:\Users\bob\lab\domain.py:3", "lab/domain.py:3"),
    ],
)
def test_a_path_keeps_its_last_folder_and_its_name(tmp_path, monkeypatch, text, expected):
    (tmp_path / "my tasks/lab").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(tmp_path / "alice"))
    assert without_absolute_paths(text.format(tmp_path)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "hazard/icy",
        "../lab/domain.py",
        "(/ 1 2)",
        "[3/4]",
        "/robot/arm",
        "https://example.org/a/b.html",
        "</b>",
    ],
)
def test_other_slashes_stay(text):
    assert without_absolute_paths(text) == text
