// A residual plot asks for its points again at each zoom, and passes clicks and boxes on to be excluded.
import { exclude } from "./acts.js";
import { call, reporting } from "./requests.js";

// Plotly cuts a time short where the rest is zeros.
function utc(value) {
  const text = String(value).replace(" ", "T");
  return `${text}${"0000-01-01T00:00:00".slice(text.length)} UTC`;
}

function bounds(x, y) {
  const [start, stop] = x ? x.map(utc).sort() : [];
  const [low, high] = y ? [...y].sort((one, other) => one - other) : [];
  return Object.entries({ start, stop, low, high }).filter(([, value]) => value !== undefined);
}

export function attend(plot) {
  const holder = plot.closest("[data-residuals]");
  if (!holder) return;
  const { solution, mayAct } = plot.closest("[data-solution]").dataset;
  const path = `solutions/${solution}/residuals/${holder.dataset.residuals}`;
  let asked = "";
  plot.on("plotly_relayout", reporting(async () => {
    const query = bounds(...[plot.layout.xaxis, plot.layout.yaxis].map((axis) => !axis.autorange && axis.range));
    const own = query.join();
    if (own === asked) return;
    asked = own;
    plot.classList.add("loading");
    const figure = await call(path, query).finally(() => own === asked && plot.classList.remove("loading"));
    if (own !== asked) return;
    holder.querySelector("figcaption").textContent = figure.caption;
    await Plotly.react(plot, figure.spec.data.map((trace, index) => ({ ...trace, visible: plot.data[index].visible })), plot.layout);
  }));
  if (mayAct === undefined) return;
  plot.on("plotly_click", ({ points }) => exclude(`solutions/${solution}/points/${points[0].customdata[0]}/selection`, []));
  plot.on("plotly_selected", async (box) => {
    if (!box?.range) return;
    const hidden = plot.data.filter((trace) => trace.visible === "legendonly").map((trace) => ["hidden", trace.meta]);
    await exclude(`${path}/selection`, [...bounds(box.range.x, box.range.y), ...hidden]);
    if (plot.isConnected) await Plotly.update(plot, { selectedpoints: null }, { selections: [] });
  });
  Plotly.relayout(plot, { dragmode: document.getElementById("selecting").checked ? "select" : "zoom" });
}

document.addEventListener("change", ({ target }) => {
  if (target.id !== "selecting") return;
  for (const plot of document.querySelectorAll("[data-residuals] .js-plotly-plot")) {
    Plotly.relayout(plot, { dragmode: target.checked ? "select" : "zoom" });
  }
});
