// Load gets darker as it rises, and its lines wider, so it reads without telling hues apart.

export const INK = "#26323f";
export const SOFT = "#5b6875";
export const PAPER = "#fbfcfd";
export const IDLE = "#b4bfca";
export const ACCENT = "#0072b2";
/** Of Okabe and Ito's colours, which stay apart for colour-blind readers. */
export const SERIES = [ACCENT, "#d55e00"];

const STOPS = [
  [240, 205, 110],
  [243, 156, 44],
  [221, 84, 55],
  [150, 32, 98],
  [62, 16, 96],
];
const SHADE_COUNT = 33;

export const LOAD_SHADES = Array.from({ length: SHADE_COUNT }, (_, shade) => {
  const place = (shade / (SHADE_COUNT - 1)) * (STOPS.length - 1);
  const [low, high] = [STOPS[Math.floor(place)], STOPS[Math.ceil(place)]];
  return `rgb(${low.map((value, part) => Math.round(value + (high[part] - value) * (place % 1)))})`;
});

export const loadColour = (share) => LOAD_SHADES[Math.round(Math.min(share, 1) * (SHADE_COUNT - 1))];
