#!/usr/bin/env bash
# Measures libmemproof_gc.so against Boehm's collector on binary trees: the least processor time of RUNS runs each.
# Needs the Debian package libgc-dev. An argument names a folder that `memproof runtime` has already filled.
set -euo pipefail
export GC_MARKERS=1
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

runtime=$(realpath "${1:-$work}")
[ $# -gt 0 ] || cargo run --quiet --release --manifest-path "$here/../../Cargo.toml" -p memproof -- runtime "$work" >&2
cc -O2 "$here/trees.c" -o "$work/memproof" -I "$runtime" -L "$runtime" -Wl,-rpath,"$runtime" -lmemproof_gc
cc -O2 "$here/trees.c" -o "$work/boehm" -DBOEHM -lgc
cc -O2 "$here/trees.c" -o "$work/batched" -DBOEHM -DBATCHED -lgc

echo "| Depth | Heap | memproof | \`GC_MALLOC\` | Ratio | \`GC_malloc_many\` | Ratio |"
echo "|---|---|---|---|---|---|---|"
for setting in "16 8" "18 32" "18 128" "20 128"; do
  read -r depth heap <<<"$setting"
  rm -f "$work"/*.times
  for _ in $(seq "${RUNS:-5}"); do
    for name in memproof boehm batched; do
      "$work/$name" "$depth" "$heap" >"$work/$name.sum" 2>>"$work/$name.times" || { cat "$work/$name.times" >&2 && exit 1; }
      cmp "$work/memproof.sum" "$work/$name.sum"
    done
  done
  for name in memproof boehm batched; do sort -n "$work/$name.times" | sed -n 1p; done |
    awk -v depth="$depth" -v heap="$heap" '
      NR == 1 { ours = $1; printf "| %d | %d MiB |", depth, heap }
      { printf " %.2f s, %d collections |", $1, $2 }
      NR > 1 { printf " %.2f |", ours / $1 }
      END { print "" }'
done
