#!/usr/bin/env bash
# Prints a source of PROCEDURES procedures of one SHAPE, each of about LENGTH lines, for measuring how the work grows.
set -euo pipefail
shapes='word array bytes cells stack arithmetic mixing exits diamonds merges calls loops asserts'
[ "${1:-}" != --shapes ] || { echo "$shapes" && exit; }
if [ $# != 3 ] || [[ " $shapes " != *" $1 "* ]]; then
  echo "usage: generate.sh SHAPE PROCEDURES LENGTH, where SHAPE is one of: $shapes" >&2
  exit 2
fi
shape=$1 procedures=$2 length=$3

# Prints a piece of LINES lines until the length is reached. In it, @ stands for its number, from 0.
repeat() {
  local lines=$1 piece=$2 index
  for ((index = 0; index < length / lines; index++)); do echo "  ${piece//@/$index}"; done
}

# One word, loaded and stored again and again.
word() {
  echo 'given x requires a0 |-> x ensures exists y. old(a0) |-> y {'
  repeat 3 "lw t0, 0(a0); addiu t0, t0, @ + $1; sw t0, 0(a0)"
}

# Each element of an array in turn.
array() {
  echo "given xs requires array(a0, xs) ** len(xs) == $length"
  echo "ensures exists ys. array(a0, ys) ** len(ys) == $length {"
  repeat 3 "lw t0, @ * W(a0); addiu t0, t0, $1; sw t0, @ * W(a0)"
}

# A copy between buffers, with pointers that move.
bytes() {
  echo "given xs, ys requires readonly(a0, xs) ** bytes(a1, ys) ** len(xs) == $length ** len(ys) == $length"
  echo "ensures readonly(old(a0), xs) ** block(old(a1), $length) {"
  repeat 4 'lbu t0, 0(a0); sb t0, 0(a1); addiu a0, a0, 1; addiu a1, a1, 1'
}

# As many separate words as there are stores.
cells() {
  repeat 5 'requires a0 + @ * W |-> _'
  repeat 5 "ensures a0 + @ * W |-> $1"
  echo '{'
  repeat 5 "lw t0, @ * W(a0); li t0, $1; sw t0, @ * W(a0)"
}

# As many slots of a stack frame.
stack() {
  echo "{ addiu sp, sp, -$length * W"
  repeat 2 'sw a0, @ * W(sp)'
  repeat 2 'lw t0, @ * W(sp)'
  echo "  addiu sp, sp, $length * W"
}

# Sums that never overflow.
arithmetic() {
  echo "requires a0 < 1000 && a1 < 1000 ensures v0 == a0 + $((length / 2)) * (a1 + $1) { move v0, a0"
  repeat 2 "addu v0, v0, a1; addiu v0, v0, $1"
}

# Rounds of a hash function.
mixing() {
  echo '{'
  repeat 5 "sll t0, a0, 13; xor a0, a0, t0; srl t0, a0, 7; addu a0, a0, t0; mul a0, a0, 2 * @ + $1"
}

# Tests that each leave at once.
exits() {
  echo 'ensures v0 <= 1 { li v0, 0'
  repeat 2 "beq a0, @ + $1, out; bltu a1, @, out"
  echo '  li v0, 1; out:'
}

# Branches that part and meet.
diamonds() {
  echo 'given x requires a0 |-> x ensures exists y. a0 |-> y {'
  repeat 7 "lw t0, 0(a0); bltu t0, @ + $1, low@; sw a1, 0(a0); j met@; low@: sw a2, 0(a0); met@:"
}

# The same, with a hundred words held where they meet.
merges() {
  echo '{ addiu sp, sp, -100 * W'
  for ((slot = 0; slot < 100; slot++)); do echo "  sw zero, $slot * W(sp)"; done
  repeat 6 "bltu a0, @ + $1, low@; sw a1, 7 * @ % 100 * W(sp); j met@; low@: sw a2, 3 * @ % 100 * W(sp); met@:"
  echo '  addiu sp, sp, 100 * W'
}

calls() {
  echo 'given x requires a0 |-> x ensures exists y. a0 |-> y { addiu sp, sp, -W; sw ra, 0(sp)'
  repeat 2 "li a1, @ + $1; jal store"
  echo '  lw ra, 0(sp); addiu sp, sp, W'
}

# One after another, each with its invariant.
loops() {
  echo 'given xs requires array(a0, xs) ** a1 == len(xs) ensures array(a0, xs) {'
  repeat 10 "li t0, 0; loop@: invariant t0 <= a1; bgeu t0, a1, done@
    mul t1, t0, W; addu t1, t1, a0; lw v0, 0(t1); addiu t0, t0, 1; j loop@; done@:"
}

asserts() {
  echo 'requires a0 < 1000 { move v0, a0'
  repeat 2 "addiu v0, v0, $1; assert v0 == a0 + $1 * (@ + 1)"
}

[ "$shape" != calls ] || echo 'proc store given x requires a0 |-> x ensures a0 |-> a1 { sw a1, 0(a0); jr ra }'
for ((procedure = 1; procedure <= procedures; procedure++)); do
  echo "proc f$procedure"
  "$shape" $procedure
  printf '  jr ra\n}\n'
done
