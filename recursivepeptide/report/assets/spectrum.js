// The spectrum view. Ladder, peaks and mass errors are one figure, so that they are exported together.

const LETTER_PIXELS = 7.5;
const LINE_PIXELS = 12;

const ionsOf = (candidate) =>
  candidate.ions.map(([series, length, charge, loss, mz, peak]) => ({ series, length, charge, loss, mz, peak }));
const ionName = ({ series, length, charge, loss }) =>
  `${series}${length}${loss ? `−${loss}` : ""}${charge > 1 ? "+".repeat(charge) : ""}`;
const matchedIons = (candidate) => ionsOf(candidate).filter((ion) => ion.peak !== null);

function sticks(spectrum, peaks, color, width) {
  return {
    x: peaks.flatMap((peak) => [spectrum.mz[peak], spectrum.mz[peak], null]),
    y: peaks.flatMap((peak) => [0, spectrum.intensity[peak], null]),
    mode: "lines",
    line: { color, width },
    hovertemplate: "m/z %{x:.4f}<br>%{y:.1f}%<extra></extra>",
  };
}

function ionTraces(spectrum, ions, color, symbol) {
  const x = ions.map((ion) => spectrum.mz[ion.peak]);
  const text = ions.map(ionName);
  const errors = ions.map((ion, i) => (x[i] - ion.mz) * (spectrum.unit === "ppm" ? 1e6 / ion.mz : 1));
  const hovertemplate = `%{text}<br>%{y:.3~f} ${spectrum.unit}<extra></extra>`;
  return [
    sticks(spectrum, ions.map((ion) => ion.peak), color, 1.8),
    { x, y: errors, text, yaxis: "y2", mode: "markers", marker: { color, symbol, size: 6 }, hovertemplate },
  ];
}

// Where labels would collide the stronger peak keeps its own, so zooming in brings out more.
function peakAnnotations(spectrum, ions, [left, right], [bottom, top]) {
  const [width, height] = [byId("spectrum").clientWidth - 70, byId("spectrum").clientHeight / 2];
  const labels = ions
    .map((ion) => ({ x: spectrum.mz[ion.peak], y: spectrum.intensity[ion.peak], text: ionName(ion), ion }))
    .filter(({ x, y }) => left <= x && x <= right && y <= top)
    .sort((a, b) => b.y - a.y);
  const collide = (a, b) =>
    (Math.abs(a.x - b.x) * width) / (right - left) < (LETTER_PIXELS * (a.text.length + b.text.length)) / 2 &&
    (Math.abs(a.y - b.y) * height) / (top - bottom) < LINE_PIXELS;
  const kept = [];
  for (const label of labels) if (!kept.some((other) => collide(label, other))) kept.push(label);
  return kept.map(({ ion, ...label }) => ({ ...label, showarrow: false, yanchor: "bottom", font: { color: ion.colour ?? COLOURS[ion.series] } }));
}

// The residues, with a flag below each cleavage that a b ion shows and above each that a y ion shows.
function ladderTraces(candidate, ions) {
  const count = candidate.residues.length;
  const onLadder = { xaxis: "x3", yaxis: "y3", hoverinfo: "skip", cliponaxis: false };
  const size = Math.min(17, 380 / count);
  const flags = [["b", -1], ["y", 1]].flatMap(([series, side]) => {
    const lengths = [...new Set(ions.filter((ion) => ion.series === series).map((ion) => ion.length))];
    const cuts = lengths.map((length) => (series === "b" ? length : count - length) - 0.5);
    const color = COLOURS[series];
    const x = cuts.flatMap((cut) => [cut, cut, cut + 0.3 * side, null]);
    return [
      { ...onLadder, x, y: cuts.flatMap(() => [0, side, side, null]), mode: "lines", line: { color, width: 1.5 } },
      {
        ...onLadder,
        x: cuts.map((cut) => cut + 0.2 * side),
        y: cuts.map(() => 1.55 * side),
        text: lengths.map((length) => series + length),
        mode: "text",
        textfont: { color, size: Math.min(10, size * 0.7) },
      },
    ];
  });
  const text = [...candidate.residues].map((letter, i) => letter + (modificationsAt(candidate, i).length ? "*" : ""));
  return [...flags, { ...onLadder, x: text.map((_, i) => i), y: text.map(() => 0), text, mode: "text", textfont: { size } }];
}

function drawSpectrum(row, candidate) {
  const { spectrum } = row;
  const ions = matchedIons(candidate);
  const of = (series) => ions.filter((ion) => ion.series === series);
  const { traces: decidingTraces, rivalIons } = decidingMarks(spectrum, candidate);
  const traces = [
    sticks(spectrum, [...spectrum.mz.keys()], COLOURS.plain, 1),
    ...ionTraces(spectrum, of("b"), COLOURS.b, "circle"),
    ...ionTraces(spectrum, of("y"), COLOURS.y, "diamond"),
    ...decidingTraces,
    ...ladderTraces(candidate, ions),
  ];
  const centre = spectrum.unit === "ppm" ? spectrum.offsetPpm : 0;
  const errorRange = [centre - 1.15 * spectrum.tolerance, centre + 1.15 * spectrum.tolerance];
  const count = candidate.residues.length;
  const margin = Math.max(0.7, (16 - count) / 2);
  const floor = decidingTraces.length ? 2 * MARK_HEIGHT : 0;
  const unseen = { visible: false, fixedrange: true };
  const layout = {
    title: { text: plotText(candidate.label + (row.charge ? `/${row.charge}` : "")), x: 0.01, font: { size: 12 } },
    xaxis: axis("m/z", { anchor: "y2", showgrid: false, range: [spectrum.mz[0] - 30, spectrum.mz.at(-1) + 30] }),
    yaxis: axis("Intensity (%)", { domain: [0.23, 0.81], range: [floor, 110], minallowed: floor }),
    yaxis2: axis(`Error (${spectrum.unit})`, { domain: [0, 0.18], range: errorRange, zeroline: true, fixedrange: true }),
    xaxis3: { ...unseen, anchor: "y3", range: [-margin, count - 1 + margin] },
    yaxis3: { ...unseen, anchor: "x3", domain: [0.84, 1], range: [-2, 2] },
  };
  const filename = `spectrum_${row.id}`.replace(/\W+/g, "_");
  const plot = byId("spectrum");
  const annotate = ({ xaxis, yaxis }) => ({ annotations: peakAnnotations(spectrum, [...ions, ...rivalIons], xaxis.range, yaxis.range) });
  draw(plot, traces, { ...layout, ...annotate(layout) }, filename);
  plot.on("plotly_relayout", (change) => change.annotations || Plotly.relayout(plot, annotate(plot.layout)));
  byId("export").onclick = () => Plotly.downloadImage(plot, { format: "svg", filename, width: 900, height: 520 });
}

function showFragmentTable(candidate) {
  const ions = ionsOf(candidate).filter((ion) => !ion.loss);
  const charges = [...new Set(ions.map((ion) => ion.charge))];
  const headings = (series) => charges.map((charge) => series + "+".repeat(charge));
  const cells = (series, length) =>
    charges.map((charge) => {
      const ion = ions.find((each) => each.series === series && each.length === length && each.charge === charge);
      return ion ? element("span", { className: ion.peak === null ? "" : series }, ion.mz.toFixed(4)) : "";
    });
  const lines = [...candidate.residues].map((letter, i, { length }) => {
    const residue = [letter, ...modificationsAt(candidate, i)].join(" ");
    return tableRow("td", [i + 1, ...cells("b", i + 1), residue, ...cells("y", length - i), length - i]);
  });
  const header = tableRow("th", ["#", ...headings("b"), "Residue", ...headings("y"), "#"]);
  byId("ladder").replaceChildren(element("table", {}, header, ...lines));
}

function showCandidates(row) {
  const { candidates, rerunRunnersUp, rerunDiffers } = row.spectrum;
  const show = (candidate) => {
    drawSpectrum(row, candidate);
    showFragmentTable(candidate);
  };
  const lines = candidates.map((candidate, i) => {
    const explained = `${Math.round(100 * candidate.explained)}%`;
    const cells = [peptideElement(candidate), roleOf(row.spectrum, i), fixed(candidate.score, 3), matchedIons(candidate).length, explained];
    return makeChoosable(tableRow("td", cells, [0]), i === 0, () => show(candidate));
  });
  byId("candidates").replaceChildren(tableRow("th", ["Peptide", "", "Score", "Ions", "Intensity explained"], [0]), ...lines);
  byId("candidates-note").textContent = [
    candidates.length > 1 ? "Click a peptide to see it on the spectrum." : "There is no runner-up to show.",
    rerunRunnersUp && "Runners-up come from running the model again on this spectrum alone.",
    rerunDiffers && `Run again, the model prefers another peptide than the ${row.unguided ? "unguided " : ""}answer in the file.`,
    !row.trace && "The page holds no steps or attention for this spectrum (see --max-traces and --spectrum).",
  ].filter(Boolean).join(" ");
  show(candidates[0]);
}

function showSpectrum(row) {
  const { spectrum } = row;
  const facts = [row.title, row.run, row.id, row.mz && `m/z ${fixed(row.mz, 4)}`];
  byId("about").textContent = facts.filter(Boolean).join(" · ");
  byId("view").hidden = !spectrum;
  byId("absent").hidden = Boolean(spectrum);
  if (!spectrum) {
    byId("absent").textContent = `These peaks are not in the page. Make the report again with --spectrum "${row.ref}"`;
    return;
  }
  const isTrimmed = spectrum.mz.length < spectrum.peakCount;
  const peaks = isTrimmed ? `${spectrum.mz.length} of ${counted(spectrum.peakCount)}` : spectrum.peakCount;
  byId("matching").textContent =
    `${peaks} peaks, matched within ${spectrum.tolerance} ${spectrum.unit}. Drag to zoom in on more labels; double-click resets.`;
  showGuidance(row);
  showCandidates(row);
}
