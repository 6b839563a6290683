// One file on the page. All that comes from a file is set as text, and never as markup.
const STATUS_WORDS = {
  uploading: "Uploading",
  lost: "Not received",
  waiting: "Waiting",
  working: "Restoring",
  restored: "Restored",
  unchanged: "Left unchanged",
  fine: "Nothing to repair",
  refused: "Not restored",
  cancelled: "Cancelled",
};
let listeningTo = null;

class Card {
  changesUnderWay = 0;
  pollsBeforeChange = 0;

  constructor(file) {
    this.element = byId("card").content.firstElementChild.cloneNode(true);
    this.part = selector => this.element.querySelector(selector);
    this.path = "/files/" + file.key;
    this.options = new OptionControls(this.part("details"));
    this.part(".name").textContent = file.name;
    this.part("progress").ariaLabel = `Progress of ${file.name}`;
    this.part(".actions").ariaLabel = file.name;

    this.options.form.onchange = this.options.form.onsubmit = event => {
      event.preventDefault();
      this.restoreAgain();
    };
    this.part(".listen").onclick = () => act(() => this.toggleListening());
    this.part(".cancel").onclick = () => act(() => post(this.path + "/cancel"));
    this.part(".download").onclick = () => act(() => download(this.path + "/download", one => one.key === file.key));
    this.part(".remove").onclick = () => remove([file.key]);
  }

  show(file) {
    if (file.progress > 0) this.part("progress").value = file.progress;
    else this.part("progress").removeAttribute("value");
    const earlier = this.file;
    this.file = {...file, progress: 0};
    if (JSON.stringify(this.file) === JSON.stringify(earlier)) return;

    const hadFocus = this.element.contains(document.activeElement);
    this.showFacts(file);
    this.showControls(file);
    // The button that was pressed may be gone.
    const hasLostFocus = !this.element.contains(document.activeElement) || document.activeElement.hidden;
    if (hadFocus && hasLostFocus) this.part("h3").focus({preventScroll: true});
    if (earlier?.under_way && !file.under_way) {
      byId("announcer").textContent = `${file.name}: ${STATUS_WORDS[file.status]}. ${file.trouble}`;
    }
    if (file.result !== earlier?.result) this.takeNewResult().catch(error => showTrouble(error.message));
  }

  showFacts(file) {
    this.element.dataset.status = file.status;
    this.part(".status").textContent = file.only_finishing ? "Updating" : STATUS_WORDS[file.status];
    this.part("progress").hidden = !file.under_way;
    this.part(".facts").textContent = file.facts;
    const isOutdated = file.result && file.under_way && !file.only_finishing;
    showLines(this.part(".findings"), file.findings);
    showLines(this.part(".notices"), isOutdated ? ["Until this is done, Listen gives the earlier result, and Download waits."] : file.notices);
    showLines(this.part(".trouble"), file.trouble ? [file.trouble] : []);
  }

  showControls(file) {
    this.part(".cancel").hidden = !(file.under_way && file.run);
    this.part(".listen").hidden = !file.has_player;
    this.part(".download").hidden = !file.result;
    this.part(".suggestions").replaceChildren(...file.suggestions.map(({label, options}) =>
      Object.assign(document.createElement("button"), {
        textContent: label,
        className: "primary",
        onclick: () => this.restoreAgain(options),
      })));
    this.part("details").hidden = !file.run;
    this.options.mayBeVideo = file.may_be_video;
    // An answer from before the latest change would take that back.
    const isOvertaken = this.changesUnderWay > 0 || pollsDrawn <= this.pollsBeforeChange;
    if (isOvertaken) this.file.isStale = true;
    else this.options.write(file.options);
    this.options.reveal(file.asked_about);
    const needsChoice = file.status === "cancelled" || (file.status === "refused" && file.asked_about.length);
    if (needsChoice) this.part("details").open = true;
  }

  restoreAgain(suggested = {}) {
    const chosen = this.options.read();
    if (!chosen) return;
    this.changesUnderWay++;
    optionsBeingSent = optionsBeingSent.then(() => act(async () => {
      try {
        await post(this.path + "/restore", {options: {...chosen, ...suggested}});
        // A refusal brings the earlier options back, and may do so before any poll has seen these.
        this.options.written = chosen;
        this.file = {...this.file, isStale: true};
      } catch (error) {
        if (!error.option) throw error;
        this.options.complain(error.option, error.message);
      } finally {
        this.changesUnderWay--;
        this.pollsBeforeChange = pollsBegun;
      }
    }));
  }

  async takeNewResult() {
    const wasListening = listeningTo === this;
    if (wasListening && !this.file.has_player) this.stopListening();
    const isAwaited = awaitedExample?.key === this.file.key;
    if (!this.file.has_player || !(wasListening || isAwaited || cards.size === 1)) return;
    await this.listen();
    if (!isAwaited) return;
    this.part("#play").focus();
    if (awaitedExample.playsWhenReady) this.part("#play").click();
    awaitedExample = null;
  }

  async toggleListening() {
    if (listeningTo === this) return this.stopListening();
    await this.listen();
    this.part("#play").focus();
  }

  async listen() {
    // The server writes this markup, and puts nothing of the file into it.
    const markup = await (await ask("GET", this.path + "/player")).text();
    const place = listeningTo === this ? this.placeOfPlayer() : null;
    listeningTo?.stopListening();
    listeningTo = this;
    this.part(".stage").innerHTML = markup;
    this.showListening(true);
    this.placeOfPlayer = attachPlayer(this.part("#player"), place);
  }

  stopListening() {
    listeningTo = null;
    for (const sound of this.element.querySelectorAll("audio")) sound.pause();
    this.part(".stage").replaceChildren();
    this.showListening(false);
  }

  showListening(isListening) {
    this.part(".listen").ariaExpanded = String(isListening);
    this.part(".listen").textContent = isListening ? "Hide the player" : "Listen";
    this.part(".listen").classList.toggle("primary", !isListening);
  }

  discard() {
    if (listeningTo === this) this.stopListening();
    this.element.remove();
  }
}

function showLines(element, lines) {
  element.replaceChildren(...lines.map(line => Object.assign(document.createElement("p"), {textContent: line})));
}
