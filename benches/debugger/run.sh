#!/usr/bin/env bash
# Measures memproof against Valgrind's Memcheck, in one run, and prints Markdown tables.
#
#   benches/debugger/run.sh [speed|startup|copy|steady|large]...     (default: all five)
#
# MEMPROOF names the binary, SCALE multiplies the work (default 4), and ONLY picks programs by name.
# Needs: bc g++ gzip python3 sqlite3 tidy time valgrind.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
memproof=${MEMPROOF:-$here/../../target/release/memproof}
scale=${SCALE:-4}
read -ra programs <<<"${ONLY:-sqlite3 python3 bc tidy gzip threads containers}"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export PYTHONMALLOC=malloc PYTHONHASHSEED=0

# Makes a program's input, and sets `command` to run it.
prepare() {
  case $1 in
    sqlite3) command=(sqlite3 :memory: "
      create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < $((40000 * scale)))
        select i, i * 7919 % 1009 as k, printf('%x', i * i) as s from n;
      create index by_s on t(s);
      select k % 5, count(*), max(s) from t group by 1;
      select count(*) from t a join t b on a.s = b.s where a.s like '%1%';") ;;
    python3) command=(/usr/bin/python3 -c "
import json, re
for _ in range($((6 * scale))):
    rows = [{'id': n, 'name': f'row {n * n}', 'tags': [n % 7, n % 11]} for n in range(3000)]
    text = json.dumps(sorted(rows, key=lambda row: row['name']))
    total = sum(sum(row['tags']) for row in json.loads(text)) + len(re.findall(r'9+1', text))
print(total)") ;;
    bc)
      printf 'scale = 500\nfor (i = 0; i < %d; i++) x = 4 * a(1)\nx\nquit\n' $((3 * scale)) >pi.bc
      command=(bc -lq pi.bc) ;;
    tidy)
      seq $((6000 * scale)) | sed 's|.*|<p class=c&>Item & is <b>bold <i>and</b> odd</i> <a href="/&">link</a>|' >page.html
      command=(tidy -q --show-warnings no page.html) ;;
    gzip)
      seq $((200000 * scale)) | awk '{ print $1 * 7919 % 100003, "line", $1 % 977 }' >lines.txt
      command=(gzip -c lines.txt) ;;
    threads)
      gcc -O2 -g -pthread "$here/threads.c" -o threads
      command=(./threads $((150000 * scale))) ;;
    containers)
      g++ -O2 -g -std=c++17 "$here/containers.cpp" -o containers
      command=(./containers $((10 * scale))) ;;
  esac
}

# Prints CPU seconds and peak megabytes. Exit statuses vary: tidy has warnings, and some programs leak.
measure() {
  /usr/bin/time -o usage -f '%U %S %M' "$@" >/dev/null 2>errors || true
  if grep '^memproof: ' errors | grep -qv -e 'definite-leak' -e 'finding'; then
    cat errors >&2
    exit 1
  fi
  tail -n 1 usage | awk '{ printf "%.2f %.0f ", $1 + $2, $3 / 1024 }'
}

speed() {
  echo '| Program | Native | No tool | Memcheck | With origins | memproof | ÷ Memcheck | ÷ origins | MB, origins | MB, memproof |'
  echo '|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|'
  for program in "${programs[@]}"; do
    prepare "$program"
    printf '%s ' "$program"
    measure "${command[@]}"
    measure valgrind -q --tool=none "${command[@]}"
    measure valgrind -q "${command[@]}"
    measure valgrind -q --track-origins=yes "${command[@]}"
    measure "$memproof" debug -- "${command[@]}"
    echo
  done | awk '{
      printf "| %s | %s | %s | %s | %s | %s | %.2f | %.2f | %s | %s |\n", $1, $2, $4, $6, $8, $10, $10 / $6, $10 / $8, $9, $11
      plain += log($10 / $6); origins += log($10 / $8)
    }
    END { printf "| Geometric mean | | | | | | %.2f | %.2f | | |\n", exp(plain / NR), exp(origins / NR) }'
}

startup() {
  # shellcheck disable=SC2016 # The inner shell expands its own arguments.
  local five_times=(sh -c 'for _ in 1 2 3 4 5; do "$@" /bin/true; done' sh)
  { measure "${five_times[@]}" valgrind -q && measure "${five_times[@]}" "$memproof" debug --; } |
    awk '{ printf "Start-up: Memcheck %.3f s, memproof %.3f s, ratio %.2f\n", $1 / 5, $3 / 5, $3 / $1 }'
}

copy() {
  "$memproof" rules list | awk '$2 == "on" && $1 != "definite-leak" { print $1 }' | while read -r rule; do
    "$memproof" rules show "$rule" | sed 's/^rule /rule my-/'
  done >copies.rules
  prepare sqlite3
  {
    measure "$memproof" debug --disable definite-leak -- "${command[@]}"
    measure "$memproof" debug --no-default-rules --rules copies.rules -- "${command[@]}"
  } | awk '{ printf "sqlite3: bundled rules %s s, renamed copies %s s, ratio %.2f\n", $1, $3, $3 / $1 }'
}

steady() {
  gcc -O2 -g "$here/churn.c" -o churn
  { measure "$memproof" debug -- ./churn 10000000 && measure "$memproof" debug -- ./churn 100000000; } |
    awk '{ printf "10 million allocations: %s s, %s MB. 100 million: %s s, %s MB. Memory ratio %.2f\n", $1, $2, $3, $4, $4 / $2 }'
}

large() {
  gcc -O2 -g "$here/large.c" -o large
  echo '| Heap | Native | Memcheck | With origins | memproof | ÷ origins |'
  echo '|---|--:|--:|--:|--:|--:|'
  for heap in "8000000 32 pointers" "250000 4000 pointers" "16 64000000 pointers" "16 64000000 bytes"; do
    read -ra shape <<<"$heap"
    printf '%s ' "$heap"
    measure ./large "${shape[@]}"
    measure valgrind -q ./large "${shape[@]}"
    measure valgrind -q --track-origins=yes ./large "${shape[@]}"
    measure "$memproof" debug -- ./large "${shape[@]}"
    echo
  done | awk '{ printf "| %s blocks of %s bytes, with %s | %s | %s | %s | %s | %.2f |\n", $1, $2, $3, $5, $7, $9, $11, $11 / $9 }'
}

[ $# -gt 0 ] || set -- speed startup copy steady large
for part in "$@"; do
  case $part in
    speed) speed ;;
    startup) startup ;;
    copy) copy ;;
    steady) steady ;;
    large) large ;;
    *) echo "run.sh: no part is called $part" >&2 && exit 2 ;;
  esac
  echo
done
