"""The parts of the summary of a solution, a covariance analysis or a propagation."""

from farfix.reporting import answer, delivery
from farfix.reporting.documents.values import whole
from farfix.reporting.trust_wording import Document, designed, verdict_of
from farfix_services.cli.layout import Lines, Section

_AT_ENCOUNTER = ("periapsis_radius_km", "inclination_deg", "ellipse", "impact_probability")
_AT_DELIVERY = ("periapsis_time", "altitude_km", "inclination_deg", "impact_probability")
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


def _if_bad(solution: Document) -> str:
    return ", by a solution that must not be used" * (verdict_of(solution) == "bad")


def destination_section(solution: Document) -> Section:
    lines: Lines = [("", " ".join(answer.destination(solution)))]
    if encounter := solution["encounter"]:
        keys = _AT_ENCOUNTER[encounter["altitude_km"] is None :]  # the sentence has the radius if it has no altitude
        lines += _quantity_lines(answer.encounter_quantities(solution), keys)
        lines += [("corridor", delivery.corridor_text(each)) for each in filter(None, [solution.get("go_no_go")])]
        lines += [("", note) for note in filter(None, [answer.altitude_note(encounter)])]
    elif orbits := answer.orbits(solution):
        orbit = orbits.get("data_end") or orbits["prediction"]
        lines.append(("osculating elements at", orbit.time))
        lines += [*_quantity_lines(orbit.elements, _ELEMENTS + _ANGLES), ("reference plane", orbit.plane)]
    if (periapsis := (solution.get("orbit") or {}).get("periapsis")) and periapsis["height_km"] is not None:
        when = answer.short_time(periapsis["time"])
        lines.append(("next periapsis height", f"{with_sigma(periapsis, 'height_km', 'km')} at {when}"))
    going = f"is going {delivery.without_design(solution)}".strip()
    return Section(f"Where {spacecraft_name(solution)} {going}{_if_bad(solution)}", lines)


def knowledge_section(solution: Document) -> Section:
    def row(*cells: str) -> str:
        return " ".join(f"{each:>{width}}" for each, width in zip(cells, (9, 12, 9, 9, 11), strict=True))

    known = {_ENDS[name]: each for name, each in answer.uncertainties(solution).items() if name in _ENDS}
    lines: Lines = [("error at", row("radial", "along-track", "normal", "total", "velocity"))]
    for label, each in known.items():
        axes = [answer.length(km) for km in each.axes_km] or [""] * 3
        lines.append((label, row(*axes, answer.length(each.position_km), answer.speed(each.velocity_km_s))))
    end = f"The prediction ends at {known[_ENDS['prediction']].time}." if known else ""
    notes = f"{end} {answer.sigma_note(solution)} {answer.timing_note(solution)}".strip()
    return Section("How well that is known", [*lines, ("", notes)] * bool(known))


def _maneuver_text(maneuver: Document) -> str:
    is_estimated = maneuver.get("sigma_delta_v_m_s")
    size = with_sigma(maneuver, "delta_v_m_s", "m/s") if is_estimated else f"{maneuver['delta_v_m_s']:.4f} m/s"
    text = f"{maneuver['name']} at {answer.maneuver_time(maneuver)}: {size}"
    if maneuver["ra_deg"] is not None:
        text += f" towards RA {maneuver['ra_deg']:.2f} deg, Dec {maneuver['dec_deg']:.2f} deg"
    if burn := maneuver.get("burn"):
        share = burn["share_tracked"]
        text += f", {_thrust_text(burn)}" + f", {share:.0%} tracked so far" * (share < 1.0)
    return text


def _thrust_text(values: Document) -> str:
    return f"thrust scale error (tau) {with_sigma(values, 'tau')}"


def maneuver_section(solution: Document) -> Section:
    found = [(answer.maneuver_standing(each), each) for each in solution["maneuvers"]]
    lines: Lines = [(label, _maneuver_text(each)) for label, each in sorted(found, key=lambda x: x[0] == "planned")]
    lines += [("thruster", f"{each['name']}: {_thrust_text(each)}") for each in solution.get("thrusters", ())]
    for mode, row in (solution.get("small_forces") or {"modes": {}})["modes"].items():
        scale = answer.plus_minus(row["mean_scale"], whole(row, "sigma"))
        lines.append(("small forces", f"{scale} times the telemetry, in mode {mode}"))
    return Section("Maneuvers and thruster firings", lines)


def _design_section(maneuver: Document, caution: str) -> Section:
    lines: Lines = [("designed", _maneuver_text(maneuver)), ("delta-V", delivery.vector_text(maneuver))]
    lines.append(("delivery", b_plane_text(maneuver["delivery"])))
    lines += _quantity_lines(delivery.quantities(maneuver), _AT_DELIVERY)
    lines += [("corridor", delivery.corridor_text(each)) for each in filter(None, [maneuver.get("go_no_go")])]
    return Section(f"With {maneuver['name']} as designed{caution}", lines)


def design_sections(solution: Document) -> list[Section]:
    maneuvers = designed(solution)
    sections = [
        _design_section(each, ", and no later maneuver" * (each is not maneuvers[-1]) + _if_bad(solution))
        for each in maneuvers
    ]
    if sections:
        omitted = f"The trajectory files are {delivery.without_design(solution)}."
        sections[-1].lines.append(("", f"{delivery.execution_note(solution['design'])} {omitted}"))
    return sections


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
