// Questions to the server. A refusal becomes an Error with the server's `message`, and its `key` if it has one.

import { state, update } from "./state.js";

const NOTICEABLE_MS = 400;

async function post(path, body) {
  const response = await fetch(`api/${path}`, { method: "POST", body }).catch(() => {
    throw new Error("netzoom ui is not running any more. Copy the scenario's text if it is not saved.");
  });
  if (!response.headers.get("Content-Type")?.includes("json")) throw new Error(await response.text());
  const answer = await response.json();
  if (answer?.error) throw Object.assign(new Error(), answer.error, { status: response.status });
  return answer;
}

export const ask = (action, values = {}) => post(action, JSON.stringify(values));

/** For a page that is closing, and cannot wait for the answer. */
export const askLast = (action, values) => navigator.sendBeacon(`api/${action}`, JSON.stringify(values));

/** For work in a child process. If it takes long, the page shows `doing` and offers to cancel. */
export async function askChild(child, action, values, doing) {
  const timer = setTimeout(() => update({ busy: { ...state.busy, [child]: doing } }), NOTICEABLE_MS);
  try {
    return await ask(`${child}/${action}`, values);
  } finally {
    clearTimeout(timer);
    if (state.busy[child]) update({ busy: { ...state.busy, [child]: null } });
  }
}

/** For views: `{ answer }` or `{ error }` once it has come, and until then `{}`. */
export function asked(answers, key, question) {
  if (!answers.has(key)) {
    answers.set(key, {});
    question()
      .then(
        (answer) => answers.set(key, { answer }),
        (error) => answers.set(key, { error }),
      )
      .then(() => update());
  }
  return answers.get(key);
}

export async function refreshListing() {
  update({ listing: await ask("listing") });
}

/** Lets the user pick a file, copies it into `folder`, and gives its name there to `then`. */
export function upload(folder, then) {
  const picker = Object.assign(document.createElement("input"), { type: "file" });
  picker.onchange = async () => {
    const [file] = picker.files;
    const { bytes, message } = state.about.uploadLimit;
    if (file.size > bytes) throw new Error(message);
    const name = await post(`upload?name=${encodeURIComponent(folder + file.name)}`, file);
    await refreshListing();
    await then(name.slice(folder.length));
  };
  picker.click();
}
