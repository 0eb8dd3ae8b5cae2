"""Repeats You, Ellis and McElrath's study of Stardust's small forces on a simulation."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.progress import Progress
from farfix.dynamics.propagation import force_model
from farfix.environment.bodies import SUN
from farfix.environment.compiler import compile_environment
from farfix.environment.model import Environment
from farfix.navigation.arc import read_arc, read_attitude
from farfix.navigation.cells import Cells
from farfix.navigation.fit import fit_arc
from farfix.navigation.job import Result, plan_arc
from farfix.navigation.mission import Mission
from farfix.navigation.mission_forces import Plate
from farfix.navigation.motion import Motion
from farfix.navigation.observer import Observer
from farfix.navigation.smallforces.calibration import Calibration, calibrate, forecast_total
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Residuals, Solution
from farfix.navigation.spans import environment_request
from farfix.reporting.figures import Figure
from farfix.reporting.residual_figures import residual_figure
from farfix.reporting.small_forces_figures import (
    accelerations_figure,
    cumulative,
    curve_figure,
    lines_figure,
    off_times_figure,
    scales_figure,
)
from farfix.simulation.limit_cycle import true_scale
from farfix.simulation.stardust import SimulatedCruise, simulate_stardust
from farfix.studies.findings import Findings, Part, Row, rounded
from farfix.timekeeping.epochs import Epochs

DEFAULT_RUNS = 20
_STRATEGIES = {"revised": "the paper's filter", "mode_scales": "constant scales", "off_time": "the off-time model"}
_PAPER_CORRECTIONS = {"WALK_TO_EARTH": 39, "EARTH_POINT": 15, "SUN_POINT": 10, "WALK_TO_SUN": None}
_ORIGINAL_PLATES = [
    Plate(name="x_plate", normal_body=[1.0, 0.0, 0.0], area_m2=2.09, mu=0.005, nu=0.202),
    Plate(name="z_plate", normal_body=[0.0, 0.0, 1.0], area_m2=10.3, mu=0.030, nu=0.276),
]
_QUIET_SEP_DEG = 25.0
_ASSUMPTIONS = [
    "Everything is simulated, with the models that the filter uses. The paper's values are from its text and Table 5.",
    "90 days are fitted, through solar conjunction, and 17 are predicted. There is a pass about every two days.",
    "A firing's true size is an invented smooth function of its off-time, times 5% of white noise. The function was "
    "chosen to give about the paper's mean corrections, so agreement with those is no test. It favours the "
    "off-time model.",
    "The uncalibrated forecast is 80% of the expected true delta-V, as in Table 5. No calibration of scales can know "
    "how busy the thrusters will be, so that chance is in every forecast error.",
    "The conventional strategy estimates white accelerations of 5e-11 km/s^2 in 3-hour batches.",
]


@dataclass(frozen=True)
class _Fit:
    cruise: SimulatedCruise
    environment: Environment
    result: Result
    plan: Plan
    calibration: Calibration

    @staticmethod
    def of(cruise: SimulatedCruise, strategy: str) -> "_Fit":
        submission = cruise.submission(f'small_forces.strategy="{strategy}"')
        arc = read_arc(submission)
        request = environment_request(arc)
        environment = compile_environment(
            replace(request, tracking_stop=request.stop), (), read_attitude(submission.attitude)
        )
        plan = plan_arc(arc, environment)
        assert plan is not None
        solution = fit_arc(arc, environment, plan)
        calibration = calibrate(plan, solution)
        return _Fit(cruise, environment, Result(arc, solution, None, plan, calibration), plan, calibration)

    @property
    def solution(self) -> Solution:
        return self.result.solution

    def _motion(self, mission: Mission, plan: Plan | None) -> Motion:
        return Motion(mission, self.environment, self.solution.spans, self.result.arc.timeline, plan)

    def _with(self, **small_forces: object) -> Mission:
        mission = self.solution.mission
        return mission.model_copy(update={"small_forces": mission.small_forces.model_copy(update=small_forces)})

    def errors_percent(self) -> tuple[float, float, float, float]:
        """Return the updated sum's error and sigma, and the errors of the forecasts from the file and from rates."""
        by_rates = plan_arc(replace(self.result.arc, mission=self._with(forecast="rates")), self.environment)
        assert by_rates is not None
        means = {mode.name: mode.mean_scale for mode in self.calibration.modes}
        scales = np.array([means.get(rule.name, 1.0) for rule in by_rates.rules])[by_rates.modes] * by_rates.forecast
        done_m_s, coming_m_s = (
            self.cruise.true_total_m_s(which) for which in (self.cruise.in_arc, ~self.cruise.in_arc)
        )
        return (
            100.0 * (self.calibration.updated.calibrated_m_s / done_m_s - 1.0),
            100.0 * self.calibration.updated.sigma_m_s / done_m_s,
            100.0 * (forecast_total(self.plan, self.solution, np.inf).calibrated_m_s / coming_m_s - 1.0),
            100.0 * (1e3 * float(np.linalg.norm(scales @ by_rates.records.delta_vs_km_s)) / coming_m_s - 1.0),
        )

    def later_residuals(self, forecast: str = "scaled", forces: str = "predicted.sff") -> Residuals:
        """Pass the tracking after the cut-off through a prediction that uses these small forces."""
        later = read_arc(self.cruise.submission(tracking="later_", forces=("reconstructed.sff", forces)))
        mission = self._with(forecast=forecast)
        motion = self._motion(
            mission, plan_arc(replace(self.result.arc, mission=mission, telemetry=later.telemetry), self.environment)
        )
        known = dict(zip((each.name for each in self.solution.parameters), self.solution.values, strict=True))
        values = np.array([known.get(each.name, each.apriori) for each in motion.parameters])
        observer = Observer(later, self.environment)
        computed = observer.compute(motion.fly(values, self.solution.spans.limit).trajectory)
        return observer.residuals(
            computed, computed.residuals, computed.residuals, observer.sigmas(computed), observer.screened(computed)
        )

    def pressures_km_s2(self) -> dict[str, tuple[Floats, Floats]]:
        mission, spans, curves = self.solution.mission, self.solution.spans, {}
        for name, plates in (("updated model", mission.spacecraft.plates), ("original model", _ORIGINAL_PLATES)):
            motion = self._motion(
                mission.model_copy(update={"spacecraft": mission.spacecraft.model_copy(update={"plates": plates})}),
                None,
            )
            model = force_model(self.environment, motion.dynamic.nominal)
            cells = Cells(
                np.arange(0.0, spans.limit - spans.zero, 7200.0), self.cruise.trajectory, motion.pointer, model
            )
            assert motion.plates is not None
            vectors_km_s2 = motion.plates.accelerations_km_s2(motion.apriori[motion.columns[0]], cells)
            curves[name] = cells.times_s + spans.zero.whole_s, np.linalg.norm(vectors_km_s2, axis=1)
        return curves


def _errors_for_seed(seed: int) -> list[tuple[float, float, float, float]]:
    cruise = simulate_stardust(seed)
    return [_Fit.of(cruise, strategy).errors_percent() for strategy in _STRATEGIES]


def _hertz(residuals: Residuals, values: Floats) -> Floats:
    return np.asarray(values * residuals.hertz_per_mm_s)


def _rms_hz(residuals: Residuals, least_sep_deg: float = 0.0) -> float:
    which = residuals.used & residuals.points.of_kind("doppler_2way") & (residuals.elongations_deg > least_sep_deg)
    return float(np.sqrt(np.mean(_hertz(residuals, residuals.postfit)[which] ** 2)))


def _doppler_figure(title: str, residuals: Residuals, values: Floats) -> Figure:
    return residual_figure(residuals, residuals.points.of_kind("doppler_2way"), _hertz(residuals, values), title, "Hz")


def _pressure(fit: _Fit) -> Part:
    curves = fit.pressures_km_s2()
    (_, updated), (_, original) = curves.values()
    apart = 100.0 * float(np.abs(original / updated - 1.0).max())
    rows = [
        Row("Fig. 2: largest difference of the two solar pressure models, %", "under 5", rounded(apart)),
        Row("Fig. 2: least solar pressure, km/s^2", 4.5e-11, rounded(updated.min())),
    ]
    scaled = {name: (times_s, 1e12 * values) for name, (times_s, values) in curves.items()}
    return rows, [lines_figure("Fig. 2: solar pressure", "", "Acceleration (1e-12 km/s\N{SUPERSCRIPT TWO})", scaled)]


def _conventional(cruise: SimulatedCruise) -> Part:
    fit = _Fit.of(cruise, "conventional")
    solution, on_board = fit.solution, fit.later_residuals(forces="later.sff")
    along_z = [
        each.series.endswith("az_km_s2") and each.stop_s < solution.spans.data_end.seconds()
        for each in solution.parameters
    ]
    last_pass = on_board.points.passes == on_board.points.passes[on_board.points.of_kind("doppler_2way")].max()
    true_km = cruise.trajectory.states(Epochs.of([solution.spans.epoch], "TDB"), fit.environment.index(SUN))[0, :3]
    missed_km = float(np.linalg.norm(solution.values[:3] - true_km))
    drift_hz = abs(float(np.mean(_hertz(on_board, on_board.postfit)[last_pass])))
    rows = [
        Row(
            "Fig. 5: mean stochastic acceleration along z, km/s^2",
            "1e-11 to 3e-11",
            rounded(solution.values[along_z].mean()),
        ),
        Row("Fig. 5: error of its epoch position, which takes up the bias, km", None, rounded(missed_km)),
        Row("Fig. 6: Doppler bias at the end, predicting with on-board small forces, Hz", 1.5, rounded(drift_hz)),
    ]
    accelerations = accelerations_figure(solution)
    assert accelerations is not None
    title = "Fig. 6: predicted Doppler, with on-board small forces"
    return rows, [
        replace(accelerations, title="Fig. 5: stochastic accelerations of the conventional strategy"),
        _doppler_figure(title, on_board, on_board.postfit),
    ]


def _reconstruction(paper: _Fit, ours: _Fit) -> Part:
    solution = paper.solution
    records = paper.plan.records[~paper.plan.records.predicted]
    truth = paper.cruise.true_mean_scales()
    modes = {mode.name: mode for mode in ours.calibration.modes}
    walks = np.sum(
        (paper.plan.lines.modes == [rule.name for rule in paper.plan.rules].index("WALK_TO_EARTH"))
        & (paper.plan.lines.stops_s < paper.cruise.cutoff_s)
    )
    quiet_hz = _rms_hz(solution, _QUIET_SEP_DEG)
    prefit_hz = _hertz(solution, solution.prefit)
    rows = [
        Row(
            "Fig. 7: on-board delta-V of a 40-minute walk to Earth, mm/s",
            "60% of 7",
            rounded(1e3 * modes["WALK_TO_EARTH"].on_board_m_s / walks),
        ),
        Row(
            "Fig. 10: span of the pre-fit Doppler, a priori error included, Hz",
            3.0,
            rounded(np.nanmax(prefit_hz) - np.nanmin(prefit_hz)),
        ),
        Row(
            f"Fig. 11: post-fit Doppler RMS over {_QUIET_SEP_DEG:g} degrees from the Sun, Hz",
            0.02,
            rounded(quiet_hz),
            quiet_hz <= 0.022,
        ),
    ]
    for found in paper.calibration.modes:
        name = found.name
        own = modes[found.name]
        claim = f"Fig. 12: mean correction in {found.name}, truly {100 * (truth[found.name] - 1):.1f}"
        within = abs(own.mean_scale - truth[name]) <= 3.0 * own.sigma
        rows.append(
            Row(
                f"{claim}, by the paper's filter, %",
                _PAPER_CORRECTIONS[name],
                rounded(100.0 * (found.mean_scale - 1.0)),
            )
        )
        rows.append(
            Row(
                f"{claim}, by constant scales, within 3 sigma of {100 * own.sigma:.1f}, %",
                _PAPER_CORRECTIONS[name],
                rounded(100.0 * (own.mean_scale - 1.0)),
                within,
            )
        )
    rows.append(
        Row(
            "Fig. 13: median off-time in a walk to Earth, s",
            "up to a few",
            rounded(modes["WALK_TO_EARTH"].median_off_time_s),
        )
    )
    return rows, [
        lines_figure(
            "Fig. 7: cumulative on-board delta-V",
            "",
            "Length of the vector sum (m/s)",
            {"on board": cumulative(records.stops_s, records.delta_vs_km_s)},
        ),
        _doppler_figure("Fig. 10: pre-fit Doppler", solution, solution.prefit),
        _doppler_figure("Fig. 11: post-fit Doppler", solution, solution.postfit),
        replace(scales_figure(paper.plan, paper.calibration), title="Fig. 12: scales by the paper's filter"),
        replace(scales_figure(ours.plan, ours.calibration), title="Fig. 12 again, with a constant scale for each mode"),
        replace(off_times_figure(paper.plan), title="Fig. 13: off-times"),
    ]


def _prediction(fits: dict[str, _Fit]) -> Part:
    ours = fits["mode_scales"]
    firings, later, forecast = ours.cruise.firings, ~ours.cruise.in_arc, ours.plan.forecast
    planned, true_m_s = ours.plan.records[forecast], ours.cruise.true_total_m_s(later)
    curves = {
        "truth": cumulative(firings.stops_s[later], (firings.true_scales[:, None] * firings.on_board_km_s)[later]),
        "on board": cumulative(firings.stops_s[later], firings.on_board_km_s[later]),
        "uncalibrated forecast": cumulative(planned.stops_s, planned.delta_vs_km_s),
        "calibrated forecast": cumulative(
            planned.stops_s, ours.calibration.scales[forecast, None] * planned.delta_vs_km_s
        ),
    }
    rows = [
        Row(
            f"Table 5 and Fig. 14: error of the 17-day sum, {name}, %",
            paper,
            rounded(100.0 * (curves[name][1][-1] / true_m_s - 1.0)),
        )
        for name, paper in (("on board", -15.8), ("uncalibrated forecast", -20.0))
    ]
    for strategy, label in _STRATEGIES.items():
        updated, sigma, from_file, _ = fits[strategy].errors_percent()
        rows.append(
            Row(f"Table 5: error of the 17-day sum, forecast calibrated by {label}, %", -5.3, rounded(from_file))
        )
        holds = None if strategy == "revised" else abs(updated) <= 3.0 * sigma
        rows.append(
            Row(
                f"Error of the arc's updated sum by {label}, against its sigma of {sigma:.1f}, %",
                None,
                rounded(updated),
                holds,
            )
        )
    uncalibrated = ours.later_residuals("uncalibrated")
    calibrated = ours.later_residuals()
    rows += [
        Row("Fig. 15: predicted Doppler RMS, uncalibrated, Hz", None, rounded(_rms_hz(uncalibrated))),
        Row("Fig. 16: predicted Doppler RMS, calibrated, Hz", None, rounded(_rms_hz(calibrated))),
        Row(
            "Figs. 15 and 16: the first over the second",
            "about 2",
            rounded(_rms_hz(uncalibrated) / _rms_hz(calibrated)),
        ),
    ]
    curve = fits["off_time"].calibration.curve
    assert curve is not None
    return rows, [
        lines_figure("Fig. 14: the 17 days after the cut-off", "", "Length of the vector sum (m/s)", curves),
        _doppler_figure("Fig. 15: predicted Doppler, uncalibrated", uncalibrated, uncalibrated.postfit),
        _doppler_figure("Fig. 16: predicted Doppler, calibrated", calibrated, calibrated.postfit),
        replace(curve_figure(curve, true_scale(curve.off_times_s)), title="Beyond the paper: scale against off-time"),
    ]


def _over_seeds(errors: Floats) -> list[Row]:
    """`errors` is (seeds, strategies, 4): see `errors_percent`."""
    rows, seeds = [], f"over {len(errors)} seeds"
    medians = np.median(np.abs(errors), axis=0)
    for number, (strategy, label) in enumerate(_STRATEGIES.items()):
        worst = float(np.abs(errors[:, number, 0] / errors[:, number, 1]).max())
        rows += [
            Row(f"Median forecast error {seeds}, {label}, %", 5.3, rounded(medians[number, 2])),
            Row(
                f"Median forecast error {seeds}, {label}, from the timeline alone, %", 5.3, rounded(medians[number, 3])
            ),
            Row(f"Median error of the updated sum {seeds}, {label}, %", None, rounded(medians[number, 0])),
            Row(
                f"Largest error of the updated sum {seeds}, {label}, in its own sigmas",
                None,
                rounded(worst),
                None if strategy == "revised" else worst <= 4.0,
            ),
        ]
    wins = int(np.sum(np.abs(errors[:, 2, 2]) < np.abs(errors[:, 1, 2])))
    return [
        *rows,
        Row(f"Seeds, of {len(errors)}, in which the off-time model forecasts better than constant scales", None, wins),
    ]


def study(seed: int, runs: int, progress: Progress) -> Findings:
    workers = min(runs, len(os.sched_getaffinity(0)))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        others = [pool.submit(_errors_for_seed, seed + number) for number in range(1, runs)]
        try:
            progress("Fitting the first seed by each strategy", 0.05)
            cruise = simulate_stardust(seed)
            fits = {strategy: _Fit.of(cruise, strategy) for strategy in _STRATEGIES}
            parts = [
                _pressure(fits["revised"]),
                _conventional(cruise),
                _reconstruction(fits["revised"], fits["mode_scales"]),
                _prediction(fits),
            ]
            errors = [[fit.errors_percent() for fit in fits.values()]]
            for pending in others:
                progress(f"Seed {len(errors) + 1} of {runs}", len(errors) / runs)
                errors.append(pending.result())
        finally:
            pool.shutdown(cancel_futures=True)
    return Findings(
        title="Stardust's small forces",
        source="After You, Ellis and McElrath, New Approach of Orbit Determination Strategy to Improve "
        "the Stardust Dynamic Models.",
        seed=seed,
        assumptions=_ASSUMPTIONS,
        rows=[*(row for rows, _ in parts for row in rows), *_over_seeds(np.array(errors))],
        figures=[figure for _, figures in parts for figure in figures],
    )
