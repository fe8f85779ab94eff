//! The debugger's findings in the forms that build servers, editors and browsers read,
//! and the suppressions that silence known ones. Nothing here runs a program.

pub mod html;
pub mod memcheck;
pub mod sarif;
pub mod suppression;
mod text;
