import { clamp, el, signed } from "./dom.js";
import { countUpTo } from "./timeline.js";

const PLOT = 1000;

/** @param {string} tag @param {Record<string, string>} attributes */
function svg(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/**
 * Add a chart to `parent`, and return what moves it to a cycle.
 * @param {HTMLElement} parent @param {Chart} chart @param {Recording} recording
 * @param {(time: number) => void} seek
 */
export function addChart(parent, { title, hint, series }, { start, end }, seek) {
  const isBalance = series.length === 1;
  const top = series.flatMap((s) => s.values).reduce((a, b) => Math.max(a, Math.abs(b)), 0) || 1;
  const zero = isBalance ? PLOT / 2 : PLOT;
  const plot = svg("svg", { viewBox: `0 0 ${PLOT} ${PLOT}`, preserveAspectRatio: "none" });
  const x = (/** @type {number} */ time) => (PLOT * (time - start)) / (end - start || 1);
  const y = (/** @type {number} */ value) => (zero - (zero * value) / top).toFixed(1);
  const path = (/** @type {number[][]} */ ...[times, values]) => {
    const steps = times.map((time, index) => `H${x(time).toFixed(1)}V${y(values[index])}`);
    return `M0 ${y(values[0])}${steps.join("")}H${PLOT}`;
  };
  series.forEach(({ times, values }, player) => {
    // A balance is filled with the colour of whoever is ahead.
    (isBalance ? [Math.max, Math.min] : []).forEach((side, leader) => {
      const lead = values.map((value) => side(value, 0));
      const d = `${path(times, lead)}V${zero}H0Z`;
      plot.append(svg("path", { class: `area owner${leader}`, d }));
    });
    const kind = isBalance ? "line" : `line owner${player}`;
    plot.append(svg("path", { class: kind, d: path(times, values) }));
  });
  const figures = series.map((_, player) => el("b", isBalance ? "" : `figure owner${player}`));
  const limit = el("span", "limit", isBalance ? `±${top.toFixed(2)}` : String(top));
  const area = el("div", isBalance ? "plot balance" : "plot", plot, limit, el("i", "cursor"));
  const caption = el("figcaption", "", el("h2", "", title), el("span", "muted", hint), ...figures);
  parent.append(el("figure", "chart", caption, area));

  const follow = (/** @type {PointerEvent} */ event) => {
    if (!event.buttons) return;
    const box = area.getBoundingClientRect();
    area.setPointerCapture(event.pointerId);
    seek(start + Math.round(clamp((event.clientX - box.left) / box.width, 0, 1) * (end - start)));
  };
  area.addEventListener("pointerdown", follow);
  area.addEventListener("pointermove", follow);
  return (/** @type {number} */ time) =>
    series.forEach(({ times, values }, index) => {
      const value = values[countUpTo(times, time) - 1];
      figures[index].textContent = isBalance ? signed(value, 2) : String(value);
    });
}
