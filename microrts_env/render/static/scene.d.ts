// What Python sends to the pages: see render/scene.py and render/replay_page.py.

type Shape = "hexagon" | "square" | "house" | "disc" | "triangle" | "diamond" | "octagon";

interface UnitType {
  name: string;
  letter: string;
  shape: Shape;
  hp: number;
  cost: number;
  facts: string;
  moves: boolean;
  makes: number[];
}

interface World {
  name: string;
  width: number;
  height: number;
  /** A digit for each cell, row by row. */
  walls: string;
  types: UnitType[];
  players: string[];
}

interface Point {
  x: number;
  y: number;
}

interface Action {
  label: string;
  kind: "wait" | "move" | "harvest" | "deliver" | "produce" | "attack";
  dx: number;
  dy: number;
  made: number | null;
}

interface Unit extends Point {
  id: string;
  type: number;
  owner: number;
  hp: number;
  load: number;
  action: Action | null;
  started: number;
  due: number;
}

interface Scene {
  /** Between two cycles while the game runs. */
  time: number;
  units: Unit[];
  /** 1 for each cell under fog. */
  hidden: Uint8Array | null;
}

interface Track {
  id: string;
  type: number;
  owner: number;
  gone: number | null;
  rows: number[];
}

interface Series {
  times: number[];
  values: number[];
}

interface Chart {
  title: string;
  hint: string;
  /** One for each player, or a single one from -1 to 1. */
  series: Series[];
}

type Score = [action: number, visits: number | null, mean: number | null, chance: number | null];

interface Decision {
  time: number;
  player: number;
  notes: [string, string][];
  units: { id: string; played: number | null; scores: Score[] }[];
}

interface Recording {
  world: World;
  start: number;
  end: number;
  result: string;
  viewer: number | null;
  actions: Action[];
  tracks: Track[];
  /** For each player, the cells that come into view or leave it. */
  fog: { times: number[]; cells: number[][] }[];
  hits: [time: number, x: number, y: number][];
  fights: [first: number, last: number][];
  charts: Chart[];
  decisions: Decision[];
}
