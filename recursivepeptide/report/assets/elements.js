// Building blocks of the page. Strings only ever become text nodes and attribute values, never markup.
"use strict";

const CONFIDENCE = [
  { from: 95, name: "sure", legend: "≥ 0.95" },
  { from: 80, name: "likely", legend: "≥ 0.8" },
  { from: 50, name: "doubtful", legend: "≥ 0.5" },
  { from: 0, name: "unsure", legend: "< 0.5" },
];

const byId = (id) => document.getElementById(id);
const fixed = (value, decimals) => (value === null ? "" : value.toFixed(decimals));
const counted = (value) => value.toLocaleString("en");

const withL = (text) => text.replace(/[ij]/g, "l");
const sequenceOf = (row) => withL(row.residues.toLowerCase()) || row.label;

// UniProt's sp|P02769|ALBU_BOVIN is known by its last part.
const shortAccession = (accession) => accession.replace(/^(sp|tr)\|[^|]+\|(?=.)/, "");
const proteinsOf = (row, name = String) => row.proteins.map((each) => name(each)).join(", ") + (row.more ? ` and ${row.more} more` : "");

function substitutionElements({ substitutions = [] }) {
  return substitutions.flatMap(([text, isDeamidation]) => [
    isDeamidation ? element("span", { className: "change deamidated" }, `${text} likely deamidation`) : text,
    " ",
  ]);
}

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// The cells at the places in `left` hold text; the others hold numbers.
function tableRow(tag, cells, left = []) {
  return element("tr", {}, ...cells.map((cell, i) => element(tag, { className: left.includes(i) ? "left" : "" }, cell)));
}

function makeChoosable(row, isCurrent, choose) {
  row.tabIndex = 0;
  row.setAttribute("aria-current", isCurrent);
  row.addEventListener("click", () => {
    for (const other of row.parentNode.querySelectorAll("[aria-current]")) other.setAttribute("aria-current", other === row);
    choose();
  });
  row.addEventListener("keydown", (event) => {
    if (event.key === "Enter") row.click();
  });
  return row;
}

// A terminal modification counts with the residue beside it.
function modificationsAt(peptide, index) {
  const last = peptide.residues.length;
  return peptide.mods.filter(([position]) => Math.min(Math.max(position, 1), last) === index + 1).map(([, name]) => name);
}

const SHORT_NAMES = { Acetyl: "ac", "Ammonia-loss": "−NH₃", Carbamidomethyl: "cam", Oxidation: "ox", Phospho: "ph" };
const shortName = (name) => SHORT_NAMES[name] ?? (/^[+-]/.test(name) ? name.split(".")[0] : name.slice(0, 4).toLowerCase());

const confidenceClass = (percent) => CONFIDENCE.find((level) => percent >= level.from)?.name ?? "";

function peptideElement(peptide) {
  const residues = [...peptide.residues].map((letter, i) => {
    const percent = peptide.percents[i];
    const names = modificationsAt(peptide, i);
    const title = [letter + (i + 1), ...names, percent === undefined ? "no score" : `${percent}%`].join(", ");
    const className = confidenceClass(percent);
    return element("span", { className, title }, letter, ...names.map((name) => element("sup", {}, shortName(name))));
  });
  return element("span", { className: "peptide" }, ...(residues.length ? residues : [peptide.label]));
}
