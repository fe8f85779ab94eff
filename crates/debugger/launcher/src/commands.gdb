define chain
  eval "monitor chain %lu %lu", (unsigned long) &($arg0), (unsigned long) sizeof($arg0)
end
document chain
Show how a variable got its value: chain EXPRESSION
Write the expression without spaces. For a variable in a register, use `monitor chain rbx`.
end

define block
  eval "monitor pointer %lu", (unsigned long) &($arg0)
end
document block
Show the heap block that a pointer variable came from: block EXPRESSION
For a bare address, use `monitor block ADDRESS`.
end

echo \nmemproof: `continue` runs to the next finding. See also `help chain`, `help block` and `monitor help`.\n
