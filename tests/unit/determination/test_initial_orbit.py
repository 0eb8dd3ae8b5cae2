"""Orbits that are found from simulated tracking, with no state or with a useless one."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.core.arrays import groups
from farfix.core.errors import ConvergenceError, InputError
from farfix.core.files import InputFile
from farfix.determination.fit import determine
from farfix.determination.initial_orbit.start import starting_model
from farfix.environment.compiler import compile_environment
from farfix.formats.tracking import Track
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import Apriori
from farfix.mission.submission import Submission
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.models.arc_model import build_model
from farfix.models.measurement_model import MeasurementModel
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.tracking.arc import Arc, environment_request, solution_id
from farfix.tracking.deliveries import Delivery
from farfix.tracking.schedule import planned_tracking
from farfix.workflows.reading import read_arc, read_settings
from support import sigmas_apart

EPOCH = "2025-03-10T00:00:00 UTC"
ELEMENTS = (
    "semi_major_axis_km eccentricity inclination_deg ascending_node_deg argument_of_periapsis_deg mean_anomaly_deg"
)
MISSION = """
simulated = true
spacecraft = {{ name = "PROBE" }}
apriori = {{ epoch = "{epoch}", center = "{center}", elements = {{ {elements} }} }}
weights = {{ angle_mdeg = 2 }}
inputs = {{ radec = "apparent" }}
consider = {{ automatic = false }}
prediction = {{ days = 0 }}
schedule = [{{ start = "{epoch}", stop = "{stop}", stations = {stations}, {tracking} }}]
"""
LOW = "EARTH", (7100.0, 0.01, 63.0, 40.0, 10.0, 200.0)
MOLNIYA = "EARTH", (26560.0, 0.72, 63.4, 100.0, 270.0, 30.0)
GEOSTATIONARY = "EARTH", (42164.0, 0.001, 0.5, 10.0, 20.0, 30.0)
ESCAPE = "EARTH", (-60000.0, 1.12, 28.0, 70.0, 100.0, 10.0)
ABOUT_MARS = "MARS", (5200.0, 0.3, 75.0, 130.0, 250.0, 100.0)
ABOUT_VENUS = "VENUS", (6500.0, 0.02, 85.0, 20.0, 50.0, 10.0)
DOPPLER = 'kinds = ["doppler"], count_s = 120'


def simulated(orbit, hours, tracking, stations=("DSS-14", "DSS-43", "DSS-63")):
    """Return an arc whose a priori is its true state, with noise at its weights."""
    center, values = orbit
    start = parse_epoch(EPOCH)
    stop = start + 3600.0 * hours
    elements = ", ".join(f"{key} = {value}" for key, value in zip(ELEMENTS.split(), values, strict=True))
    text = MISSION.format(
        epoch=EPOCH,
        stop=format_epoch(stop, "UTC"),
        center=center,
        elements=elements,
        tracking=tracking,
        stations=list(stations),
    )
    mission = read_settings(Submission(InputFile("mission.toml", text.encode()), (), (), (), None))[0]
    environment = compile_environment(request_over(mission, start, stop))
    trajectory = apriori_trajectory(mission, environment, stop + 1.0)
    planned, mission = planned_tracking(mission, trajectory)
    blank = Arc(mission, (Delivery("", "", planned),), ())
    computed, table = MeasurementModel(blank, environment).compute(trajectory), blank.observations.table
    assert len(computed.residuals) == len(table.sigmas)
    values = (np.random.default_rng(1).normal(0.0, table.sigmas) - computed.residuals) * computed.native_per_unit
    angles = blank.observations.observables.angles
    values[angles.points] *= 1e-3
    firsts, seconds = (angles.points[angles.codes % 2 == each] for each in (0, 1))
    values[firsts] /= np.cos(np.radians(values[seconds]))  # the first angle's residual is on the sky
    tracks = tuple(
        Track(
            table.links[table.link_numbers[own[0]]],
            table.times[own],
            table.bases[own],
            values[own],
            table.uplinks_hz[own],
        )
        for own in groups(table.link_numbers)
    )
    return Arc(mission, (Delivery("", "", replace(planned, tracks=tracks)),), ())


def fit_from(arc, **apriori):
    """Return the solution from another a priori, and its largest error in sigmas."""
    given = arc.mission.apriori
    truth = np.array(given.position_km + given.velocity_km_s)
    arc = replace(
        arc, mission=arc.mission.model_copy(update={"apriori": Apriori(epoch=EPOCH, center=given.center, **apriori)})
    )
    environment = compile_environment(environment_request(arc))
    solution = determine(starting_model(arc, environment)).solution
    assert solution.id == solution_id(arc, [each.digest for each in environment.kernels])
    return solution, np.max(np.abs(solution.values[:6] - truth) / solution.sigmas[:6])


@pytest.mark.parametrize(
    ("orbit", "hours", "tracking"),
    [
        (LOW, 12, 'kinds = ["angle"], angle_step_s = 30'),
        (LOW, 12, 'kinds = ["angle", "range"], angles = "XEYN", angle_step_s = 60, range_step_s = 45'),
        (MOLNIYA, 24, 'kinds = ["angle"], angles = "XSYE"'),
        (GEOSTATIONARY, 72, 'kinds = ["angle"], angles = "RADEC", hours = 0.1, angle_step_s = 60'),
        (ESCAPE, 24, 'kinds = ["angle"], angles = "RADEC"'),
        (ABOUT_MARS, 10, DOPPLER),
    ],
)
def test_an_orbit_is_found_with_no_state_at_all(orbit, hours, tracking):
    solution, error_sigmas = fit_from(simulated(orbit, hours, tracking))
    assert solution.converged
    assert error_sigmas < 4.0
    assert np.isinf([each.apriori_sigma for each in solution.parameters[:6]]).all()


@pytest.fixture(scope="module")
def low_orbit():
    return simulated(LOW, 12, 'kinds = ["doppler", "range"], count_s = 20, range_step_s = 60')


def test_a_state_whose_epoch_is_half_an_orbit_wrong_is_found_along_the_track(low_orbit):
    given = low_orbit.mission.apriori
    opposite = {key: (-np.array(getattr(given, key))).tolist() for key in ("position_km", "velocity_km_s")}
    solution, error_sigmas = fit_from(low_orbit, **opposite, sigma_position_km=1e4, sigma_velocity_km_s=10)
    assert solution.converged
    assert error_sigmas < 4.0


def test_a_first_guess_that_falls_through_the_air_still_leads_to_the_orbit(low_orbit):
    mission, given = low_orbit.mission, low_orbit.mission.apriori
    spacecraft = mission.spacecraft.model_copy(update={"mass_kg": 1000.0, "drag_area_m2": 1e-3})
    arc = replace(low_orbit, mission=mission.model_copy(update={"spacecraft": spacecraft}))
    slow, right = (
        fit_from(arc, position_km=given.position_km, velocity_km_s=each.tolist(), sigma_velocity_km_s=0.3)[0]
        for each in np.outer([0.97, 1.0], given.velocity_km_s)
    )
    assert "cd" in [each.name for each in slow.parameters]
    assert slow.converged
    assert sigmas_apart(slow, right) < 0.05


def test_a_useless_state_gives_way_to_the_angles():
    arc = simulated(MOLNIYA, 24, 'kinds = ["angle"]')
    useless = {"position_km": [0, 0, -7000], "velocity_km_s": [0, 7.6, 0]}
    solution, error_sigmas = fit_from(arc, **useless, sigma_position_km=np.inf, sigma_velocity_km_s=np.inf)
    assert solution.converged
    assert error_sigmas < 4.0


def test_an_orbit_and_its_mirror_image_that_fit_equally_well_are_both_named():
    """Venus is round, so only the turning of the line of sight tells them apart."""
    arc = simulated(ABOUT_VENUS, 2, DOPPLER, ["DSS-43"])
    weights = arc.mission.weights.model_copy(update={"doppler_mm_s": 30.0})
    with pytest.raises(ConvergenceError, match="Two orbits fit the tracking equally well"):
        fit_from(replace(arc, mission=arc.mission.model_copy(update={"weights": weights})))


def test_tracking_that_no_orbit_fits_is_divergence_and_not_bad_input(low_orbit):
    delivery, random = low_orbit.deliveries[0], np.random.default_rng(3)
    tracks = tuple(replace(each, values=random.permutation(each.values)) for each in delivery.tracking.tracks)
    arc = replace(low_orbit, deliveries=(replace(delivery, tracking=replace(delivery.tracking, tracks=tracks)),))
    state = {"position_km": [0, 0, -7000], "velocity_km_s": [0, 7.6, 0]}
    try:
        failure = fit_from(arc, **state)[0].failure
    except ConvergenceError as error:
        failure = str(error)
    assert failure.startswith("The fit diverged")


def test_tracking_that_gives_no_orbit_asks_for_a_state(plain_cruise):
    with pytest.raises(InputError, match=r"gives no orbit about SUN.*Give position_km"):
        plain_cruise.fit('apriori={center="SUN"}')


def test_the_epoch_is_else_the_start_of_the_tracking_and_the_centre_the_body_with_a_field(plain_cruise):
    arc = read_arc(plain_cruise.submission("apriori={}", 'gravity=[{body="MARS"}]'))
    assert arc.mission.apriori.center == "MARS"
    assert abs(parse_epoch(arc.mission.apriori.epoch) - arc.observations.span()[0]) <= 0.5
    shorter = plain_cruise.submission("apriori={}", 'gravity=[{body="MARS"}]', 'arc.start="2025-01-12T00:00:00 UTC"')
    assert read_arc(shorter, like=arc).mission.apriori == arc.mission.apriori


def test_nothing_but_a_fit_goes_ahead_with_no_state(plain_cruise):
    arc = read_arc(plain_cruise.submission('apriori={center="SUN"}'))
    environment = compile_environment(environment_request(arc))
    for start in (
        lambda: build_model(arc, environment),
        lambda: apriori_trajectory(arc.mission, environment, plain_cruise.epoch),
    ):
        with pytest.raises(InputError, match="a state is needed"):
            start()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["apriori={}"], "to have the orbit found, only center"),
        (['apriori={center="MARS", sigma_position_km=5}'], "take out the sigmas"),
        (['apriori={center="MARS", position_km=[4000, 0, 0]}'], "add epoch, velocity_km_s"),
        (['apriori={center="MARS"}', "standing={}"], "a state is needed for small forces and for a standing mission"),
    ],
)
def test_half_an_apriori_is_refused(plain_cruise, settings, message):
    with pytest.raises(InputError, match=message):
        read_arc(plain_cruise.submission(*settings))
