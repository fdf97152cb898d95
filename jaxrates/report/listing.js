// A long table: only the rows in view become elements. Cells are set as text, never as markup.
function showListing(listing, rows) {
  const [search, more] = [listing.querySelector("input"), listing.querySelector(".more")];
  const [body, status] = [listing.querySelector("tbody"), listing.querySelector("output")];
  const headers = [...listing.querySelectorAll("th")];
  const [PAGE, PRINTED] = [200, 40];
  let shown = PAGE;

  const draw = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const matches = rows.filter(row => words.every(word => row.some(cell => cell.toLowerCase().includes(word))));
    body.replaceChildren();
    for (const row of matches.slice(0, shown)) {
      const line = body.insertRow();
      for (const cell of row) Object.assign(line.insertCell(), { textContent: cell, title: cell });
    }
    const number = count => count.toLocaleString("en-US");
    status.textContent = `${number(Math.min(shown, matches.length))} of ${number(matches.length)} shown`;
    more.hidden = shown >= matches.length;
  };

  const sortBy = column => {
    const header = headers[column];
    const sign = header.ariaSort === "descending" ? 1 : -1;
    const amount = cell => Number(cell.replaceAll(",", ""));
    const isNumeric = rows.every(row => row[column] === "-" || !Number.isNaN(amount(row[column])));
    const compare = isNumeric ? (a, b) => amount(a) - amount(b) : new Intl.Collator("en", { numeric: true }).compare;
    const isEmpty = row => row[column] === "-";
    rows.sort((a, b) => isEmpty(a) - isEmpty(b) || sign * compare(a[column], b[column]) || 0);
    for (const other of headers) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    draw();
  };

  headers.forEach((header, column) => header.addEventListener("click", () => sortBy(column)));
  search.addEventListener("input", () => { shown = PAGE; draw(); });
  more.addEventListener("click", () => { shown += 5 * PAGE; draw(); });
  let onScreen;
  addEventListener("beforeprint", () => { onScreen = shown; shown = shown > PAGE ? shown : PRINTED; draw(); });
  addEventListener("afterprint", () => { shown = onScreen; draw(); });
  draw();
}
