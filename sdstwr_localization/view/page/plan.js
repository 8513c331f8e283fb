// The floor plan, an image that lies under the canvas.

import { element } from "./dom.js";

const image = element("plan");

export function loadPlan({ map, version }, onReady) {
  image.hidden = true;
  image.onload = () => {
    image.hidden = false;
    onReady();
  };
  if (map) image.src = `map.png?${version}`;
}

// The lower left corner, the lower right, the upper left and the upper right.
export function cornersOf({ origin: [x, y, yaw], size: [width, height] }) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  const corners = [
    [0, 0],
    [width, 0],
    [0, height],
    [width, height],
  ];
  return corners.map(([along, up]) => [x + along * cos - up * sin, y + along * sin + up * cos]);
}

export function placePlan(map, camera) {
  if (!map || image.hidden) return;
  const [left, top] = camera.toScreen(...cornersOf(map)[2]);
  const across = (map.size[0] * camera.scale) / image.naturalWidth;
  const down = (map.size[1] * camera.scale) / image.naturalHeight;
  image.style.transform = `translate(${left}px, ${top}px) rotate(${-map.origin[2]}rad) scale(${across}, ${down})`;
  image.style.imageRendering = across > 2 ? "pixelated" : "auto";
}
