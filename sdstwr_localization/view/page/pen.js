// A canvas's context, made ready to draw in CSS pixels, with the theme's colours and size.

const COLOURS = ["floor", "paper", "ink", "faint", "grid", "tag", "good", "doubt", "bad"];

export function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const colours = COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]);
  return {
    ...Object.fromEntries(colours),
    rem: parseFloat(style.fontSize),
    font: style.fontFamily,
  };
}

export function clearedPen(canvas, width, height) {
  const pixels = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1])
    [canvas.width, canvas.height] = pixels;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}

// Fills and strokes the path that has been begun.
export function paint(pen, { fill, stroke, width = 1, dashes = [], alpha = 1 }) {
  pen.globalAlpha = alpha;
  if (fill) {
    pen.fillStyle = fill;
    pen.fill();
  }
  if (stroke) {
    pen.strokeStyle = stroke;
    pen.lineWidth = width;
    pen.setLineDash(dashes);
    pen.stroke();
  }
  pen.globalAlpha = 1;
}
