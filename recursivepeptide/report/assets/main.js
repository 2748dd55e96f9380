// Puts the page together, and leads from one part of it to another.

const report = JSON.parse(byId("data").textContent);
for (const peptide of report.peptides) peptide.best = report.rows[peptide.best] ?? peptide.best;
const proteinByAccession = new Map(report.proteins?.map((protein) => [protein.accession, protein]));

// The answer on show, which every list marks and can change.
const view = {
  row: report.rows[0],
  show(row) {
    view.row = row;
    showSiblings(row);
    showRelatedProteins(row);
    markOnMap(row);
    showSpectrum(row);
    showTrace(row);
  },
};

// A choice among the spectra of the same peptide.
function showSiblings(row) {
  const sequence = sequenceOf(row);
  const siblings = [...new Set([row, ...report.rows.filter((other) => sequenceOf(other) === sequence)])];
  siblings.sort(comparing((each) => each.score, -1));
  const name = (each, i) =>
    [`${i + 1} of ${siblings.length}: ${each.id.slice(-24)}`, each.charge && `${each.charge}+`, fixed(each.score, 3)].filter(Boolean).join(", ");
  const select = byId("siblings");
  select.replaceChildren(...siblings.map((each, i) => new Option(name(each, i), i, false, each === row)));
  select.hidden = siblings.length < 2;
  select.onchange = () => view.show(siblings[select.value]);
}

function showRelatedProteins(row) {
  const link = (accession) => {
    const protein = proteinByAccession.get(accession);
    const onclick = () => {
      panels.proteins.choose(protein);
      openTab("proteins");
    };
    return protein ? element("button", { onclick, title: "Show its coverage map" }, accession) : element("span", {}, accession);
  };
  const parts = row.nearest ? ["Nearest protein", link(row.nearest), ...substitutionElements(row)] : row.proteins.map(link);
  byId("related").replaceChildren(...parts, row.more ? `and ${row.more} more` : "");
}

function openTab(name) {
  for (const other of Object.keys(panels)) {
    byId(other).hidden = other !== name;
    byId(`${other}-tab`).setAttribute("aria-selected", other === name);
  }
  panels[name].refresh();
}

showOverview(report);
byId("legend").append(...CONFIDENCE.map(({ name, legend }) => element("span", { className: name }, legend)));
const panels = { peptides: showPeptides(report, view), proteins: showProteins(report, view), answers: showAnswers(report.rows, view) };
for (const name of Object.keys(panels)) byId(`${name}-tab`).onclick = () => openTab(name);
openTab("peptides");
if (view.row) view.show(view.row);
else byId("detail").hidden = true;
