// The live map: its floors, the open places, and a pose that a finger sets.

const SAME_PLACE = [0.5, 0.5]; // m and rad by which a place may move between two answers
const FINGER = 32; // pixels
const MAX_DETAILED = 6; // places at which the scan is drawn
const night = matchMedia("(prefers-color-scheme: dark)");

const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
const turn = (one, other) => Math.abs(Math.atan2(Math.sin(one[2] - other[2]), Math.cos(one[2] - other[2])));

/** Twins swap their ranks from scan to scan. Each keeps its object and its number, or it would change under a finger. */
function followPlaces(known, heard) {
  const gap = (one, other) => Math.max(distance(one, other) / SAME_PLACE[0], turn(one, other) / SAME_PLACE[1]);
  const pairs = heard.flatMap(({ pose, floor }, index) => known.filter((each) => each.floor === floor).map((each) => [gap(each.pose, pose), index, each]));
  const [same, left] = [[], new Set(known)];
  for (const [, index, each] of pairs.filter(([apart]) => apart < 1).sort(([one], [other]) => one - other)) {
    if (!same[index] && left.delete(each)) same[index] = each;
  }
  const places = heard.map(({ pose, floor }, index) => Object.assign(same[index] ?? {}, { pose, floor }));
  const taken = new Set(known.map(({ label }) => label)); // also by those that have just gone
  let next = 1;
  for (const place of places.filter(({ label }) => !label)) {
    while (taken.has(String(next))) next++;
    place.label = String(next++);
  }
  return places;
}

class LiveMap extends MapView {
  /** `proposed(proposal)` hears of each place that is tapped, and of each pose that is drawn. */
  constructor(canvas, changed, proposed) {
    super(canvas, changed);
    Object.assign(this, { proposed, maps: new Map(), places: [], floor: "", isFollowing: true });
  }

  /** `moment` is null while there is no connection. */
  update(moment) {
    this.moment = moment;
    if (!moment) return this.changed();
    this.places = followPlaces(this.places, moment.ready ? [] : moment.places);
    if (moment.mapId !== this.mapId) Object.assign(this, { mapId: moment.mapId, maps: new Map(), map: null });
    const floors = this.places.length ? this.places.map(({ floor }) => floor) : [moment.floor];
    if (this.isFollowing && !floors.includes(this.floor) && moment.floors.includes(floors[0])) this.floor = floors[0];
    if (!moment.floors.includes(this.floor)) this.floor = moment.floors[0] ?? "";
    this.load();
    const poses = this.poses();
    if (this.map && this.isFollowing && (poses.length !== this.framed || !poses.every((pose) => this.isInSight(pose)))) this.frame(poses);
    this.changed();
  }

  frame(poses) {
    super.frame(poses);
    this.framed = poses.length;
  }

  /** The map of the floor in view. Until it is here there is none, so that nothing is drawn or set on another. */
  load() {
    const [maps, query] = [this.maps, `floor=${encodeURIComponent(this.floor)}${night.matches ? "&dark" : ""}`];
    if (this.mapId && !maps.has(query)) {
      maps.set(query, null);
      ask(`map?${query}`, { patience: 120_000 })
        .then((response) => response.json())
        .then((map) => (map.mapId === this.mapId ? maps.set(query, map) : maps.delete(query)))
        .then(() => this.update(this.moment))
        .catch(() => setTimeout(() => maps.delete(query), 2000));
    }
    const [map, isElsewhere] = [maps.get(query), this.map?.floor !== this.floor];
    if (map) this.setMap(map);
    else if (isElsewhere) this.map = null;
    if (map && isElsewhere) this.frame(this.poses());
  }

  showFloor(floor) {
    Object.assign(this, { floor, isFollowing: false });
    this.update(this.moment);
  }

  get placesHere() {
    return this.places.filter(({ floor }) => floor === this.floor);
  }

  /** A guess among open places is no news, and would be taken for the answer. */
  get robot() {
    return this.moment?.floor === this.floor && !this.places.length ? this.moment.pose : null;
  }

  poses() {
    return [this.robot, ...this.placesHere.map(({ pose }) => pose)].filter(Boolean);
  }

  panned() {
    this.isFollowing = false;
  }

  zoom(...how) {
    super.zoom(...how);
    this.panned();
  }

  dragged(at, step, press) {
    if (!this.proposal?.isDrawn || press.isPinch) return super.dragged(at, step, press);
    if (press.isDrag) this.propose(press.start, Math.atan2(press.start[1] - at[1], at[0] - press.start[0]));
  }

  /** A room can fit both ways round, so a second tap takes the next place under the finger. */
  tapped(at) {
    if (!this.moment || (this.moment.ready && !this.proposal?.isDrawn)) return;
    const apart = ({ pose }) => distance(this.toScreen(...pose), at);
    const near = this.proposal?.isDrawn ? [] : this.placesHere.filter((place) => apart(place) < Math.max(FINGER, this.scale));
    near.sort((one, other) => apart(one) - apart(other));
    if (near.length) this.proposed(near[(near.indexOf(this.proposal) + 1) % near.length]);
    else this.propose(at, (this.proposal?.pose ?? this.poses()[0])?.[2] ?? 0);
  }

  propose(at, yaw) {
    this.proposed({ pose: [...this.toWorld(at), yaw], floor: this.floor, isDrawn: true });
  }

  show() {
    this.draw((pen) => {
      const { moment, proposal, placesHere } = this;
      if (!moment) return;
      const others = placesHere.filter((place) => place !== proposal);
      this.drawMoment(pen, proposal ? { ...moment, scan: "" } : moment, this.robot, others, proposal || others.length > MAX_DETAILED ? [] : others);
      if (!proposal?.pose || proposal.floor !== this.floor) return;
      this.drawScan(pen, moment.scan, proposal.pose, colour("scan"));
      this.drawRobot(pen, proposal.pose, colour("scan"), proposal.label ?? "here?");
    });
  }
}
