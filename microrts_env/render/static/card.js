import { progressOf } from "./board.js";
import { byId, el, meter, playerTag } from "./dom.js";
import { portrait } from "./sprites.js";

const CARD_INSET = { x: 8, y: 18 }; // as in page.css

/**
 * Describe a unit, beside the board if there is room, and else in a corner of it.
 * @param {import("./board.js").Board} board @param {Unit | null | undefined} unit
 */
export function showCard(board, unit) {
  const card = byId("card");
  card.hidden = !unit;
  if (!unit) return;
  const { action, owner } = unit;
  const type = board.world.types[unit.type];
  const time = Math.floor(board.scene.time);
  const row = (/** @type {(string | Node)[]} */ ...[name, ...rest]) =>
    el("div", "row", el("span", "muted", name), el("span", "", ...rest));
  const title = el("div", "", el("b", "", type.name), el("span", "id muted", ` #${unit.id}`));
  const side = owner < 0 ? "" : playerTag(owner, board.world.players[owner]);
  card.replaceChildren(
    el("div", "title", portrait(type, owner), el("div", "", title, side)),
    row("Cell", `${unit.x}, ${unit.y}`),
  );
  if (owner >= 0) card.append(row("Hit points", `${unit.hp} of ${type.hp}`));
  if (unit.load) card.append(row(owner < 0 ? "Holds" : "Carries", String(unit.load)));
  if (owner >= 0) card.append(row("Action", action?.label ?? "idle"));
  if (action && action.kind !== "wait") {
    card.append(row(`${unit.due - time} cycles left`, meter(progressOf(unit, time))));
  }
  card.append(el("div", "facts muted", type.facts));
  const isBeside = board.hasRoomForCard && board.zoom === 1;
  const { isRight, isLow } = isBeside
    ? { isRight: false, isLow: false }
    : emptiestCorner(board, unit, card);
  card.classList.toggle("right", isRight);
  card.classList.toggle("low", isLow);
}

/**
 * Where the card hides fewest units, and never its own. Of equals, the farthest from that.
 * @param {import("./board.js").Board} board @param {Unit} unit @param {HTMLElement} card
 */
function emptiestCorner(board, unit, card) {
  const { clientWidth, clientHeight } = board.canvas;
  const onScreen = (/** @type {Point} */ { x, y }) => board.toScreen({ x: x + 0.5, y: y + 0.5 });
  const [own, places] = [onScreen(unit), board.scene.units.map(onScreen)];
  const [width, height] = [card.offsetWidth, card.offsetHeight].map((n) => n + board.scale / 2);
  const corners = [0, 1, 2, 3].map((index) => {
    const [isRight, isLow] = [index % 2 === 1, index > 1];
    const across = (/** @type {Point} */ { x }) => (isRight ? clientWidth - x : x);
    const down = (/** @type {Point} */ { y }) => (isLow ? clientHeight - y : y);
    const hides = (/** @type {Point} */ at) =>
      across(at) < width + CARD_INSET.x && down(at) < height + CARD_INSET.y;
    const hidden = hides(own) ? places.length + 1 : places.filter(hides).length;
    return { isRight, isLow, hidden, distance: across(own) + down(own) };
  });
  return corners.sort((a, b) => a.hidden - b.hidden || b.distance - a.distance)[0];
}
