//! Decodes a camera's frames, on several cores where restart markers allow it.

use std::thread;

use super::Parsed;
use super::turbo::Decompressor;
use crate::image::{Encoding, Error, Image, PlaneMut, Result, Size};

/// Splitting costs CPU time, which a smaller band does not repay in latency.
const MIN_BAND_PIXELS: usize = 400_000;

/// Up to this quality the fast inverse DCT's error is lost in the camera's own quantisation.
const FAST_DCT_QUALITY: u8 = 90;

/// Many webcams leave a few bytes before a marker in good frames. More than that means that the
/// decoder lost its place and finished early.
const HARMLESS_EXTRA_BYTES: usize = 8;

#[derive(Default)]
pub struct Decoder {
    workers: Vec<Worker>,
    /// Whether this camera ends its frames properly, so that one without an end is truncated.
    sends_end_marker: bool,
}

struct Worker {
    decompressor: Decompressor,
    band: Vec<u8>,
}

impl Decoder {
    /// Rejects most damaged frames at a small fraction of the cost of decoding.
    pub fn parse<'a>(&mut self, data: &'a [u8]) -> Result<Parsed<'a>> {
        let parsed = Parsed::new(data)?;
        if self.sends_end_marker && !parsed.has_end_marker() {
            return Err(Error::Damaged("the JPEG is cut short".into()));
        }
        Ok(parsed)
    }

    /// Decodes into `image`, made smaller by a power of two of at most `reduction`.
    pub fn decode(
        &mut self,
        jpeg: &Parsed<'_>,
        reduction: f64,
        threads: usize,
        image: &mut Image,
    ) -> Result<()> {
        let outcome = self.decode_bands(jpeg, reduction, threads, image);
        match outcome {
            Ok(()) => self.sends_end_marker |= jpeg.has_end_marker(),
            // After a bad header libjpeg-turbo stays in the middle of it, and fails every later frame.
            Err(_) => self.workers.clear(),
        }
        outcome
    }

    fn decode_bands(
        &mut self,
        jpeg: &Parsed<'_>,
        reduction: f64,
        threads: usize,
        image: &mut Image,
    ) -> Result<()> {
        let size = jpeg.size();
        // Only whole 4:2:0 blocks keep the picture's edges where they were, to within a pixel.
        let fits = |&divisor: &usize| {
            divisor as f64 <= reduction * 1.001 && size.width.min(size.height) >= 16 * divisor
        };
        let divisor = [8, 4, 2].into_iter().find(fits).unwrap_or(1);
        let bands = jpeg.bands(threads.min(size.area() / MIN_BAND_PIXELS));
        while self.workers.len() < bands.len() {
            self.workers.push(Worker { decompressor: Decompressor::new()?, band: Vec::new() });
        }
        for (worker, rows) in self.workers.iter_mut().zip(&bands) {
            jpeg.write_rows(rows.clone(), &mut worker.band);
            worker
                .decompressor
                .use_fast_dct(jpeg.quality().is_some_and(|quality| quality <= FAST_DCT_QUALITY))?;
        }
        let Worker { decompressor, band } = &mut self.workers[0];
        let subsampling = decompressor.header(band)?.subsampling;
        let factor = subsampling.unwrap_or(Size::new(2, 2));
        let mut planes =
            image.reshape(size.subsampled(Size::new(divisor, divisor)), factor, Encoding::JFIF)?;
        if subsampling.is_none() {
            planes[1..].iter_mut().for_each(|plane| plane.bytes().fill(128));
        }
        let mut jobs = self.workers.iter_mut().zip(&bands).map(|(worker, rows)| {
            let luma_rows = rows.len().div_ceil(divisor);
            let chroma_rows = luma_rows.div_ceil(factor.height);
            let luma_rows =
                if subsampling.is_some() { chroma_rows * factor.height } else { luma_rows };
            let [y, cb, cr] = &mut planes;
            let planes =
                [y.take_rows(luma_rows), cb.take_rows(chroma_rows), cr.take_rows(chroma_rows)];
            move || worker.decode(divisor, planes, jpeg.padding())
        });
        let own = jobs.next();
        thread::scope(|scope| {
            let others: Vec<_> =
                jobs.map(|job| thread::Builder::new().spawn_scoped(scope, job)).collect();
            let lost = || Err(Error::Damaged("a decoder thread failed".into()));
            let own = own.map_or(Ok(()), |job| job());
            let joined =
                others.into_iter().map(|other| other.ok().and_then(|other| other.join().ok()));
            joined.fold(own, |outcome, other| outcome.and(other.unwrap_or_else(lost)))
        })
    }
}

impl Worker {
    fn decode(&mut self, divisor: usize, planes: [PlaneMut<'_>; 3], padding: usize) -> Result<()> {
        match self.decompressor.decode(&self.band, divisor, planes)? {
            Some(warning) if !is_harmless(&warning, padding) => Err(Error::Damaged(warning)),
            _ => Ok(()),
        }
    }
}

/// libjpeg gives its warnings only as text: "Corrupt JPEG data: 2 extraneous bytes before ...".
fn is_harmless(warning: &str, padding: usize) -> bool {
    let count =
        warning.split_once(" extraneous bytes").and_then(|(start, _)| start.rsplit(' ').next());
    count
        .and_then(|count| count.parse::<usize>().ok())
        .is_some_and(|count| count <= HARMLESS_EXTRA_BYTES + padding)
        || warning.starts_with("Invalid SOS parameters")
}
