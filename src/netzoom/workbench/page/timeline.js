// The bar under the map: play, step, stop and scrub.

import { h } from "./dom.js";
import { showTime } from "./format.js";
import { shownTime } from "./loads.js";
import { FRAME_COUNT, isLive, playOrPause, stepOnce, stop } from "./runs.js";
import { state, update } from "./state.js";
import { button, choice, iconButton } from "./widgets.js";

const SPEEDS = [
  ["250", "Slow"],
  ["80", "Normal"],
  ["0", "Fastest"],
];
const MAX_TICKS = 100;

function scrub({ target }) {
  const frame = Math.min(Number(target.value), state.run.frames.length) - 1;
  update({ frame: frame < 0 ? null : frame, isPlaying: false });
}

export function timeline() {
  const { run, frame, isPlaying } = state;
  const reached = run?.frames.length ?? 0;
  const time = run ? shownTime() : null;
  const clock =
    time !== null
      ? `${showTime(time)} of ${showTime(run.duration)}`
      : run?.whole
        ? "Mean of the run"
        : "Not started";
  const percent = (share) => `${100 * Math.min(share, 1)}%`;
  return h(
    "div.timeline",
    { role: "group", "aria-label": "Time" },
    h(
      "div.group",
      {},
      iconButton(isPlaying ? "pause" : "play", isPlaying ? "Pause" : "Play", playOrPause, {
        disabled: Boolean(run && !run.duration),
      }),
      iconButton("step", "Step", stepOnce, { disabled: !run?.duration }),
      iconButton("stop", "Stop", () => stop(), { disabled: !isLive(run) }),
    ),
    h(
      "div.track",
      {},
      h(
        "div.rail",
        {},
        h("div.reached", { style: { width: percent(reached / FRAME_COUNT) } }),
        run?.events
          .slice(0, MAX_TICKS)
          .map((event) => h("div.tick", { style: { left: percent(event.at / run.duration) } })),
      ),
      h("input", {
        type: "range",
        min: 1,
        max: FRAME_COUNT,
        value: String(Math.max(frame === null || !run ? reached : frame + 1, 1)),
        disabled: !reached,
        oninput: scrub,
        "aria-label": "Simulated time",
        "aria-valuetext": clock,
      }),
    ),
    h("output.clock", { "aria-live": "off" }, clock),
    button("Mean", () => update({ frame: null, isPlaying: false }), {
      disabled: !run?.whole,
      "aria-pressed": Boolean(run?.whole) && frame === null,
      title: "Show the mean of the whole run",
    }),
    choice("Speed", SPEEDS, String(state.frameMs), (ms) => update({ frameMs: Number(ms) })),
  );
}
