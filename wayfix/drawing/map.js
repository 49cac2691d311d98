// A map that pans and zooms, and how a robot, its scan, its rivals and its plan are drawn on it.

const LEGIBLE = 8; // pixels a metre, below which a scan is a blot
const CLOSE = 35; // pixels a metre, at which a room fills a phone

function centimetres(packed) {
  const view = new DataView(Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: view.byteLength / 4 }, (_, n) => [view.getInt16(4 * n, true), view.getInt16(4 * n + 2, true)]);
}

class MapView {
  /** `changed` asks for it to be drawn again. */
  constructor(canvas, changed) {
    Object.assign(this, { canvas, changed });
    listen(
      canvas,
      (at, step, press) => this.map && this.dragged(at, step, press),
      ([x, y], factor) => this.map && this.zoom(factor, x - canvas.clientWidth / 2, y - canvas.clientHeight / 2),
      (at) => this.map && this.tapped(at),
    );
  }

  dragged(at, [dx, dy], press) {
    this.lookAt(this.x - dx / this.scale, this.y + dy / this.scale);
    if (press.isDrag) this.panned();
  }

  panned() {}

  tapped() {}

  setMap(map) {
    map.picture ??= Object.assign(new Image(), { onload: this.changed, src: map.image });
    this.map = map;
  }

  /** Pixels a metre, at which the whole map fits. */
  get wholeScale() {
    const [left, bottom, right, top] = this.map.window;
    return 0.92 * Math.min(this.canvas.clientWidth / (right - left), this.canvas.clientHeight / (top - bottom));
  }

  showWhole() {
    const [left, bottom, right, top] = this.map.window;
    this.scale = this.wholeScale;
    this.lookAt((left + right) / 2, (bottom + top) / 2);
  }

  /** The whole map, if these poses can be made out on it. Otherwise just them. */
  frame(poses) {
    this.showWhole();
    if (!poses.length || (this.scale >= LEGIBLE && poses.every((pose) => this.isInSight(pose)))) return;
    const [[left, right], [bottom, top]] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...poses.map((pose) => pose[axis]))));
    const margin = 6; // m, for the scan
    const fitting = Math.min(this.canvas.clientWidth / (right - left + 2 * margin), this.canvas.clientHeight / (top - bottom + 2 * margin));
    this.scale = Math.min(0.8 * fitting, CLOSE);
    this.lookAt((left + right) / 2, (bottom + top) / 2);
  }

  lookAt(x, y) {
    Object.assign(this, { x, y });
    this.changed();
  }

  /** On the canvas, and under none of the buttons or legends that lie over it. */
  isInSight([x, y]) {
    const [across, down] = this.toScreen(x, y);
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    const reach = 16; // pixels, of the arrow
    const covers = (box) => box.width && box.left - reach < left + across && left + across < box.right + reach && box.top - reach < top + down && top + down < box.bottom + reach;
    const overlays = [...this.canvas.parentNode.children].filter((each) => each !== this.canvas);
    return Math.min(across, down, width - across, height - down) > reach && !overlays.some((each) => covers(each.getBoundingClientRect()));
  }

  /** Pans to a pose only if it is out of sight. */
  reveal(pose) {
    if (!this.isInSight(pose)) this.lookAt(pose[0], pose[1]);
  }

  /** The point this far from the centre stays where it is. */
  zoom(factor, across = 0, down = 0) {
    const before = this.scale;
    this.scale = clamp(before * factor, this.wholeScale / 4, Math.max(400, this.wholeScale));
    const shift = 1 / before - 1 / this.scale;
    this.lookAt(this.x + across * shift, this.y - down * shift);
  }

  toScreen(x, y) {
    return [this.canvas.clientWidth / 2 + (x - this.x) * this.scale, this.canvas.clientHeight / 2 - (y - this.y) * this.scale];
  }

  toWorld([across, down]) {
    return [this.x + (across - this.canvas.clientWidth / 2) / this.scale, this.y - (down - this.canvas.clientHeight / 2) / this.scale];
  }

  /** The map, then what `drawOnIt(pen)` adds, and the scale. */
  draw(drawOnIt) {
    const pen = blank(this.canvas);
    if (!this.map) return;
    this.drawMap(pen);
    drawOnIt(pen);
    this.drawScaleBar(pen);
  }

  /** Each of `rivals` has a `pose` and a `label`. The scan and the plan are drawn at those that are `detailed`. */
  drawMoment(pen, moment, pose, rivals, detailed = rivals) {
    for (const rival of detailed) this.drawScan(pen, moment.scan, rival.pose, colour("rival"));
    if (pose) this.drawScan(pen, moment.scan, pose, colour("scan"));
    for (const rival of detailed) this.drawPlan(pen, moment.plan, rival.pose);
    for (const rival of rivals) this.drawRobot(pen, rival.pose, colour("rival"), rival.label);
    if (pose && moment.bound) this.drawBound(pen, pose, moment.bound, colour(readiness(moment)));
    if (pose) this.drawRobot(pen, pose, colour(readiness(moment)));
  }

  /** Draws in the frame of a pose, in units of this many pixels. */
  within(pen, [x, y, yaw], unit, draw) {
    pen.save();
    pen.translate(...this.toScreen(x, y));
    pen.scale(unit, -unit);
    pen.rotate(yaw);
    draw();
    pen.restore();
  }

  drawMap(pen) {
    const cell = this.scale * this.map.resolution;
    pen.imageSmoothingEnabled = cell < 3;
    pen.imageSmoothingQuality = "medium";
    this.within(pen, this.map.origin, cell, () => pen.drawImage(this.map.picture, 0, 0));
  }

  drawScan(pen, packed, pose, fillStyle) {
    const radius = (clamp(this.scale / 12, 1.2, 3) * 100) / this.scale;
    pen.fillStyle = fillStyle;
    this.within(pen, pose, this.scale / 100, () => {
      for (const point of centimetres(packed)) {
        pen.beginPath();
        pen.arc(...point, radius, 0, 2 * Math.PI);
        pen.fill();
      }
    });
  }

  /** From the goal back to the robot. It is drawn at each candidate, as it must be safe at them all. */
  drawPlan(pen, packed, pose) {
    const [points, pixel] = [centimetres(packed), 100 / this.scale];
    if (!points.length) return;
    this.within(pen, pose, this.scale / 100, () => {
      Object.assign(pen, { strokeStyle: colour("plan"), fillStyle: colour("plan"), lineWidth: 3 * pixel });
      pen.beginPath();
      for (const point of [...points, [0, 0]]) pen.lineTo(...point);
      pen.stroke();
      pen.beginPath();
      pen.arc(...points[0], 5 * pixel, 0, 2 * Math.PI);
      pen.fill();
    });
  }

  /** The true place lies within this circle. */
  drawBound(pen, pose, metres, fillStyle) {
    this.within(pen, pose, 1, () => {
      Object.assign(pen, { fillStyle, strokeStyle: fillStyle, lineWidth: 1.5 });
      pen.beginPath();
      pen.arc(0, 0, metres * this.scale, 0, 2 * Math.PI);
      pen.stroke();
      pen.globalAlpha = 0.18;
      pen.fill();
    });
  }

  drawRobot(pen, pose, fillStyle, label) {
    Object.assign(pen, { fillStyle, strokeStyle: colour("paper"), lineWidth: 4 });
    const arrow = new Path2D("M13 0 L-9 9 L-4 0 L-9 -9 Z");
    this.within(pen, pose, 1, () => {
      pen.stroke(arrow);
      pen.fill(arrow);
    });
    const [x, y] = this.toScreen(...pose);
    if (label) this.drawLabel(pen, label, x + 16, y - 12);
  }

  drawScaleBar(pen) {
    const decade = 10 ** Math.floor(Math.log10(150 / this.scale));
    const metres = [5, 2, 1].map((step) => step * decade).find((length) => length * this.scale <= 150) ?? decade;
    const y = this.canvas.clientHeight - 14;
    pen.fillStyle = colour("ink");
    pen.fillRect(12, y, metres * this.scale, 2);
    this.drawLabel(pen, `${Number(metres.toPrecision(1))} m`, 12, y - 10);
  }

  drawLabel(pen, text, x, y) {
    Object.assign(pen, { font: "600 13px system-ui, sans-serif", strokeStyle: colour("paper"), lineWidth: 4 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}
