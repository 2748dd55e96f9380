// The table of spectra, each with its answer.

const KINDS = {
  "All answers": () => true,
  "With spectrum": (row) => row.spectrum,
  "With steps": (row) => row.trace,
  Modified: (row) => row.mods.length,
  "Changed by guidance": (row) => row.unguided,
  "De novo is better": (row) => row.unguidedIsBetter,
  "In a protein": (row) => row.proteins.length,
  "In no protein": (row) => !row.proteins.length,
};

// Columns that the table of peptides has too. `rowOf` gives the answer that stands for an item.
function answerColumns(rowOf, proteinWidth) {
  const named = (name) => (item) => {
    const row = rowOf(item);
    return row.nearest ? `≈ ${name(row.nearest)}` : proteinsOf(row, name);
  };
  return {
    mark: { name: "", width: 18, cell: (item) => (rowOf(item).trace ? "◆" : rowOf(item).spectrum ? "●" : "") },
    peptide: { name: "Peptide", key: (item) => rowOf(item).label, cell: (item) => peptideElement(rowOf(item)), className: "left wrapped" },
    proteins: textColumn("Proteins", named(shortAccession), proteinWidth, named(String)),
  };
}

// The titles of a run mostly begin alike, and would all be cut to the same text. So the words that they share go.
function shortTitles(rows) {
  const shared = new Map();
  for (const { run, title } of rows.filter((row) => row.title)) {
    let start = shared.get(run) ?? title;
    while (!title.startsWith(start)) start = start.slice(0, -1);
    shared.set(run, start);
  }
  const runs = [...new Set(rows.map((row) => row.run))];
  const lengths = new Map([...shared].map(([run, start]) => [run, start.replace(/[\p{L}\p{N}]+$/u, "").length]));
  return (row) => {
    const cut = lengths.get(row.run);
    const name = row.scan ? `scan ${row.scan}` : row.title.slice(cut) ? (cut ? "…" : "") + row.title.slice(cut) : row.id;
    return runs.length > 1 ? `${row.ref.match(/\d+/)}: ${name}` : name;
  };
}

function holds(row, query) {
  const texts = [row.label, row.nearest ?? "", ...row.proteins];
  return sequenceOf(row).includes(withL(query)) || texts.some((text) => text.toLowerCase().includes(query));
}

function answerFilter() {
  const query = queryOf("search");
  const [minScore, maxQ] = ["min-score", "max-q"].map((id) => byId(id).valueAsNumber);
  const charge = Number(byId("charge").value);
  const isOfKind = KINDS[byId("kind").value];
  const names = (row) => [row.title, row.ref, row.scan && `scan=${row.scan}`, row.run];
  return (row) =>
    isOfKind(row) &&
    (Number.isNaN(minScore) || (row.score !== null && row.score >= minScore)) &&
    (Number.isNaN(maxQ) || (row.q !== null && row.q <= maxQ)) &&
    (!charge || row.charge === charge) &&
    (holds(row, query) || names(row).some((text) => text.toLowerCase().includes(query)));
}

function showAnswers(rows, view) {
  const charges = [...new Set(rows.map((row) => row.charge).filter(Boolean))].sort((a, b) => a - b);
  const applies = (kind) => kind === "All answers" || rows.some(KINDS[kind === "In no protein" ? "In a protein" : kind]);
  byId("charge").append(...charges.map((charge) => new Option(`${charge}+`, charge)));
  byId("kind").append(...Object.keys(KINDS).filter(applies).map((kind) => new Option(kind)));
  const { mark, peptide, proteins } = answerColumns((row) => row, 128);
  const columns = [
    mark,
    peptide,
    proteins,
    numberColumn("Score", (row) => row.score, 3, 54),
    numberColumn("q", (row) => row.q, 3, 46),
    numberColumn("z", (row) => row.charge, 0, 26),
    numberColumn("m/z", (row) => row.mz, 3, 72),
    numberColumn("ppm", (row) => row.ppm, 1, 46),
    numberColumn("RT (s)", (row) => row.rt, 0, 54),
    textColumn("Spectrum", shortTitles(rows), 112, (row) => [row.title, row.run, row.id].filter(Boolean).join(" · ")),
  ];
  const isCurrent = (row) => row === view.row;
  return makeTable({ prefix: "", items: rows, columns, pageRows: 22, currentFilter: answerFilter, isCurrent, choose: view.show });
}
