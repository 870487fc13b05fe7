/** The numbers in a row of a track: cycles since the last row, x, y, hp, load, action, age, length. */
const ROW = 8;

/** How many of the sorted times are at or before `time`. @param {number[]} times @param {number} time */
export function countUpTo(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @param {string} text JSON, deflated, in base 64. @returns {Promise<Recording>} */
export function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
}

/** Looks up what the engine recorded. It computes no state of its own. */
export class Timeline {
  /** @param {Recording} recording */
  constructor(recording) {
    this.recording = recording;
    this.times = recording.tracks.map(({ rows }) => {
      let time = 0;
      return rows.filter((_, index) => index % ROW === 0).map((gap) => (time += gap));
    });
    const cells = recording.world.width * recording.world.height;
    this.fog = recording.fog.map(() => ({ applied: 0, hidden: new Uint8Array(cells).fill(1) }));
    this.hitTimes = recording.hits.map(([time]) => time);
  }

  /** @param {number} time @param {number | null} viewer @returns {Scene} */
  sceneAt(time, viewer) {
    const { tracks, actions, world } = this.recording;
    const hidden = viewer === null ? null : this.hiddenAt(time, viewer);
    /** @type {Unit[]} */
    const units = [];
    tracks.forEach(({ id, type, owner, gone, rows }, index) => {
      const row = countUpTo(this.times[index], time) - 1;
      if (row < 0 || (gone !== null && gone <= time)) return;
      const [, x, y, hp, load, doing, age, length] = rows.slice(ROW * row, ROW * (row + 1));
      if (hidden?.[y * world.width + x]) return;
      const [action, started] = [actions[doing] ?? null, this.times[index][row] - age];
      units.push({ id, type, owner, x, y, hp, load, action, started, due: started + length });
    });
    return { time, units, hidden };
  }

  /** Each change flips cells, so the same step goes forwards and back. @param {number} time @param {number} viewer */
  hiddenAt(time, viewer) {
    const [state, { times, cells }] = [this.fog[viewer], this.recording.fog[viewer]];
    const wanted = countUpTo(times, time);
    while (state.applied !== wanted) {
      let cell = 0;
      for (const gap of cells[state.applied < wanted ? state.applied++ : --state.applied]) {
        cell += gap;
        state.hidden[cell] ^= 1;
      }
    }
    return state.hidden;
  }

  /** @param {number} after @param {number} upTo */
  hitsBetween(after, upTo) {
    const { hitTimes } = this;
    return this.recording.hits.slice(countUpTo(hitTimes, after), countUpTo(hitTimes, upTo));
  }
}
