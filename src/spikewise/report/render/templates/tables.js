// Sorting by a click on a heading, and filtering by text or by a comparison such as "rate > 2".
for (const box of document.querySelectorAll(".table")) {
  const body = box.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...box.querySelectorAll("th")];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const asNumber = (text) => Number(text.replace("inf", "Infinity"));

  headings.forEach((heading, column) =>
    heading.addEventListener("click", () => {
      const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
      const compare = "numeric" in heading.dataset ? (a, b) => asNumber(a) - asNumber(b) : collator.compare;
      const keyed = rows.map((row) => [row.cells[column].textContent, row]);
      // Empty cells come last either way.
      keyed.sort(([a], [b]) => (a === "") - (b === "") || way * compare(a, b));
      body.append(...keyed.map(([, row]) => row));
    }),
  );

  box.querySelector("input")?.addEventListener("input", (event) => {
    const query = event.target.value.trim().toLowerCase();
    const [, name, sign, limit] = query.match(/^(\w+)\s*(<=|>=|<|>|=)=?\s*(.+)$/) ?? [];
    const column = headings.findIndex((heading) => heading.textContent.toLowerCase().split(" ")[0] === name);
    for (const row of rows) {
      const cells = [...row.cells].map((cell) => cell.textContent.toLowerCase());
      if (column < 0) {
        row.hidden = !cells.some((cell) => cell.includes(query));
        continue;
      }
      const gap = cells[column] === limit ? 0 : asNumber(cells[column] || "NaN") - Number(limit);
      row.hidden = !sign.includes(gap < 0 ? "<" : gap > 0 ? ">" : gap === 0 ? "=" : "none");
    }
  });
}
