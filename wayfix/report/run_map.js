// The map of a run: its path, its trouble spots, and one moment.

const TOP_SPEED = 2; // m/s; a pose that moves faster has jumped

const rivalsOf = (moment) => moment.rivals.filter((rival) => rival.pose).map(({ pose, score }) => ({ pose, label: score?.toFixed(2) }));
const posesOf = (moment) => [moment.pose, ...rivalsOf(moment).map(({ pose }) => pose)].filter(Boolean);

class RunMap extends MapView {
  constructor(canvas, changed, panned) {
    super(canvas, changed);
    this.panned = panned;
  }

  /** Goes to a moment's floor, with the robot in view. Where it has no place, that is where it last had one. */
  enter(index) {
    const moment = run.moments[index];
    const map = run.maps.find((each) => each.floor === moment?.floor) ?? this.map ?? run.maps[0];
    if (map === this.map) return;
    this.setMap(map);
    const placed = run.moments.slice(0, index + 1).findLast((each) => each.floor === map.floor && posesOf(each).length);
    this.frame(placed ? posesOf(placed) : []);
  }

  show(moment, rejected) {
    this.draw((pen) => {
      for (const [rank, spot] of run.spots.entries()) if (spot.floor === this.map.floor) this.drawSpot(pen, spot.pose, rank + 1);
      this.drawPath(pen, moment?.time ?? 0);
      if (moment) this.drawMoment(pen, moment, moment.pose, rivalsOf(moment));
      if (rejected) this.drawRobot(pen, rejected, colour("bad"), "rejected");
      pen.fillStyle = colour("ink");
      if (this.map.floor) this.drawLabel(pen, `Floor ${this.map.floor}`, 12, this.canvas.clientHeight - 46);
    });
  }

  drawSpot(pen, pose, rank) {
    const [radius, [x, y]] = [Math.max(this.scale, 12), this.toScreen(...pose)];
    this.drawBound(pen, pose, radius / this.scale, colour("bad"));
    pen.fillStyle = colour("bad");
    this.drawLabel(pen, String(rank), x - radius - 10, y - radius);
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
}
