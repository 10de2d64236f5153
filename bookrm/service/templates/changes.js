// The analyst's form, and the filter. The page is whole without them.
const dialog = document.querySelector("dialog");
const form = dialog.querySelector("form");
const failure = dialog.querySelector("[role=alert]");
const fields = [...form.querySelectorAll("input:not([name=reason])")];
let opener, before;

const valueOf = (field) =>
  field.type === "checkbox" ? field.checked : field.value === "" ? null : Number(field.value);

document.addEventListener("click", ({ target }) => {
  if (!target.dataset.settings) return;
  const settings = JSON.parse(target.dataset.settings);
  for (const field of fields) {
    if (field.type === "checkbox") field.checked = Boolean(settings[field.name]);
    else field.value = settings[field.name] ?? "";
  }
  [opener, before] = [target, fields.map(valueOf)];
  form.elements.reason.value = failure.textContent = "";
  form.querySelector("h2").textContent = target.dataset.name;
  dialog.showModal();
});

form.addEventListener("reset", () => dialog.close());

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  // Only what was edited is sent, so as not to undo a colleague's change to another field.
  const edited = fields.filter((field, place) => valueOf(field) !== before[place]);
  const body = Object.fromEntries(edited.map((field) => [field.name, valueOf(field)]));
  try {
    // An address with a user name in it cannot be fetched, so this one is built without.
    const answer = await fetch(new URL(`departures/${opener.dataset.id}`, location.origin + location.pathname), {
      method: "PATCH",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...body, reason: form.elements.reason.value }),
    });
    if (!answer.ok) throw new Error((await answer.json()).detail);
    location.hash = opener.closest("details").id;
    location.reload();
  } catch (error) {
    failure.textContent = `Not saved: ${error.message}`;
  }
});

document.querySelector("#filter").addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/);
  for (const hold of document.querySelectorAll(".hold")) {
    const name = hold.querySelector(".name").textContent.toLowerCase();
    hold.hidden = !words.every((word) => name.includes(word));
  }
});

const changed = document.getElementById(decodeURIComponent(location.hash.slice(1)));
if (changed) {
  changed.open = true;
  changed.scrollIntoView();
}
