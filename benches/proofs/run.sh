#!/usr/bin/env bash
# Measures `check` and `prove` against coqc on the same proof, for the examples or for the sources named.
# Each figure is the least processor time of RUNS runs. Needs the Debian package coq.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
runs=${RUNS:-3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
[ -n "${MEMPROOF:-}" ] || cargo build --quiet --release --manifest-path "$root/Cargo.toml" -p memproof
memproof=${MEMPROOF:-$root/target/release/memproof}
[ $# -gt 0 ] || set -- "$root"/examples/{reverse,search,stack,filter,lines,chase}.cap

seconds() {
  local TIMEFORMAT='%3U %3S'
  for _ in $(seq "$runs"); do
    { time "$@" >/dev/null 2>"$work/errors"; } 2>&1 || { cat "$work/errors" >&2 && return 1; }
  done | awk 'NR == 1 || $1 + $2 < least { least = $1 + $2 } END { print least }'
}

prove_from_nothing() {
  rm -rf "$MEMPROOF_CACHE"
  "$memproof" prove "$1" -o "$work/proof.pcc"
}

export MEMPROOF_CACHE=$work/cache
echo '| Source | Package | coqc | check | coqc / check | prove, with the theory | prove, theory cached |'
echo '|---|---|---|---|---|---|---|'
for source in "$@"; do
  cold=$(seconds prove_from_nothing "$source")
  warm=$(seconds "$memproof" prove --fresh "$source" -o "$work/proof.pcc")
  check=$(seconds "$memproof" check "$work/proof.pcc")
  "$memproof" export "$work/proof.pcc" -o "$work/proof.v"
  coq=$(cd "$work" && seconds coqc -noglob proof.v)
  awk -v name="$(basename "$source")" -v bytes="$(wc -c <"$work/proof.pcc")" \
    -v coq="$coq" -v check="$check" -v cold="$cold" -v warm="$warm" 'BEGIN {
      printf "| %s | %d kB | %.1f s | %d ms | %d | %.2f s | %.2f s |\n",
        name, bytes / 1000, coq, 1000 * check, coq / check, cold, warm
    }'
done
