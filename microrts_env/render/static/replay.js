import { Board } from "./board.js";
import { showCard } from "./card.js";
import { addChart } from "./charts.js";
import { byId, clamp, eachFrame, el, manageTheme, onKey, playerTag } from "./dom.js";
import { attachGestures, SHARED_KEYS } from "./gestures.js";
import { fillLegend } from "./legend.js";
import { Reasons } from "./reasons.js";
import { circle, drawBrackets, readPalette } from "./sprites.js";
import { Timeline, unpack } from "./timeline.js";

const FLASH_CYCLES = 6;
const LEAD_IN_CYCLES = 15;
const LONG_STEP = 50;

const recording = await unpack(byId("data").textContent ?? "");
const { world, start, end } = recording;
const timeline = new Timeline(recording);
const reasons = new Reasons(recording);
const board = new Board(/** @type {HTMLCanvasElement} */ (byId("board")), world);
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const speed = /** @type {HTMLSelectElement} */ (byId("speed"));
const fog = /** @type {HTMLSelectElement} */ (byId("fog"));
const why = /** @type {HTMLInputElement} */ (byId("why-shown"));
const charts = recording.charts.map((chart) => addChart(byId("charts"), chart, recording, seek));

let time = start;
let isPlaying = false;
/** @type {Point | null} */
let pointer = null;
/** @type {string | undefined} */
let pinned;

function redraw() {
  board.isStale = true;
}

/** @param {number} cycle */
function seek(cycle) {
  time = clamp(cycle, start, end);
  redraw();
}

/** @param {boolean} isOn */
function setPlaying(isOn) {
  isPlaying = isOn;
  seek(isOn && time >= end ? start : Math.floor(time));
  document.body.classList.toggle("running", isOn);
  byId("play").ariaLabel = isOn ? "Pause" : "Play";
}

/** @param {number} cycles */
function step(cycles) {
  setPlaying(false);
  seek(time + cycles);
}

/** Go to the nearest of the sorted times on one side. @param {number[]} times @param {1 | -1} side */
function jump(times, side) {
  const now = Math.floor(time) - (isPlaying && side < 0 ? LEAD_IN_CYCLES : 0);
  seek((side > 0 ? times.find((t) => t > now) : times.findLast((t) => t < now)) ?? time);
}

/** To the pinned unit's next decision, or else to anyone's. @param {1 | -1} side */
function jumpToDecision(side) {
  setPlaying(false);
  jump(reasons.byUnit.get(pinned ?? "")?.times ?? reasons.times, side);
}

/** @param {HTMLSelectElement} select @param {number} index */
function pick(select, index) {
  select.selectedIndex = clamp(index, 0, select.length - 1);
  redraw();
}

function drawHits() {
  for (const [when, x, y] of timeline.hitsBetween(time - FLASH_CYCLES, time)) {
    if (board.scene.hidden?.[y * world.width + x]) continue;
    const age = (time - when) / FLASH_CYCLES;
    board.at({ x, y }, () => {
      Object.assign(board.pen, { globalAlpha: 0.6 * (1 - age), strokeStyle: board.palette.text });
      board.pen.lineWidth = 5;
      circle(board.pen, { x: 0, y: 0 }, 32 + 22 * age);
      board.pen.stroke();
    });
  }
}

function draw() {
  const viewer = fog.value ? Number(fog.value) : null;
  const cycle = Math.floor(time);
  board.scene = timeline.sceneAt(time, viewer);
  const { units } = board.scene;
  const pointed = board.unitAt(pointer) ?? units.find((unit) => unit.id === pinned);
  const explained = units.filter((unit) => (viewer ?? unit.owner) === unit.owner);
  const focus = explained.find((unit) => unit === pointed) ?? reasons.latest(explained, time);
  board.draw(() => {
    for (const unit of why.checked ? explained : []) reasons.drawWedges(board, unit);
    drawHits();
  });
  const isLabelled = why.checked && focus && !isPlaying;
  for (const unit of new Set([pointed, isLabelled ? focus : null])) {
    if (unit) board.at(board.placeOf(unit), () => drawBrackets(board.pen, board.palette.text));
  }
  if (isLabelled) reasons.drawShares(board, focus);
  showCard(board, pointed);
  if (reasons.times.length)
    byId("reasons").replaceChildren(...reasons.describe(board, focus, viewer));
  for (const update of charts) update(cycle);
  slider.value = byId("cycle").textContent = String(cycle);
  document.body.style.setProperty("--at", String((time - start) / (end - start || 1)));
}

const [first, second] = world.players.map((name, player) => playerTag(player, name));
document.title = `${world.players.join(" against ")} · microRTS`;
byId("players").append(first, el("span", "muted", "vs"), second);
byId("about").textContent = [world.name, `${world.width}×${world.height}`, recording.result]
  .filter(Boolean)
  .join(" · ");
byId("end").textContent = `/ ${end}`;
byId("why").hidden = !reasons.times.length;
Object.assign(slider, { min: start, max: end });
fog.value = String(recording.viewer ?? "");
for (const [from, to] of recording.fights) {
  const mark = el("i", "");
  mark.style.left = `${(100 * (from - start)) / (end - start)}%`;
  mark.style.width = `${(100 * (to - from)) / (end - start)}%`;
  byId("fights").append(mark);
}

const fights = recording.fights.map(([from]) => Math.max(from - LEAD_IN_CYCLES, start));
for (const [id, act] of Object.entries({
  play: () => setPlaying(!isPlaying),
  back: () => step(-1),
  forward: () => step(1),
  "last-fight": () => jump(fights, -1),
  "next-fight": () => jump(fights, 1),
  "last-decision": () => jumpToDecision(-1),
  "next-decision": () => jumpToDecision(1),
  help: () => /** @type {HTMLDialogElement} */ (byId("guide")).showModal(),
  "show-legend": () => {
    fillLegend(recording); // now, so that its pictures have the present theme
    /** @type {HTMLDialogElement} */ (byId("legend")).showModal();
  },
  "close-guide": () => /** @type {HTMLDialogElement} */ (byId("guide")).close(),
})) {
  byId(id).addEventListener("click", act);
}
slider.addEventListener("input", () => seek(slider.valueAsNumber));
addEventListener("change", redraw);

onKey((key, event) => {
  /** @type {Record<string, string>} */
  const buttons = {
    ...SHARED_KEYS,
    "[": "last-fight",
    "]": "next-fight",
    ",": "last-decision",
    ".": "next-decision",
    w: "why-shown",
    l: "show-legend",
    t: "theme",
  };
  /** @type {Record<string, () => void>} */
  const others = {
    arrowleft: () => step(event.shiftKey ? -LONG_STEP : -1),
    arrowright: () => step(event.shiftKey ? LONG_STEP : 1),
    arrowup: () => pick(speed, speed.selectedIndex + 1),
    arrowdown: () => pick(speed, speed.selectedIndex - 1),
    home: () => seek(start),
    end: () => seek(end),
    f: () => pick(fog, (fog.selectedIndex + 1) % fog.length),
  };
  if (key in buttons) byId(buttons[key]).click();
  else others[key]?.();
  return key in buttons || key in others;
});

attachGestures(board, {
  hover(point) {
    pointer = point;
    redraw();
  },
  click(point) {
    pinned = board.unitAt(point)?.id;
    redraw();
  },
});
manageTheme(() => {
  board.palette = readPalette();
  redraw();
});
eachFrame((seconds) => {
  if (isPlaying) seek(time + seconds * Number(speed.value));
  if (isPlaying && time >= end) setPlaying(false);
  board.settle(isPlaying, seconds);
  if (board.isStale) draw();
});
// For the browser's console, and for tests.
Object.assign(window, { board });
