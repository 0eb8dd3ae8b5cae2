"""`make bench-console`: how long a browser takes to open and zoom a solution of 500,000 points."""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.rows import row, write
from farfix.simulation.tracking import Noise
from services.browser import chromium, drag, new_page
from services.stack import Up
from support import cruise

# Milliseconds from the end of a gesture until the plot has its new points, and the longest that the page froze.
WATCH = """plot => {
  window.stalls = [];
  const keep = (list) => stalls.push(...list.getEntries().map((each) => each.duration));
  new PerformanceObserver(keep).observe({ type: "longtask" });
  window.redrawn = () => new Promise((done) => {
    let began;
    plot.once("plotly_relayout", () => began = performance.now());
    plot.once("plotly_react", () => requestAnimationFrame(() => done(performance.now() - began)));
  });
}"""


def rows(folder):
    simulated = cruise(days=6, noise=Noise(outlier_share=2e-4), count_s=1.0, doppler_step_s=1.0)
    with Up(folder) as up, up.client() as client, chromium() as browser:
        client.download(identity := client.submit(simulated.write(folder / "in")), names=["state.opm"])
        summary = client.solution(identity).residuals["doppler_2way"]
        yield row("Doppler points", summary.used + summary.rejected, 500_000, at_least=True)
        opened_s, page = [], new_page(browser)
        for _ in range(6):
            began = time.perf_counter()
            page.goto(f"{up.addresses['console']}/solution?id={identity}")
            (plot := page.locator('[data-residuals="doppler/postfit"] .plot')).locator(".point").first.wait_for()
            opened_s.append(time.perf_counter() - began)
        yield row("Opening the page, the first time, s", opened_s[0])
        yield row("Opening it again, s", statistics.median(opened_s[1:]), 3.0)
        drawn = plot.evaluate("plot => plot.data.at(-1).x.length")
        yield row("Points left out that have no marker", summary.rejected - drawn, 0)
        plot.evaluate(WATCH)
        zooms_s = []
        for _ in range(5):
            page.evaluate("() => { window.next = redrawn() }")
            drag(page, plot, (0.35, 0.02), (0.65, 0.98))
            zooms_s.append(1e-3 * page.evaluate("window.next"))
        yield row("The slowest of five zooms, until it has its new points, s", max(zooms_s), 1.0)
        yield row("The longest that the page froze meanwhile, s", 1e-3 * page.evaluate("Math.max(0, ...stalls)"))
        assert page.errors == [], json.dumps(page.errors)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(sys.argv[1]), rows(Path(scratch)))
