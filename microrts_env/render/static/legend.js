import { byId, el } from "./dom.js";
import { portrait } from "./sprites.js";

/** The notes that our own agents leave with a decision. */
export const NOTE_MEANINGS = new Map([
  ["playouts", "The games that the search played out for this decision"],
  ["harvesters", "The workers that harvest, for each base"],
  ["guards", "The workers that it keeps besides those"],
  ["barracks", "The barracks that it builds"],
  ["soldier", "The kind of soldier that it trains"],
  ["odds", "The strength at which it attacks, in percent of the enemy's"],
  ["workers_first", "The workers that its first barracks waits for"],
]);

/** List the game's unit types, and the meanings of its notes. @param {Recording} recording */
export function fillLegend({ world, decisions }) {
  const types = world.types.map((type) => {
    const pictures = (type.letter ? [0, 1] : [-1]).map((owner) => portrait(type, owner));
    const item = el("li", "", ...pictures, type.name);
    item.title = type.facts;
    return item;
  });
  byId("legend-types").replaceChildren(...types);
  const used = new Set(decisions.flatMap(({ notes }) => notes.map(([name]) => name)));
  const known = [...NOTE_MEANINGS].filter(([name]) => used.has(name));
  const rows = known.flatMap(([name, meaning]) => [el("dt", "", name), el("dd", "", meaning)]);
  byId("legend-notes").replaceChildren(...rows);
  byId("legend-reasons").hidden = !decisions.length;
}
