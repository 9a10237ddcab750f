// Where a file is dropped or chosen.

function hold(input, file) {
  const one = new DataTransfer();
  // A browser says nothing when the file that it holds is chosen again, though its contents may
  // have changed. This one has the same contents, but no path to be recognised by.
  one.items.add(new File([file], file.name, file));
  input.files = one.files;
}

/** As if the user had chosen it. */
export function choose(input, file) {
  hold(input, file);
  for (const type of ["input", "change"]) input.dispatchEvent(new Event(type, { bubbles: true }));
}

for (const zone of document.querySelectorAll(".drop")) {
  const [input, prompt, hint] = zone.children;
  const blank = [prompt.textContent, hint.textContent];
  let chosen;
  function show(file) {
    chosen = file;
    if (file) hold(input, file);
    zone.classList.toggle("chosen", Boolean(file));
    [prompt.textContent, hint.textContent] = file ? [file.name, "Drop or choose another"] : blank;
  }
  zone.ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("over");
  };
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const [file] = event.dataTransfer.files;
    if (file) choose(input, file);
  };
  // Some browsers empty the field when their dialog is cancelled.
  input.addEventListener("change", () => show(input.files[0] ?? chosen));
  input.form.addEventListener("reset", () => show());
  show(input.files[0]);
}
