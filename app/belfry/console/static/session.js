// What the page knows, and its way to the server.

// `view` is the latest live view, and `past` the replayed one, while there is one.
export const state = { token: sessionStorage.getItem("token"), symbol: "", view: null, past: null };

export function signIn(token) {
  state.token = token;
  sessionStorage.setItem("token", token);
}

// By way of a fresh page, so that nothing of this viewer's is left for the next.
export function signOut(problem = "") {
  state.token = null;
  sessionStorage.clear();
  sessionStorage.setItem("problem", problem);
  location.reload();
}

export async function ask(path, query = {}, options = {}) {
  const headers = { Authorization: `Bearer ${state.token}`, ...options.headers };
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { ...options, headers }).catch(() => {
    throw new Error(`the console's server does not answer${options.body ? "; this may still take effect" : ""}`);
  });
  const body = await response.json().catch(() => ({ detail: `the server answered ${response.status}` }));
  if (response.status === 401 || (response.status === 403 && !state.view)) signOut(body.detail);
  if (!response.ok || body.detail) throw new Error(body.detail);
  return body;
}

export const post = (path, body) => ask(path, {}, { method: "POST", body: JSON.stringify(body) });
