import pytest

from services.chaos import ALIKE_SIGMAS, TARGETS, fleet, in_peace, sigmas_apart, under_fire


@pytest.fixture(scope="module")
def peace(tmp_path_factory):
    feeds = fleet(tmp_path_factory.mktemp("fleet"), 1, 7)
    return feeds, in_peace(tmp_path_factory.mktemp("peace"), feeds)


def test_killing_every_service_and_the_broker_in_mid_job_changes_no_solution(peace, tmp_path):
    feeds, expected = peace
    assert sigmas_apart(under_fire(tmp_path / "up", feeds, TARGETS, 1, clustered=False), expected) < ALIKE_SIGMAS


@pytest.mark.long
def test_nor_does_a_cluster_that_loses_its_leader(peace, tmp_path):
    feeds, expected = peace
    found = under_fire(tmp_path / "up", feeds, ["nats", "filter", "nats"], 1, clustered=True)
    assert sigmas_apart(found, expected) < ALIKE_SIGMAS
