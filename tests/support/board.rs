//! Boards in the short notation of the planner's own tests.

#[path = "../../src/source/board/notation.rs"]
mod notation;

#[allow(unused_imports, reason = "not every test crate has a board")]
pub use notation::graph;

use super::source::board::{Entity, Graph, Link, Pad, Role};
