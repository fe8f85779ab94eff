#!/usr/bin/env bash
# Measures libmemproof_malloc.so and mimalloc against glibc: the least processor time (user and system)
# and the least peak memory of RUNS runs each. An argument names a library that is already built.
# Needs the Debian packages git, libmimalloc2.0, python3, sqlite3, tidy and time.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
runs=${RUNS:-5} scale=4
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

library=${1:-$work/libmemproof_malloc.so}
[ $# -gt 0 ] || cargo run --quiet --release --manifest-path "$here/../../Cargo.toml" -p memproof -- runtime "$work" >&2
mimalloc=$(cc -print-file-name=libmimalloc.so.2)
[ -f "$mimalloc" ] || { echo "run.sh: install libmimalloc2.0" >&2 && exit 2; }
"$here/workloads.sh" prepare "$work" $scale

for name in sqlite3 python3 tidy git stress; do
  for _ in $(seq "$runs"); do
    column=0
    for preload in "" "$library" "$mimalloc"; do
      PRELOAD=$preload /usr/bin/time -a -o "$work/results" -f "$name $column %U %M %S" \
        "$here/workloads.sh" $name "$work" $scale >/dev/null
      column=$((column + 1))
    done
  done
done

awk '
  { $3 += $5 }
  !(($1, $2) in time) || $3 < time[$1, $2] { time[$1, $2] = $3 }
  !(($1, $2) in peak) || $4 < peak[$1, $2] { peak[$1, $2] = $4 }
  $1 != names[count] { names[++count] = $1 }
  END {
    print "| Program | glibc | memproof time | memproof memory | mimalloc time | mimalloc memory |\n|---|---|---|---|---|---|"
    for (row = 1; row <= count; row++) {
      name = names[row]
      printf "| %s | %.2f s, %d MiB |", name, time[name, 0], peak[name, 0] / 1024
      for (other = 1; other <= 2; other++) {
        slower = time[name, other] / time[name, 0]; larger = peak[name, other] / peak[name, 0]
        times[other] += log(slower) / count; peaks[other] += log(larger) / count
        printf " %.2f | %.2f |", slower, larger
      }
      print ""
    }
    printf "| geometric mean | | %.2f | %.2f | %.2f | %.2f |\n", exp(times[1]), exp(peaks[1]), exp(times[2]), exp(peaks[2])
  }' "$work/results"
