"""An orbiter's lines of the summary."""

from typing import Any

from farfix.reporting.documents.values import whole

_WHEN = {"data_end": "the end of the data", "prediction": "the end of the prediction"}


def orbiter_lines(orbit: dict[str, Any] | None) -> list[tuple[str, object]]:
    if not orbit:
        return []
    states = {_WHEN[name]: state for name, state in orbit["states"].items() if name in _WHEN}
    when, elements = next((when, state["elements"]) for when, state in states.items())
    shape = "a {semi_major_axis_km:.3f} km, e {eccentricity:.6f}, i {inclination_deg:.3f} deg in J2000".format(
        **elements
    )
    lines: list[tuple[str, object]] = [
        ("orbit", f"about {orbit['body']} at {when}: {shape}, period {elements['period_s'] / 60.0:.2f} min")
    ]
    if (periapsis := orbit["periapsis"]) and periapsis["height_km"] is not None:
        height = f"{periapsis['height_km']:.3f} +- {whole(periapsis, 'sigma_height_km'):.2g} km"
        lines.append(("periapsis height", f"{height} at {periapsis['time'][:19]} UTC"))
    for when, state in states.items():
        sizes = (
            f"{axis.replace('_', '-')} {1e3 * whole(state['errors'], f'sigma_{axis}_km'):.3g}"
            for axis in ("radial", "along_track", "normal")
        )
        lines.append(("errors, m", f"{', '.join(sizes)} at {when}"))
    return lines
