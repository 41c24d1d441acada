import { get, latest, post } from "./api.js";
import { profiles } from "./charts.js";
import { card, el, field, form, notify, prose, select } from "./dom.js";
import { forgetCard } from "./forget.js";
import { bytes, count } from "./format.js";

// Most of the trade-off lies below 1, so the slider's stops are not even.
const LAMBDAS = [0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2, 5, 10, 20, 50, 100];
const BATCHES = [1, 2, 5, 10, 15, 25, 50, 100];
const LEVELS = [["pages", "Pages, where readable"], ["hosts", "Hosts"], ["topics", "Topic counts only"], ["nothing", "Nothing on disk"]];

function slider(input, stops, label) {
  const range = el("input", { type: "range", max: stops.length - 1, "aria-label": `${label} slider` });
  const follow = () => {
    range.value = Math.max(0, stops.findLastIndex((stop) => stop <= Number(input.value)));
    range.setAttribute("aria-valuetext", input.value);
  };
  range.addEventListener("input", () => {
    input.value = stops[range.value];
    follow();
  });
  input.addEventListener("input", follow);
  follow();
  return range;
}

function describe(preview) {
  if (!preview.visits) return [[], [el("p.faint", "There are no visits to preview on yet.")]];
  const data = preview.bytes_per_day == null ? "" : ` and about ${bytes(preview.bytes_per_day)} a day`;
  const words = [
    el("p", `Entropy goes from ${preview.privacy_real.toFixed(2)} to `, el("strong", preview.privacy_observed.toFixed(2)),
      ` (${preview.privacy_max.toFixed(2)} is flat), for a utility loss of `, el("strong", preview.utility_loss.toFixed(2)), "."),
    el("p", `That takes ${preview.decoys_per_visit.toFixed(1)} decoys a visit${data}: `,
      `${count(preview.decoys_per_batch)} in each batch, and ${preview.batches_per_day.toFixed(1)} batches a day.`),
  ];
  return [words, profiles(preview.topics)];
}

function editor({ settings, file }, preview) {
  const number = (id, value, min, step) => el("input", { id, type: "number", value, min, step, required: true });
  const inputs = {
    lambda: number("lambda", settings.lambda, 0, "any"),
    h: number("h", settings.h, 1, 1),
    "decoys.per_visit": number("per-visit", settings.decoys.per_visit, 0, "any"),
    "decoys.daily_bytes": el("input", { id: "daily-bytes", value: bytes(settings.decoys.daily_bytes), size: 9 }),
    "storage.keep": select({ id: "keep" }, LEVELS),
    "storage.retention_days": number("retention", settings.storage.retention_days, 1, 1),
  };
  inputs["storage.keep"].value = settings.storage.keep;
  const values = () => Object.entries(inputs).map(([key, input]) => [key, input.value]);
  let saved = Object.fromEntries(values());
  const save = async () => {
    await post("settings", Object.fromEntries(values().filter(([key, value]) => value !== saved[key])));
    saved = Object.fromEntries(values());
    notify("Saved and in force.");
  };
  // The words stay beside the sliders, since on a phone the bars are a screen further down.
  const outcome = el("div.field", { id: "preview", role: "status" });
  const show = latest(([words, bars]) => {
    outcome.replaceChildren(...words);
    preview.replaceChildren(...bars);
  });
  const update = () => {
    const query = { lambda: inputs.lambda.value, h: inputs.h.value, per_visit: inputs["decoys.per_visit"].value };
    return show(get("preview", query).then(describe, (error) => [[el("p.error", prose(error.message))], []]));
  };
  const lambda = field("λ: privacy against utility", inputs.lambda, "0 adds no decoys. 10 makes your profile nearly flat.");
  const h = field("h: visits in a batch", inputs.h, "Decoys are planned after every h visits. A smaller h covers you sooner.");
  inputs.lambda.after(slider(inputs.lambda, LAMBDAS, "λ"));
  inputs.h.after(slider(inputs.h, BATCHES, "h"));
  const node = form(
    save,
    lambda,
    h,
    outcome,
    el("div.row", field("Decoys a visit, at most", inputs["decoys.per_visit"]), field("Data a day, at most", inputs["decoys.daily_bytes"])),
    el("div.row", field("What is stored", inputs["storage.keep"]), field("Days it is kept", inputs["storage.retention_days"])),
    el("button.primary", { disabled: !file }, "Save"),
    el("p.faint", file ? ["This writes to ", el("code", file), ", which has every other setting too."] : "There is no settings file to save to."),
  );
  node.addEventListener("input", update);
  update();
  return node;
}

export function settings() {
  const place = el("div"), preview = el("div");
  return {
    nodes: [
      el("h1", "Settings"),
      el("div.columns", el("div.stack", card("Decoys and storage", place), forgetCard()), card("Preview on your own profile", preview)),
    ],
    async refresh() {
      if (!place.firstChild) place.replaceChildren(editor(await get("settings"), preview));
    },
  };
}
