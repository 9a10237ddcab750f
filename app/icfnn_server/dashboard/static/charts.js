// Plotly, in the page's own colours.

import { byId, element, failureNote } from "./dom.js";

const library = new Promise((resolve, reject) => {
  const script = element("script", { src: byId("plotly").href });
  script.onload = () => resolve(window.Plotly);
  script.onerror = () => reject(new Error("The charts did not load. Reload the page."));
  document.head.append(script);
});
const figures = new Map();

const pageStyle = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

/** A colour of base.css, which writes them all as #rrggbb. */
export function colour(name, opacity = 1) {
  const channels = pageStyle(`--${name}`)
    .match(/\w\w/g)
    .map((hex) => parseInt(hex, 16));
  return `rgba(${channels}, ${opacity})`;
}

/** Plotly reads tags and entities in all its text, so a user's text must pass through here. */
export function plain(text, most = 60) {
  const letters = [...text];
  if (letters.length > most) letters.splice(most / 2, letters.length - most + 1, "…");
  return letters.join("").replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

const DAY = 86_400_000;

// As text, since Plotly would move a number of milliseconds into the reader's time zone.
export const dateOf = (days) => (days === null ? null : new Date(days * DAY).toJSON());

/** Plotly's own are too many for a small chart. */
export function logTicks(least, most) {
  const digits = most > 10 * least ? 1 : 2;
  return [0.1, 0.5, 0.9].map((at) => Number((least * (most / least) ** at).toPrecision(digits)));
}

export const axis = (title, options = {}) => ({
  ...(title && { title: { text: plain(title, innerWidth < 640 ? 28 : 40), standoff: 10 } }),
  ticklabelstandoff: 5,
  automargin: true,
  fixedrange: true, // so that a finger on a chart still scrolls the page
  gridcolor: colour("line", 0.7),
  zeroline: false,
  ...options,
});

/** One point makes no line, so it gets a marker of that `size`. */
export const solid = (name, x, y, tint, { size, ...options }) => ({
  name,
  x,
  y,
  mode: x.length > 1 ? "lines" : "markers",
  line: { color: colour(tint), width: 2 },
  marker: { color: colour(tint), size },
  ...options,
});

/** A line to compare with. */
export const dotted = (x, y, options) => ({
  x,
  y,
  mode: "lines",
  line: { color: colour("muted"), width: 1, dash: "dot" },
  hoverinfo: "skip",
  ...options,
});

/** Plotly cannot measure a chart that is folded away. */
async function unfolded(chart) {
  const fold = chart.closest("details:not([open])");
  if (!fold) return;
  chart.ariaBusy = null;
  await new Promise((done) => fold.addEventListener("toggle", done, { once: true }));
  chart.ariaBusy = "true";
}

/** `figure` gives `{traces, layout}`. It is called again when the colours change. */
export async function draw(id, figure) {
  const chart = byId(id);
  figures.set(id, figure);
  await unfolded(chart);
  try {
    const plotly = await library;
    const { traces, layout } = figures.get(id)();
    const font = { family: pageStyle("font-family"), size: 12, color: colour("muted") };
    const shared = {
      font,
      paper_bgcolor: colour("surface", 0),
      plot_bgcolor: colour("surface", 0),
      margin: { t: 8, r: 12, b: 32, l: 44 },
      dragmode: false,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemdoubleclick: false },
      hoverlabel: {
        bgcolor: colour("surface"),
        bordercolor: colour("edge"),
        font: { ...font, color: colour("ink") },
      },
    };
    const config = { displayModeBar: false, responsive: true, showTips: false };
    await plotly.react(chart, traces, { ...shared, ...layout }, config);
  } catch (error) {
    chart.hidden = true;
    chart.after(failureNote(error));
  }
  chart.ariaBusy = null;
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const [id, figure] of figures) draw(id, figure);
});
