import { clamp } from "./dom.js";

/** A cell's side in drawing units. Each function here draws around a cell's centre. */
export const CELL = 100;
export const FONT = 'system-ui, "Segoe UI", Roboto, sans-serif';

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {Record<string, string>} Palette */

/** @param {number} sides @param {number} radius @param {number} turn @param {number} drop */
function polygon(sides, radius, turn, drop = 0) {
  const corners = Array.from({ length: sides }, (_, corner) => {
    const angle = (2 * Math.PI * (corner + turn)) / sides;
    return `${radius * Math.sin(angle)} ${drop - radius * Math.cos(angle)}`;
  });
  return new Path2D(`M${corners.join("L")}Z`);
}

/** @type {Record<Shape, Path2D>} */
const SHAPES = {
  hexagon: polygon(6, 41, 0.5),
  square: new Path2D("M-31-38h62q7 0 7 7v62q0 7-7 7h-62q-7 0-7-7v-62q0-7 7-7Z"),
  house: new Path2D("M-35 36V-11L0-39 35-11V36Z"),
  disc: new Path2D("M-25 0a25 25 0 1 0 50 0a25 25 0 1 0-50 0Z"),
  triangle: polygon(3, 42, 0, 7),
  diamond: polygon(4, 38, 0),
  octagon: polygon(8, 38, 0.5),
};

export function readPalette() {
  const style = getComputedStyle(document.documentElement);
  const names =
    "border meter ground line wall fog text panel ink gold health why owner0 owner1 owner-1";
  return Object.fromEntries(names.split(" ").map((n) => [n, style.getPropertyValue(`--${n}`)]));
}

/** @param {Pen} pen @param {string} text @param {Point} at @param {number} size @param {string} colour */
export function write(pen, text, at, size, colour) {
  pen.font = `700 ${size}px ${FONT}`;
  pen.textAlign = "center";
  pen.fillStyle = colour;
  pen.fillText(text, at.x, at.y + 0.36 * size, 0.7 * CELL);
}

/** @param {Pen} pen @param {Point} at @param {number} radius */
export function circle(pen, at, radius) {
  pen.beginPath();
  pen.arc(at.x, at.y, radius, 0, 2 * Math.PI);
}

/**
 * Player 1 has a rim, so that the sides differ by more than their colours.
 * @param {Pen} pen @param {Palette} palette @param {UnitType} type @param {number} owner
 * @param {string} label
 */
export function drawBody(pen, palette, type, owner, label) {
  const shape = SHAPES[type.shape];
  pen.lineJoin = "round";
  pen.fillStyle = palette[`owner${owner}`];
  pen.strokeStyle = owner === 1 ? palette.text : pen.fillStyle;
  pen.lineWidth = owner === 1 ? 4 : 6;
  pen.fill(shape);
  pen.stroke(shape);
  if (label) drawLabel(pen, type, label, palette.ink);
}

/** A unit that is yet to be made. @param {Pen} pen @param {Palette} palette @param {UnitType} type @param {number} owner */
export function drawGhost(pen, palette, type, owner) {
  pen.fillStyle = pen.strokeStyle = palette[`owner${owner}`];
  pen.save();
  pen.globalAlpha = 0.2;
  pen.fill(SHAPES[type.shape]);
  pen.globalAlpha = 0.8;
  pen.lineWidth = 2.5;
  pen.setLineDash([7, 5]);
  pen.stroke(SHAPES[type.shape]);
  drawLabel(pen, type, type.letter, pen.fillStyle);
  pen.restore();
}

/** @param {Pen} pen @param {UnitType} type @param {string} label @param {string} colour */
function drawLabel(pen, { shape }, label, colour) {
  const y = shape === "triangle" || shape === "house" ? 8 : 0;
  write(pen, label, { x: 0, y }, shape === "disc" || shape === "triangle" ? 26 : 32, colour);
}

/** @param {Pen} pen @param {Palette} palette @param {number} y @param {number} share @param {string} colour */
export function drawMeter(pen, palette, y, share, colour) {
  pen.lineCap = "round";
  for (const [length, width, style] of /** @type {const} */ ([
    [1, 10, palette.ground],
    [1, 6, palette.meter],
    [clamp(share, 0, 1), 6, colour],
  ])) {
    pen.lineWidth = width;
    pen.strokeStyle = style;
    pen.beginPath();
    pen.moveTo(-30, y);
    pen.lineTo(-30 + 60 * length, y);
    pen.stroke();
  }
}

/** @param {Pen} pen @param {Palette} palette @param {Unit} unit @param {UnitType} type */
export function drawFigures(pen, palette, unit, type) {
  if (unit.owner < 0) return;
  if (unit.hp < type.hp) drawMeter(pen, palette, -45, unit.hp / type.hp, palette.health);
  if (unit.load) {
    const at = { x: 23, y: -23 };
    circle(pen, at, 13);
    pen.fillStyle = palette.gold;
    pen.strokeStyle = palette.ground;
    pen.lineWidth = 3;
    pen.fill();
    pen.stroke();
    write(pen, String(unit.load), at, 17, palette.ink);
  }
}

/** @param {Pen} pen @param {Action} action @param {string} colour */
export function drawArrow(pen, action, colour) {
  const tip = CELL * Math.hypot(action.dx, action.dy) - 30;
  pen.save();
  pen.rotate(Math.atan2(action.dy, action.dx));
  pen.fillStyle = colour;
  pen.fill(new Path2D(`M36-2.5H${tip - 17}V-11L${tip} 0 ${tip - 17} 11V2.5H36Z`));
  pen.restore();
}

/** The corners of a cell. @param {Pen} pen @param {string} colour */
export function drawBrackets(pen, colour) {
  pen.strokeStyle = colour;
  pen.lineWidth = 4;
  pen.lineCap = "round";
  pen.stroke(new Path2D("M-47-29v-18h18M29-47h18v18M47 29v18h-18M-29 47h-18v-18"));
}

/** A unit's picture, for a card or a button. @param {UnitType} type @param {number} owner */
export function portrait(type, owner) {
  const canvas = document.createElement("canvas");
  canvas.className = "portrait";
  canvas.width = canvas.height = CELL;
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.translate(CELL / 2, CELL / 2);
  pen.scale(1.1, 1.1);
  drawBody(pen, readPalette(), type, owner, type.letter);
  return canvas;
}
