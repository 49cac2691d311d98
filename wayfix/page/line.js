// The line to the robot. An answer counts from when it was asked for, so a slow one cannot pass for fresh.

const POLL = 250; // ms between an answer and the next question
const LIFETIME = 1500; // ms for which an answer is believed
const token = new URLSearchParams(location.search).get("token");

/** Throws an Error whose message is fit to show. It has a `status` if the robot has answered. */
async function ask(path, { patience = 30_000, ...options } = {}) {
  const giveUp = new AbortController();
  setTimeout(() => giveUp.abort(), patience);
  const response = await fetch(`api/${path}`, { ...options, headers: { Authorization: `Bearer ${token}` }, signal: giveUp.signal }).catch(() => {
    throw new Error("the robot cannot be reached");
  });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.text()).trim().slice(0, 400)), { status: response.status });
}

class Line {
  /** `changed` is called with each answer, and when the last one stops counting. */
  constructor(changed) {
    Object.assign(this, { changed, moment: null, heard: null, asked: [-Infinity, -Infinity], failure: null });
    // A sleeping phone runs no timer, and shows its last picture on waking.
    for (const event of ["visibilitychange", "pagehide", "offline"]) addEventListener(event, () => this.lose());
    this.poll();
  }

  /** One clock stops while a phone sleeps, and the other can be set. */
  get age() {
    return Math.max(performance.now() - this.asked[0], Date.now() - this.asked[1]);
  }

  /** The robot's latest word, or null if that is too old. */
  get live() {
    return this.age < LIFETIME ? this.moment : null;
  }

  lose(failure = null) {
    Object.assign(this, { asked: [-Infinity, -Infinity], failure });
    this.changed();
  }

  async poll() {
    const asked = [performance.now(), Date.now()];
    try {
      if (!document.hidden) {
        const moment = await (await ask("moment", { patience: 3 * LIFETIME })).json();
        Object.assign(this, { moment, asked, heard: new Date(), failure: null });
        clearTimeout(this.expiry);
        this.expiry = setTimeout(() => this.lose(), LIFETIME - this.age);
        this.changed();
      }
    } catch (error) {
      this.lose(error);
    } finally {
      setTimeout(() => this.poll(), this.failure ? 4 * POLL : POLL);
    }
  }
}
