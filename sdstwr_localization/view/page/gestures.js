// Drag, pinch, wheel and keys on the canvas.

const TAP = 6; // pixels that a finger may slip without it being a drag
const KEY_PAN = 60; // pixels
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
export const ZOOM_STEP = 1.5;

export function watchGestures(canvas, { pan, zoom, tap, hover }) {
  const pointers = new Map();
  const placeOf = (event) => [event.offsetX, event.offsetY];
  const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  let isDragging = false;

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    isDragging = pointers.size > 1;
  };
  canvas.onpointermove = (event) => {
    const [before, now] = [pointers.get(event.pointerId), placeOf(event)];
    hover(event.pointerType === "mouse" ? now : null);
    if (!before || !(isDragging ||= distance(before, now) > TAP)) return;
    const other = [...pointers.values()].find((place) => place !== before);
    if (other) zoom((distance(now, other) || 1) / (distance(before, other) || 1), ...other);
    else pan(now[0] - before[0], now[1] - before[1]);
    pointers.set(event.pointerId, now);
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && !isDragging) tap(placeOf(event));
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  // A finger leaves as it is lifted, and the coordinates of its tap must stay.
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && hover(null);
  canvas.onwheel = (event) => {
    event.preventDefault();
    const pixels =
      event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    zoom(ZOOM_STEP ** (-pixels / 200), ...placeOf(event));
  };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) pan(...ARROWS[event.key].map((sign) => sign * KEY_PAN));
    else if (event.key === "+" || event.key === "=") zoom(ZOOM_STEP);
    else if (event.key === "-") zoom(1 / ZOOM_STEP);
    else return;
    event.preventDefault();
  };
}
