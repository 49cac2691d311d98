// The map, which pans and zooms, with the path, the scan, the candidates and the plan on it.

const TOP_SPEED = 2; // m/s; a pose that moves faster has jumped

function centimetres(packed) {
  const view = new DataView(Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: view.byteLength / 4 }, (_, n) => [view.getInt16(4 * n, true), view.getInt16(4 * n + 2, true)]);
}

class MapView {
  constructor(canvas, changed, panned) {
    this.canvas = canvas;
    this.changed = changed;
    this.maps = run.maps.map((map) => ({ ...map, image: Object.assign(new Image(), { onload: changed, src: map.image }) }));
    this.map = this.maps[0];
    this.showWhole();
    listen(
      canvas,
      (event, dx, dy) => {
        this.lookAt(this.x - dx / this.scale, this.y + dy / this.scale);
        if (dx || dy) panned();
      },
      (event, factor) => this.zoom(factor, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2),
    );
  }

  showWhole() {
    const [left, bottom, right, top] = this.map.window;
    this.wholeScale = 0.92 * Math.min(this.canvas.clientWidth / (right - left), this.canvas.clientHeight / (top - bottom));
    this.scale = this.wholeScale; // pixels a metre
    this.lookAt((left + right) / 2, (bottom + top) / 2);
  }

  lookAt(x, y) {
    Object.assign(this, { x, y });
    this.changed();
  }

  /** Pans to a pose only if it is out of sight. */
  reveal([x, y]) {
    const [across, down] = this.toScreen(x, y);
    if (across < 0 || down < 0 || across > this.canvas.clientWidth || down > this.canvas.clientHeight) this.lookAt(x, y);
  }

  /** The point this far from the centre stays where it is. */
  zoom(factor, across = 0, down = 0) {
    const before = this.scale;
    this.scale = clamp(before * factor, this.wholeScale / 4, Math.max(400, this.wholeScale));
    const shift = 1 / before - 1 / this.scale;
    this.lookAt(this.x + across * shift, this.y - down * shift);
  }

  toScreen(x, y) {
    return [this.canvas.width / devicePixelRatio / 2 + (x - this.x) * this.scale, this.canvas.height / devicePixelRatio / 2 - (y - this.y) * this.scale];
  }

  draw(moment, rejected) {
    const map = this.maps.find((each) => each.floor === moment?.floor) ?? this.map;
    if (map !== this.map) {
      this.map = map;
      this.showWhole();
    }
    const pen = blank(this.canvas);
    this.drawMap(pen);
    this.drawPath(pen, moment?.time ?? 0);
    if (moment) {
      const rivals = moment.rivals.filter((rival) => rival.pose);
      for (const rival of rivals) this.drawScan(pen, moment.scan, rival.pose, colour("rival"));
      if (moment.pose) this.drawScan(pen, moment.scan, moment.pose, colour("scan"));
      for (const rival of rivals) this.drawPlan(pen, moment.plan, rival.pose);
      for (const rival of rivals) this.drawRobot(pen, rival.pose, colour("rival"), rival.score?.toFixed(2));
      if (moment.pose) this.drawRobot(pen, moment.pose, colour(readiness(moment)));
    }
    if (rejected) this.drawRobot(pen, rejected, colour("bad"), "rejected");
    this.drawScaleBar(pen);
    if (this.map.floor) this.drawLabel(pen, `Floor ${this.map.floor}`, 12, 18);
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
    this.within(pen, this.map.origin, cell, () => pen.drawImage(this.map.image, 0, 0));
  }

  /** What is still to come is faint. What was not ready lies on top, as it is brief and matters most. */
  drawPath(pen, now) {
    const [later, ready, unready, jumps] = [0, 1, 2, 3].map(() => new Path2D());
    let previous, drawnTo, lastPath;
    for (const step of trail) {
      if (step.x === undefined || step.floor !== this.map.floor) continue;
      previous ??= step;
      const [from, to] = [this.toScreen(previous.x, previous.y), this.toScreen(step.x, step.y)];
      const isJump = Math.hypot(step.x - previous.x, step.y - previous.y) > 1 + TOP_SPEED * (step.time - previous.time);
      const path = step.time > now ? (isJump ? null : later) : isJump ? jumps : step.ready ? ready : unready;
      if (path !== lastPath) {
        lastPath?.lineTo(...from);
        path?.moveTo(...(drawnTo = from));
      }
      // A long run has far more steps than the screen has pixels for.
      if (path && (path !== lastPath || Math.hypot(to[0] - drawnTo[0], to[1] - drawnTo[1]) > 2)) {
        path.lineTo(to[0] + 0.01, to[1]); // a line of no length would leave no dot
        drawnTo = to;
      }
      [previous, lastPath] = [step, path];
    }
    const styles = [[later, "muted", 1.5, 0.35], [ready, "good", 2.5, 1], [jumps, "doubtful", 1.5, 0.8], [unready, "doubtful", 5, 1]];
    pen.save();
    for (const [path, name, lineWidth, globalAlpha] of styles) {
      Object.assign(pen, { strokeStyle: colour(name), lineWidth, globalAlpha });
      pen.setLineDash(path === jumps ? [2, 6] : []);
      pen.stroke(path);
    }
    pen.restore();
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

  drawRobot(pen, pose, fillStyle, label) {
    Object.assign(pen, { fillStyle, strokeStyle: "white", lineWidth: 4 });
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
    Object.assign(pen, { font: "600 13px system-ui, sans-serif", strokeStyle: "white", lineWidth: 4 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}
