// A group's figures from its sums, under the command's column names. It follows experience/figures.py.

function logGamma(x) {
  let shift = 0;
  for (; x < 15; x++) shift += Math.log(x);
  const series = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5) - 1 / (1680 * x ** 7);
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series - shift;
}

// 1 / (first + a(1) / (b(1) + a(2) / (b(2) + …))), by Lentz's method. `term` gives [a, b].
function continued(first, term) {
  const safe = (value) => (Math.abs(value) < 1e-300 ? 1e-300 : value);
  let value = safe(first), c = value, d = 0;
  for (let k = 1; k < 1e5; k++) {
    const [a, b] = term(k);
    d = 1 / safe(b + a * d);
    c = safe(b + a / c);
    value *= c * d;
    if (Math.abs(c * d - 1) < 1e-14) break;
  }
  return 1 / value;
}

function gammaBelow(a, x) {
  const front = Math.exp(a * Math.log(x) - x - logGamma(a));
  if (x >= a + 1) return 1 - front * continued(x + 1 - a, (k) => [-k * (k - a), x + 1 - a + 2 * k]);
  let sum = 1 / a;
  for (let k = 1, term = sum; term > 1e-16 * sum; k++) sum += term *= x / (a + k);
  return front * sum;
}

function betaBelow(a, b, x) {
  if (x > (a + 1) / (a + b + 2)) return 1 - betaBelow(b, a, 1 - x);
  const front = Math.exp(a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a) - logGamma(b)) / a;
  return front * continued(1, (k) => {
    const m = k >> 1, top = k % 2 ? -(a + m) * (a + b + m) : m * (b - m);
    return [(top * x) / ((a + k - 1) * (a + k)), 1];
  });
}

function quantile(below, chance, high) {
  let low = 0;
  for (let step = 0; step < 200 && high - low > 1e-11 * high; step++) {
    const middle = (low + high) / 2;
    if (below(middle) < chance) low = middle; else high = middle;
  }
  return (low + high) / 2;
}

function poissonInterval(count) {
  const end = (shape, chance) => quantile((x) => gammaBelow(shape, x), chance, shape + 6 * Math.sqrt(shape) + 10);
  return [count > 0 ? end(count, 0.025) : 0, end(count + 1, 0.975)];
}

function binomialInterval(count, trials) {
  trials = Math.max(trials, count);
  const end = (a, b, chance) => trials * quantile((x) => betaBelow(a, b, x), chance, 1);
  return [count > 0 ? end(count, trials - count + 1, 0.025) : 0, trials > count ? end(count + 1, trials - count, 0.975) : trials];
}

const over = (top, bottom) => (bottom > 0 ? top / bottom : NaN);
const orElse = (value, otherwise) => (Number.isNaN(value) ? otherwise : value);

function yearlyQ(deaths, sum, kind) {
  const rate = over(deaths, sum("exposure")), periods = sum("spans0");
  if (kind === "central") return -Math.expm1(-rate);
  if (periods === undefined) return rate;
  const mean = over(sum("spans1"), periods), surviving = Math.max(1 - deaths / periods, 1e-12);
  const scale = Math.max(sum("spans2") / periods - mean ** 2, 1e-12) / mean;
  return -Math.expm1(-Math.expm1(Math.min((-Math.log(surviving) * scale) / mean, 50)) / scale);
}

// `sum` gives a column's total, `by` is "" or "_amount", and `suffix` is the basis's, or null for none.
function figures(sum, by, suffix, method) {
  const actual = sum(`deaths${by}`), meanAmount = over(sum(`exposure${by}`), sum("exposure"));
  const q = (claims) => yearlyQ(over(claims, meanAmount), sum, method.kind);
  const sizeOn = (on) => orElse(by ? over(sum(`squares${on}`), sum(`expected_amount${on}`)) : over(sum("deaths_squared") ?? actual, actual), 1);
  const trials = (size) => orElse(((sum("spans0") ?? sum("exposure")) * meanAmount) / size, 0);
  const bounds = (size) => (method.binomial ? binomialInterval(actual / size, trials(size)) : poissonInterval(actual / size)).map((end) => end * size);
  const found = { [`deaths${by}`]: actual, [`exposure${by}`]: sum(`exposure${by}`) };
  if (!by || method.blends) found[`q_observed${by}`] = q(actual);
  const due = suffix === null ? NaN : sum(`expected${by}${suffix}`), size = sizeOn(""), count = actual / size;
  if (suffix !== null) Object.assign(found, { [`expected${by}${suffix}`]: due, [`ae${by}${suffix}`]: over(actual, due) });
  if (!by && sum("all_deaths") !== undefined) {
    const exits = sum("all_deaths");
    found.q_dependent = (yearlyQ(exits, (name) => sum(`all_${name}`), method.kind) * actual) / Math.max(exits, 1e-300);
  }
  if (!method.is_additive) return found;

  const own = bounds(size), staying = method.blends && method.kind === "initial" ? 1 - count / (Math.max(trials(size), count) + 1) : 1;
  let trust = Math.min(1, Math.sqrt(count / (method.standard * staying)));
  if (method.buhlmann) {
    const a = sum(`expected${by}`), noise = Math.max(1.09 * a * size - 1.204 * sum(`products${by}`), 0) / 0.019604;
    trust = a ** 2 / Math.max(a ** 2 + noise, 1e-300);
  }
  found[`credibility${by}`] = trust;
  if (suffix !== null) {
    const [lower, upper] = sizeOn(suffix) === size ? own : bounds(sizeOn(suffix));
    Object.assign(found, { [`ae${by}_lower${suffix}`]: over(lower, due), [`ae${by}_upper${suffix}`]: over(upper, due) });
  }
  if (method.blends) {
    found[`q_observed${by}_lower`] = q(own[0]);
    found[`q_observed${by}_upper`] = Math.max(Math.min(q(own[1]), 1), q(actual));
    if (suffix !== null) found[`q_blended${by}${suffix}`] = trust * q(actual) + (1 - trust) * q(due);
  }
  return found;
}
