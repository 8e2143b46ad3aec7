import re
import tomllib
from pathlib import Path

import loky.backend.context

from sunpy_wtmm._runtime.extras import REQUIREMENTS
from sunpy_wtmm._runtime.threads import thread_count

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT = SETTINGS["project"]


def test_the_oldest_versions_that_are_tested_are_the_declared_minimums():
    declared = PROJECT["dependencies"] + [each for extra in REQUIREMENTS.values() for each in extra if ">=" in each]
    minimums = {re.sub(r"(\[.*\])?>=", "==", requirement) for requirement in declared}
    assert {line for line in (ROOT / ".ci/oldest.txt").read_text().splitlines() if "==" in line} == minimums


def test_every_file_of_the_package_goes_into_the_wheel():
    package = ROOT / "sunpy_wtmm"
    files = {path for path in package.rglob("[!.]*.*") if "__pycache__" not in path.parts}
    patterns = ["**/*.py", *SETTINGS["tool"]["setuptools"]["package-data"]["sunpy_wtmm"]]
    assert files - {path for pattern in patterns for path in package.glob(pattern)} == set()


def test_hints_install_what_the_extras_declare():
    assert {extra: PROJECT["optional-dependencies"][extra] for extra in REQUIREMENTS} == REQUIREMENTS


def test_a_containers_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda cores: 1)
    assert thread_count(None) == 1
