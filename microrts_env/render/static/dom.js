/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * The only way in which the pages make content. Strings become text nodes, never markup.
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function el(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** @param {number} value @param {number} digits */
export function signed(value, digits) {
  return `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(digits)}`;
}

/** @param {number} share */
export function meter(share) {
  const filled = el("i", "");
  filled.style.width = `${100 * clamp(share, 0, 1)}%`;
  return el("span", "meter", filled);
}

/** @param {number} player @param {string} name */
export function playerTag(player, name) {
  const tag = el("span", `player owner${player}`, el("i", "swatch"), el("bdi", "", name));
  tag.title = `player ${player}: ${name}`;
  return tag;
}

/** Follow the system's theme until the user picks one. @param {() => void} repaint */
export function manageTheme(repaint) {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const set = (/** @type {boolean} */ isDark) => {
    root.dataset.theme = isDark ? "dark" : "light";
    repaint();
  };
  system.addEventListener("change", () => set(system.matches));
  byId("theme").addEventListener("click", () => set(root.dataset.theme !== "dark"));
  set(system.matches);
}

/**
 * Call `act` with each key that the browser or a focused control has no use for.
 * @param {(key: string, event: KeyboardEvent) => boolean} act Whether it used the key.
 */
export function onKey(act) {
  addEventListener("keydown", (event) => {
    const isTaken =
      document.querySelector("dialog[open]") ||
      event.target instanceof HTMLSelectElement ||
      (event.key === " " && document.activeElement?.matches("button:not(dialog *)"));
    if (isTaken || event.ctrlKey || event.metaKey || event.altKey) return;
    if (act(event.key.toLowerCase(), event)) event.preventDefault();
  });
  // A control that kept the focus after a click would take the space bar.
  const letGo = (/** @type {MouseEvent} */ event) => {
    if (event.detail && event.target instanceof Element) event.target.closest("button")?.blur();
  };
  addEventListener("click", letGo, { capture: true });
  addEventListener("change", (event) => {
    if (event.target instanceof HTMLSelectElement && event.target.matches(":hover")) {
      event.target.blur();
    }
  });
}

/** Call `draw` before each frame with the seconds since the last. @param {(seconds: number) => void} draw */
export function eachFrame(draw) {
  let last = performance.now();
  const frame = (/** @type {number} */ now) => {
    draw(clamp((now - last) / 1000, 0, 0.25));
    last = now;
    requestAnimationFrame(frame);
  };
  requestAnimationFrame(frame);
}
