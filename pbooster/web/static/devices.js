import { get, post } from "./api.js";
import { ask, el, field, notify, showChanged, table } from "./dom.js";
import { confirmForget } from "./forget.js";
import { counted, deviceName, moment } from "./format.js";

function edit(device) {
  const name = el("input", { id: "name", value: device.name, maxlength: 100 });
  const observe = el("input", { id: "observe", type: "checkbox", checked: device.observe });
  const fields = el("div", field("Name", name), field("Observe and cover it", observe, "Of a device that is left out, nothing is recorded or covered."));
  ask(deviceName(device), fields, "Save", async () => {
    await post("devices", { device: device.key, name: name.value || null, observe: observe.checked });
    notify("Device saved.");
  });
}

function line(device) {
  const name = deviceName(device);
  const action = (text, onclick) =>
    el("button.link", { "aria-label": `${text} ${name}`, "data-key": device.key + text, onclick }, text);
  return el(
    "tr",
    el("td.main", el("bdi", name), el("span.faint", [device.address, device.mac].filter((text) => text && text !== name).join(", "))),
    el("td", device.observe ? (device.decrypt ? "Observed, HTTPS decrypted" : "Observed") : "Left out"),
    el("td.tight", counted(device.visits, "visit")),
    el("td.tight", device.last_seen ? moment(device.last_seen) : "never seen"),
    el("td", (device.address || device.mac) && action("Edit", () => edit(device))),
    el("td", action("Forget", () => confirmForget(name, { device: device.key }))),
  );
}

export function devices() {
  const list = el("section.card");
  const headings = ["Device", "State", "Stored", "Last visit", el("span.unseen", "Edit"), el("span.unseen", "Forget")];
  return {
    nodes: [el("h1", "Devices"), list],
    async refresh() {
      const all = await get("devices");
      showChanged(list, all, () => all.length
        ? table("table.list", headings, el("tbody", all.map(line)))
        : el("p", "No device has been seen yet. ", el("a", { href: "#setup" }, "Set one up"), "."));
    },
  };
}
