# A project for `ctest -T memcheck`.
cmake_minimum_required(VERSION 3.20)
project(example C)
include(CTest)

add_executable(shallow-copy shallow-copy.c)
target_compile_options(shallow-copy PRIVATE -g)
add_test(NAME shallow-copy COMMAND shallow-copy)
