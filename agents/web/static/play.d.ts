// What the server sends: see live_game.py.

interface Setup {
  world: World;
  seat: number;
  maxCycles: number;
  speeds: number[];
}

interface LiveUnit extends Unit {
  task: (Point & { label: string; made: number | null }) | null;
  queue: number[];
}

interface State {
  time: number;
  banks: (number | null)[];
  committed: number;
  units: LiveUnit[];
  hidden: string | null;
  paused: boolean;
  speed: number;
  thinking: boolean;
  outcome: "win" | "draw" | "loss" | null;
  replay: string | null;
}
