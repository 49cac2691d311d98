// The banner, the panel and the commands. Whatever can move the robot or its pose is confirmed first.

const MAX_LISTED = 6; // places that have a button
const VERDICT_SHOWN = 30_000; // ms
const READING = 600; // ms before a question can be confirmed, or a double tap would do that unseen
const STOP_PATIENCE = 3000; // ms, after which a stop is sent again
const STOP_TRIES = 10;

let question = null; // what waits to be confirmed: its `text`, the button's word `yes`, and `act`
let walkAsked = -Infinity; // until the robot has been heard since, it may be walking
let verdictTimer;

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");
const floorText = (floor) => (floor ? `, floor ${floor}` : "");

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text; // or a screen reader would say it again
}

function showBanner(moment) {
  document.body.className = !moment ? "offline" : moment.ready ? "ready" : "unready";
  let [headline, since] = ["Connecting to the robot", "Nothing is known yet."];
  if (moment) {
    const lasted = moment.lasted ?? (moment.ready ? null : past.runningFor);
    const when = lasted === null ? "" : ` since ${timeText(new Date(Date.now() - 1000 * lasted))}, for ${spanText(lasted)}`;
    [headline, since] = [moment.headline, `${moment.ready ? "Ready" : "Not ready"}${when}`];
  } else if (line.failure?.status === 401) {
    [headline, since] = ["This link no longer works", "Ask for the robot's new link."];
  } else if (line.heard || line.failure) {
    [headline, since] = ["No connection to the robot", line.heard ? `Last heard at ${line.heard.toLocaleTimeString()}` : since];
  }
  setText("headline", headline);
  setText("since", since);
  document.title = `${!moment ? "No connection" : moment.ready ? "Ready" : "Not ready"} · ${location.host} · Wayfix`;
}

function showHelp(moment) {
  setText("todo", moment?.todo ?? "Nothing is known of the robot just now. Check this device's network, and that the robot is on.");
  refill(byId("faults"), moment?.faults ?? [], (fault) => element("li", sentence(fault), "bad"));
  const places = moment ? [...map.places].sort((one, other) => one.label - other.label) : [];
  const more = places.length > MAX_LISTED ? [`and ${places.length - MAX_LISTED} more on the map`] : [];
  refill(byId("places"), [...places.slice(0, MAX_LISTED).map(({ label, floor }) => [label, floor]), ...more], placeButton);
  const isAnswering = moment && moment.cause !== "no_manager";
  byId("set-pose").disabled = !(isAnswering && map.map);
  byId("search").disabled = !isAnswering;
  // The stop outlasts the connection, as it may still get through.
  const mayMove = (line.heard ?? 0) < walkAsked + LIFETIME || (line.moment && !line.moment.ready && ["allowed", "walking"].includes(line.moment.walk));
  byId("stop").hidden = !mayMove;
  byId("walk").hidden = mayMove || !moment?.advice || moment.ready;
}

function placeButton(entry) {
  if (!Array.isArray(entry)) return element("span", entry);
  const [label, floor] = entry;
  const button = element("button", `Place ${label}${floorText(floor)}`);
  button.onclick = () => {
    const place = map.places.find((each) => each.label === label && each.floor === floor);
    if (!place) return;
    map.showFloor(floor);
    propose(place);
  };
  return button;
}

function showFloors(moment) {
  const counted = (floor) => map.places.filter((place) => place.floor === floor).length;
  const floors = (moment?.floors ?? []).filter(Boolean).map((floor) => [floor, counted(floor), floor === map.floor]);
  refill(byId("floors"), floors, ([floor, count, isShown]) => {
    const button = element("button", `Floor ${floor}${count ? ` (${count})` : ""}`);
    button.setAttribute("aria-pressed", isShown);
    button.onclick = () => {
      map.showFloor(floor);
      if (map.proposal) propose(map.proposal.isDrawn ? { isDrawn: true } : null);
      render();
    };
    return button;
  });
}

function showFacts(moment) {
  listFacts(byId("facts"), !moment ? [] : [
    ["Cause", moment.cause],
    ["Reason", moment.reason],
    ["Advice", moment.advice],
    ["Walk", moment.walkText],
    ["Pose", moment.pose && `${poseText(moment.pose)}${floorText(moment.floor)}${moment.ready ? "" : ", not vouched for"}`],
    ["Error bound", moment.bound && `${moment.bound.toFixed(2)} m`],
    ["Fit", moment.score?.toFixed(2)],
    ["Camera", moment.camera],
    ["Map", moment.mapId],
    ["Version", moment.version],
  ]);
}

function render() {
  const moment = line.live;
  showBanner(moment);
  showHelp(moment);
  showFloors(moment);
  showFacts(moment);
  byId("question").hidden = !question;
  byId("help").hidden = Boolean(question);
  const isInView = !map.proposal || (map.map && map.proposal.floor === map.floor);
  byId("confirm").disabled = !(moment && question?.act && isInView && performance.now() > question.asked + READING);
  byId("follow").setAttribute("aria-pressed", map.isFollowing);
  redraw();
}

function heard() {
  const [moment, mapBefore] = [line.live, map.mapId];
  map.update(moment);
  if (moment && map.proposal && (map.mapId !== mapBefore || !(map.proposal.isDrawn || map.places.includes(map.proposal)))) {
    propose(null);
    showVerdict("", "", "That place is no longer in question.");
  }
  if (moment && (byId("past").open || moment.lasted === null)) past.refresh();
  render();
}

function showVerdict(kind, title, text) {
  Object.assign(byId("verdict"), { className: kind, hidden: false }).replaceChildren(element("b", title && `${title} `), text);
  byId("verdict").parentNode.scrollTop = 0;
  clearTimeout(verdictTimer);
  verdictTimer = setTimeout(() => (byId("verdict").hidden = true), VERDICT_SHOWN);
}

function showFailure(error) {
  if (error.status && error.status < 500) showVerdict("bad", "Refused.", sentence(error.message));
  else showVerdict("doubtful", "No answer.", sentence(`that may or may not have been done: ${error.message}`));
}

/** Gives whether it was done. */
async function command(path, title, options = {}) {
  propose(null);
  showVerdict("", "", "Asking the robot…");
  try {
    showVerdict("good", title, sentence(await (await ask(path, { method: "POST", ...options })).text()));
    return (map.isFollowing = true);
  } catch (error) {
    showFailure(error);
    return false;
  }
}

function startWalk() {
  walkAsked = Date.now();
  command("walk", "");
}

/** A stop can do no harm twice, so it is sent until the robot has it. */
async function stopWalk() {
  for (let tries = 1; !(await command("stop", "", { patience: STOP_PATIENCE })) && tries < STOP_TRIES; tries++) {
    await new Promise((done) => setTimeout(done, 2 * POLL));
  }
}

function confirmFirst(next, proposal = null) {
  [question, map.proposal] = [next && { ...next, asked: performance.now() }, proposal];
  if (next) {
    setText("question-text", next.text);
    setText("confirm", next.yes);
    byId("verdict").hidden = true;
    byId("verdict").parentNode.scrollTop = 0;
  }
  render();
}

/** A place is sent where it is by then, as the robot may have moved since the tap. */
function propose(proposal) {
  if (!proposal) return confirmFirst(null);
  map.panned();
  if (proposal.label && map.map && (map.scale < LEGIBLE || !map.isInSight(proposal.pose))) map.frame([proposal.pose]);
  const send = () => {
    const [x, y, yaw] = proposal.pose;
    command("pose", "Accepted.", { body: JSON.stringify({ x, y, yaw, floor: proposal.floor, map_id: map.mapId }) });
  };
  const text = proposal.isDrawn
    ? "Press where the robot is, and drag the way it faces. The blue dots should lie on the walls."
    : `Is the robot at place ${proposal.label}${floorText(proposal.floor)}, facing along the arrow? It cannot tell by itself, and will drive on your word.`;
  confirmFirst({ text, yes: "The robot is here", act: proposal.pose && send }, proposal);
}

const redraw = onceAFrame(() => map.show());
const map = new LiveMap(byId("map"), redraw, propose);
const past = new Past((error) => showVerdict("bad", "No download.", sentence(error.message)));
const line = new Line(heard);

byId("zoom-in").onclick = () => map.map && map.zoom(1.6);
byId("zoom-out").onclick = () => map.map && map.zoom(1 / 1.6);
byId("whole").onclick = () => {
  map.panned();
  if (map.map) map.showWhole();
  render();
};
byId("follow").onclick = () => {
  Object.assign(map, { isFollowing: true, framed: null });
  heard();
};
byId("set-pose").onclick = () => propose({ isDrawn: true });
byId("search").onclick = () =>
  confirmFirst({ text: "The robot forgets its pose, and is not ready until it has been found again.", yes: "Search", act: () => command("search", "") });
byId("walk").onclick = () =>
  confirmFirst({ text: "The robot will move by itself. It cannot see stairs or glass that its map lacks, so stay with it.", yes: "Walk", act: startWalk });
byId("stop").onclick = stopWalk;
byId("record").onclick = () => command("record", "Saved.").then(() => past.load());
byId("confirm").onclick = () => line.live && question.act();
byId("cancel").onclick = () => propose(null);
addEventListener("resize", redraw);
