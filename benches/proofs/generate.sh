#!/usr/bin/env bash
# Prints a source of PROCEDURES procedures, each of LENGTH instructions, for measuring how the work grows.
set -euo pipefail
[ $# = 2 ] || { echo "usage: generate.sh PROCEDURES LENGTH" >&2 && exit 2; }
for ((procedure = 0; procedure < $1; procedure++)); do
  printf 'proc f%d\n  given x\n  requires a0 |-> x\n  ensures exists y. old(a0) |-> y\n{\n' $procedure
  for ((step = 1; step <= $2 / 3; step++)); do
    printf '  lw t0, 0(a0)\n  addiu t0, t0, %d\n  sw t0, 0(a0)\n' $((procedure + step))
  done
  printf '  jr ra\n}\n'
done
