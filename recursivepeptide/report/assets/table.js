// A table to sort and filter. Only one page of it is ever in the document, so that its size does not slow the browser.
//
// A column has a `name`, a `cell` for an item, a `key` to sort by, and may have a `width` in pixels and a `tip`.

const numberColumn = (name, key, decimals, width) => ({ name, key, width, cell: (item) => fixed(key(item), decimals) });
const textColumn = (name, key, width, tip) => ({ name, key, width, tip, cell: key, className: "left clipped" });
const queryOf = (id) => byId(id).value.trim().toLowerCase();
const collator = new Intl.Collator("en", { numeric: true });

// Items with no value go last in either direction.
function comparing(key, direction) {
  return (first, second) => {
    const [a, b] = [key(first), key(second)];
    if (a === null || b === null) return (a === null) - (b === null);
    return direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
  };
}

// Fills the elements `table`, `pages` and `filters`, whose ids start with `prefix`. Columns with no value are left out.
function makeTable({ prefix, items, columns: offered, pageRows, currentFilter, isCurrent, choose }) {
  const columns = offered.filter(({ key }) => !key || items.some((item) => ![null, ""].includes(key(item))));
  const sorted = [...items];
  let [passing, first] = [sorted, 0];
  const body = element("tbody");
  const shown = element("span", { id: `${prefix}shown`, role: "status" });
  const previous = element("button", { id: `${prefix}previous`, onclick: () => turnTo(first - pageRows) }, "Previous");
  const next = element("button", { id: `${prefix}next`, onclick: () => turnTo(first + pageRows) }, "Next");

  function line(item) {
    const cells = columns.map(({ cell, tip, className = "" }) => {
      const content = cell(item);
      const title = tip?.(item) ?? (typeof content === "string" ? content : "");
      return element("td", { className, title }, ...[content].flat());
    });
    return makeChoosable(element("tr", {}, ...cells), isCurrent(item), () => choose(item));
  }

  function turnTo(start) {
    first = start;
    const page = passing.slice(first, first + pageRows);
    body.replaceChildren(...page.map(line));
    shown.textContent = page.length
      ? `${counted(first + 1)}–${counted(first + page.length)} of ${counted(passing.length)}`
      : "Nothing matches";
    previous.disabled = first === 0;
    next.disabled = first + pageRows >= passing.length;
  }

  function filter() {
    passing = sorted.filter(currentFilter());
    turnTo(0);
  }

  function heading({ name, key, width, className = "" }) {
    const cell = element("th", { className, style: width ? `width: ${width}px` : "" });
    const sort = () => {
      const ascending = cell.getAttribute("aria-sort") !== "ascending";
      for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      sorted.sort(comparing(key, ascending ? 1 : -1));
      filter();
    };
    if (key) cell.append(element("button", { onclick: sort }, name));
    return cell;
  }

  byId(`${prefix}table`).append(element("thead", {}, element("tr", {}, ...columns.map(heading))), body);
  byId(`${prefix}pages`).append(previous, next, shown);
  byId(`${prefix}filters`).addEventListener("input", filter);
  filter();
  return { filter, refresh: () => turnTo(first) };
}
