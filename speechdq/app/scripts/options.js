// The controls for a file's options. Each control is named as its option.
let optionsBeingSent = Promise.resolve();

class OptionControls {
  constructor(details) {
    details.append(byId("options").content.cloneNode(true));
    this.details = details;
    this.form = details.querySelector("form");
    this.fields = this.form.elements;
    this.fields.strength.oninput = () => this.showStrength();
    this.form.oninput = () => {
      this.complain(null, "");
      this.offerWhatFits();
    };
    this.form.onsubmit = event => event.preventDefault();
  }

  // Null, if a field holds something that makes no sense. That is then said beside it.
  read() {
    const wrong = [...this.fields].find(field => !field.validity.valid);
    if (wrong) {
      this.complain(wrong.name, wrong.validationMessage);
      return null;
    }
    const text = name => this.fields[name].value || null;
    const number = name => text(name) && Number(text(name));
    return {
      declip: this.fields.declip.checked ? null : false,
      dehiss: this.fields.dehiss.checked,
      dehiss_level: number("dehiss_level"),
      bits: number("bits"),
      strength: number("strength") / 100,
      format: text("format"),
      output_rate: number("output_rate"),
      loudness: number("loudness"),
      encoding: text("encoding"),
      rate: number("rate"),
      channels: number("channels") ?? 1,
      read_as: text("read_as"),
      insist: this.fields.insist.checked,
    };
  }

  // Only what the server has changed is written, so that nothing is taken from under the user's hands.
  write(options) {
    for (const [name, value] of Object.entries(options)) {
      if (this.written?.[name] === value) continue;
      if (name === "declip") this.fields.declip.checked = value !== false;
      else if (this.fields[name].type === "checkbox") this.fields[name].checked = value;
      else this.fields[name].value = name === "strength" ? 100 * value : value ?? "";
    }
    this.written = options;
    this.showStrength();
    this.offerWhatFits();
  }

  // Some formats hold only some rates, and a video needs a picture.
  offerWhatFits() {
    const ratesByFormat = JSON.parse(this.form.dataset.ratesByFormat);
    const fit = (format, rate) => !rate || (ratesByFormat[format]?.includes(Number(rate)) ?? true);
    const {format, output_rate: rate} = this.fields;
    for (const option of rate.options) option.disabled = !fit(format.value, option.value);
    for (const option of format.options) {
      option.disabled = !fit(option.value, rate.value) || (option.matches(".video") && this.mayBeVideo === false);
    }
  }

  // Rare controls appear once a message names them, or they are in use.
  reveal(names) {
    for (const group of this.form.querySelectorAll("[data-shown-for]")) {
      const isNeeded = name => names.includes(name) || ![null, false].includes(this.written[name]);
      group.hidden = !group.dataset.shownFor.split(" ").some(isNeeded);
    }
  }

  complain(name, message) {
    const complaint = this.form.querySelector(".complaint");
    complaint.textContent = message;
    complaint.hidden = !message;
    for (const field of this.fields) field.ariaInvalid = String(field.name === name);
    if (!message) return;
    (this.fields[name] ?? this.fields.strength).closest(".options").append(complaint);
    this.details.open = true;
    complaint.scrollIntoView({block: "nearest"});
  }

  showStrength() {
    this.form.querySelector(".strength").textContent = this.fields.strength.value + " %";
  }
}
