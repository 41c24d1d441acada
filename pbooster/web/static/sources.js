import { get } from "./api.js";
import { card, el, prose, table } from "./dom.js";
import { count, topicName } from "./format.js";

const SHOWN = 50;
const STATES = {
  in_use: "in use",
  reserve: "in reserve",
  unread: "not read yet",
  no_topic: "has no topic",
  waiting: "waits for a never-visit list",
  dead: "gone",
  friend: "a friend, so not used",
};

const supply = (topic) =>
  el("tr", el("td", topicName(topic.name)), el("td", count(topic.sources)), el("td", topic.links ? count(topic.links) : "⚠ none"));

const line = (source) =>
  el(
    "tr",
    el("td.main", el("bdi", source.name), source.detail && el("span.faint", source.detail)),
    el("td.tight", topicName(source.topic)),
    el("td", STATES[source.state] ?? source.state),
  );

export function sources() {
  const topics = el("tbody"), body = el("tbody"), more = el("p.faint");
  let all;
  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    const found = (all ?? []).filter((s) => `${s.name} ${topicName(s.topic)} ${STATES[s.state] ?? s.state}`.toLowerCase().includes(wanted));
    body.replaceChildren(...found.slice(0, SHOWN).map(line));
    more.textContent = `${count(Math.min(SHOWN, found.length))} of ${count(found.length)} shown.`;
  };
  const search = el("input.wide", { type: "search", placeholder: "Name, topic or state", "aria-label": "Search", oninput: show });
  const help = "Add sites, feeds, OPML files and social profiles under `sources` in the settings file.";
  return {
    nodes: [
      el("h1", "Sources"),
      el(
        "div.columns",
        card("Supply by topic", table("table", ["Topic", "Sources", "Links"], topics), el("p.faint", prose(help))),
        card("Where decoys go", el("div.row", search), table("table.list", ["Source", "Topic", "State"], body), more),
      ),
    ],
    async refresh() {
      if (all) return;
      const report = await get("sources");
      all = report.sources;
      topics.replaceChildren(...report.topics.map(supply));
      show();
    },
  };
}
