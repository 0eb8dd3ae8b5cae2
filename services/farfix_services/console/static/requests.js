// Calls to the API, and what is said of them. Text only ever enters the page as textContent.

export async function call(path, query = {}, options = {}) {
  let response;
  try {
    response = await fetch(`/api/v1/${path}?${new URLSearchParams(query)}`, options);
  } catch {
    throw new Error("The console did not answer. See in the journal whether it was done, and then try again.");
  }
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export function say(text, isError = false) {
  const line = Object.assign(document.createElement("p"), { className: `notice ${isError ? "danger" : "seen"}`, textContent: `${text} ` });
  line.append(Object.assign(document.createElement("button"), { textContent: "Close", onclick: () => line.remove() }));
  document.getElementById("said").replaceChildren(line);
  if (!isError) setTimeout(() => line.remove(), 8000);
}

export const reporting = (work) => (...values) => work(...values).catch((error) => say(error.message, true));
