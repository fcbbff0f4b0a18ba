"use strict";
// The page's state, and its calls to the service.

const PAGE_SIZE = 100;
const state = { model: null, inputs: new Map(), current: null, lastInQueue: 0 };

async function call(path, body) {
  const token = sessionStorage.getItem("token");
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...(isJson && { "Content-Type": "application/json" }) };
  const method = body === undefined ? "GET" : "POST";
  const response = await fetch(`v1/${path}`, { method, headers, body: isJson ? JSON.stringify(body) : body });
  if (response.ok) return response;
  byId("sign-in").hidden = response.status !== 401;
  const { detail } = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  if (!Array.isArray(detail)) throw new Error(response.status === 401 ? "Enter the service's token." : detail);
  const place = (one) => (Number.isInteger(one.loc[1]) ? `Applicant ${one.loc[1] + 1}: ` : "");
  for (const one of detail) if (!place(one)) state.inputs.get(one.loc[1])?.setAttribute("aria-invalid", "true");
  throw new Error(detail.slice(0, 5).map((one) => place(one) + one.msg).join("; "));
}

const ask = async (path, body) => (await call(path, body)).json();

// Runs a user's action, and shows what went wrong if it fails.
const action = (work) => async (event) => {
  if (event?.type === "submit") event.preventDefault();
  byId("error").hidden = true;
  for (const input of state.inputs.values()) input.removeAttribute("aria-invalid");
  try {
    await work(event);
  } catch (error) {
    Object.assign(byId("error"), { textContent: error.message, hidden: false });
  }
};

async function loadModel() {
  const model = (state.model = await ask("model"));
  byId("model").textContent = `${model.model}, version ${model.model_version ?? "unregistered"}`;
  state.inputs = buildForm([{ name: model.id_field, label: "Id", kind: "text", levels: [] }, ...model.fields]);
  const classes = new Set([...model.risk_classes.nonsmoker, ...model.risk_classes.smoker, "decline"]);
  byId("override-class").replaceChildren(...["", ...classes].map((name) => element("option", { value: name }, name)));
}

function fillForm(values) {
  for (const [name, input] of state.inputs) {
    const value = String(values[name] ?? "");
    // A case may hold a category that the model has never seen; it must not vanish from a what-if.
    if (input.options && ![...input.options].some((option) => option.value === value)) input.append(element("option", { value }, value));
    input.value = value;
    markValue(input);
  }
}

function formValues() {
  const given = [...state.inputs].filter(([, input]) => input.value !== "");
  return Object.fromEntries(given.map(([name, input]) => [name, input.type === "number" ? Number(input.value) : input.value]));
}

function showReply(reply, before = null) {
  const needs = reply.needs ?? []; // a case from an earlier release has none
  const ordered = state.model.fields.filter((field) => reply.order?.includes(field.evidence)).map((field) => field.name);
  for (const [name, input] of state.inputs) input.parentElement.classList.toggle("needed", [...needs, ...ordered].includes(name));
  showResult(reply, needs.map((name) => state.model.fields.find((field) => field.name === name)?.label ?? name), before);
}

async function openCase(number) {
  const stored = (state.current = await ask(`cases/${number}`));
  stored.reply.case = stored.case;
  if (stored.reply.model_version !== state.model.model_version) await loadModel();
  fillForm(stored.inputs);
  showReply(stored.reply);
  showDecisions(stored);
  byId("what-if").disabled = false;
  byId("add-evidence").hidden = stored.status === "closed" || !(stored.reply.order?.length || stored.reply.needs?.length);
  byId("add-evidence").textContent = `Add the evidence to case ${stored.case}`;
}

async function loadQueue(after = 0) {
  const status = byId("status").value;
  const cases = await ask(`cases?status=${status}&after=${after}&limit=${PAGE_SIZE}`);
  state.lastInQueue = cases.at(-1)?.case ?? 0;
  byId("more").hidden = cases.length < PAGE_SIZE;
  byId("cases").replaceChildren(caseTable(cases.map((one) => ({ ...one.reply, case: one.case })), openByClick));
  if (status === "open" && !after) byId("open-count").textContent = `(${cases.length}${cases.length < PAGE_SIZE ? "" : "+"})`;
}

const openByClick = (number) => action(() => openCase(number))();

function showView(name) {
  for (const button of document.querySelectorAll("[data-view]")) {
    button.setAttribute("aria-pressed", String(button.dataset.view === name));
    byId(button.dataset.view).hidden = button.dataset.view !== name;
  }
}

const on = (id, type, work) => byId(id).addEventListener(type, action(work));

on("application", "submit", async (event) => {
  if (event.submitter?.id === "what-if") return showReply(await ask("score?what_if=true", formValues()), state.current.reply);
  const route = event.submitter?.id === "add-evidence" ? `cases/${state.current.case}/evidence` : "score";
  await openCase((await ask(route, formValues())).case);
  await loadQueue();
});

byId("application").addEventListener("reset", () => {
  byId("add-evidence").hidden = true;
  for (const label of byId("fields").querySelectorAll("label")) label.className = "";
  for (const mark of byId("fields").querySelectorAll(".mark")) mark.textContent = "";
});

on("typical", "click", () => {
  // What many lives left out, such as the age at a cancer, is not typical. A bundle of format 1 does not say which.
  const { fields } = state.model;
  const typical = fields.filter((field) => field.usual || field.required || !field.is_input || !fields.some((one) => one.usual));
  // A new application has no evidence yet. A pending one keeps its answers, and gets typical evidence.
  const pending = !byId("add-evidence").hidden && state.current.reply.path === "evidence";
  const wanted = pending ? fields.filter((field) => field.evidence) : typical.filter((field) => !field.evidence);
  fillForm({ ...Object.fromEntries(wanted.map((field) => [field.name, field.example])), ...(pending && formValues()) });
});

on("file", "change", async () => {
  const [file] = byId("file").files;
  if (!file) return;
  byId("uploaded").replaceChildren(element("p", { class: "quiet" }, `Scoring ${file.name}`));
  try {
    byId("uploaded").replaceChildren(caseTable(await ask("score/file", file), openByClick));
  } catch (error) {
    byId("uploaded").replaceChildren();
    throw error;
  } finally {
    byId("file").value = "";
  }
  await loadQueue();
});

on("decision", "submit", async (event) => {
  const decision = { action: event.submitter.value, name: byId("name").value, note: byId("note").value };
  if (decision.action === "override") decision.risk_class = byId("override-class").value;
  await ask(`cases/${state.current.case}/decisions`, { ...decision, reopen: state.current.status === "closed" });
  byId("note").value = "";
  await openCase(state.current.case);
  await loadQueue();
});

on("status", "change", () => loadQueue());
on("more", "click", () => loadQueue(state.lastInQueue));

on("export", "click", async () => {
  const href = URL.createObjectURL(await (await call("log.csv")).blob());
  element("a", { href, download: "decision-log.csv" }).click();
});

async function start() {
  await loadModel();
  byId("sign-in").hidden = true;
  await loadQueue();
}

on("sign-in", "submit", () => {
  sessionStorage.setItem("token", byId("token").value);
  return start();
});

for (const button of document.querySelectorAll("[data-view]")) {
  button.addEventListener("click", action(() => {
    showView(button.dataset.view);
    return button.dataset.view === "queue" && loadQueue();
  }));
}

action(start)();
