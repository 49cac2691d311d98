// The fit, the state and readiness over time. It scrubs and zooms.

const STATE_COLOURS = {
  WAITING_FOR_MAP: "muted",
  GLOBAL_LOCALIZING: "scan",
  SEEDING_AMCL: "rival",
  MONITORING: "line",
  RECOVERING: "bad",
};
const LEFT = 52; // pixels for the rows' names
const ROWS = { fit: [6, 58], state: [70, 20], ready: [94, 20] }; // top and height
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400]; // s

class Timeline {
  constructor(canvas, changed, scrubbed) {
    const whole = Math.max(run.duration, 1);
    Object.assign(this, { canvas, whole, start: 0, span: whole });
    canvas.setAttribute("aria-valuemax", run.duration);
    listen(
      canvas,
      ([x]) => scrubbed(this.timeAt(x)),
      ([x], factor) => {
        const [time, before] = [this.timeAt(x), this.span];
        this.span = clamp(before / factor, 1, whole);
        this.start = clamp(time - ((time - this.start) * this.span) / before, 0, whole - this.span);
        changed();
      },
    );
  }

  get width() {
    return this.canvas.clientWidth - LEFT - 6;
  }

  timeAt(x) {
    return this.start + ((x - LEFT) / this.width) * this.span;
  }

  reveal(time) {
    if (time < this.start || time > this.start + this.span) this.start = clamp(time - this.span / 2, 0, this.whole - this.span);
  }

  draw(now) {
    const { start, span, width } = this;
    const toX = (time) => LEFT + ((time - start) / span) * width;
    const pen = blank(this.canvas);
    this.canvas.setAttribute("aria-valuenow", now);
    this.drawAxes(pen, toX);
    pen.rect(LEFT - 1, 0, width + 7, 118);
    pen.clip();
    this.drawFit(pen, toX);
    this.drawBand(pen, toX, ROWS.state, (step) => step.state, (state) => STATE_COLOURS[state], "MONITORING");
    this.drawBand(pen, toX, ROWS.ready, (step) => (step.ready ? "ready" : "not ready"), (text) => (text === "ready" ? "good" : "doubtful"), "ready");
    pen.fillStyle = colour("ink");
    pen.fillRect(toX(now) - 1, 0, 2, 118);
    pen.fillRect(toX(now) - 5, 0, 10, 5);
  }

  drawAxes(pen, toX) {
    pen.fillStyle = colour("tint");
    pen.fillRect(LEFT, ROWS.fit[0], this.width, ROWS.fit[1]);
    pen.fillStyle = colour("muted");
    for (const [name, [top, height]] of Object.entries(ROWS)) pen.fillText(name, 0, top + height / 2);
    pen.fillText("1", LEFT - 12, ROWS.fit[0] + 5);
    pen.fillText("0", LEFT - 12, ROWS.fit[0] + ROWS.fit[1] - 5);
    const tick = TICKS.find((seconds) => (seconds / this.span) * this.width > 80) ?? this.span / 4;
    for (let time = Math.ceil(this.start / tick) * tick; toX(time) < LEFT + this.width - 40; time += tick) {
      pen.fillRect(toX(time), 116, 1, 16);
      pen.fillText(clockText(time, tick < 1 ? 1 : 0), toX(time) + 4, 127);
    }
  }

  /** Within a column of pixels only a new best or worst is drawn, so that no dip is lost. No score leaves a gap. */
  drawFit(pen, toX) {
    const [top, height] = ROWS.fit;
    let column, best, worst;
    let isBroken = true;
    pen.beginPath();
    for (const { time, score } of trail) {
      const [x, y] = [Math.round(toX(time)), top + (1 - score) * height];
      if (x !== column) [column, best, worst] = [x, -1, 2];
      if (score !== null && isBroken) pen.moveTo(x - 0.5, y);
      isBroken = score === null;
      if (isBroken || (worst <= score && score <= best)) continue;
      [best, worst] = [Math.max(best, score), Math.min(worst, score)];
      pen.lineTo(x, y);
    }
    Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 1.2 });
    pen.stroke();
  }

  /** The `usual` stretches go underneath, and the briefest of the others still gets some pixels. */
  drawBand(pen, toX, [top, height], textOf, colourOf, usual) {
    const starts = trail.filter((step, index) => !index || textOf(step) !== textOf(trail[index - 1]));
    const stretches = starts.map((step, index) => [textOf(step), toX(step.time), toX(starts[index + 1]?.time ?? run.duration)]);
    for (const [text, left, right] of stretches.sort((a, b) => (b[0] === usual) - (a[0] === usual))) {
      pen.fillStyle = colour(colourOf(text));
      pen.fillRect(left, top, Math.max(right - left, 3), height);
      pen.fillStyle = colourOf(text) === "line" ? colour("ink") : "white";
      const x = Math.max(left, LEFT) + 8;
      if (right - x > 40 && pen.measureText(text).width + 4 < right - x) pen.fillText(text, x, top + height / 2 + 1);
    }
  }
}
