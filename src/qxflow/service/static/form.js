"use strict";
// The application's form: fields in groups, with labels, units and normal ranges, and a mark on abnormal values.

const GROUP_ORDER = ["Applicant", "Build", "Vitals", "Blood", "Urine", "History", "Family history", "Habits"];
const fieldOf = new WeakMap();

function fieldInput(field) {
  const attributes = { name: field.name, title: field.name, ...(field.required && { required: "" }) };
  const choices = field.kind === "flag" ? [["0", "no"], ["1", "yes"]] : field.levels.map((level) => [level, level.replaceAll("_", " ")]);
  if (choices.length) {
    return element("select", attributes, [["", ""], ...choices].map(([value, text]) => element("option", { value }, text)));
  }
  const types = { number: { type: "number", step: "any" }, date: { type: "date" } };
  return element("input", { ...attributes, ...types[field.kind] });
}

function normalRange({ kind, normal: [low, high] = [null, null] }) {
  if (kind !== "number" || (low === null && high === null)) return "";
  return `Normal ${low === null ? `up to ${high}` : high === null ? `from ${low}` : `${low} to ${high}`}`;
}

// In words as well as in colour.
function markValue(input) {
  const { kind, abnormal = [], normal: [low, high] = [null, null] } = fieldOf.get(input);
  const value = input.value === "" ? NaN : Number(input.value);
  const side = low !== null && value < low ? "Low" : high !== null && value > high ? "High" : "";
  const mark = kind === "number" ? side : side || abnormal.includes(input.value) ? "Adverse" : "";
  input.parentElement.classList.toggle("abnormal", mark !== "");
  input.parentElement.querySelector(".mark").textContent = mark && `${mark} `;
}

function labelled(field) {
  const input = fieldInput(field);
  fieldOf.set(input, field);
  input.addEventListener("input", () => markValue(input));
  const caption = field.label + (field.unit ? ` (${field.unit})` : "") + (field.required ? " *" : "");
  element("label", {}, element("span", { class: "caption" }, caption), input,
    element("small", {}, element("span", { class: "mark" }), normalRange(field)));
  return input;
}

// Gives each field's input by its name. The first field is the id.
function buildForm(fields) {
  const inputs = new Map(fields.map((field) => [field.name, labelled(field)]));
  const groupOf = (field, place) => field.evidence ? `Evidence: ${field.evidence}` : field.group ?? (place === 0 || field.required ? "Applicant" : "Other");
  const names = new Set([...GROUP_ORDER, ...fields.map(groupOf).filter((name) => name !== "Other"), "Other"]);
  const groups = [...names].map((name) => [name, fields.filter((field, place) => groupOf(field, place) === name)]);
  byId("fields").replaceChildren(...groups.filter(([, members]) => members.length).map(([name, members]) =>
    element("fieldset", {}, element("legend", {}, name), members.map((field) => inputs.get(field.name).parentElement))));
  return inputs;
}
