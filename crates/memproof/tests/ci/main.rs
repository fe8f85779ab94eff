//! The debugger in continuous integration: SARIF, the page, suppressions and the stand-in for Valgrind.

mod reports;
mod stand_in;
mod support;
mod suppressions;
