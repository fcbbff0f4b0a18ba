"""What was written against a release still works: its names, flows, flags, study keys and routes."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(HERE / "interface.py"))["interface"]()


def breaks(then, now):
    """How a call that fitted the parameters `then` could fail on those `now`."""
    by_name = {one.strip("*="): one for one in now}
    by_place = [[one.strip("=") for one in listed if not one.startswith("*")] for listed in (then, now)]
    found = [f"{one} is gone" for one in then if one.strip("*=") not in by_name]
    optional = {one.strip("*=") for one in then if one.endswith("=")} | ({*by_name} - {one.strip("*=") for one in then})
    found += [f"{name} is now required" for name in optional & {*by_name} if not by_name[name].endswith("=")]
    return found + ["the order has changed"] * (by_place[1][: len(by_place[0])] != by_place[0])


def test_the_comparison_sees_each_kind_of_break():
    assert breaks(["a", "b="], ["a=", "b=", "*c="]) == []
    assert breaks(["a", "*b="], ["a"]) == ["*b= is gone"]
    assert breaks(["a", "b="], ["a", "b"]) == breaks(["a"], ["a", "*b"]) == ["b is now required"]
    assert breaks(["a", "b"], ["b", "a"]) == breaks(["a", "b"], ["a", "*b"]) == ["the order has changed"]


@pytest.mark.parametrize("part", ["names", "flows", "flags", "keys", "routes"])
@pytest.mark.parametrize("release", sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def test_nothing_that_was_released_is_lost(release, part, today):
    released, now = json.loads(release.read_text(encoding="utf-8"))[part], today[part]
    assert released
    assert sorted({*released} - {*now}) == []
    assert {name: found for name, then in released.items() if then and (found := breaks(then, now[name] or []))} == {}
