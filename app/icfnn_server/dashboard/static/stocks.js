import { ask, root, send } from "./api.js";
import { byId } from "./dom.js";
import { leave, onSubmit, working } from "./forms.js";

const [form, prices] = [byId("add"), byId("prices")];
const { symbol, source } = form.elements;

const showFileField = () => (prices.hidden = prices.disabled = source.value !== "upload");
source.addEventListener("change", showFileField);
addEventListener("pageshow", showFileField);

/** The reader's warnings. A file that is refused leaves no stock behind. */
async function uploadPrices(path) {
  const body = new FormData(form);
  for (const field of [symbol, source]) body.delete(field.name);
  try {
    return (await ask("POST", `${root}${path}/prices`, { body })).warnings;
  } catch (error) {
    await send("DELETE", root + path);
    throw error;
  }
}

onSubmit(form, async (outcome) => {
  outcome.replaceChildren(working("Adding…"));
  const body = { symbol: symbol.value, source: source.value };
  const stock = await ask("POST", `${root}/dashboard/stocks`, { body });
  const path = `/stocks/${encodeURIComponent(stock.symbol)}`;
  await leave(
    `${root}/dashboard${path}`,
    stock.source === "upload" ? await uploadPrices(path) : [],
  );
});
