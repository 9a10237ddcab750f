// The rules as regions over two inputs. The service works out their outlines.

import { askLatest } from "./api.js";
import { axis, colour, dateOf, draw, plain } from "./charts.js";
import { byId, TINTS } from "./dom.js";

const CAPTIONS = {
  ellipses:
    "An outline encloses about half of the rule's rows. It tilts where the two inputs move together.",
  blocks:
    "Each block covers a rule's usual values of the two inputs.",
  shares: "Each line is a rule's share of the rows that have that value.",
};

const form = byId("axes");
const cards = [...document.querySelectorAll("[data-rule]")];
const askForRegions = askLatest();

function axisOf(chart, name) {
  const { title, type, labels } = chart[name];
  const side = name === "x" ? 0 : 1;
  const values = chart.regions.flatMap(({ outlines }) => outlines.flatMap((each) => each[side]));
  if (type === "share") return axis(title, { tickformat: ".0%", range: [0, 1.03] });
  if (type !== "categorical") {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const range = placed({ type }, [low - (high - low) / 25, high + (high - low) / 25]);
    return axis(title, {
      type: type === "date" ? "date" : "linear",
      range,
      autorange: low >= high,
    });
  }
  return axis(title, {
    tickvals: [...labels.keys()],
    ticktext: labels.map((label) => plain(label, innerWidth < 640 ? 14 : 24)),
    ticklabeloverflow: "allow",
    range: side ? [labels.length - 0.5, -0.5] : [-0.5, labels.length - 0.5],
    showgrid: false,
  });
}

const placed = ({ type }, values) => (type === "date" ? values.map(dateOf) : values);

function tracesOf(chart, { rule, outlines, centre }, place) {
  const tint = (opacity) => colour(`tint-${place % TINTS}`, opacity);
  const conditions = [...cards[place].querySelectorAll("[data-condition]")];
  const text = [`Rule ${rule}`, ...conditions.map((each) => plain(each.textContent, 60))].join(
    "<br>",
  );
  const shared = { name: `Rule ${rule}`, legendgroup: rule, text, hoverinfo: "text" };
  const isNested = chart.kind === "ellipses";
  // Nested outlines are filled one over another, so that a region fades toward its edge.
  const layers = isNested ? outlines.map((outline) => [outline]) : [outlines];
  const traces = layers.map((layer, depth) => ({
    ...shared,
    x: placed(
      chart.x,
      layer.flatMap(([across]) => [...across, null]),
    ),
    y: placed(
      chart.y,
      layer.flatMap(([, up]) => [...up, null]),
    ),
    mode: "lines",
    fill: "toself",
    fillcolor: tint(chart.kind === "blocks" ? 0.35 : 0.12),
    line: { color: tint(1), width: depth ? 0 : 1.5 },
    hoveron: "fills",
    showlegend: !depth,
  }));
  if (!centre) return traces;
  const marker = { size: 20, color: tint(1), line: { color: colour("surface"), width: 1.5 } };
  const label = {
    ...shared,
    x: placed(chart.x, [centre[0]]),
    y: placed(chart.y, [centre[1]]),
    mode: "markers+text",
    text: String(rule),
    hovertext: text,
    textfont: { color: colour("surface"), size: 11, weight: 600 },
    marker,
    showlegend: false,
    zorder: 1,
  };
  return [...traces, label];
}

let turn = 0;

async function showRegions() {
  const ownTurn = ++turn;
  const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value));
  const caption = byId("regions-caption");
  byId("regions").ariaBusy = "true";
  try {
    const chart = await askForRegions("GET", `${form.action}?${query}`);
    await draw("regions", () => ({
      traces: chart.regions.flatMap((region, place) => tracesOf(chart, region, place)),
      layout: {
        xaxis: axisOf(chart, "x"),
        yaxis: axisOf(chart, "y"),
        showlegend: chart.regions.length <= TINTS,
        hovermode: "closest",
      },
    }));
    if (ownTurn !== turn) byId("regions").ariaBusy = "true";
    caption.className = "remark";
    caption.textContent = CAPTIONS[chart.kind];
  } catch (error) {
    byId("regions").ariaBusy = null;
    caption.className = "note danger";
    caption.textContent = error.message;
  }
}

form.addEventListener("change", showRegions);
showRegions();
