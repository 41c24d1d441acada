async function call(route, options) {
  let response;
  try {
    response = await fetch(`/api/${route}`, options);
  } catch {
    throw new Error("PBooster does not answer. On the router, run `pbooster doctor`.");
  }
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export const get = (route, query = {}) => call(`${route}?${new URLSearchParams(query)}`);

export async function post(route, body = {}) {
  const headers = { "Content-Type": "application/json" };
  const answer = await call(route, { method: "POST", headers, body: JSON.stringify(body) });
  dispatchEvent(new Event("changed"));
  return answer;
}

// Answers can overtake each other. This shows only that of the last question.
export function latest(show) {
  let asked = 0;
  return async (question) => {
    const number = ++asked;
    const answer = await question;
    if (number === asked) show(answer);
  };
}
