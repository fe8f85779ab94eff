#!/usr/bin/env bash
# The programs on which the allocator is tested and measured. Their output depends on nothing but SCALE.
#   workloads.sh prepare FOLDER SCALE    makes their inputs
#   workloads.sh NAME FOLDER SCALE       runs one, under whatever PRELOAD names
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
name=$1 scale=$3
cd "$2"
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null

prepare() {
  cc -O2 -pthread "$here/stress.c" -o stress
  awk -v rows=$((scale * 4000)) 'BEGIN {
    print "<!DOCTYPE html><html><head><title>Rows</title></head><body>"
    for (i = 0; i < rows; i++)
      printf "<div class=c%d><p id=p%d>Row <b>%d</b> of <a href=\"#p%d\">many</a><ul><li>one<li>two</ul></div>\n", i % 9, i, i, i / 2
  }' >page.html
  git init -q -b main history
  awk -v commits=$((scale * 300)) 'BEGIN {
    for (i = 1; i <= commits; i++) {
      printf "commit refs/heads/main\ncommitter memproof <> %d +0000\ndata <<END\nChange %d\nEND\n", 1000000000 + i, i
      for (k = 0; k < 3; k++) {
        file = (i * 7 + k * 31) % 200
        printf "M 644 inline d%d/f%d\ndata <<END\n", file % 10, file
        for (line = 0; line < 100 + file; line++) print "line", line, "of", file, "is", int((i + line * 97) / 2000)
        print "END"
      }
    }
  }' | git -C history fast-import --quiet
}

# The loader splits LD_PRELOAD at spaces, so the folder is named apart.
run() {
  local library=${PRELOAD:-}
  exec env LD_LIBRARY_PATH="${library%/*}" LD_PRELOAD="${library##*/}" "$@"
}

case $name in
  prepare) prepare ;;
  sqlite3) run sqlite3 :memory: ".parameter set @rows $((scale * 30000))" ".read '$here/tables.sql'" ;;
  python3) PYTHONMALLOC=malloc PYTHONHASHSEED=0 run /usr/bin/python3 -c "
import ast, collections, json, re
source, words = open(ast.__file__).read(), collections.Counter()
for turn in range($scale):
    rows = [{'id': n, 'name': f'row {n * turn}', 'tags': list(map(str, range(n % 9)))} for n in range(20000)]
    text = json.dumps(rows)
    words.update(re.findall(r'\w+', text[:300000]))
    print(json.loads(text) == rows, len(words), len(ast.dump(ast.parse(source))))
" ;;
  tidy) run tidy -quiet -indent --show-warnings no page.html ;;
  git) run git -C history log --patch --stat --word-diff ;;
  stress) run ./stress $((scale * 2000000)) ;;
  *) echo "workloads.sh: no workload is called $name" >&2 && exit 2 ;;
esac
