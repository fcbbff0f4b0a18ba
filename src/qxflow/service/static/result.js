"use strict";
// Showing a reply, a case's decisions, and lists of cases.

const percent = (share) => `${(100 * share).toPrecision(3)}%`;
const deathWithinTen = (reply) => percent(1 - Math.exp(-reply.hazard_10y));

const isReferral = (text) => text.startsWith("Referred: ");

// What an underwriter must do about a referred case. `missing` has the labels of the fields to ask for.
function referral(reply, missing) {
  const asks = (text) => missing.length && text.includes("so ask for");
  const review = [
    ...reply.rules.filter((rule) => rule.refer && !rule.reason.startsWith("Not ruled out")).map((rule) => rule.reason),
    ...reply.warnings.filter((text) => isReferral(text) && !asks(text)).map((text) => text.slice("Referred: ".length)),
  ];
  return element("div", { class: "referral", id: "referral" },
    element("b", {}, "This referral needs"),
    element("ul", {},
      missing.length > 0 && element("li", {}, `An answer to: ${missing.join(", ")}`),
      review.map((text) => element("li", {}, `Your review: ${text}`))));
}

// Where an accelerated programme has sent the case.
function pathNote(reply) {
  const why = reply.shadow ? "In shadow mode" : "It is held out for audit; otherwise";
  const texts = {
    accelerated: "Accelerated: this offer is made now, with no evidence ordered.",
    evidence: `Order ${reply.order.join(" and ")}. The figures below are from the declared answers alone.` +
      (reply.held_out ? ` ${why} it would have been offered ${reply.proposed_class}.` : ""),
    full: "Classed by the full model, with all the evidence.",
  };
  return element("p", { class: "note", id: "path" }, texts[reply.path]);
}

// `before` is the application that a what-if is compared with.
function showResult(reply, missing, before = null) {
  const tile = (id, label, value) =>
    element("div", { class: "tile" }, element("span", {}, label), element("b", { id }, String(value(reply))),
      before && element("span", {}, `was ${value(before)}`));
  const title = before ? `What-if on case ${before.case}` : `Case ${reply.case}${reply.id ? `: ${reply.id}` : ""}`;
  const band = reply.interval ? `The band holds ${Math.round(100 * reply.interval.level)}% of the spread among similar lives; it is not sampling error.` : "";
  byId("result").replaceChildren(
    element("h2", {}, title, element("span", { class: "quiet" }, ` (version ${reply.model_version})`)),
    element("div", { class: "tiles" },
      tile("life-score", "Life score", (one) => one.life_score),
      tile("risk-class", "Risk class", (one) => one.risk_class),
      tile("model-class", "Before rules", (one) => one.model_class),
      tile("ten-years", "Death in 10 years", deathWithinTen)),
    ...(reply.path ? [pathNote(reply)] : []),
    ...(reply.referred ? [referral(reply, missing)] : []),
    ...reply.rules.filter((rule) => !rule.refer).map((rule) => element("p", { class: "note" }, `Rule: ${rule.reason} (limits the class)`)),
    ...reply.warnings.filter((text) => !isReferral(text) && !text.startsWith("No offer yet")).map((text) => element("p", { class: "note" }, text)),
    element("h2", {}, "Against a typical applicant of the same age, sex and smoker status"),
    reply.reasons.length ? reasonsChart(reply.reasons) : element("p", { class: "quiet" }, "Nothing sets this life apart."),
    element("h2", {}, "Deaths per 1,000"),
    mortalityChart(reply, before),
    element("p", { class: "quiet" }, band, before && " The dashed line is the application as it was."),
  );
}

function showDecisions(stored) {
  const verbs = { confirm: "confirmed", override: "overrode with", ask: "asked for more" };
  const entry = (one) => element("div", { class: "entry" },
    element("b", {}, `${one.name} ${verbs[one.action]} ${one.risk_class ?? ""}`),
    element("span", { class: "quiet" }, ` ${new Date(one.at).toLocaleString()}`), element("div", {}, one.note));
  byId("deciding").textContent = `Decision on case ${stored.case}, as it ${stored.first_reply ? "stands with its evidence" : "was submitted"}`;
  byId("history").replaceChildren(...stored.decisions.map(entry));
  byId("confirm").textContent = `Confirm ${stored.reply.proposed_class}`;
  const waits = Boolean(stored.reply.needs?.length);
  byId("confirm").classList.toggle("primary", !waits);
  byId("ask").classList.toggle("primary", waits);
  byId("confirm").hidden = stored.reply.path === "evidence";
  byId("decision").hidden = false;
}

function caseTable(replies, open) {
  const row = (reply) => {
    const button = element("button", { type: "button" }, `Case ${reply.case}`);
    button.addEventListener("click", () => open(reply.case));
    const why = [...reply.rules.map((rule) => rule.reason), ...reply.warnings.filter(isReferral)];
    return [button, reply.id, String(reply.life_score), reply.risk_class, why.join("; ")];
  };
  if (!replies.length) return element("p", { class: "quiet" }, "There are none.");
  return table(["Case", "Id", "Score", "Class", "Rules and referrals"], replies.map(row));
}
