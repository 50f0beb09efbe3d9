// Quantities as people read them.

const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const digits = (number) => THREE_DIGITS.format(number);

const scaled = (units) => (value) => {
  if (value == null) return "–";
  const scales = Object.entries(units);
  const [unit, scale] =
    scales.find(([, scale]) => Math.abs(value) >= scale || (!value && scale === 1)) ?? scales.at(-1);
  return `${digits(value / scale)} ${unit}`;
};

export const showTime = scaled({ s: 1, ms: 1e-3, µs: 1e-6 });
export const showRate = scaled({ Tbps: 1e12, Gbps: 1e9, Mbps: 1e6, kbps: 1e3, bps: 1 });
export const showSize = scaled({ TB: 1e12, GB: 1e9, MB: 1e6, kB: 1e3, B: 1 });
export const showNumber = (value) => (Number.isFinite(value) ? digits(value) : "–");
export const showPercent = (share) => (Number.isFinite(share) ? `${digits(100 * share)}%` : "–");
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const withArrows = (text) => String(text).replaceAll(" -> ", " → ");

/** The least of 1, 2, 5, 10... times a power of ten that holds `value`. */
export function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-6));
}
