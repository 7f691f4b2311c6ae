const TYPES = ["1D", "2D", "3D"];

function filter(form) {
  const { tiling, usage } = form.elements;
  const words = form.querySelector("[type=search]").value.toLowerCase().split(/\s+/);
  const classes = [...form.querySelectorAll("[type=checkbox]:checked")].map((box) => box.name);
  const table = form.parentElement.querySelector("table");
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) {
    for (const cell of row.querySelectorAll("[data-t]")) {
      const digit = cell.dataset.t[tiling.value];
      const types = TYPES.filter((_, bit) => (digit >> bit) & 1).join(", ");
      cell.className = "t" + digit;
      cell.title = `${usage.options[cell.cellIndex].text}: ${types || "not accepted"}`;
    }
    const text = row.textContent.toLowerCase();
    row.hidden =
      !words.every((word) => text.includes(word)) ||
      !classes.every((name) => row.classList.contains(name)) ||
      (Boolean(usage?.value) && row.cells[usage.value].className === "t0");
  }
  const shown = rows.filter((row) => !row.hidden).length;
  form.querySelector("output").value = `${shown} of ${rows.length}`;
}

for (const form of document.forms) {
  form.addEventListener("input", () => filter(form));
  form.addEventListener("submit", (event) => event.preventDefault());
  filter(form);
}

for (const button of document.querySelectorAll("[data-save]")) {
  button.addEventListener("click", () => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([button.nextElementSibling.textContent]));
    link.download = button.dataset.save;
    link.click();
  });
}

const reveal = () => document.querySelector("details:target")?.setAttribute("open", "");
addEventListener("hashchange", reveal);
reveal();
document.body.classList.add("scripted");
