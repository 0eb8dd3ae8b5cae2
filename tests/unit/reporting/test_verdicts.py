"""How a verdict is shown. The verdicts are written out here, so that these tests do not depend on the diagnosis."""

import json
from dataclasses import replace

import pytest

from farfix.core.errors import ConvergenceError, VerdictError
from farfix.core.outputs import TRAJECTORY_NAMES, deliver
from farfix.determination.trust import Cause, Exposure, Move, Trust
from farfix.reporting.documents.trust import trust_document
from farfix.reporting.products import products
from farfix.reporting.trust_wording import MEANINGS
from farfix_services.cli.display import show_solution
from farfix_services.cli.verdict_display import require_good
from farfix_services.runtime.jobs import judged
from farfix_services.runtime.messages import trust_message
from farfix_services.runtime.verdicts import judgement
from farfix_services.wire.job_pb2 import Job
from farfix_services.wire.trust_pb2 import Verdict
from unit.reporting.test_outputs import MARKUP, Page

FIRING = Cause(
    "unmodelled_delta_v",
    "doubtful",
    "A firing that the inputs lack came between two passes.",
    "Fitting it lowers chi-square by 412.",
    "List it under [[maneuvers]].",
    is_fitted=True,
    place=MARKUP,
    time="2025-01-11T09:00:00 UTC",
    size=5.213,
    sigma=0.31,
    unit="mm/s",
    probability=0.8,
    move=Move(1472.0, 23.4),
)
NOTE = Cause("correlated_noise", "good", "The Doppler noise is correlated in time.", "It lasts 600 s.", "")
EXPOSURES = (
    Exposure("station_position", f"an error of the position of {MARKUP}", 1.4, "m", False, move=Move(12.3, 2.1)),
    Exposure("time_tag_bias", "a bias of the time tags", 0.002, "s", True, move=Move(3.0, 0.5)),
    Exposure("doppler_bias", "a Doppler bias", 0.04, "mm/s", False),
)
DOUBTFUL = Trust((FIRING, NOTE), EXPOSURES)


@pytest.fixture(scope="module")
def result(plain_cruise):
    return plain_cruise.fit("standing.flag_on=[]", with_prediction=True)


def files_with(result, trust):
    return products(replace(result, prediction=replace(result.prediction, trust=trust)))


def summary(files, capsys):
    show_solution(json.loads(files["solution.json"]), None)
    return [" ".join(block.split()) for block in capsys.readouterr().out.split("\n\n")]


def test_the_summary_opens_with_the_verdict_and_each_cause_and_gives_the_two_largest_exposures(result, capsys):
    verdict, _, _, exposures, *_ = summary(files_with(result, DOUBTFUL), capsys)
    assert verdict == (
        f"verdict DOUBTFUL. {MEANINGS['doubtful']} "
        "cause A firing that the inputs lack came between two passes. [unmodelled_delta_v] "
        "evidence Fitting it lowers chi-square by 412. "
        f"estimate 5.213 +- 0.31 mm/s, {MARKUP}, 2025-01-11T09:00:00 UTC. It is 80% likely, among the causes that the "
        "data cannot tell apart. The solution and its sigmas allow for it. "
        "effect It moves the prediction by 1,500 km, or 23 times its sigma in that direction (63 km). "
        "to do List it under [[maneuvers]]. "
        "note The Doppler noise is correlated in time. [correlated_noise] "
        "evidence It lasts 600 s."
    )
    assert [each.message in exposures for each in EXPOSURES] == [True, True, False]
    assert "These are not findings" in exposures
    assert "by 12 km, or 2.1 times its sigma in that direction (5.9 km). Check the position against" in exposures
    assert "up to 2.0 ms" in exposures


def test_the_report_and_the_trajectory_files_say_the_verdict_and_names_stay_text(result):
    files = files_with(result, DOUBTFUL)
    page = Page(files["report.html"])
    text = "".join(page.text)
    order = [
        "Verdict: doubtful",
        FIRING.message,
        MARKUP,
        FIRING.advice,
        NOTE.message,
        "Where it is going",
        "What could go",
    ]
    places = [text.index(each) for each in (*order, f"An error of the position of {MARKUP}", "A Doppler bias")]
    assert places == sorted(places) and "img" not in [tag for tag, _ in page.tags]
    for name in TRAJECTORY_NAMES:
        assert b"Verdict: doubtful." in files[name] and b"Cause: unmodelled_delta_v" in files[name]
        assert b"correlated_noise" not in files[name]


def test_a_solution_of_an_earlier_release_is_shown_as_not_judged_and_is_not_good(result, capsys):
    files = files_with(result, None)
    assert summary(files, capsys)[0].startswith("verdict NOT JUDGED.")
    assert all(b"Verdict: not judged." in files[name] for name in ("report.html", *TRAJECTORY_NAMES))
    with pytest.raises(VerdictError, match="not judged"):
        require_good(json.loads(files["solution.json"]))


def test_no_convergence_is_reported_with_its_likeliest_cause():
    trust = trust_document(Trust((Cause("not_converged", "bad", "No.", "", ""), FIRING)))
    document = {"converged": False, "alarms": [{"message": "It ran out."}], "trust": trust}
    with pytest.raises(ConvergenceError, match=r"It ran out\. A firing .* List it under"):
        deliver({"solution.json": json.dumps(document).encode()}, None)


def test_a_job_is_flagged_by_the_causes_of_its_last_verdict_and_not_by_notes(result):
    job = judged(Job(), result.mission, (), trust_message(replace(DOUBTFUL, causes=(FIRING, FIRING, NOTE))))
    assert (job.verdict, list(job.flags)) == (Verdict.VERDICT_DOUBTFUL, ["unmodelled_delta_v"])
    assert judgement(job)["trust"]["causes"] == [trust_document(DOUBTFUL)["causes"][0]] * 2
    job = judged(job, result.mission, (), trust_message(Trust((NOTE,), EXPOSURES)))
    assert (job.verdict, list(job.flags), list(job.causes)) == (Verdict.VERDICT_GOOD, [], [])
    require_good(judgement(job))
