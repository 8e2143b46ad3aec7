import tomllib
from pathlib import Path

import loky.backend.context

from sunpy_wtmm._runtime.extras import REQUIREMENTS
from sunpy_wtmm._runtime.threads import thread_count

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_hints_install_what_the_extras_declare():
    assert {extra: PROJECT["optional-dependencies"][extra] for extra in REQUIREMENTS} == REQUIREMENTS


def test_a_containers_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda cores: 1)
    assert thread_count(None) == 1
