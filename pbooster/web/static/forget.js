import { get, post } from "./api.js";
import { ask, card, el, field, form, notify, select } from "./dom.js";
import { counted, deviceName } from "./format.js";

export function confirmForget(what, erasure) {
  ask(`Forget ${what}?`, el("p", "This erases it from the router for good."), "Erase", async () => {
    const erased = await post("forget", erasure);
    notify(`Erased ${counted(erased.visits, "visit")} and ${counted(erased.decoys, "decoy")}.`);
  });
}

export function forgetCard() {
  const host = el("input", { id: "forget-host", placeholder: "example.org", autocapitalize: "none" });
  const device = select({ id: "forget-device" }, []);
  const since = el("input", { id: "forget-since", type: "datetime-local" });
  const until = el("input", { id: "forget-until", type: "datetime-local" });
  const seconds = (input) => (input.value ? Date.parse(input.value) / 1000 : null);
  const kinds = {
    host: [field("Host", host, "With its subdomains."), () => [host.value, { host: host.value }]],
    device: [field("Device", device), () => [device.selectedOptions[0]?.text ?? "it", { device: device.value }]],
    period: [el("div.row", field("From", since), field("Up to", until)), () => ["this period", { since: seconds(since), until: seconds(until) }]],
    everything: [el("div"), () => ["everything", { everything: true }]],
  };
  const details = el("div", kinds.host[0]);
  const onchange = async () => {
    details.replaceChildren(kinds[kind.value][0]);
    if (kind.value !== "device") return;
    device.replaceChildren(...(await get("devices")).map((d) => el("option", { value: d.key }, deviceName(d))));
  };
  const kind = select({ id: "forget-kind", onchange }, [
    ["host", "A host"], ["device", "A device"], ["period", "A period"], ["everything", "Everything"],
  ]);
  const submit = () => confirmForget(...kinds[kind.value][1]());
  return card("Forget", form(submit, field("What to forget", kind), details, el("button.danger", "Forget…")));
}
