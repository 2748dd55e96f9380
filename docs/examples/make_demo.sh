#!/bin/sh
# Makes demo.mgf from the proteins of demo.fasta. Run it in this folder.
set -eu
rpep simulate -o unrounded.mgf --fasta demo.fasta --count 180 --seed 1 --intensity-model builtin
# Rounding the peaks as a converter would halves the file.
awk '/^[0-9]/ { printf "%.4f %.0f\n", $1, $2 < 1 ? 1 : $2; next } { print }' unrounded.mgf > demo.mgf
rm unrounded.mgf
