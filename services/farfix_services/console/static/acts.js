// An operator's acts. Each is confirmed, and goes into the journal with its note.
import { call, reporting, say } from "./requests.js";

const { spacecraft } = document.body.dataset;
const [dialog, question, whole, note, go, known] = ["confirm", "question", "whole", "note", "go", "known"].map((id) => document.getElementById(id));
const wholePasses = whole.querySelector("input");
const plural = (count, word, many = `${word}s`) => `${count.toLocaleString("en")} ${count === 1 ? word : many}`;

// `chosen` gives the act as it stands when the operator agrees.
async function confirmed(label, chosen) {
  [go.textContent, note.value, dialog.returnValue] = [label, "", ""];
  dialog.showModal();
  await new Promise((closed) => dialog.addEventListener("close", closed, { once: true }));
  known.hidden = known.disabled = true; // or a box that is wrongly filled in would hold up the next act
  if (!dialog.returnValue) return;
  const body = JSON.stringify({ ...chosen(), note: note.value });
  const answer = await call("acts", { spacecraft }, { method: "POST", headers: { "Content-Type": "application/json" }, body });
  say(`Done, as entry ${answer.entry.number}: ${answer.words}.`);
}

function described({ points, passes, spans, others, exclude }) {
  if (!points) return "The box holds no point that is in use. Cancel, and select again.";
  if (!exclude.length) return `Those points lie in ${plural(spans, "span")}, too many for one act. Select fewer, or whole passes.`;
  const [first] = exclude;
  const where = spans === 1 ? `${first.kind} at ${first.station}, ${first.start} to ${first.stop}` : plural(spans, "span");
  const more = others ? ` That also takes ${plural(others, "other point")} of the same station, kind and times.` : "";
  const which = passes.length === 1 ? `pass ${passes[0]}` : plural(passes.length, "pass", "passes");
  return `Exclude ${plural(points, "point")} of ${which} (${where}), and fit again?${more}`;
}

export const exclude = reporting(async (path, query, isWhole = false) => {
  let selection;
  const preview = async () => {
    go.disabled = wholePasses.disabled = true;
    selection = await call(path, [...query, ["whole_passes", wholePasses.checked]]);
    [question.textContent, go.disabled, wholePasses.disabled] = [described(selection), !selection.exclude.length, false];
  };
  [whole.hidden, wholePasses.checked, wholePasses.onchange] = [isWhole, isWhole, reporting(preview)];
  await preview();
  await confirmed("Exclude", () => ({ exclude: selection.exclude }));
});

async function correct({ name, epoch, delta_v_m_s }) {
  const fields = known.elements, axes = [fields.x, fields.y, fields.z];
  known.disabled = false;
  for (const each of fields) each.value = "";
  fields.epoch.placeholder = epoch;
  axes.forEach((each, axis) => (each.placeholder = delta_v_m_s[axis].toPrecision(4)));
  [question.textContent, whole.hidden, known.hidden, go.disabled] = [`Accept ${name} with these values, and fit again?`, true, false, false];
  await confirmed("Correct", () => ({
    correct: {
      name,
      epoch: fields.epoch.value || undefined,
      delta_v_m_s: axes.some((each) => each.value) ? axes.map((each, axis) => Number(each.value || delta_v_m_s[axis])) : undefined,
      sigma_m_s: fields.sigma_m_s.value ? Number(fields.sigma_m_s.value) : undefined,
    },
  }));
}

document.addEventListener("click", reporting(async ({ target }) => {
  const { act, row, retry, correct: firing } = target.dataset ?? {};
  if (act) {
    [question.textContent, whole.hidden, go.disabled] = [target.dataset.question, true, false];
    await confirmed(target.textContent, () => JSON.parse(act));
  } else if (firing) {
    await correct(JSON.parse(firing));
  } else if (row) {
    await exclude(`solutions/${target.closest("[data-solution]").dataset.solution}/points/${row}/selection`, [], true);
  } else if (retry) {
    await call(`jobs/${retry}/retry`, {}, { method: "POST" });
    say("The job is queued again.");
  }
}));

document.getElementById("upload")?.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target, files = [...form.querySelector("input").files];
  form.reset();
  for (const file of files) {
    const line = Object.assign(document.createElement("li"), { className: "id", textContent: `${file.name}: sending…` });
    document.getElementById("uploaded").prepend(line);
    try {
      const receipt = await call("deliveries", { spacecraft, name: file.name }, { method: "POST", body: file });
      const before = `it came before, as entry ${receipt.entry_number}${receipt.in_use ? "" : ", and is withdrawn or superseded"}`;
      line.textContent = `${file.name}: ${receipt.already_known ? before : `taken as ${receipt.role}${receipt.is_new_version ? ", in place of an earlier version" : ""}`}.`;
    } catch (error) {
      Object.assign(line, { className: "notice danger", textContent: `Not taken. ${error.message}` });
    }
  }
});
