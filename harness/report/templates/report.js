for (const block of document.querySelectorAll(".code")) {
  const button = block.querySelector("button");
  const text = block.querySelector("pre");
  button.hidden = false;
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(text);
    // The clipboard is refused to some pages; the text then stays selected.
    try {
      await navigator.clipboard.writeText(text.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 1500);
  });
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const cell = (row) => row.cells[heading.cellIndex];
    const isNumeric = "key" in cell(body.rows[0]).dataset;
    // Numbers start with the largest, and words with A.
    const rising = heading.ariaSort ? heading.ariaSort === "descending" : !isNumeric;
    const order = (a, b) =>
      isNumeric ? a.dataset.key - b.dataset.key : a.textContent.localeCompare(b.textContent);
    body.append(...[...body.rows].sort((a, b) => (rising ? 1 : -1) * order(cell(a), cell(b))));
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = rising ? "ascending" : "descending";
  });
}
