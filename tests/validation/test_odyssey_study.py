import json

import pytest

from support import farfix


@pytest.mark.long
def test_the_study_flies_four_maneuvers_and_every_check_holds(tmp_path):
    ran = farfix("study", "odyssey", "--out", tmp_path)
    assert ran.returncode == 0, ran.stderr
    rows = json.loads((tmp_path / "study.json").read_text())["rows"]
    assert [row["claim"] for row in rows if row["holds"] is False] == []
    assert sum(row["holds"] is True for row in rows) == 21
    parts = "Table 3", "Table 4", "Table 5", "Table 6", "Fig. 6", "Fig. 7", "Fig. 8", "Fig. 9"
    assert all(any(row["claim"].startswith(part) and row["paper"] for row in rows) for part in parts)
