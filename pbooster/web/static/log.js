import { get, latest, post } from "./api.js";
import { ask, el, field, notify, select, showChanged, table } from "./dom.js";
import { confirmForget } from "./forget.js";
import { bytes, deviceName, moment, topicName } from "./format.js";

const PAGE = 100;

function correctTopic(row, topics) {
  const choices = [["none", "no topic"], ...topics.map(({ name }) => [name, topicName(name)])];
  const topic = select({ id: "topic" }, choices);
  topic.value = row.topic ?? "none";
  const help = "It holds for the host's subdomains and past visits too, and is saved in the settings file.";
  ask(`Topic of ${row.host}`, field("Topic", topic, help), "Save", async () => {
    await post("topic", { host: row.host, topic: topic.value });
    notify("Topic saved.");
  });
}

function line(row, names, topics) {
  const action = (key, text, label, onclick) =>
    row.host ? el("button.link", { "aria-label": label, "data-key": row.cursor + key, onclick }, text) : null;
  const isVisit = row.kind === "visit";
  const outcome = row.outcome === "delivered" ? bytes(row.wire_bytes) : row.outcome;
  return el(
    "tr",
    el("td.tight", moment(row.time)),
    el("td.tight", el(`span.kind.${row.kind}`, isVisit ? "● Visit" : "◌ Decoy")),
    el("td.main", el("bdi", row.host || "(a look-up)"), (row.title || row.url) && el("bdi.faint", { title: row.url }, row.title || row.url)),
    el("td", action("topic", topicName(row.topic), `${topicName(row.topic)}: change the topic of ${row.host}`, () => correctTopic(row, topics))),
    el("td", isVisit ? (names.get(row.device) ?? row.device) : outcome),
    el("td", isVisit && action("forget", "Forget", `Forget ${row.host}`, () => confirmForget(row.host, { host: row.host }))),
  );
}

export function log() {
  const body = el("tbody"), empty = el("p.faint");
  const download = el("a.button", { download: true }, "Export CSV");
  let topics = [], names = new Map(), cursors = [], last, asked = new Set();
  const show = latest(async (rows) => {
    if (rows.some((row) => row.device && !asked.has(row.device))) {
      asked = new Set([...asked, ...rows.map((row) => row.device)]);
      names = new Map((await get("devices")).map((device) => [device.key, deviceName(device)]));
    }
    showChanged(body, [rows, [...names]], () => rows.map((row) => line(row, names, topics)));
    empty.textContent = rows.length ? "" : text.value ? "Nothing matches." : "Nothing is in the log yet.";
    last = rows.at(-1)?.cursor;
    older.disabled = rows.length < PAGE;
    newer.disabled = !cursors.length;
  });
  const load = () => {
    const query = { text: text.value, kind: kind.value };
    download.href = `/api/log.csv?${new URLSearchParams(query)}`;
    return show(get("log", { ...query, limit: PAGE, before: cursors.at(-1) ?? "" }));
  };
  const turnTo = (path) => {
    cursors = path;
    load();
  };
  const oninput = () => turnTo([]);
  const text = el("input.wide", { type: "search", placeholder: "Host, title or topic", "aria-label": "Search", oninput });
  const kind = select({ "aria-label": "Kind", oninput }, [["", "Visits and decoys"], ["visit", "Visits"], ["decoy", "Decoys"]]);
  const newer = el("button", { onclick: () => turnTo(cursors.slice(0, -1)) }, "Newer");
  const older = el("button", { onclick: () => turnTo([...cursors, last]) }, "Older");
  const headings = ["Time", "Kind", "Host", "Topic", "Device or size", el("span.unseen", "Actions")];
  return {
    nodes: [
      el("h1", "Log"),
      el("section.card", el("div.row", text, kind, download), table("table.list", headings, body), empty, el("p.row", newer, older)),
    ],
    refresh(status) {
      topics = status.topics;
      return load();
    },
  };
}
