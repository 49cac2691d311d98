// The run's data, and what the map and the timeline share.

const run = JSON.parse(byId("data").textContent);
const trail = run.trail.map(([time, state, ready, score, floor, x, y]) => ({ time, state: run.states[state], ready, score, floor, x, y }));

/** The index of the last item that passes, given that those which pass come first. -1 if none does. */
function lastWhere(items, passes) {
  let low = -1;
  for (let high = items.length; high - low > 1; ) {
    const middle = (low + high) >> 1;
    if (passes(items[middle])) low = middle;
    else high = middle;
  }
  return low;
}

function clockText(seconds, decimals = 1) {
  const rounded = Number(seconds.toFixed(decimals));
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const minutes = Math.floor(rounded / 60);
  return minutes < 60 ? `${minutes}:${rest}` : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}
