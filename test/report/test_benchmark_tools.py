from pathlib import Path

import pytest

from benchmarks import child, tables
from benchmarks.__main__ import PAGE, SECTIONS


@pytest.mark.parametrize("name", SECTIONS)
def test_writing_a_section_changes_only_what_lies_between_its_markers(name):
    page = PAGE.read_text("utf-8")
    once = tables.replace_section(page, name, r"first \1")
    twice = tables.replace_section(once, name, "second")
    assert twice == once.replace(r"first \1", "second")
    assert twice.split(f"<!-- bench:{name} -->")[0] == page.split(f"<!-- bench:{name} -->")[0]
    assert twice.split(f"<!-- /bench:{name} -->")[1] == page.split(f"<!-- /bench:{name} -->")[1]


def test_a_page_without_the_markers_is_refused():
    with pytest.raises(ValueError, match="lacks the markers"):
        tables.replace_section("<!-- bench:rounds --> and no end", "rounds", "text")


def test_a_child_gives_its_result_its_failure_or_its_time_limit(monkeypatch):
    monkeypatch.chdir(Path(child.__file__).parents[1])
    assert child.call("math:hypot", 3, 4) == 5
    with pytest.raises(child.Failed, match="ValueError"):
        child.call("math:sqrt", -1)
    with pytest.raises(child.Failed, match=r"over 0\.1 s"):
        child.call("time:sleep", 600, limit=0.1)
