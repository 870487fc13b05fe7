import { progressOf } from "./board.js";
import { el, meter, playerTag, signed } from "./dom.js";
import { NOTE_MEANINGS } from "./legend.js";
import { CELL, circle, portrait, write } from "./sprites.js";
import { countUpTo } from "./timeline.js";

/** @typedef {import("./board.js").Board} Canvas */
/** @typedef {{decision: Decision, played: number | null, scores: Score[]}} Choice */

/** Each option's part of the probability, or else of the visits. @param {Score[]} scores */
function sharesOf(scores) {
  const visits = scores.reduce((sum, score) => sum + (score[1] ?? 0), 0);
  return scores.map(([, own, , chance]) => chance ?? (own ?? 0) / (visits || 1));
}

/** Why each unit does what it does: on the board, and as a table. */
export class Reasons {
  /** @param {Recording} recording */
  constructor({ decisions, actions }) {
    this.actions = actions;
    this.decisions = decisions;
    this.times = decisions.map((decision) => decision.time);
    /** @type {Map<string, {times: number[], choices: Choice[]}>} */
    this.byUnit = new Map();
    for (const decision of decisions) {
      for (const { id, played, scores } of decision.units) {
        const known = this.byUnit.get(id) ?? { times: [], choices: [] };
        known.times.push(decision.time);
        known.choices.push({ decision, played, scores });
        this.byUnit.set(id, known);
      }
    }
  }

  /** The decision behind the unit's present action. @param {Unit} unit @param {number} time */
  choiceOf(unit, time) {
    const known = this.byUnit.get(unit.id);
    const choice = known?.choices[countUpTo(known.times, time) - 1];
    const isCurrent =
      choice && (unit.action?.kind === "wait" || choice.decision.time >= unit.started);
    return isCurrent ? choice : null;
  }

  /** Of the units that decided last, the one with most options. @param {Unit[]} units @param {number} time */
  latest(units, time) {
    const ranked = units.flatMap((unit) => {
      const choice = this.choiceOf(unit, time);
      return choice ? [{ unit, time: choice.decision.time, count: choice.scores.length }] : [];
    });
    return ranked.sort((a, b) => b.time - a.time || b.count - a.count)[0]?.unit;
  }

  /** The shares of a choice, summed for each cell aimed at. @param {Choice} choice */
  targetsOf({ scores }) {
    /** @type {Map<string, Point & {share: number}>} */
    const targets = new Map();
    sharesOf(scores).forEach((share, index) => {
      const { dx: x, dy: y } = this.actions[scores[index][0]];
      targets.set(`${x} ${y}`, { x, y, share: share + (targets.get(`${x} ${y}`)?.share ?? 0) });
    });
    return targets.values();
  }

  /** A wedge towards each cell, or a ring for waiting, as wide as its share. @param {Canvas} board @param {Unit} unit */
  drawWedges(board, unit) {
    const { pen, scene } = board;
    const choice = this.choiceOf(unit, scene.time);
    if (!choice || choice.scores.length < 2) return;
    board.at(unit, () => {
      const left = unit.action?.kind === "move" ? board.glide * progressOf(unit, scene.time) : 0;
      pen.fillStyle = pen.strokeStyle = board.palette.why;
      for (const { x, y, share } of this.targetsOf(choice)) {
        if (!share) continue;
        pen.globalAlpha = (0.3 + 0.35 * share) * (1 - left);
        if (x || y) {
          const [angle, spread] = [Math.atan2(y, x), (0.08 + 0.5 * share) / Math.hypot(x, y)];
          pen.beginPath();
          pen.moveTo(0, 0);
          pen.arc(
            0,
            0,
            CELL * (Math.hypot(x, y) - 0.42 + 0.2 * share),
            angle - spread,
            angle + spread,
          );
          pen.fill();
        } else {
          pen.lineWidth = 1.5 + 9 * share;
          circle(pen, { x, y }, 43);
          pen.stroke();
        }
      }
    });
  }

  /** @param {Canvas} board @param {Unit} unit */
  drawShares(board, unit) {
    const { pen, palette } = board;
    const choice = this.choiceOf(unit, board.scene.time);
    for (const { x, y, share } of choice && choice.scores.length > 1
      ? this.targetsOf(choice)
      : []) {
      const percent = Math.round(100 * share);
      if (!percent) continue;
      board.at({ x: unit.x + x, y: unit.y + y }, () => {
        const isFree = !board.unitAt({ x: unit.x + x + 0.5, y: unit.y + y + 0.5 });
        pen.translate(0, isFree && (x || y) ? 0 : 40);
        const size = Math.min(Math.max(52 / board.scale, 1), 1.3);
        pen.scale(size, size);
        pen.beginPath();
        pen.roundRect(-32, -14, 64, 28, 14);
        pen.fillStyle = palette.why;
        pen.fill();
        write(pen, `${percent}%`, { x: 0, y: 0 }, 19, palette.panel);
      });
    }
  }

  /** What the side panel shows. @param {Canvas} board @param {Unit | undefined} unit @param {number | null} viewer */
  describe({ scene, world }, unit, viewer) {
    const choice = unit && this.choiceOf(unit, scene.time);
    if (!unit || !choice) {
      const none = el(
        "p",
        "muted",
        `No reasons were recorded for this ${unit ? "action" : "cycle"}.`,
      );
      const last = this.decisions[countUpTo(this.times, scene.time) - 1];
      const isShown = !unit && last?.notes.length && (viewer ?? last.player) === last.player;
      return isShown ? [playerTag(last.player, world.players[last.player]), notesOf(last)] : [none];
    }
    const { decision, played, scores } = choice;
    const type = world.types[unit.type];
    const shares = sharesOf(scores);
    /** @type {[string, 1 | 2 | 3, (value: number) => string][]} */
    const all = [
      ["Visits", 1, (visits) => visits.toLocaleString("en")],
      ["Mean", 2, (mean) => signed(mean, 3)],
      ["Probability", 3, (chance) => `${(100 * chance).toFixed(1)}%`],
    ];
    const columns = all.filter(([, field]) => scores.some((score) => score[field] !== null));
    const rows = [...scores.keys()]
      .sort((a, b) => shares[b] - shares[a])
      .map((index) => {
        const score = scores[index];
        const cells = columns.map(([, field, format]) => {
          const value = score[field];
          return el("td", "", value === null ? "" : format(value));
        });
        const label = el("td", "", this.actions[score[0]].label);
        const bar = el("td", "", meter(shares[index]));
        return el("tr", score[0] === played ? "played" : "", label, bar, ...cells);
      });
    const heads = ["Option", "", ...columns.map(([name]) => name)].map((h) => el("th", "", h));
    const when = el("span", "muted", ` at ${unit.x}, ${unit.y} in cycle ${decision.time}`);
    const who = playerTag(decision.player, world.players[decision.player]);
    const title = el("div", "", el("div", "", el("b", "", type.name), when), who);
    return [
      el("div", "title", portrait(type, unit.owner), title),
      el("div", "scores", el("table", "", el("tr", "", ...heads), ...rows)),
      notesOf(decision),
    ];
  }
}

/** @param {Decision} decision */
function notesOf({ notes }) {
  const chips = notes.map(([name, value]) => {
    const chip = el("li", "", el("span", "muted", name), ` ${value}`);
    chip.title = NOTE_MEANINGS.get(name) ?? "A note of the agent's own";
    return chip;
  });
  return el("ul", "notes", ...chips);
}
