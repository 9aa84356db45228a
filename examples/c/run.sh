#!/bin/sh
# Compile the example and grade it through files. Usage: sh examples/c/run.sh FOLDER
set -eu
folder=${1:?name a folder to work in}
mkdir -p "$folder"
${CC:-cc} -std=c99 -Wall -Wextra -o "$folder/quadrature" "$(dirname "$0")/quadrature.c" -lm
cd "$folder"

./quadrature points > points.csv
pdd-ref evaluate cubic_exponential points.csv > values.csv
./quadrature answers < values.csv > quadrature.csv
pdd-ref check quadrature.csv --tolerance 1e-10 --out results
