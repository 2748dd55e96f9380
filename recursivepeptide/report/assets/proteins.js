// The table of proteins, and the choice of which one is mapped.

function proteinFilter() {
  const query = queryOf("protein-search");
  return ({ accession, description }) => `${accession} ${description}`.toLowerCase().includes(query);
}

function showProteins({ proteins, peptides, overview }, view) {
  byId("some-proteins").hidden = !proteins?.length;
  if (!proteins?.length) {
    byId("no-proteins").textContent = proteins
      ? "There is no protein to show."
      : "To see the peptides on their proteins, make the report again with --fasta.";
    return { refresh() {} };
  }
  let current = proteins[0];
  const draw = () => drawCoverage(current, peptides, view);
  const choose = (protein) => {
    current = protein;
    draw();
  };
  const columns = [
    textColumn("Protein", (each) => shortAccession(each.accession), 132, (each) => each.accession),
    textColumn("Description", (each) => each.description),
    numberColumn("Length", (each) => each.sequence.length || null, 0, 66),
    numberColumn("Peptides", (each) => each.peptides, 0, 78),
    numberColumn("Spectra", (each) => each.spectra, 0, 70),
    numberColumn("Covered %", (each) => each.coverage, 0, 94),
    numberColumn("Substitutions", (each) => each.substitutions || null, 0, 112),
  ];
  const isCurrent = (protein) => protein === current;
  const table = makeTable({ prefix: "protein-", items: proteins, columns, pageRows: 6, currentFilter: proteinFilter, isCurrent, choose });
  byId("map-accepted").parentNode.hidden = !overview.yields;
  byId("map-accepted").checked = Boolean(overview.accepted);
  byId("map-accepted").onchange = draw;
  return {
    // A peptide that the reader comes from is shown even if it is not accepted.
    choose(protein) {
      const isHidden = ([number]) => !peptides[number].accepted && sequenceOf(peptides[number].best) === sequenceOf(view.row);
      if (protein.placed.some(isHidden)) byId("map-accepted").checked = false;
      current = protein;
    },
    refresh() {
      table.refresh();
      draw();
    },
  };
}
