import { ask, root } from "./api.js";
import { byId } from "./dom.js";
import { onSubmit, working } from "./forms.js";
import { leave } from "./leaving.js";
import { watch } from "./stock_watch.js";

const [form, prices] = [byId("add"), byId("prices")];
const { symbol, source } = form.elements;

const showFileField = () => (prices.hidden = prices.disabled = source.value !== "upload");
source.addEventListener("change", showFileField);
addEventListener("pageshow", showFileField);

function add() {
  const url = `${root}/dashboard/stocks`;
  if (source.value !== "upload") {
    return ask("POST", url, { body: { symbol: symbol.value, source: source.value } });
  }
  const body = new FormData(form);
  for (const field of [symbol, source]) body.delete(field.name);
  return ask("POST", `${url}/with-prices?symbol=${encodeURIComponent(symbol.value)}`, { body });
}

onSubmit(form, async (outcome) => {
  outcome.replaceChildren(working("Adding…"));
  const stock = await add();
  await leave(`${root}/dashboard/stocks/${encodeURIComponent(stock.symbol)}`);
});

watch(form.dataset.list);
