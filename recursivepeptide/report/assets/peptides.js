// The table of distinct peptides. Each stands with the answer of its best spectrum.

const isNovel = (peptide) => peptide.accepted && !peptide.best.proteins.length;

function peptideFilter() {
  const query = queryOf("peptide-search");
  const onlyAccepted = byId("peptide-accepted").checked;
  const onlyNovel = byId("novel").getAttribute("aria-pressed") === "true";
  return (peptide) => (!onlyAccepted || peptide.accepted) && (!onlyNovel || isNovel(peptide)) && holds(peptide.best, query);
}

function showPeptides({ peptides, proteins: allProteins, overview }, view) {
  const { mark, peptide, proteins } = answerColumns((each) => each.best, 140);
  const columns = [
    mark,
    peptide,
    numberColumn("Spectra", (each) => each.spectra, 0, 68),
    numberColumn("Score", (each) => each.best.score, 3, 56),
    numberColumn("q", (each) => each.q, 3, 48),
    proteins,
    {
      name: "Substitutions",
      width: 176,
      key: (each) => each.best.substitutions?.length || null,
      cell: (each) => substitutionElements(each.best),
      className: "left wrapped",
    },
  ];
  byId("peptide-accepted").parentNode.hidden = !overview.yields;
  const isCurrent = (each) => sequenceOf(each.best) === sequenceOf(view.row);
  const choose = (each) => view.show(each.best);
  const table = makeTable({ prefix: "peptide-", items: peptides, columns, pageRows: 22, currentFilter: peptideFilter, isCurrent, choose });

  const novel = byId("novel");
  novel.hidden = !allProteins;
  novel.textContent = `${overview.yields ? "Confident, in" : "In"} no protein (${counted(peptides.filter(isNovel).length)})`;
  novel.onclick = () => {
    novel.setAttribute("aria-pressed", novel.getAttribute("aria-pressed") !== "true");
    table.filter();
  };
  return table;
}
