#!/usr/bin/env bash
# Measures `check` and `prove` against coqc on the same proof, for the examples or for the sources named.
# With `growth [SHAPE]...`, measures them on generated sources of two sizes instead.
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

# The seconds of `prove` and of `check`, the kB of the package, and the kB of memory that `prove` takes.
measure() {
  "$root/benches/proofs/generate.sh" "$@" >"$work/large.cap"
  seconds command time -f %M -o "$work/memory" "$memproof" prove --fresh "$work/large.cap" -o "$work/proof.pcc"
  seconds "$memproof" check "$work/proof.pcc"
  echo "$(($(wc -c <"$work/proof.pcc") / 1000)) $(<"$work/memory")"
}

# Times leave out that of a source of the least size, which is all start-up.
growth_row() {
  { measure word 1 3 && measure "$1" "$2" "$3" && measure "$1" "$4" "$5"; } | xargs | awk -v name="$6" '{
    printf "| %s | %.2f s | %.1f s | %.0f | %.2f s | %.1f s | %.0f | %.1f MB | %d MB |\n", name,
      $5 - $1, $9 - $1, ($9 - $1) / ($5 - $1), $6 - $2, $10 - $2, ($10 - $2) / ($6 - $2), $11 / 1000, $12 / 1000
  }'
}

export MEMPROOF_CACHE=$work/cache
if [ "$1" = growth ]; then
  shapes=("${@:2}")
  [ $# -gt 1 ] || read -r -a shapes < <("$root/benches/proofs/generate.sh" --shapes)
  prove_from_nothing "$root/examples/reverse.cap" >/dev/null
  echo '| Shape | prove | ten times | ratio | check | ten times | ratio | Package | Memory |'
  echo '|---|---|---|---|---|---|---|---|---|'
  [ $# -gt 1 ] || growth_row word 100 30 1000 30 'procedures'
  for shape in "${shapes[@]}"; do growth_row "$shape" 1 1000 1 10000 "\`$shape\`"; done
  exit
fi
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
