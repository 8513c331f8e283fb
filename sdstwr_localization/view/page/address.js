// The page's address holds the time and the tag, as in #t=2000.5&tag=7, so a moment can be shared.

// Browsers refuse an address that changes many times a second.
const PERIOD = 350; // ms
const PERIOD_IN_PLAY = 1000;

let writtenAt = -Infinity;

export function readAddress() {
  const values = new URLSearchParams(location.hash.slice(1));
  const time = parseFloat(values.get("t"));
  return { time: Number.isFinite(time) ? time : null, tag: values.get("tag") };
}

export function writeAddress({ time, tag }, isPlaying) {
  if (performance.now() < writtenAt + (isPlaying ? PERIOD_IN_PLAY : PERIOD)) return;
  const values = new URLSearchParams();
  if (time) values.set("t", time.toFixed(2));
  if (tag !== null) values.set("tag", tag);
  if (`${values}` === location.hash.slice(1)) return;
  writtenAt = performance.now();
  history.replaceState(null, "", `${values}` ? `#${values}` : location.pathname);
}
