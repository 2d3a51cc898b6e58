// Numbers, years and ages as a reader sees them.

const sum = (values) => values.reduce((total, value) => total + value, 0);
const known = Number.isFinite;
const minus = (text) => text.replace("-", "−");

function fixed(value, decimals = 0) {
  if (!known(value)) return "n/a";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return minus(value.toLocaleString("en", { ...digits, signDisplay: "negative" }));
}

const significant = (value, digits = 3) =>
  known(value) ? minus(value.toLocaleString("en", { maximumSignificantDigits: digits })) : "n/a";

// A model may weigh its people to a total of 1.
const count = (value) => (Math.abs(value) < 100 ? significant(Math.round(value * 1e6) / 1e6) : fixed(value));
const signed = (text) => (/^(−|n\/a|[0.%]+$)/.test(text) ? text : `+${text}`);
const percent = (share, decimals = 1) => (known(share) ? `${fixed(100 * share, decimals)}%` : "n/a");
const plural = (number, one, many = `${one}s`) => `${fixed(number)} ${number === 1 ? one : many}`;
const year = (time) => String(Math.round(time * 100) / 100);
const span = (start, end) => `${year(start)} to ${year(end)}`;
const words = (name) => name.replaceAll("_", " ");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const clipped = (text, most = 24) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function ageGroup(start, end) {
  if (!known(end)) return `${start}+`;
  if (!Number.isInteger(start) || !Number.isInteger(end)) return `${start} to ${end}`;
  return end - start === 1 ? `${start}` : `${start}–${end - 1}`;
}
