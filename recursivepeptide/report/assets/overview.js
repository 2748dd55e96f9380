// The run: warnings, counts, the survey's findings, distributions and settings.

const MAX_OPEN_FINDINGS = 3;

function showCounts({ answered, decoys, skipped, yields }) {
  const skippedCount = skipped?.reduce((sum, [, count]) => sum + count, 0);
  const reasons = skipped?.map(([reason, count]) => `${counted(count)} ${reason}`).join(", ");
  const counts = [
    skipped && [answered + decoys + skippedCount, "spectra read"],
    [answered, "answered"],
    decoys && [decoys, "decoys, left out"],
    skipped && [skippedCount, reasons ? `skipped (${reasons})` : "skipped"],
    yields && [yields.spectra[yields.confidentAt], `accepted at q ≤ ${yields.q[yields.confidentAt]}`],
    yields && [yields.peptides[yields.confidentAt], "accepted peptides"],
  ];
  for (const [count, meaning] of counts.filter(Boolean)) {
    byId("counts").append(element("span", {}, element("b", {}, counted(count)), " ", meaning));
  }
}

function showCharts(yields, { scores, lengths, charges, errors, modifications }) {
  const bars = (name, { x, y }, xaxis) => ({
    name,
    traces: [{ type: "bar", x, y, marker: { color: COLOURS.b } }],
    layout: { xaxis: axis(name, xaxis), yaxis: axis("Spectra"), bargap: 0.1 },
  });
  const line = (name, color, dash) => ({ name, x: yields.q, y: yields[name], mode: "lines", line: { color, dash } });
  const charts = [
    yields && {
      name: "q-value",
      traces: [line("peptides", COLOURS.b, "solid"), line("spectra", COLOURS.y, "dot")],
      layout: {
        xaxis: axis("q-value"),
        yaxis: axis("Accepted", { rangemode: "tozero" }),
        showlegend: true,
        legend: { x: 1, y: 0, xanchor: "right", bgcolor: "rgba(0,0,0,0)" },
      },
    },
    bars("Score", scores),
    bars("Length", lengths),
    bars("Charge", charges, { type: "category" }),
    bars("Precursor error (ppm)", errors),
    {
      name: "Modification",
      traces: [{ type: "bar", orientation: "h", x: modifications.y, y: modifications.x.map(plotText), marker: { color: COLOURS.b } }],
      layout: { xaxis: axis("Spectra"), yaxis: axis("", { type: "category", autorange: "reversed", dtick: 1, tickfont: { size: 9 } }) },
    },
  ].filter(Boolean);
  // Every cell of the grid must exist before a plot measures its own.
  const nodes = charts.map((_, i) => byId("charts").children[i] ?? byId("charts").appendChild(element("div")));
  charts.forEach(({ name, traces, layout }, i) => draw(nodes[i], traces, { ...layout, margin: { l: 40, r: 10, t: 14, b: 30 } }, name));
}

function offerCharts(overview) {
  const { yields, accepted } = overview;
  const all = yields && !accepted ? "all answers (none is accepted)" : "all answers";
  if (accepted) byId("charted").append(new Option(`accepted answers (q ≤ ${yields.q[yields.confidentAt]})`, "accepted"));
  byId("charted").append(new Option(all, "all"));
  byId("charted").onchange = () => showCharts(yields, overview[byId("charted").value]);
  byId("charted").onchange();
}

function showFindings(findings) {
  const lines = findings.map((text) => element("p", {}, text));
  const folded = lines.splice(MAX_OPEN_FINDINGS);
  byId("findings").append(...lines);
  if (folded.length) byId("findings").append(element("details", {}, element("summary", {}, "The other runs"), ...folded));
}

function showOverview({ version, runs, warnings, findings, notes, overview, settings }) {
  const files = runs.length > 3 ? `${runs.slice(0, 3).join(", ")} and ${runs.length - 3} more` : runs.join(", ");
  byId("subtitle").textContent = `${files} · report by rpep ${version}`;
  byId("warnings").append(...warnings.map((text) => element("li", {}, element("b", {}, "Warning: "), text)));
  byId("notes").append(...notes.map((note) => element("li", {}, note)));
  const lines = element("table", {}, ...settings.map((pair) => tableRow("td", pair)));
  byId("settings").append(element("div", { className: "scroll" }, lines));
  byId("settings").hidden = !settings.length;
  showCounts(overview);
  showFindings(findings);
  offerCharts(overview);
}
