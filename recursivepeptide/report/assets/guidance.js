// An answer that a reference, consensus or a database search changed, against the one that its spectrum gave alone.

const MARK_HEIGHT = -3.5;
const ROLES = ["answer", "unguided"];

const roleOf = (spectrum, index) => (spectrum.deciding && ROLES[index]) || "";

// The ions on the peaks that only this one of the two peptides explains, strongest first.
function decidingIons(spectrum, side) {
  const ions = matchedIons(spectrum.candidates[side]);
  const peaks = [...spectrum.deciding[side]].sort((a, b) => spectrum.intensity[b] - spectrum.intensity[a]);
  return peaks.map((peak) => ions.find((ion) => ion.peak === peak));
}

// A mark under each deciding peak. Those that only the other peptide explains are drawn and labelled in its colour.
function decidingMarks(spectrum, candidate) {
  const side = spectrum.candidates.indexOf(candidate);
  if (!roleOf(spectrum, side)) return { traces: [], rivalIons: [] };
  const [own, rival] = [side, 1 - side].map((each) => decidingIons(spectrum, each));
  const marks = (ions, role, color, symbol) => ({
    name: `deciding-${role}`,
    x: ions.map((ion) => spectrum.mz[ion.peak]),
    y: ions.map(() => MARK_HEIGHT),
    text: ions.map((ion) => `${ionName(ion)}, only of the ${role === "answer" ? role : "unguided answer"}`),
    mode: "markers",
    marker: { color, symbol, size: 8 },
    hoverinfo: "text",
  });
  const traces = [
    sticks(spectrum, spectrum.deciding[1 - side], COLOURS.rival, 1.8),
    marks(own, ROLES[side], COLOURS.ink, "triangle-up"),
    marks(rival, ROLES[1 - side], COLOURS.rival, "triangle-up-open"),
  ];
  return { traces, rivalIons: rival.map((ion) => ({ ...ion, colour: COLOURS.rival })) };
}

function showGuidance({ spectrum, unguidedIsBetter }) {
  byId("guidance").hidden = !spectrum.deciding;
  if (!spectrum.deciding) return;
  const describe = (ion) => `${ionName(ion)} at ${spectrum.mz[ion.peak].toFixed(2)} (${spectrum.intensity[ion.peak].toFixed(0)}%)`;
  const lines = ["Only the answer", "Only the unguided"].map((name, side) => {
    const ions = decidingIons(spectrum, side);
    return tableRow("td", [element("b", {}, name), ions.map(describe).join(", ") || "no peak"], [0, 1]);
  });
  byId("deciding").replaceChildren(...lines);
  byId("guidance-note").textContent = [
    "Alone, this spectrum gave another answer.",
    unguidedIsBetter && "That one is confident and beats every match, so the peptide may be missing from the database.",
    spectrum.deciding.flat().length
      ? "In the figure, ▲ marks a peak that only the peptide on show explains, and a green △ one that only the other does."
      : "No b or y peak tells the two apart.",
  ].filter(Boolean).join(" ");
}
