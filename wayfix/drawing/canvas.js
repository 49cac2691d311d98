// Elements, canvases and gestures. Text from the robot is only ever set as text.

const TAP_SLACK = 8; // pixels by which a finger may slip

const byId = (id) => document.getElementById(id);
const theme = getComputedStyle(document.documentElement);
const colour = (name) => theme.getPropertyValue(`--${name}`);
const readiness = (status) => (status.ready ? "good" : "doubtful");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const poseText = ([x, y, yaw]) => `${x.toFixed(2)} m, ${y.toFixed(2)} m, ${Math.round((yaw * 180) / Math.PI)}°`;

function element(tag, textContent = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

/** Fills a `dl` with those pairs of a name and a value that have one. */
function listFacts(list, facts) {
  list.replaceChildren(...facts.filter(([, value]) => value).flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

/** Gives a function that has `draw` called at the next frame, however often it is called before then. */
function onceAFrame(draw) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      draw();
    });
  };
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

/**
 * Calls `dragged(at, step, press)` from the press to the release, `zoomed(at, factor)` on the wheel or a pinch, and
 * `tapped(at)` if the pointer stayed put. Points are pixels on the canvas. `press` has its `start`, `isDrag` and `isPinch`.
 */
function listen(canvas, dragged, zoomed, tapped = () => {}) {
  const pointers = new Map();
  let press;
  const pointOf = (event) => [event.clientX - canvas.getBoundingClientRect().left, event.clientY - canvas.getBoundingClientRect().top];
  const middle = () => [0, 1].map((axis) => [...pointers.values()].reduce((sum, point) => sum + point[axis], 0) / pointers.size);
  const spread = () => [...pointers.values()].reduce((sum, [x, y]) => sum + Math.hypot(x - middle()[0], y - middle()[1]), 0);
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointOf(event));
    if (pointers.size > 1) press.isDrag = press.isPinch = true;
    else dragged(middle(), [0, 0], (press = { start: middle() }));
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [from, spreadBefore] = [middle(), spread()];
    pointers.set(event.pointerId, pointOf(event));
    const at = middle();
    press.isDrag ||= Math.hypot(at[0] - press.start[0], at[1] - press.start[1]) > TAP_SLACK;
    dragged(at, [at[0] - from[0], at[1] - from[1]], press);
    if (spreadBefore && spread()) zoomed(at, spread() / spreadBefore);
  });
  canvas.addEventListener("pointerup", (event) => pointers.delete(event.pointerId) && !press.isDrag && tapped(press.start));
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  // Or Chromium takes a quick drag for a fling, and swallows the next tap, which may be on a button.
  canvas.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomed(pointOf(event), Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)));
  });
}
