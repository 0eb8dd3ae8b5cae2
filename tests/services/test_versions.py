"""Which of the Earth orientation files of one name a standing mission uses."""

import itertools

from farfix_services.ingest.deliveries import _next_delivery
from farfix_services.ingest.inputs import Delivered, Inputs
from farfix_services.wire.journal_pb2 import DeliveredFile, Entry

MEASURED_S = {"stale": 1e6, "fresh": 2e6, "corrected": 2e6}


def test_the_file_measured_last_stays_in_use_and_of_two_such_the_one_delivered_last():
    for order in itertools.product(MEASURED_S, repeat=4):
        deliveries = []
        for unix_s, version in enumerate(order):
            file = DeliveredFile(
                name="finals", role="earth_orientation", file_object=version, stop_s=9e6, made_s=MEASURED_S[version]
            )
            taken = _next_delivery([file], 0, Inputs(deliveries=deliveries), unix_s)
            deliveries += [Delivered(each, Entry(unix_s=unix_s)) for each in taken.values()]
        latest = [each for each in order if each != "stale"][-1:]
        in_use = Inputs(deliveries=deliveries).in_use
        assert in_use and [each for each in in_use if each != "stale"] == latest, order
