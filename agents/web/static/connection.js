import { byId } from "../../../microrts_env/render/static/dom.js";

const NOTICE_MILLIS = 3500;
let noticeTimer = 0;
/** @type {Promise<unknown>} */
let lastCommand = Promise.resolve();

/** @param {string} text @param {boolean} stays */
export function notify(text, stays = false) {
  clearTimeout(noticeTimer);
  Object.assign(byId("notice"), { textContent: text, hidden: !text });
  if (text && !stays) noticeTimer = setTimeout(() => notify(""), NOTICE_MILLIS);
}

/** @param {string} path @param {object} [body] */
export async function request(path, body) {
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${location.hash.slice(1)}` },
    body: JSON.stringify(body),
  }).catch(() => {
    throw new Error("The game's server does not answer");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Commands go one at a time, so that they arrive in order. @param {string} name @param {object} fields */
export function command(name, fields = {}) {
  lastCommand = lastCommand
    .then(() => request("/command", { do: name, ...fields }))
    .catch((error) => notify(error.message));
  return lastCommand;
}
