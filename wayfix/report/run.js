// The run's data, and what the map and the timeline share.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const trail = run.trail.map(([time, state, ready, score, floor, x, y]) => ({ time, state: run.states[state], ready, score, floor, x, y }));

const theme = getComputedStyle(document.documentElement);
const colour = (name) => theme.getPropertyValue(`--${name}`);
const readiness = (status) => (status.ready ? "good" : "doubtful");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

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

/** Sizes a canvas to its box and clears it. One unit is then one CSS pixel. */
function blank(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = pen.lineCap = "round";
  return pen;
}

/** Calls `dragged(event, dx, dy)` from the press to the release, and `zoomed(event, factor)` on the wheel. */
function listen(canvas, dragged, zoomed) {
  let last;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    dragged((last = event), 0, 0);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!canvas.hasPointerCapture(event.pointerId) || event.pointerId !== last.pointerId) return;
    dragged(event, event.clientX - last.clientX, event.clientY - last.clientY);
    last = event;
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomed(event, Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)));
  });
}
