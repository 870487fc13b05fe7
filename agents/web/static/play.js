import { Board } from "../../../microrts_env/render/static/board.js";
import { showCard } from "../../../microrts_env/render/static/card.js";
import {
  byId,
  clamp,
  eachFrame,
  el,
  manageTheme,
  onKey,
  playerTag,
} from "../../../microrts_env/render/static/dom.js";
import { attachGestures, SHARED_KEYS } from "../../../microrts_env/render/static/gestures.js";
import { portrait, readPalette } from "../../../microrts_env/render/static/sprites.js";
import { command, notify, request } from "./connection.js";
import { drawBox, drawSelected, drawSite, drawTask } from "./marks.js";

const POLL_SECONDS = 0.05;
const PAN_PIXELS = 60;
const OUTCOMES = { win: "You win", draw: "A draw", loss: "You lose" };

// An address with another token is another game.
addEventListener("hashchange", () => location.reload());
manageTheme(() => dispatchEvent(new Event("theme")));
/** @type {[Setup, State]} */
const [setup, opening] = await Promise.all([request("/setup"), request("/state")]).catch(
  (error) => {
    notify(error.message, true);
    return new Promise(() => {}); // there is no game to show
  },
);
const { world, seat } = setup;
const board = new Board(/** @type {HTMLCanvasElement} */ (byId("board")), world);
const speed = /** @type {HTMLSelectElement} */ (byId("speed"));
const guide = /** @type {HTMLDialogElement} */ (byId("guide"));

let state = opening;
/** @type {Set<string>} */
let selection = new Set();
/** An order that waits for a click on the board. @type {{name: string, type?: number} | null} */
let aiming = null;
/** @type {Point | null} */
let pointer = null;
/** @type {[Point, Point] | null} */
let box = null;
/** What the panel was last made from: a button that is made anew loses a click in progress. */
let panelKey = "";

const ownUnits = () => state.units.filter((unit) => unit.owner === seat);
const selected = () => ownUnits().filter((unit) => selection.has(unit.id));
const isBuilding = (/** @type {Unit} */ unit) => !world.types[unit.type].moves;

/** @param {Point} point */
function cellAt({ x, y }) {
  return {
    x: clamp(Math.floor(x), 0, world.width - 1),
    y: clamp(Math.floor(y), 0, world.height - 1),
  };
}

/** @param {string} name @param {object} fields */
function order(name, fields = {}) {
  const units = selected().map((unit) => unit.id);
  if (units.length) command(name, { units, ...fields });
  else notify("Select some of your units first");
}

/** @param {typeof aiming} next */
function aim(next) {
  aiming = next;
  board.canvas.classList.toggle("aiming", next !== null);
  refresh();
}

/** @param {Unit[]} units @param {boolean} adds */
function select(units, adds) {
  selection = new Set([...(adds ? selection : []), ...units.map((unit) => unit.id)]);
  aim(null);
}

/** @param {Point} point @param {PointerEvent} event */
function click(point, event) {
  const unit = board.unitAt(point);
  const isOwn = unit?.owner === seat;
  // A finger has no right button, so a tap on anything but one's own unit is the order.
  const isTap = event.pointerType === "touch" && !isOwn && selection.size > 0;
  if (aiming) {
    const { name, ...fields } = aiming;
    if (event.button === 0) order(name, { ...fields, ...cellAt(point) });
    aim(null);
  } else if (event.button === 2 || isTap) {
    order("send", { ...cellAt(point), target: unit?.id ?? null });
  } else if (event.button === 0) {
    select(unit && isOwn ? [unit] : [], event.shiftKey);
  }
}

/** @param {Point} from @param {Point} to @param {PointerEvent | null} end */
function drag(from, to, end) {
  box = end ? null : [from, to];
  board.isStale = true;
  if (!end) return;
  if (aiming) return click(to, end);
  const inside = ownUnits().filter((unit) => {
    const place = board.placeOf(unit);
    const spans = (/** @type {"x" | "y"} */ axis) =>
      Math.abs(2 * place[axis] + 1 - from[axis] - to[axis]) <=
      Math.abs(from[axis] - to[axis]) + 0.5;
    return spans("x") && spans("y");
  });
  const mobile = inside.filter((unit) => !isBuilding(unit));
  select(mobile.length ? mobile : inside, end.shiftKey);
}

/** The buttons for what is selected. Each has its unit's letter as a key, or else a digit. */
function orderButtons() {
  const taken = new Set(["a", "s", "e"]);
  /** @param {string} key @param {() => void} act @param {boolean} isActive @param {(Node | string)[]} content */
  const button = (key, act, isActive, ...content) => {
    const made = el("button", "order", ...content, key ? el("kbd", "", key.toUpperCase()) : "");
    Object.assign(made, { onclick: act, ariaPressed: isActive ? "true" : null }).dataset.key = key;
    return made;
  };
  const units = selected();
  const buttons = [false, true].flatMap((builds) => {
    const makers = units.filter((unit) => isBuilding(unit) !== builds);
    return [...new Set(makers.flatMap((unit) => world.types[unit.type].makes))].map((type) => {
      const { name, letter, cost } = world.types[type];
      const keys = [...letter.toLowerCase().replace(/[^a-z]/g, ""), ..."123456789"];
      const key = keys.find((free) => !taken.has(free)) ?? "";
      taken.add(key);
      const act = () => (builds ? aim({ name: "build", type }) : order("train", { type }));
      const label = el("span", "", `${builds ? "Build" : "Train"} ${name}`);
      const parts = [portrait(world.types[type], seat), label, el("b", "cost", String(cost))];
      return button(key, act, builds && aiming?.type === type, ...parts);
    });
  });
  if (!units.every(isBuilding)) {
    const [name, label] = ["attack-move", el("span", "", "Attack-move")];
    buttons.push(button("a", () => aim({ name }), aiming?.name === name, label));
  }
  if (units.length) buttons.push(button("s", () => order("stop"), false, el("span", "", "Stop")));
  return buttons;
}

function describeSelection() {
  const units = selected();
  const [only] = units;
  if (!only) return [el("p", "muted", "Click one of your units, or drag a box around several.")];
  const pictures = (/** @type {number[]} */ types) =>
    el("div", "pictures", ...types.map((type) => portrait(world.types[type], seat)));
  if (units.length > 1)
    return [el("b", "", `${units.length} units`), pictures(units.map((u) => u.type))];
  const { task, queue } = only;
  const doing = task
    ? `${isBuilding(only) ? "new units go to" : task.label} ${task.x}, ${task.y}`
    : "";
  const words = el("div", "", el("b", "", world.types[only.type].name), el("p", "muted", doing));
  const title = el("div", "title", portrait(world.types[only.type], seat), words);
  return queue.length
    ? [title, el("p", "muted", "Waiting to be trained"), pictures(queue)]
    : [title];
}

function refresh() {
  const units = selected();
  const key = JSON.stringify([[...new Set(units.map((u) => u.type))], aiming, board.palette.text]);
  if (key !== panelKey) byId("orders").replaceChildren(...orderButtons());
  panelKey = key;
  byId("selection").replaceChildren(...describeSelection());
  byId("bank").textContent = String(state.banks[seat]);
  byId("committed").textContent = state.committed ? `${state.committed} being spent` : "";
  byId("other-bank").textContent = String(state.banks[1 - seat] ?? "?");
  byId("cycle").textContent = String(state.time);
  byId("play").ariaLabel = state.paused ? "Play" : "Pause";
  byId("status").textContent = statusText();
  document.body.classList.toggle("running", !state.paused && !state.outcome);
  board.isStale = true;
}

function statusText() {
  if (state.outcome) return "The game is over.";
  if (aiming) return "Click a cell, or press Esc.";
  if (state.thinking) return "The opponent is thinking. Its first move may need compiling.";
  return state.paused ? "Paused. You can still give orders." : "";
}

/** @param {State} next */
function accept(next) {
  if (next.speed !== state.speed) speed.value = String(next.speed);
  state = next;
  const hidden = next.hidden === null ? null : Uint8Array.from(next.hidden, Number);
  board.scene = { time: board.scene.time, units: next.units, hidden };
  byId("ending").hidden = !next.outcome;
  byId("commands").hidden = byId("resign").hidden = Boolean(next.outcome);
  if (next.outcome) {
    byId("outcome").textContent = OUTCOMES[next.outcome];
    byId("watch").setAttribute("href", `${next.replay}.html`);
    byId("download").setAttribute("href", `${next.replay}.replay`);
  }
  refresh();
}

/** A hidden page does not ask, and the game's clock waits for it. */
async function poll() {
  let isLost = false;
  while (!state.outcome) {
    await new Promise((wake) => setTimeout(wake, 1000 * (isLost ? 1 : POLL_SECONDS)));
    if (document.hidden) continue;
    try {
      const next = await request("/state");
      if (JSON.stringify(next) !== JSON.stringify(state)) accept(next);
      if (isLost) notify("");
      isLost = false;
    } catch (error) {
      isLost = true;
      notify(/** @type {Error} */ (error).message, true);
    }
  }
}

function draw() {
  board.draw(() => {
    for (const unit of selected()) drawTask(board, unit);
    for (const { task } of ownUnits()) {
      if (task && task.made !== null) drawSite(board, task, task.made, seat);
    }
  });
  for (const unit of selected()) drawSelected(board, unit);
  if (pointer && aiming?.type !== undefined) drawSite(board, cellAt(pointer), aiming.type, seat);
  if (box) drawBox(board, ...box);
  showCard(board, box || aiming ? null : board.unitAt(pointer));
}

const names = world.players.map((name, player) => playerTag(player, name));
byId("players").append(names[0], el("span", "muted", "vs"), names[1]);
byId("about").textContent = [world.name, `${world.width}×${world.height}`]
  .filter(Boolean)
  .join(" · ");
byId("you").append(playerTag(seat, "Your bank"));
byId("other").append(playerTag(1 - seat, "Theirs"));
byId("side").textContent = ["blue", "orange"][seat];
byId("end").textContent = `/ ${setup.maxCycles}`;
speed.append(...setup.speeds.map((cycles) => new Option(`${cycles} / s`, String(cycles))));
speed.value = String(state.speed);
speed.addEventListener("change", () => command("speed", { speed: Number(speed.value) }));

for (const [id, act] of Object.entries({
  play: () => command("pause", { paused: !state.paused }),
  army: () =>
    select(
      ownUnits().filter((u) => !isBuilding(u) && u.task?.label !== "harvesting"),
      false,
    ),
  resign: () => confirm("Give up this game?") && command("resign"),
  // The server may be gone before it has answered.
  quit: () =>
    command("quit").then(() => notify("The server has stopped. You can close this tab", true)),
  help() {
    if (!state.outcome) command("pause", { paused: true });
    guide.showModal();
  },
  "close-guide": () => guide.close(),
})) {
  byId(id).addEventListener("click", act);
}

onKey((key) => {
  const pan = (/** @type {number[]} */ ...[dx, dy]) =>
    board.pan((dx * PAN_PIXELS) / board.scale, (dy * PAN_PIXELS) / board.scale);
  const hasten = (/** @type {number} */ by) => {
    speed.selectedIndex = clamp(speed.selectedIndex + by, 0, speed.length - 1);
    speed.dispatchEvent(new Event("change"));
  };
  /** @type {Record<string, () => void>} */
  const keys = {
    escape: () => (aiming ? aim(null) : select([], false)),
    arrowleft: () => pan(-1, 0),
    arrowright: () => pan(1, 0),
    arrowup: () => pan(0, -1),
    arrowdown: () => pan(0, 1),
    "[": () => hasten(-1),
    "]": () => hasten(1),
  };
  for (const [name, id] of Object.entries({ ...SHARED_KEYS, e: "army" })) {
    keys[name] = () => byId(id).click();
  }
  for (const button of byId("orders").querySelectorAll("button")) {
    keys[button.dataset.key ?? ""] = () => button.click();
  }
  keys[key]?.();
  return key in keys;
});

attachGestures(board, {
  hover(point) {
    pointer = point;
    board.isStale = true;
  },
  click,
  box: drag,
});
board.canvas.addEventListener("contextmenu", (event) => event.preventDefault());
addEventListener("theme", () => {
  board.palette = readPalette();
  refresh();
});
eachFrame((seconds) => {
  // Between two answers the clock runs on, but never far ahead of the server's.
  const isRunning = !state.paused && !state.outcome;
  const lead = isRunning ? 1 + state.speed * POLL_SECONDS : 0;
  const time = clamp(board.scene.time + seconds * state.speed, state.time, state.time + lead);
  board.isStale ||= time !== board.scene.time;
  board.scene.time = time;
  board.settle(isRunning, seconds);
  if (board.isStale) draw();
});
accept(state);
if (state.time === 0 && state.paused && !state.outcome) guide.showModal();
poll();
// For the browser's console, and for tests.
Object.assign(window, { board });
