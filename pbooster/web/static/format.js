export const count = (number) => Math.round(number).toLocaleString();
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function bytes(number) {
  const [unit, size] = [["GB", 1e9], ["MB", 1e6], ["kB", 1e3]].find(([, s]) => number >= s) ?? ["B", 1];
  return `${Number((number / size).toPrecision(3))} ${unit}`;
}

const formatter = (options) => (seconds) => new Date(seconds * 1000).toLocaleString([], options);
export const day = formatter({ month: "short", day: "numeric" });
export const clock = formatter({ hour: "numeric", minute: "2-digit" });
export const moment = formatter({ month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });

export const topicName = (topic) => (topic === "film_tv" ? "film & TV" : (topic ?? "no topic"));
export const deviceName = (device) => device.name || device.address || device.key;
