// Talking to the server, which holds all state. The page keeps asking for it, and draws what it gets.
const token = new URLSearchParams(location.search).get("token");
const pageId = Math.random().toString(36).slice(2);
const byId = id => document.getElementById(id);
const BUSY_POLL_MS = 300;
const IDLE_POLL_MS = 1000;
const POLL_TIMEOUT_MS = 10000;
const NO_ANSWER = "speechdq does not answer. If it was stopped, run speechdq app again, and open the address that it prints.";
let pollsBegun = 0;
let pollsDrawn = 0;
let buttonReleased = Promise.resolve();
const awaitedDownloads = new Set();

const address = path => path + "?" + new URLSearchParams({token, page: pageId});
const pause = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds));

// An error for a bad option names that option.
async function ask(method, path, details = {}) {
  let response;
  try {
    response = await fetch(address(path), {method, ...details});
  } catch {
    throw new Error(NO_ANSWER);
  }
  if (response.ok) return response;
  const said = response.status === 400 ? await response.json() : {message: await response.text()};
  throw Object.assign(new Error(said.message), {option: said.option});
}

const post = (path, body = {}) => ask("POST", path, {body: JSON.stringify(body)});

function showTrouble(message) {
  byId("trouble").textContent = message;
  byId("trouble").hidden = !message;
}

// Do something for the user, and then show where every file stands.
async function act(action) {
  try {
    showTrouble("");
    await action();
    await poll();
  } catch (error) {
    showTrouble(error.message);
  }
}

async function poll() {
  const number = ++pollsBegun;
  const state = await (await ask("GET", "/state", {signal: AbortSignal.timeout(POLL_TIMEOUT_MS)})).json();
  await buttonReleased;
  // Answers may overtake each other.
  if (number > pollsDrawn) {
    pollsDrawn = number;
    drawState(state);
  }
  return state;
}

async function keepInTouch() {
  for (;;) {
    let isBusy = false;
    try {
      isBusy = (await poll()).files.some(file => file.under_way);
      if (byId("trouble").textContent === NO_ANSWER) showTrouble("");
    } catch {
      showTrouble(NO_ANSWER);
    }
    await pause(isBusy ? BUSY_POLL_MS : IDLE_POLL_MS);
  }
}

// A download must hold what was asked for. So it waits for changes of options, and is given up if one of them fails.
async function download(path, isIncluded) {
  if (awaitedDownloads.has(path)) return;
  awaitedDownloads.add(path);
  try {
    const settledRuns = new Set(shownFiles.filter(file => !file.under_way).map(file => file.run));
    await optionsBeingSent;
    let files;
    while ((files = (await poll()).files.filter(isIncluded)).some(file => file.under_way)) await pause(BUSY_POLL_MS);
    const hasFailedSince = file => file.trouble && !settledRuns.has(file.run);
    if (!files.length || files.some(hasFailedSince)) return;
    Object.assign(document.createElement("a"), {href: address(path), download: ""}).click();
  } finally {
    awaitedDownloads.delete(path);
  }
}
