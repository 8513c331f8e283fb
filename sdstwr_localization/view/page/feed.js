// Asks the server for one frame after another, and goes on asking while it is away.

const PERIOD = 40; // ms between two frames, unless a recording plays
const RETRY = 500; // ms
const PATIENCE = 1500; // ms for an answer

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
// It never comes in a hidden tab, which so costs the server nothing.
const nextPaint = () => new Promise(requestAnimationFrame);

export async function get(path, patience) {
  const response = await fetch(path, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// `query` gives the parameters of the next frame.
export async function follow({ query, isPlaying, onSite, onFrame, onAway }) {
  let version = null;
  for (;;) {
    const rested = isPlaying() || pause(PERIOD);
    const asked = query();
    let frame, site;
    try {
      frame = await get(`frame?${new URLSearchParams(asked)}`, PATIENCE);
      if (frame.site !== version) site = await get("site", 10 * PATIENCE);
    } catch {
      onAway();
      await pause(RETRY);
      continue;
    }
    if (site) {
      version = site.version;
      onSite(site);
    } else {
      onFrame(frame, asked);
    }
    await Promise.all([rested, nextPaint()]);
  }
}
