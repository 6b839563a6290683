// Drawing the server's state: the cards, the tally, and what concerns several files.
const cards = new Map();
const hasFailed = file => ["refused", "lost", "cancelled"].includes(file.status);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
let shownFiles = [];

function drawState(state) {
  shownFiles = state.files;
  drawCards(state.files);
  drawTally(state.files);
  byId("compiling").hidden = !state.compiling;
  byId("undo-bar").hidden = !state.removed.length;
  setText("removed", `Removed ${state.removed.length === 1 ? state.removed[0] : counted(state.removed.length, "file")}.`);
  byId("left-out").hidden = !state.left_out.length;
  setText("left-out-count", `${counted(state.left_out.length, "file")} of the folder left out, as not audio by name`);
  setText("left-out-names", state.left_out.join("\n"));
}

// Setting the same text again would undo a selection, and make a screen reader repeat it.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function drawCards(files) {
  const keys = new Set(files.map(file => file.key));
  for (const [key, card] of cards) {
    if (keys.has(key)) continue;
    card.discard();
    cards.delete(key);
    stopSending(key);
  }
  let previous = null;
  for (const file of files) {
    if (!cards.has(file.key)) {
      cards.set(file.key, new Card(file));
      byId("cards").insertBefore(cards.get(file.key).element, previous ? previous.nextSibling : byId("cards").firstChild);
    }
    previous = cards.get(file.key).element;
  }
  if (!files.some(hasFailed)) byId("only-failed").checked = false;
  for (const file of files) {
    cards.get(file.key).show(file);
    cards.get(file.key).element.hidden = byId("only-failed").checked && !hasFailed(file);
  }
}

function drawTally(files) {
  const count = test => files.filter(test).length;
  const others = {
    "unchanged": count(file => ["fine", "unchanged"].includes(file.status)),
    "not restored": count(hasFailed),
    "to come": count(file => file.under_way),
  };
  const parts = Object.entries(others).filter(([, number]) => number).map(([words, number]) => `${number} ${words}`);
  byId("batch").hidden = files.length < 2;
  setText("tally", [`${count(file => file.status === "restored")} of ${files.length} restored`, ...parts].join(", "));

  const ready = count(file => file.result);
  byId("download-all").hidden = !ready;
  setText("download-all", `Download ${ready === files.length ? "all " + ready : `${ready} of ${files.length}`} as zip`);
  byId("failed-controls").hidden = !others["not restored"];
}

function remove(keys) {
  act(() => post("/remove", {keys})).then(() => byId("undo").focus({preventScroll: true}));
}
