// Where each tag has been lately. A frame brings only the points that are newer than `time`.

export class Trails {
  byTag = new Map();
  time = -Infinity;

  // The `since` to ask for with the frame at this time. Seeking back needs whole trails.
  since(at = Infinity) {
    return at < this.time ? -Infinity : this.time;
  }

  add(frame, since) {
    const oldest = frame.time - frame.trailSeconds;
    const kept = since === -Infinity ? new Map() : this.byTag;
    this.byTag = new Map();
    for (const { id, trail } of frame.tags) {
      const points = kept.get(id) ?? [];
      for (const point of trail) points.push(point);
      const first = points.findIndex(([time]) => time >= oldest);
      points.splice(0, first < 0 ? points.length : first);
      this.byTag.set(id, points);
    }
    this.time = frame.time;
  }
}
