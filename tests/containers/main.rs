//! Waydroid and redroid: the gralloc libraries over stand-ins that misbehave as the real grallocs do,
//! and the installer on mock systems.

mod container;
mod daemon;
mod installer;
mod libraries;
mod mock;
#[path = "../support/mod.rs"]
mod support;
mod upgrades;
