// The panel, the lists of events and outages, and the controls.

const EVENT_NAMES = { ready: "Ready", not_ready: "Not ready", seed: "Seeded the tracker", accepted: "Pose accepted", rejected: "Pose rejected", forwarded: "Pose forwarded", fault: "Waiting" };
const EVENT_COLOURS = { ready: "good", not_ready: "doubtful", rejected: "bad", fault: "doubtful" };

let momentIndex = -1;
let eventIndex = -1;
let now = 0; // s
let isPlaying = false;
let isFollowing = false;

const redraw = onceAFrame(() => {
  const event = run.events[eventIndex];
  map.show(run.moments[momentIndex], event?.kind === "rejected" && now - event.time < 3 ? event.pose : null);
  timeline.draw(now);
});

function showFacts(moment) {
  Object.assign(byId("ready"), { textContent: moment.ready ? "Ready" : "Not ready", className: readiness(moment) });
  byId("state").textContent = moment.state;
  byId("reason").textContent = moment.reason;
  const facts = [
    ...moment.faults.map((fault) => ["Fault", fault]),
    ["Advice", moment.advice],
    ["Walk", moment.walk],
    ["Pose", moment.pose ? poseText(moment.pose) : "none"],
    ["Fit", moment.score?.toFixed(2)],
    ["Error bound", moment.bound && `${moment.bound.toFixed(2)} m`],
    ...moment.rivals.map(({ pose, score }, rank) => [`Candidate ${rank + 1}`, pose && `${score?.toFixed(2)} at ${poseText(pose)}`]),
    ["Camera", moment.camera],
    ["Scan stamp", moment.stamp?.toFixed(3)],
  ];
  listFacts(byId("facts"), facts);
}

/** Goes to a moment. Unless told otherwise, the time is that moment's and the event is the last one before it. */
function show(index, time, event) {
  momentIndex = clamp(index, 0, run.moments.length - 1);
  const moment = run.moments[momentIndex];
  map.enter(momentIndex);
  if (!moment) return;
  now = time ?? moment.time;
  eventIndex = event ?? lastWhere(run.events, ({ order }) => order <= moment.order);
  showFacts(moment);
  byId("clock").textContent = `${clockText(moment.time)} of ${clockText(run.duration)}`;
  byId("events").querySelector("[aria-current]")?.removeAttribute("aria-current");
  const row = byId("events").children[eventIndex];
  row?.firstChild.setAttribute("aria-current", "true");
  if (row && innerWidth > 760) row.scrollIntoView({ block: "nearest" });
  const pose = moment.pose ?? moment.rivals[0]?.pose;
  if (isFollowing && pose) map.lookAt(pose[0], pose[1]);
  timeline.reveal(now);
  redraw();
}

function showTime(time) {
  show(lastWhere(run.moments, (moment) => moment.time <= time), clamp(time, 0, run.duration));
}

function showEvent(index) {
  const event = run.events[index];
  if (!event) return;
  play(false);
  show(lastWhere(run.moments, ({ order }) => order < event.order) + 1, undefined, index);
  const pose = event.pose ?? run.moments[momentIndex]?.pose;
  if (pose) map.reveal(pose);
}

function play(wanted) {
  byId("play").textContent = wanted ? "Pause" : "Play";
  if (wanted === isPlaying) return;
  isPlaying = wanted;
  if (wanted && now >= run.duration) now = 0;
  let last;
  requestAnimationFrame(function frame(milliseconds) {
    if (!isPlaying) return;
    showTime(now + ((milliseconds - (last ?? milliseconds)) / 1000) * byId("speed").value);
    last = milliseconds;
    if (now < run.duration) requestAnimationFrame(frame);
    else play(false);
  });
}

function follow(wanted) {
  byId("follow").setAttribute("aria-pressed", (isFollowing = wanted));
  if (!wanted) return;
  map.zoom(Math.max(1, CLOSE / map.scale));
  show(momentIndex, now, eventIndex);
}

function listEvents() {
  if (run.eventCount > run.events.length) byId("events-title").textContent = `${run.events.length} of ${run.eventCount} events; events.jsonl has all`;
  run.events.forEach((event, index) => {
    const button = element("button", "", EVENT_COLOURS[event.kind]);
    button.append(element("time", clockText(event.time)), element("b", EVENT_NAMES[event.kind] ?? event.state), element("span", event.reason));
    button.onclick = () => showEvent(index);
    byId("events").appendChild(element("li")).append(button);
  });
}

/** The last table has a row for each outage, which leads to its beginning. */
function listOutages() {
  const dialog = byId("outages");
  byId("show-outages").textContent = `${run.outageCount} outage${run.outageCount === 1 ? "" : "s"}`;
  byId("show-outages").disabled = byId("spot").hidden = !run.outageCount;
  byId("show-outages").onclick = () => dialog.showModal();
  for (const [title, headings, rows] of run.tables.filter(([, , rows]) => rows.length)) {
    const table = dialog.appendChild(element("table"));
    table.createCaption().textContent = title;
    table.createTHead().insertRow().append(...headings.map((heading) => element("th", heading)));
    const body = table.createTBody();
    for (const cells of rows) body.insertRow().append(...cells.map((cell) => element("td", cell)));
  }
  run.outages.forEach((time, index) => {
    const button = element("button", clockText(time));
    dialog.lastChild.tBodies[0].rows[index].cells[0].replaceChildren(button);
    button.onclick = () => {
      dialog.close();
      play(false);
      show(lastWhere(run.moments, (moment) => moment.time < time || (moment.time === time && moment.ready)) + 1);
      const [pose] = posesOf(run.moments[momentIndex]);
      if (pose) map.reveal(pose);
    };
  });
}

function summary() {
  if (!run.moments.length) return "No scan was judged.";
  // Rounded down, so that 100% means all of it.
  const share = Math.floor((1000 * run.readyTime) / (run.duration || 1)) / 10;
  return `Ready for ${share}% of ${clockText(run.duration, 0)}`;
}

document.title = `${run.title} · Wayfix`;
byId("title").textContent = run.title;
byId("summary").textContent = summary();
for (const entry of document.querySelectorAll(".changed")) entry.hidden = !run.maps.some((map) => map.hasChanged);
byId("plan").hidden = !run.moments.some((moment) => moment.plan);
listEvents();
listOutages();

const map = new RunMap(byId("map"), redraw, () => follow(false));
const timeline = new Timeline(byId("timeline"), redraw, (time) => {
  play(false);
  showTime(time);
});

byId("zoom-in").onclick = () => map.zoom(1.6);
byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
byId("whole").onclick = () => {
  follow(false);
  map.showWhole();
};
byId("follow").onclick = () => follow(!isFollowing);
byId("play").onclick = () => play(!isPlaying);
addEventListener("resize", redraw);
addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("select, dialog, dialog *")) return;
  const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
  if (step && event.shiftKey) showEvent(eventIndex + step);
  else if (step) show(momentIndex + step);
  else if (event.key === " " && !event.target.matches("button")) play(!isPlaying);
  else return;
  event.preventDefault();
});

show(Infinity);
