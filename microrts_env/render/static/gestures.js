import { byId } from "./dom.js";

const DRAG_PIXELS = 5;
const ZOOM_STEP = 1.5;

/**
 * @typedef {object} Handlers
 * @property {(point: Point | null) => void} hover
 * @property {(point: Point, event: PointerEvent) => void} click
 * @property {(from: Point, to: Point, end: PointerEvent | null) => void} [box]
 *   With it, the left button drags a box instead of the board.
 */

/**
 * Zooming and panning, by mouse, touch and the buttons.
 * @param {import("./board.js").Board} board @param {Handlers} handlers
 */
export function attachGestures(board, handlers) {
  const { canvas } = board;
  /** @type {Map<number, PointerEvent>} */
  const held = new Map();
  /** @type {{event: PointerEvent, point: Point, isDrag: boolean} | null} */
  let press = null;
  const gap = (/** @type {PointerEvent[]} */ ...[a, b]) =>
    Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  const isBox = () => press?.event.button === 0 && press.event.pointerType !== "touch";

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, event);
    press = { event, point: board.pointAt(event), isDrag: held.size > 1 };
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = held.get(event.pointerId);
    if (!before || !press) return handlers.hover(board.pointAt(event));
    held.set(event.pointerId, event);
    press.isDrag ||= press.event.button !== 2 && gap(event, press.event) > DRAG_PIXELS;
    const other = [...held.values()].find((finger) => finger !== event);
    if (other) {
      board.magnify(gap(event, other) / (gap(before, other) || 1), board.pointAt(other));
    } else if (press.isDrag && handlers.box && isBox()) {
      handlers.box(press.point, board.pointAt(event), null);
    } else if (press.isDrag) {
      const [from, to] = [board.pointAt(before), board.pointAt(event)];
      board.pan(from.x - to.x, from.y - to.y);
    }
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!held.delete(event.pointerId) || !press) return;
    if (!press.isDrag) handlers.click(board.pointAt(event), event);
    else if (isBox()) handlers.box?.(press.point, board.pointAt(event), event);
  });
  canvas.addEventListener("pointercancel", (event) => held.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => handlers.hover(null));
  canvas.addEventListener(
    "wheel",
    (event) => {
      // Inside a notebook, the bare wheel must go on scrolling it.
      if (window !== window.top && !event.ctrlKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      board.magnify(Math.exp(-pixels / 400), board.pointAt(event));
    },
    { passive: false },
  );
  byId("zoom-in").addEventListener("click", () => board.magnify(ZOOM_STEP));
  byId("zoom-out").addEventListener("click", () => board.magnify(1 / ZOOM_STEP));
  byId("zoom-fit").addEventListener("click", () => board.magnify(0));
}

/** The buttons that keys press on both pages. @type {Record<string, string>} */
export const SHARED_KEYS = {
  " ": "play",
  "+": "zoom-in",
  "=": "zoom-in",
  "-": "zoom-out",
  0: "zoom-fit",
  "?": "help",
};
