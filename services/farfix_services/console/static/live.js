// Keeps the page up to date: asks for it again, and replaces the parts that have changed.
import { attend } from "./residuals.js";

const PERIOD_MS = 1500, PATIENCE_MS = 30000;
const [state, stale, held] = ["link-state", "stale", "held"].map((id) => document.getElementById(id));
const regions = () => [...document.querySelectorAll("[data-live]")];
const sources = new Map(regions().map((each) => [each.id, each.outerHTML]));
const clockErrorS = Date.now() / 1000 - Number(document.body.dataset.now);
let { version } = document.body.dataset, heardAt = new Date(), waiting;

function showAges() {
  for (const each of document.querySelectorAll("time[data-since]")) {
    const ageS = Math.max(0, Date.now() / 1000 - clockErrorS - each.dataset.since);
    const [unit, sizeS] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, size]) => ageS >= 2 * size) ?? ["s", 1];
    each.textContent = `${Math.floor(ageS / sizeS)} ${unit} ago`;
  }
}

function draw(root) {
  for (const drawing of drawPlots(root)) {
    drawing.then((plot) => {
      attend(plot);
      plot.on("plotly_relayout", (change) => {
        const keys = Object.keys(change).join();
        if (keys.includes("axis.")) plot.toggleAttribute("data-zoomed", !keys.includes("autorange"));
      });
    });
  }
}

function replace(old, fresh) {
  sources.set(old.id, fresh.outerHTML);
  const opened = new Map([...old.querySelectorAll("summary")].map((each) => [each.textContent, each.parentNode.open]));
  for (const each of fresh.querySelectorAll("summary")) each.parentNode.open = opened.get(each.textContent) ?? each.parentNode.open;
  for (const plot of old.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  old.replaceWith(fresh);
  draw(fresh);
}

// A page changes as a whole or not at all, so that a heading never stands over another solution's plots.
function show(page, isForced = false) {
  const changed = regions().map((old) => [old, page.getElementById(old.id)]).filter(([old, fresh]) => fresh.outerHTML !== sources.get(old.id));
  const isZoomed = changed.some(([old]) => old.querySelector("[data-zoomed]"));
  held.hidden = isForced || !isZoomed;
  waiting = page;
  if (!held.hidden || document.querySelector("dialog[open]")) return;
  waiting = undefined;
  for (const [old, fresh] of changed) replace(old, fresh);
  showAges();
}

async function poll() {
  try {
    const response = await fetch(location.href, { headers: { "If-None-Match": version }, signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.redirected || (response.ok && !sources.size)) return location.reload();
    if (response.status !== 304) {
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      if (!response.ok) throw new Error(page.getElementById("error")?.textContent);
      [version, waiting] = [page.body.dataset.version, page];
    }
    if (waiting) show(waiting);
    [heardAt, stale.hidden, state.textContent] = [new Date(), true, "● live"];
  } catch (error) {
    const why = error.name === "Error" ? error.message : "The console does not answer. See that farfix is running.";
    const when = heardAt.toISOString().slice(11, 19);
    [stale.hidden, stale.textContent, state.textContent] = [!sources.size, `Not updated since ${when} UTC, and still trying. ${why}`, "○ not live"];
  }
  setTimeout(poll, PERIOD_MS);
}

held.querySelector("button").addEventListener("click", () => show(waiting, true));
document.addEventListener("toggle", ({ target }) => draw(target), true);
draw(document);
showAges();
setInterval(showAges, 1000);
if (version) poll();
