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

// Those in the most trouble come first.
export const CONDITIONS = {
  distrusted: { text: "Distrusted", level: "bad" },
  silent: { text: "Silent", level: "bad" },
  disputed: {
    text: "Disputed",
    level: "doubt",
    meaning: "Disputed anchors fit no position together.",
  },
  unchecked: {
    text: "Unchecked",
    level: "doubt",
    meaning: "An unchecked anchor could be wrong without the others showing it.",
  },
  good: { text: "Good", level: "good" },
  far: { text: "Out of reach", level: "idle" },
};

export const UNHEARD = {
  text: "Not heard",
  level: "idle",
  meaning: "There are no ranges from it at this time.",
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
  const whole = Math.floor(seconds + 1e-6);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const padded = (count) => String(count).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(whole % 60)}`;
}

// A time of the recording as it stands in the file, and as a date if it is one.
export function ownClock(time) {
  if (!(time > 1e9 && time < 1e10)) return `time ${time.toFixed(1)} s`;
  return `${new Date(1000 * time).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

const lasting = (seconds) =>
  seconds < 120 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min`;
const degrees = (radians) => `${(Math.round((radians * 180) / Math.PI) + 360) % 360}°`;

export function explain(tag) {
  if (tag.state !== "silent") return `${stateOf(tag).meaning} ${sentence(tag.detail)}`.trim();
  return `Not heard for ${lasting(tag.silence)}.${tag.pose ? " This is where it last was." : ""}`;
}

export function facts({ major, vertical, heading, course }) {
  const height = vertical == null ? "z is given" : `z within ${metres(vertical)} m`;
  const parts = [`x and y within ${metres(major)} m (95 %)`, height];
  if (heading != null) parts.push(`heading\u00a0${degrees(heading)}`);
  else if (course != null) parts.push(`course\u00a0${degrees(course)}`);
  return parts.join(" · ");
}

// As in "3 good, 1 silent".
export function tally(names) {
  const counts = new Map();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts]
    .sort((a, b) => b[1] - a[1])
    .map(([name, count]) => `${count} ${name.toLowerCase()}`)
    .join(", ");
}

// As in "1 anchor silent"; empty if all is well.
function anchorTrouble(conditions) {
  const count = (wanted) => conditions.filter(([, condition]) => condition === wanted).length;
  const troubles = ["distrusted", "silent"]
    .filter(count)
    .map((name) => `${count(name)} anchor${count(name) > 1 ? "s" : ""} ${name}`);
  return troubles.join(", ") || (count("unchecked") && !count("good") ? "unchecked" : "");
}

// The whole system in a few words, and a longer alert if no data comes.
export function headline(site, { tags, fault, isStarting, heard, conditions }) {
  const live = tags.filter((tag) => tag.state !== "silent");
  if (isStarting && !live.length) return { text: "Starting", level: "idle" };
  if (fault && !isStarting) return { text: "No data", level: "bad", alert: sentence(fault) };
  if (tags.length && !live.length) {
    const silence = Math.min(...tags.map((tag) => tag.silence));
    return { text: "No data", level: "bad", alert: `No ranges for ${lasting(silence)}.` };
  }
  if (!site.anchors.length)
    return { text: heard.length ? "No anchors yet" : "Listening", level: "idle" };
  if (!tags.length) return { text: "No position yet", level: "idle" };
  const tracking = tags.filter((tag) => tag.state === "tracking").length;
  const level = tracking === tags.length ? "good" : "doubt";
  const state =
    tags.length === 1
      ? stateOf(tags[0])
      : { text: `Tracking ${tracking} of ${tags.length}`, level };
  const trouble = state === STATES.starting ? "" : anchorTrouble(conditions);
  if (!trouble || (trouble === "unchecked" && !tracking)) return state;
  return { text: `${state.text}, ${trouble}`, level: state.level === "bad" ? "bad" : "doubt" };
}
