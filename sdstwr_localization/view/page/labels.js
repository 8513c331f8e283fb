// Names beside their things. One that would cover an earlier one is left out, or goes above its
// thing if it is needed.

const LONGEST = 32; // characters; the tables have the whole of a longer id

function shortened(text) {
  const characters = [...text];
  if (characters.length <= LONGEST) return text;
  return [...characters.slice(0, LONGEST / 2), "…", ...characters.slice(1 - LONGEST / 2)].join("");
}

// Each label is { id, note, place, clearance, colour }, and perhaps the places that it `avoids`.
export function drawLabels(pen, theme, camera, labels) {
  const height = 0.87 * theme.rem;
  const taken = [];
  pen.font = `600 ${height}px ${theme.font}`;
  pen.strokeStyle = theme.paper;
  pen.lineWidth = height / 4;
  pen.lineJoin = "round";
  pen.setLineDash([]);
  for (const { id, note, place, clearance, colour, avoids = [], isNeeded } of labels) {
    const text = [shortened(id), note].filter(Boolean).join(" · ");
    const { width } = pen.measureText(text);
    const left = Math.min(Math.max(place[0] - width / 2, 2), camera.width - width - 2);
    let bottom = place[1] + clearance + height;
    const covers = (other) =>
      Math.abs(other.bottom - bottom) < 1.2 * height &&
      left < other.left + other.width + height / 2 &&
      other.left < left + width + height / 2;
    const hides = ([x, y]) =>
      Math.abs(x - left - width / 2) < (width + height) / 2 &&
      Math.abs(y - bottom + 0.35 * height) < 0.7 * height;
    if (isNeeded && taken.some(covers)) bottom = place[1] - clearance - height / 3;
    if (!text || (!isNeeded && (taken.some(covers) || avoids.some(hides)))) continue;
    taken.push({ left, bottom, width });
    pen.fillStyle = colour;
    pen.strokeText(text, left, bottom);
    pen.fillText(text, left, bottom);
  }
}
