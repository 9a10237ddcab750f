const withMinus = (text) => text.replace(/^-/, "−");

/** To about a hundredth of `scale`, or finer: by default, to four digits. */
export function number(value, scale = value / 10, { padded = false } = {}) {
  const size = Math.abs(value);
  if (size >= 1e12 || (size > 0 && size < 1e-4)) return withMinus(value.toExponential(3));
  const telling = Math.max(Math.abs(scale), size * 1e-7) || 1;
  const decimals = Math.min(Math.max(2 - Math.floor(Math.log10(telling)), 0), 12);
  const format = {
    minimumFractionDigits: padded ? decimals : 0,
    maximumFractionDigits: decimals,
    signDisplay: "negative",
    useGrouping: "min2", // four digits may be a year
  };
  return withMinus(value.toLocaleString("en", format));
}

export const percent = (share) => `${Math.round(100 * share)}%`;

/** For a figure that the user chose. */
export const exactPercent = (share) => `${Number((100 * share).toPrecision(12))}%`;

/** To a tenth of a per cent. What is neither none nor all is never rounded to look so. */
export function chance(share) {
  if (share > 0 && share < 0.0005) return "<0.1%";
  return share < 1 && share >= 0.9995 ? ">99.9%" : `${(100 * share).toFixed(1)}%`;
}

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
