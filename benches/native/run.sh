#!/usr/bin/env bash
# Measures the x86-64 code of examples/lines.cap and examples/filter.cap against the same loops from gcc -O2.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$here/../.."
[ -n "${MEMPROOF:-}" ] || cargo build --quiet --release -p memproof
memproof=${MEMPROOF:-target/release/memproof}

for name in lines filter; do
  "$memproof" prove "examples/$name.cap" -o "$work/$name.pcc" >&2
  "$memproof" emit "$work/$name.pcc" --target x86-64 -o "$work/$name.o"
done
objcopy --localize-symbol=main "$work/lines.o"
gcc -O2 -Wall -I"$work" "$here/measure.c" "$here/loops.c" "$work/lines.o" "$work/filter.o" -o "$work/measure"
"$work/measure"
