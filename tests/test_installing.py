"""What the extras hold, and the commands that messages give for installing them."""

import configparser
import re
import shlex
import sys
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

import tampura
from samples import ROOT
from tampura.base import extras

OWN = distribution("tampura")


def names(packages):
    return {Requirement(package).name for package in packages}


def test_a_hint_names_this_interpreter_and_the_real_packages(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my robot's/bin/python")
    words = shlex.split(extras.install_hint("dqn").removeprefix("Run: "))
    assert words == ["/my robot's/bin/python", "-m", "pip", "install", "torch>=2.4", "gymnasium>=1.0"]


def test_a_command_for_windows_quotes_spaces_and_redirections():
    words = [r"C:\Program Files\Python\python.exe", "-m", "pip", "install", "scipy<2"]
    assert extras._for_windows(words) == r'C:\"Program Files"\Python\python.exe -m pip install "scipy<2"'


def test_an_environment_without_pip_gets_a_command_for_uv(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    monkeypatch.setattr(extras.shutil, "which", lambda name: f"/bin/{name}")
    assert shlex.split(extras.install_command(["a"])) == [
        "uv",
        "pip",
        "install",
        "--python",
        sys.executable,
        "a",
    ]


def test_a_users_entry_point_gets_the_packages_of_its_own_extra(write, monkeypatch):
    requires = [
        "numpy",
        'absent[fast]>=2; extra == "arm"',
        'elsewhere; extra == "arm" and python_version < "3"',
        'unrelated; extra == "other"',
        'my_lab[camera]; extra == "arm"',
        'tampura[vision]; extra == "camera"',
    ]
    write(
        "my_lab-1.dist-info/METADATA",
        "Name: my-lab\nVersion: 1\n" + "".join(f"Requires-Dist: {r}\n" for r in requires),
    )
    write("my_lab-1.dist-info/entry_points.txt", "[tampura.bindings]\nlab = my_lab [arm]\n")
    monkeypatch.syspath_prepend(write("my_lab.py", "import absent_module").parent)
    text = "(define (domain lab) (:requirements :partial-observability)) (define (problem p) (:goal ()))"
    with pytest.raises(tampura.InputError, match="needs absent_module") as raised:
        tampura.solve(write("p.pddl", text))
    words = shlex.split(raised.value.mistakes[0].suggestion)
    assert words == [
        "Run:",
        sys.executable,
        "-m",
        "pip",
        "install",
        "absent[fast]>=2",
        "opencv-python-headless>=4.9",
        "pillow>=10.1",
    ]


def test_all_is_every_users_extra_without_tools_or_pins():
    for_users = set(OWN.metadata.get_all("Provides-Extra")) - {
        "all",
        "dev",
        "detection",
    }  # it brings gigabytes
    everything = extras.packages_of(OWN, ["all"])
    assert set(everything) == set(extras.packages_of(OWN, for_users))
    assert [package for package in everything if "==" in package] == []
    assert names(everything).isdisjoint({"pytest", "mypy", "ruff", "playwright", "hypothesis", "build"})
    assert names(extras.packages_of(OWN, ["dev"])) > names(everything) | {"pytest"}


@pytest.mark.parametrize(
    ("system", "machine", "in_core", "in_extra"),
    [
        ("Linux", "x86_64", False, True),  # it may be Alpine
        ("Linux", "aarch64", False, False),
        ("Windows", "ARM64", False, False),
        ("Windows", "AMD64", True, True),
        ("Darwin", "arm64", True, True),
    ],
)
def test_the_core_asks_for_fast_downward_only_where_it_surely_has_a_wheel(system, machine, in_core, in_extra):
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    platform = {"platform_system": system, "platform_machine": machine}

    def asks(lines):
        (marker,) = (Requirement(line).marker for line in lines.splitlines() if "up-fast-downward" in line)
        return marker.evaluate(platform)

    assert asks(setup["options"]["install_requires"]) == in_core
    assert asks(setup["options.extras_require"]["fast-downward"]) == in_extra


def test_nothing_says_to_install_tampura_from_an_index():
    folders = ("tampura", "envs", "streams", "controllers", "docs", "benchmarks")
    files = [
        path
        for folder in folders
        for kind in ("py", "md", "template")
        for path in ROOT.glob(f"{folder}/**/*.{kind}")
    ]
    assert [
        path for path in (*files, *ROOT.glob("*.md")) if re.search(r"install \W?tampura\b", path.read_text())
    ] == []
