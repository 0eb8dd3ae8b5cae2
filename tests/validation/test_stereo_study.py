import json

import pytest

from support import farfix


@pytest.mark.long
def test_the_study_flies_both_twins_and_meets_table_1(tmp_path):
    ran = farfix("study", "stereo", "--out", tmp_path)
    assert ran.returncode == 0, ran.stderr
    rows = json.loads((tmp_path / "study.json").read_text())["rows"]
    assert [row["holds"] for row in rows if row["holds"] is not None] == [True] * 6
    assert sum(row["claim"].startswith("Table 3") and bool(row["paper"]) for row in rows) == 10
    assert sum(row["claim"].startswith("Ignoring") for row in rows) == 6
