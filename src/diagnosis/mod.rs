//! What `camctl doctor` finds out beyond a node's verdict.
//!
//! [`trial`] streams a camera for a moment, and says what would help it. [`installation`] examines an Android
//! system, with [`gralloc`] and [`declarations`]. Each of its checks gives a [`Finding`], which has a remedy
//! if something is wrong.

mod declarations;
mod gralloc;
mod installation;
mod trial;

use std::fmt;

pub use installation::Installation;
pub use trial::try_out;

/// The outcome of one check.
pub struct Finding {
    text: String,
    /// `None` if all is well.
    remedy: Option<String>,
}

impl Finding {
    fn fine(text: impl fmt::Display) -> Self {
        Self { text: text.to_string(), remedy: None }
    }

    pub fn problem(text: impl fmt::Display, remedy: impl fmt::Display) -> Self {
        Self { text: text.to_string(), remedy: Some(remedy.to_string()) }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.remedy {
            None => write!(f, "  ok: {}", self.text),
            Some(remedy) => write!(f, "  problem: {}\n  what to do: {remedy}", self.text),
        }
    }
}
