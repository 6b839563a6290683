// Taking files in. The server learns of all at once, and then gets their bytes in turn.
const defaults = new OptionControls(byId("defaults"));
// For each file that has yet to be sent, by its key, the means to stop that.
const unsent = new Map();
let announcementsUnderWay = 0;
let lastUpload = Promise.resolve();
// From "Try an example" until its player opens.
let awaitedExample = null;

const isSending = () => unsent.size + announcementsUnderWay > 0;
const stopSending = key => unsent.get(key)?.abort();

// Each of `found` has a file and its name.
async function add(found) {
  const options = defaults.read();
  if (!options || !found.length) return;
  // Or else space would open the file chooser again.
  byId("cards").focus({preventScroll: true});
  found.sort((one, other) => one.name < other.name ? -1 : 1);
  const files = found.map(({file, name}) => ({name, size: file.size, modified: file.lastModified}));
  announcementsUnderWay++;
  const keys = await post("/files", {files, options}).then(answer => answer.json()).finally(() => announcementsUnderWay--);
  keys.forEach((key, number) => key && sendInTurn(key, found[number].file));
  await showCard(keys.find(Boolean));
}

function sendInTurn(key, file) {
  const {signal} = unsent.set(key, new AbortController()).get(key);
  lastUpload = lastUpload
    .then(() => ask("PUT", "/files/" + key, {body: file, signal}))
    .catch(() => signal.aborted || reportLoss(key))
    .catch(error => showTrouble(error.message))
    .finally(() => unsent.delete(key));
}

// Its card is to say so, and not to wait for good. That needs the connection back.
async function reportLoss(key) {
  for (;;) {
    try {
      return await post(`/files/${key}/cancel`);
    } catch (error) {
      if (error.message !== NO_ANSWER) return;
      await pause(IDLE_POLL_MS);
    }
  }
}

async function showCard(key) {
  byId("only-failed").checked = false;
  await poll();
  cards.get(key)?.element.scrollIntoView({block: "nearest"});
}

async function addExample() {
  const options = defaults.read();
  if (!options) return;
  // Or else space would press the button again.
  byId("cards").focus({preventScroll: true});
  const example = awaitedExample = {};
  example.key = await (await post("/example", {options})).json();
  await showCard(example.key);
}

async function filesUnder(entry) {
  const outcome = start => new Promise((resolve, reject) => start(resolve, reject));
  if (entry.isFile) return [{file: await outcome(entry.file.bind(entry)), name: entry.fullPath.slice(1)}];
  const reader = entry.createReader();
  const found = [];
  // A folder is listed a part at a time.
  for (let part; (part = await outcome(reader.readEntries.bind(reader))).length;) {
    for (const child of part) found.push(...await filesUnder(child));
  }
  return found;
}

async function takeDrop(transfer) {
  // The items are gone after the first wait, so all are asked now.
  const items = [...transfer.items].filter(item => item.kind === "file");
  const lists = items.map(item => {
    const entry = item.webkitGetAsEntry();
    const file = item.getAsFile();
    return entry?.isDirectory ? filesUnder(entry) : [{file, name: file.name}];
  });
  await add((await Promise.all(lists)).flat());
}
