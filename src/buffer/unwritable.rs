//! What stands in for a buffer that could not be imported, so that it fails alone.

use anyhow::{Result, bail};

use super::{Buffer, Draw, Drawable};

/// Every access fails, with this reason.
pub struct Unwritable(pub String);

impl Buffer for Unwritable {
    fn write(&mut self, _: Draw<'_>) -> Result<()> {
        bail!("{}", self.0)
    }

    fn drawable(&self) -> Option<Drawable<'_>> {
        None
    }

    fn read(&mut self, _: &mut [u8]) -> Result<()> {
        bail!("{}", self.0)
    }
}
