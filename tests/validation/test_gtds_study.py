import json

import pytest

from support import farfix


@pytest.mark.long
def test_every_check_of_the_study_holds(tmp_path):
    ran = farfix("study", "gtds", "--runs", 20, "--out", tmp_path)
    assert ran.returncode == 0, ran.stderr
    rows = json.loads((tmp_path / "study.json").read_text())["rows"]
    assert [row["claim"] for row in rows if row["holds"] is False] == []
    assert sum(row["holds"] is True for row in rows) == 27
    counts = [
        sum(row["claim"].startswith(f"Table {number},") and bool(row["paper"]) for row in rows) for number in "123478"
    ]
    assert counts == [8, 20, 11, 3, 10, 9]
