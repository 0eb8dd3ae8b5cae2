"""The parts of the summary of a solution, a covariance analysis or a propagation."""

from farfix.reporting import answer
from farfix.reporting.documents.values import whole
from farfix.reporting.trust_wording import Document, verdict_of
from farfix_services.cli.layout import Lines, Section

_AT_ENCOUNTER = ("periapsis_radius_km", "inclination_deg", "ellipse", "impact_probability")
_ELEMENTS = ("semi_major_axis_km", "eccentricity", "inclination_deg", "inclination_to_equator_deg")
_ENDS = {"data_end": "end of data", "prediction": "end of prediction"}
_ANGLES = ("ascending_node_deg", "argument_of_periapsis_deg", "true_anomaly_deg")


def with_sigma(values: Document, key: str, unit: str = "") -> str:
    sigma = values.get(f"consider_sigma_{key}", values.get(f"sigma_{key}"))
    return f"{answer.plus_minus(values[key], sigma)} {unit}".strip()


def b_plane_text(values: Document) -> str:
    return f"B.R {with_sigma(values, 'b_dot_r_km', 'km')}, B.T {with_sigma(values, 'b_dot_t_km', 'km')}"


def spacecraft_name(document: Document) -> str:
    return str(document["spacecraft"]) + " (simulated)" * bool(document["simulated"])


def _quantity_lines(quantities: dict[str, answer.Quantity], keys: tuple[str, ...]) -> Lines:
    chosen = (quantities[key] for key in keys if key in quantities)
    return [(x.label if x.label.startswith("B") else x.label[0].lower() + x.label[1:], x.text) for x in chosen]


def destination_section(solution: Document) -> Section:
    lines: Lines = [("", " ".join(answer.destination(solution)))]
    if encounter := solution["encounter"]:
        keys = _AT_ENCOUNTER[encounter["altitude_km"] is None :]  # the sentence has the radius if it has no altitude
        lines += _quantity_lines(answer.encounter_quantities(solution), keys)
    elif orbits := answer.orbits(solution):
        orbit = orbits.get("data_end") or orbits["prediction"]
        lines.append(("osculating elements at", orbit.time))
        lines += [*_quantity_lines(orbit.elements, _ELEMENTS + _ANGLES), ("reference plane", orbit.plane)]
    if (periapsis := (solution.get("orbit") or {}).get("periapsis")) and periapsis["height_km"] is not None:
        when = answer.short_time(periapsis["time"])
        lines.append(("next periapsis height", f"{with_sigma(periapsis, 'height_km', 'km')} at {when}"))
    warning = ", by a solution that must not be used" * (verdict_of(solution) == "bad")
    return Section(f"Where {spacecraft_name(solution)} is going{warning}", lines)


def knowledge_section(solution: Document) -> Section:
    def row(*cells: str) -> str:
        return " ".join(f"{each:>{width}}" for each, width in zip(cells, (9, 12, 9, 9, 11), strict=True))

    known = {_ENDS[name]: each for name, each in answer.uncertainties(solution).items() if name in _ENDS}
    lines: Lines = [("error at", row("radial", "along-track", "normal", "total", "velocity"))]
    for label, each in known.items():
        axes = [answer.length(km) for km in each.axes_km] or [""] * 3
        lines.append((label, row(*axes, answer.length(each.position_km), answer.speed(each.velocity_km_s))))
    end = f"The prediction ends at {known[_ENDS['prediction']].time}." if known else ""
    return Section("How well that is known", [*lines, ("", f"{end} {answer.sigma_note(solution)}")] * bool(known))


def _maneuver_text(maneuver: Document) -> str:
    is_estimated = maneuver.get("sigma_delta_v_m_s")
    size = with_sigma(maneuver, "delta_v_m_s", "m/s") if is_estimated else f"{maneuver['delta_v_m_s']:.4f} m/s"
    text = f"{maneuver['name']} at {answer.short_time(maneuver['epoch'])}: {size}"
    if maneuver["ra_deg"] is not None:
        text += f" towards RA {maneuver['ra_deg']:.2f} deg, Dec {maneuver['dec_deg']:.2f} deg"
    if burn := maneuver.get("burn"):
        share = burn["share_tracked"]
        text += f", {_thrust_text(burn)}" + f", {share:.0%} tracked so far" * (share < 1.0)
    return text


def _thrust_text(values: Document) -> str:
    return f"thrust scale error (tau) {with_sigma(values, 'tau')}"


def maneuver_section(solution: Document) -> Section:
    lines: Lines = [("reconstructed", _maneuver_text(x)) for x in solution["maneuvers"] if x.get("reconstructed")]
    lines += [("thruster", f"{each['name']}: {_thrust_text(each)}") for each in solution.get("thrusters", ())]
    for mode, row in (solution.get("small_forces") or {"modes": {}})["modes"].items():
        scale = answer.plus_minus(row["mean_scale"], whole(row, "sigma"))
        lines.append(("small forces", f"{scale} times the telemetry, in mode {mode}"))
    if decision := solution.get("go_no_go"):
        lines.append(("go/no-go", decision["sentence"]))
    for each in (solution.get("design") or {"maneuvers": []})["maneuvers"]:
        lines += [("designed", _maneuver_text(each)), ("  delivery", b_plane_text(each["delivery"]))]
    return Section("Maneuvers and thruster firings", lines)


def residual_lines(document: Document) -> Lines:
    lines: Lines = []
    for kind, row in document["residuals"].items():
        text = f"{row['used']:,} of {row['used'] + row['rejected']:,} used"
        if row["rms"] is not None:
            hertz = f" ({answer.rounded(row['rms_hz'], 3)} Hz)" if row["rms_hz"] else ""
            text += f", RMS {answer.rounded(row['rms'], 3)} {row['unit']}{hertz}"
        lines += [(kind, text), *(("  left out", f"{count:,} ({why})") for why, count in row["reasons"].items())]
    return lines + [
        ("not fitted", f"{answer.counted(count, 'record')} ({why})")
        for why, count in answer.unread_records(document).items()
    ]


def data_section(solution: Document) -> Section:
    if solution.get("planned"):
        lines: Lines = [(kind, answer.counted(row["used"], "point")) for kind, row in solution["residuals"].items()]
        return Section("The planned tracking", lines)
    files = answer.counted(len(solution["inputs"]["tracking"]), "tracking file")
    fit = f"It converged in {answer.counted(solution['iterations'], 'iteration')}"
    if (rms := solution.get("weighted_rms")) is not None:
        fit += f", to a weighted RMS of {answer.rounded(rms, 3)}"
    opening = f"farfix read {files}. {answer.data_summary(solution)} {fit}."
    return Section("What was done with the data", [("", opening), *residual_lines(solution)])
