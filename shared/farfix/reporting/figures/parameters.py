"""Plots of a solution's parameters: against their priors, and against each other."""

import html
from typing import Any

import numpy as np

from farfix.determination.solution import Solution
from farfix.reporting.documents.values import is_bias, whole
from farfix.reporting.figures.common import COLORS, SYMBOLS, Figure, by_name

_MOST_BARS, _ODD_SIGMAS = 40, 2.5
_STATE_SIZE, _MOST_CORRELATED = 6, 18
_SHADES = [[0.0, "#E69F00"], [0.25, "#fbeccb"], [0.5, "#ffffff"], [0.75, "#d6e8f3"], [1.0, "#4f9fcf"]]


def priors_figures(document: dict[str, Any]) -> list[Figure]:
    moves = {
        name: ((each["value"] - each["apriori"]) / each["apriori_sigma"], whole(each, "sigma") / each["apriori_sigma"])
        for name, each in document["parameters"].items()
        if each["role"] == "constant" and each["apriori_sigma"]
    }
    # There is a bias for each pass, and those that are as expected would crowd out the rest.
    telling = [name for name, (move, _) in moves.items() if not is_bias(name) or abs(move) > _ODD_SIGMAS]
    most = set(sorted(telling, key=lambda name: -abs(moves[name][0]))[:_MOST_BARS])
    if not (shown := [name for name in moves if name in most]):
        return []
    trace = {
        "mode": "markers",
        "marker": {"color": COLORS[0], "symbol": SYMBOLS[0]},
        "x": [moves[name][0] for name in shown],
        "y": [html.escape(name) for name in shown],
        "error_x": {"array": [moves[name][1] for name in shown]},
    }
    band = {"type": "rect", "x0": -1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    frame = by_name(len(shown), "Estimate \N{MINUS SIGN} a priori (a priori sigmas)")
    frame |= {"showlegend": False, "shapes": [band | {"fillcolor": "#e8eef4", "line": {"width": 0}}]}
    caption = "The band is the prior's sigma, and a bar is the estimate's. If they are alike, the data told little."
    caption += (
        f" The table has {len(moves) - len(shown)} more, which moved less or are the biases of single passes."
        * (len(shown) < len(moves))
    )
    return [Figure("Parameters against their priors", caption, {"data": [trace], "layout": frame})]


def correlation_figures(solution: Solution) -> list[Figure]:
    """The state is always shown, and then the constant parameters that are most correlated with any other."""
    common = solution.common
    errors = np.hstack([common.formal, common.considered])
    sigmas = np.linalg.norm(errors, axis=1)
    if len(known := np.flatnonzero(np.isfinite(sigmas) & (sigmas > 0.0))) < 2:
        return []
    units, names = errors[known] / sigmas[known, None], [solution.parameters[row].name for row in known]
    correlations = units @ units.T
    sizes = np.abs(correlations) - np.eye(len(known))
    strongest = sizes.max(axis=1)
    order = sorted(range(len(known)), key=lambda n: (known[n] >= _STATE_SIZE, is_bias(names[n]), -strongest[n]))
    shown = sorted(order[:_MOST_CORRELATED])
    labels, cells = [html.escape(names[n]) for n in shown], correlations[np.ix_(shown, shown)].round(4).tolist()
    trace = {
        **{"type": "heatmap", "x": labels[:-1], "y": labels[1:], "zmin": -1, "zmax": 1, "xgap": 1, "ygap": 1},
        "z": [[*row[:n], *[None] * (len(shown) - 1 - n)] for n, row in enumerate(cells) if n],
        **{"colorscale": _SHADES, "showscale": False, "hoverongaps": False},
        **{"texttemplate": "%{z:.2f}", "textfont": {"size": 10, "color": "#1c1c1c"}},
        "hovertemplate": "%{y} with %{x}: %{z}<extra></extra>",
    }
    frame = by_name(len(shown) + 2, "")
    frame["showlegend"] = False
    frame["xaxis"] |= {"type": "category", "dtick": 1, "tickangle": -40, "showgrid": False}
    frame["yaxis"] |= {"showgrid": False}
    one, other = sorted(np.unravel_index(np.argmax(sizes), sizes.shape))
    caption = (
        "Near +1 or \N{MINUS SIGN}1, the data tell a combination of two parameters much better than either alone. "
        f"The strongest correlation is {correlations[one, other]:+.6f}, of {names[one]} with {names[other]}."
    )
    caption += " The considered errors are included." * bool(common.considered.shape[1])
    caption += f" Of {len(known)} constant parameters, {len(shown)} are shown." * (len(shown) < len(known))
    return [Figure("Correlations of the estimates", caption, {"data": [trace], "layout": frame})]
