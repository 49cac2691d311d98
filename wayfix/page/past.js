// The latest outages and recordings.

const PAST_PERIOD = 3000; // ms

function spanText(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (!minutes) return `${seconds < 1 ? seconds.toFixed(1) : Math.floor(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function timeText(date) {
  const day = date.toDateString() === new Date().toDateString() ? {} : { month: "short", day: "numeric" };
  return date.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}

/** Fills a list only when its content has changed, or a button would be replaced under a finger. */
function refill(list, items, make) {
  const content = JSON.stringify(items);
  if (list.content !== content) list.replaceChildren(...items.map(make));
  list.content = content;
}

class Past {
  /** `failed(error)` hears of a download that went wrong. */
  constructor(failed) {
    Object.assign(this, { failed, outages: [] });
    byId("past").ontoggle = () => this.load();
  }

  /** The robot's own clock may be anywhere, but not so its count of seconds. */
  get runningFor() {
    return this.outages[0]?.isRunning ? this.outages[0].seconds + (performance.now() - this.loaded) / 1000 : null;
  }

  refresh() {
    if (!(performance.now() - this.asked < PAST_PERIOD)) this.load();
  }

  async load() {
    this.asked = performance.now();
    try {
      const { outages, recordings } = await (await ask("past")).json();
      Object.assign(this, { outages, loaded: performance.now() });
      const lasting = ({ isRunning, seconds }) => (isRunning ? "" : `, for ${spanText(seconds)}`);
      this.list("outages", outages.map((each) => [each.headline, `${timeText(new Date(1000 * each.began))}${lasting(each)}: ${each.ending}`, each.recording]));
      this.list("recordings", recordings.map(({ name, bytes }) => [name, `${Math.max(bytes / 1e6, 0.1).toFixed(1)} MB`, name]));
    } catch (error) {
      this.list("outages", [["The history cannot be read", error.message]]);
    }
  }

  list(id, rows) {
    refill(byId(id), rows.length ? rows : [["None"]], ([title, note, recording]) => {
      const row = element("li");
      row.appendChild(element("span", title)).append(element("small", note));
      if (recording) row.appendChild(element("button", "Download")).onclick = ({ target }) => this.download(recording, target);
      return row;
    });
  }

  async download(name, button) {
    button.disabled = true;
    try {
      const href = URL.createObjectURL(await (await ask(`recordings/${name}`, { patience: 600_000 })).blob());
      Object.assign(element("a"), { href, download: `${name}.zip` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      this.failed(error);
    }
    button.disabled = false;
  }
}
