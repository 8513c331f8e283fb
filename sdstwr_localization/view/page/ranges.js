// Where each of the chosen tag's measurements says that it is, at its height: a circle for a range,
// and a hyperbola for a difference.

import { drawDifference, drawRange } from "./symbols.js";

const MAX_CURVES = 12; // the nearest
const LARGEST = 1e5; // pixels; a larger circle is slow to draw, and no one sees it
const POINTS = 60; // of each arm of a hyperbola

export function drawRanges(pen, theme, camera, site, ranges, conditions) {
  const nearest = ranges
    .filter(({ slant }) => slant !== null)
    .sort((a, b) => a.slant - b.slant)
    .slice(0, MAX_CURVES)
    .map((heard) => ({
      ...site.anchors.find(({ id }) => id === heard.anchor),
      ...heard,
      condition: conditions.get(heard.anchor),
    }));
  const arrivals = nearest.filter(({ range }) => range === null);
  const reference = arrivals.find(({ condition }) => condition !== "distrusted");
  for (const heard of nearest) {
    if (heard.range !== null) {
      const radius = camera.scale * across(heard.slant, heard);
      if (radius > 0 && radius < LARGEST)
        drawRange(pen, theme, camera.toScreen(heard.x, heard.y), radius, heard.condition);
    } else if (reference && heard !== reference) {
      const reach = 2 * heard.slant + (camera.width + camera.height) / camera.scale;
      const places = hyperbola(heard, reference, reach).map((point) => camera.toScreen(...point));
      if (places.length) drawDifference(pen, theme, places, heard.condition);
    }
  }
}

// The part of a distance from an anchor that is seen from above; NaN if it is too short for one.
const across = (slant, { rise }) => (slant < 0 ? NaN : Math.sqrt(slant ** 2 - rise ** 2));

// The points that are as much farther from the anchor than from the reference as the tag is. They
// are where two circles meet, which grow together from where they first touch.
export function hyperbola(anchor, reference, reach) {
  const [dx, dy] = [anchor.x - reference.x, anchor.y - reference.y];
  const apart = Math.hypot(dx, dy);
  const meeting = (slant) => {
    const own = across(slant, reference);
    const other = across(slant + anchor.slant - reference.slant, anchor);
    const along = (own ** 2 - other ** 2 + apart ** 2) / (2 * apart);
    return [along, Math.sqrt(own ** 2 - along ** 2)];
  };
  const meets = (slant) => Number.isFinite(meeting(slant)[1]);
  let [low, high] = [0, [reference.slant, reach].find(meets)];
  if (high === undefined) return [];
  for (let step = 0; step < 30; step++) {
    const middle = (low + high) / 2;
    [low, high] = meets(middle) ? [low, middle] : [middle, high];
  }
  const arm = Array.from({ length: POINTS }, (_, n) => meeting(high + reach * (n / POINTS) ** 3));
  const toSite = (side) => (point) => [
    reference.x + (point[0] * dx - side * point[1] * dy) / apart,
    reference.y + (point[0] * dy + side * point[1] * dx) / apart,
  ];
  const real = arm.filter(([, aside]) => Number.isFinite(aside));
  return [...real.map(toSite(1)).reverse(), ...real.map(toSite(-1))];
}
