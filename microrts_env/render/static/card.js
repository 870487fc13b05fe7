import { progressOf } from "./board.js";
import { byId, el, meter, playerTag } from "./dom.js";
import { portrait } from "./sprites.js";

/**
 * Describe a unit, in the corner of the board that is farthest from it.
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
  const at = board.toScreen({ x: unit.x + 0.5, y: unit.y + 0.5 });
  card.classList.toggle("right", at.x < board.canvas.clientWidth / 2);
  card.classList.toggle("low", at.y < board.canvas.clientHeight / 2);
}
