// States and numbers in plain words.

export const STATES = {
  starting: {
    text: "Starting",
    level: "idle",
    meaning: "Waiting for enough anchors to give a position.",
  },
  tracking: { text: "Tracking", level: "good", meaning: "" },
  ambiguous: {
    text: "Ambiguous",
    level: "doubt",
    meaning: "The ranges fit another place as well.",
  },
  coasting: {
    text: "Coasting",
    level: "doubt",
    meaning: "The position is carried on from its motion.",
  },
  lost: { text: "Lost", level: "bad", meaning: "Do not rely on this position." },
  silent: { text: "Silent", level: "bad", meaning: "" },
};

export const CONDITIONS = {
  distrusted: { text: "Distrusted", level: "bad" },
  good: { text: "Good", level: "good" },
  silent: { text: "Silent", level: "idle" },
};

export const SERVER_AWAY = "The server does not answer, so this picture is old. Reconnecting…";

export const stateOf = (tag) => STATES[tag.state] ?? STATES.lost;
export const tagName = (id) => (id ? `Tag ${id}` : "The tag");
export const sentence = (text) =>
  text && `${text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1))}.`;
export const metres = (value) =>
  value == null
    ? "–"
    : value
        .toFixed(2)
        .replace(/^-(?=0\.00)/, "")
        .replace("-", "−");

export function clock(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

const lasting = (seconds) =>
  seconds < 120 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min`;
const degrees = (radians) => `${(Math.round((radians * 180) / Math.PI) + 360) % 360}°`;

export function explain(tag) {
  if (tag.state !== "silent") return `${stateOf(tag).meaning} ${sentence(tag.detail)}`.trim();
  return `Not heard for ${lasting(tag.silence)}.${tag.pose ? " This is where it last was." : ""}`;
}

export function facts({ major, heading, course }) {
  const parts = [`Within ${metres(major)} m (95 %)`];
  if (heading != null) parts.push(`heading ${degrees(heading)}`);
  else if (course != null) parts.push(`course ${degrees(course)}`);
  return parts.join(" · ");
}

// As in "3 good, 1 silent".
export function tally(names) {
  const counts = new Map();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts]
    .sort((a, b) => b[1] - a[1])
    .map(([name, count]) => `${count} ${name}`)
    .join(", ");
}

// The whole system in a few words, and a longer alert if no data comes.
export function headline(site, { tags, fault, heard }) {
  const live = tags.filter((tag) => tag.state !== "silent");
  if (fault) return { text: "No data", level: "bad", alert: sentence(fault) };
  if (tags.length && !live.length) {
    const silence = Math.min(...tags.map((tag) => tag.silence));
    return { text: "No data", level: "bad", alert: `No ranges for ${lasting(silence)}.` };
  }
  if (!site.anchors.length)
    return { text: heard.length ? "No anchors yet" : "Listening", level: "idle" };
  if (!tags.length) return { text: "No position yet", level: "idle" };
  if (tags.length === 1) return stateOf(tags[0]);
  const tracking = tags.filter((tag) => tag.state === "tracking").length;
  return {
    text: `Tracking ${tracking} of ${tags.length}`,
    level: tracking === tags.length ? "good" : "doubt",
  };
}
