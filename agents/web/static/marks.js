import {
  CELL,
  circle,
  drawBrackets,
  drawGhost,
} from "../../../microrts_env/render/static/sprites.js";

/** @typedef {import("../../../microrts_env/render/static/board.js").Board} LiveBoard */

/** @param {LiveBoard} board @param {Point} cell @param {number} made @param {number} owner */
export function drawSite(board, cell, made, owner) {
  board.at(cell, () => drawGhost(board.pen, board.palette, board.world.types[made], owner));
}

/** A dotted line to where a standing order leads. @param {LiveBoard} board @param {LiveUnit} unit */
export function drawTask(board, unit) {
  const { pen, palette } = board;
  const [from, to] = [board.placeOf(unit), unit.task];
  if (!to) return;
  pen.save();
  pen.strokeStyle = palette[`owner${unit.owner}`];
  pen.lineWidth = Math.max(4, (1.5 * CELL) / board.scale);
  pen.lineCap = "round";
  board.at(to, () => {
    circle(pen, { x: 0, y: 0 }, 12);
    if (to.made === null) pen.stroke();
  });
  pen.setLineDash([0, 3 * pen.lineWidth]);
  pen.beginPath();
  pen.moveTo(CELL * (to.x + 0.5), CELL * (to.y + 0.5));
  pen.lineTo(CELL * (from.x + 0.5), CELL * (from.y + 0.5));
  pen.stroke();
  pen.restore();
}

/** @param {LiveBoard} board @param {Unit} unit */
export function drawSelected(board, unit) {
  board.at(board.placeOf(unit), () => drawBrackets(board.pen, board.palette.text));
}

/** @param {LiveBoard} board @param {Point} from @param {Point} to */
export function drawBox({ pen, palette, scale }, from, to) {
  pen.save();
  pen.beginPath();
  pen.rect(CELL * from.x, CELL * from.y, CELL * (to.x - from.x), CELL * (to.y - from.y));
  pen.fillStyle = pen.strokeStyle = palette.text;
  pen.lineWidth = CELL / scale;
  pen.stroke();
  pen.globalAlpha = 0.08;
  pen.fill();
  pen.restore();
}
