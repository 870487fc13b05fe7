import { clamp } from "./dom.js";
import {
  CELL,
  drawArrow,
  drawBody,
  drawFigures,
  drawGhost,
  drawMeter,
  readPalette,
} from "./sprites.js";

const MARGIN = 10;
const CARD_ROOM = 231;
const LARGEST_CELL = 120;
const DETAILED_CELL = 13;
const SETTLING_SECONDS = 0.15;

/** @param {Unit} unit @param {number} time */
export function progressOf(unit, time) {
  return clamp((time - unit.started) / Math.max(unit.due - unit.started, 1), 0, 1);
}

/** The marked cells as one path, which has no seams. @param {Uint8Array} cells @param {number} width */
function outline(cells, width) {
  const path = new Path2D();
  for (let first = 0; first < cells.length; first++) {
    if (!cells[first]) continue;
    let last = first;
    while ((last + 1) % width && cells[last + 1]) last++;
    const row = Math.floor(first / width);
    path.rect(CELL * (first % width), CELL * row, CELL * (last + 1 - first), CELL);
    first = last;
  }
  return path;
}

/** Draws a scene on a canvas, through a camera. Points on the board are in cells. */
export class Board {
  /** @param {HTMLCanvasElement} canvas @param {World} world */
  constructor(canvas, world) {
    this.canvas = canvas;
    this.world = world;
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.palette = readPalette();
    this.walls = outline(Uint8Array.from(world.walls, Number), world.width);
    /** @type {Scene} */
    this.scene = { time: 0, units: [], hidden: null };
    this.centre = { x: world.width / 2, y: world.height / 2 };
    this.zoom = 1;
    /** How far from the centre a unit can still show. */
    this.reach = { x: 0, y: 0 };
    /** 1 while units glide between cells, and 0 once they stand where the engine has them. */
    this.glide = 0;
    this.isStale = true;
    new ResizeObserver(() => this.pan(0, 0)).observe(canvas);
  }

  /** A cell's side on the screen. */
  get scale() {
    const across = (this.canvas.clientWidth - 2 * MARGIN) / this.world.width;
    const down = (this.canvas.clientHeight - 2 * MARGIN) / this.world.height;
    return this.zoom * clamp(Math.min(across, down), 0.1, LARGEST_CELL);
  }

  /** The width that the whole board leaves free. */
  get spareWidth() {
    return this.canvas.clientWidth - (this.world.width * this.scale) / this.zoom - MARGIN;
  }

  get hasRoomForCard() {
    return this.spareWidth >= CARD_ROOM;
  }

  /** Where `centre` is on the canvas. The board moves right if that makes room for a unit's card. */
  get middle() {
    const shift = this.hasRoomForCard ? CARD_ROOM - (this.spareWidth + MARGIN) / 2 : 0;
    return {
      x: this.canvas.clientWidth / 2 + Math.max(shift, 0),
      y: this.canvas.clientHeight / 2,
    };
  }

  /** @param {{clientX: number, clientY: number}} event */
  pointAt(event) {
    const box = this.canvas.getBoundingClientRect();
    return {
      x: this.centre.x + (event.clientX - box.left - this.middle.x) / this.scale,
      y: this.centre.y + (event.clientY - box.top - this.middle.y) / this.scale,
    };
  }

  /** Where a point is on the canvas. @param {Point} point */
  toScreen(point) {
    return {
      x: this.middle.x + (point.x - this.centre.x) * this.scale,
      y: this.middle.y + (point.y - this.centre.y) * this.scale,
    };
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    // It may show whatever the whole view shows, so that zooming in never has to move the board.
    const within = (/** @type {number[]} */ ...[at, side, room]) => {
      const slack = Math.min(((room / 2) * (this.zoom - 1)) / this.scale, side / 2);
      return clamp(at, side / 2 - slack, side / 2 + slack);
    };
    this.centre = {
      x: within(this.centre.x + dx, this.world.width, this.canvas.clientWidth),
      y: within(this.centre.y + dy, this.world.height, this.canvas.clientHeight),
    };
    this.isStale = true;
  }

  /** @param {number} factor @param {Point} fixed The point that stays where it is. */
  magnify(factor, fixed = this.centre) {
    const before = this.zoom;
    this.zoom = clamp(before * factor, 1, Math.max((LARGEST_CELL * before) / this.scale, 2));
    const pull = 1 - before / this.zoom;
    this.pan((fixed.x - this.centre.x) * pull, (fixed.y - this.centre.y) * pull);
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
  }

  /** @param {boolean} isRunning @param {number} seconds */
  settle(isRunning, seconds) {
    const glide = clamp(this.glide + ((isRunning ? 1 : -1) * seconds) / SETTLING_SECONDS, 0, 1);
    this.isStale ||= glide !== this.glide;
    this.glide = glide;
  }

  /** The cell, whole or between two, at which a unit is drawn. @param {Unit} unit */
  placeOf(unit) {
    if (unit.action?.kind !== "move") return unit;
    const gone = this.glide * progressOf(unit, this.scene.time);
    return { x: unit.x + gone * unit.action.dx, y: unit.y + gone * unit.action.dy };
  }

  /** @param {Point | null} point */
  unitAt(point) {
    if (!point) return null;
    let nearest = null;
    let least = 0.5;
    for (const unit of this.scene.units) {
      const { x, y } = this.placeOf(unit);
      const gap = Math.max(Math.abs(x + 0.5 - point.x), Math.abs(y + 0.5 - point.y));
      if (gap <= least) [nearest, least] = [unit, gap];
    }
    return nearest;
  }

  /** Run `paint` with the pen at a cell's centre, if that is in view. @param {Point} cell @param {() => void} paint */
  at(cell, paint) {
    if (Math.abs(cell.x - this.centre.x) > this.reach.x) return;
    if (Math.abs(cell.y - this.centre.y) > this.reach.y) return;
    this.pen.save();
    this.pen.translate(CELL * (cell.x + 0.5), CELL * (cell.y + 0.5));
    paint();
    this.pen.restore();
  }

  /** Leaves the pen set up for whatever the page draws on top. @param {() => void} underUnits */
  draw(underUnits) {
    const { canvas, pen, scale, scene } = this;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    const pixels = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
      [canvas.width, canvas.height] = pixels;
    }
    this.reach = { x: this.middle.x / scale + 4, y: height / 2 / scale + 4 };
    const corner = this.toScreen({ x: 0, y: 0 });
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.translate(corner.x, corner.y);
    pen.scale(scale / CELL, scale / CELL);
    const isDetailed = scale >= DETAILED_CELL;
    // From afar, units overflow their cells so as to be seen at all.
    const growth = isDetailed ? 1 : clamp(10 / scale, 1.2, 2);
    this.drawTerrain(CELL / scale);
    underUnits();
    for (const unit of scene.units) {
      const type = this.world.types[unit.type];
      const label = unit.owner < 0 ? String(unit.load) : type.letter;
      this.at(this.placeOf(unit), () => {
        pen.scale(growth, growth);
        drawBody(pen, this.palette, type, unit.owner, isDetailed ? label : "");
      });
    }
    for (const unit of isDetailed ? scene.units : []) {
      this.drawAction(unit);
      const type = this.world.types[unit.type];
      this.at(this.placeOf(unit), () => drawFigures(pen, this.palette, unit, type));
    }
    this.isStale = false;
  }

  /** @param {number} pixel */
  drawTerrain(pixel) {
    const { pen, palette, world } = this;
    const [width, height] = [CELL * world.width, CELL * world.height];
    pen.save();
    const edge = new Path2D();
    edge.roundRect(0, 0, width, height, Math.min(8 * pixel, CELL / 4));
    pen.strokeStyle = palette.border;
    pen.lineWidth = 2 * pixel;
    pen.stroke(edge);
    pen.clip(edge);
    pen.fillStyle = palette.ground;
    pen.fillRect(0, 0, width, height);
    pen.fillStyle = palette.line;
    const pitch = CELL / pixel < 8 ? 8 * CELL : CELL;
    for (let x = pitch; x < width; x += pitch) pen.fillRect(x - pixel / 2, 0, pixel, height);
    for (let y = pitch; y < height; y += pitch) pen.fillRect(0, y - pixel / 2, width, pixel);
    pen.fillStyle = palette.wall;
    pen.globalAlpha = pitch === CELL ? 1 : 0.45;
    pen.fill(this.walls);
    pen.globalAlpha = 1;
    pen.fillStyle = palette.fog;
    if (this.scene.hidden) pen.fill(outline(this.scene.hidden, world.width));
    pen.restore();
  }

  /** @param {Unit} unit */
  drawAction(unit) {
    const { pen, palette } = this;
    const { action } = unit;
    if (!action || action.kind === "wait") return;
    const own = palette[`owner${unit.owner}`];
    if (action.made !== null) {
      const made = this.world.types[action.made];
      this.at({ x: unit.x + action.dx, y: unit.y + action.dy }, () => {
        drawGhost(pen, palette, made, unit.owner);
        drawMeter(pen, palette, 41, progressOf(unit, this.scene.time), own);
      });
    }
    /** @type {Record<string, string>} */
    const colours = { attack: palette.text, harvest: palette.gold, deliver: palette.gold };
    this.at(unit, () => {
      if (action.kind === "move") pen.globalAlpha = 1 - this.glide;
      drawArrow(pen, action, colours[action.kind] ?? own);
    });
  }
}
