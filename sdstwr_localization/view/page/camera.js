// From the site's metres, with y up, to the canvas's CSS pixels, with y down.

const SCALES = [1e-3, 5e3]; // pixels a metre
const LEAST_EXTENT = 2; // m

const limited = (scale) => Math.min(Math.max(scale, SCALES[0]), SCALES[1]);

export class Camera {
  x = 0; // the place in the middle
  y = 0;
  scale = 50;
  width = 0;
  height = 0;

  toScreen(x, y) {
    return [
      this.width / 2 + (x - this.x) * this.scale,
      this.height / 2 - (y - this.y) * this.scale,
    ];
  }

  toSite(left, top) {
    return [
      this.x + (left - this.width / 2) / this.scale,
      this.y - (top - this.height / 2) / this.scale,
    ];
  }

  shows([left, top], margin) {
    return (
      left > -margin && top > -margin && left < this.width + margin && top < this.height + margin
    );
  }

  pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
  }

  // The place under the given pixel stays there.
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const place = this.toSite(left, top);
    this.scale = limited(this.scale * factor);
    const moved = this.toScreen(...place);
    this.pan(left - moved[0], top - moved[1]);
  }

  // `covered` is how much more to leave free at the bottom.
  fit(places, margin, covered) {
    if (!places.length) return;
    const [[west, east], [south, north]] = [0, 1].map((axis) => {
      const values = places.map((place) => place[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    this.x = (west + east) / 2;
    this.y = (south + north) / 2;
    const across = (this.width - 2 * margin) / Math.max(east - west, LEAST_EXTENT);
    const upwards = (this.height - 2 * margin - covered) / Math.max(north - south, LEAST_EXTENT);
    this.scale = limited(Math.min(across, upwards));
    this.pan(0, -covered / 2);
  }
}
