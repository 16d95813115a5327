//! Reads the parts that we use of a Raspberry Pi tuning file. It is JSON, in one of two versions.

use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{ByTemperature, LensGrids, Tuning};
use crate::image::Size;
use crate::source::sensor::table::{SensorFacts, model_of};

/// The largest of Raspberry Pi's own has about 250 kB.
const MAX_BYTES: u64 = 4 << 20;
/// The grids of the Pi 4's ISP, and of the Pi 5's.
pub(super) const GRIDS: [Size; 2] = [Size::new(16, 12), Size::new(32, 32)];
const KELVINS: RangeInclusive<f32> = 1000.0..=20_000.0;
const GAINS: RangeInclusive<f32> = 0.05..=32.0;
/// The `reference_slope` of a sensor with typical noise.
const TYPICAL_SLOPE: f32 = 3.0;

/// The section `rpi.black_level`.
#[derive(Deserialize)]
struct BlackLevel {
    black_level: Option<f32>,
}

/// The section `rpi.noise`.
#[derive(Deserialize)]
struct Noise {
    reference_slope: f32,
}

/// The section `rpi.awb`, for white balance.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Awb {
    ct_curve: Vec<f32>,
}

/// A table or a matrix for one colour temperature.
#[derive(Deserialize)]
struct Row {
    ct: f32,
    #[serde(alias = "ccm")]
    table: Vec<f32>,
}

/// The section `rpi.ccm`, for colour correction matrices.
#[derive(Deserialize)]
struct Ccm {
    ccms: Vec<Row>,
}

/// The section `rpi.alsc`, for lens shading.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Alsc {
    luminance_lut: Vec<f32>,
    luminance_strength: f32,
    #[serde(rename = "calibrations_Cr")]
    red: Vec<Row>,
    #[serde(rename = "calibrations_Cb")]
    blue: Vec<Row>,
}

/// The section `rpi.af`, for focus.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Af {
    /// Pairs of dioptres and a lens position.
    map: Vec<f32>,
}

/// What the file lacks is kept from `base`.
pub fn load(path: &Path, entity: &str, base: Tuning) -> Result<Tuning> {
    // Opening a pipe would wait for its writer.
    ensure!(path.metadata()?.is_file(), "it is not a file");
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than {MAX_BYTES} bytes");
    let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes);
    let document: Value =
        serde_json::from_slice(text).context("it is cut short, or is not JSON")?;
    check_sensor(&document, path, entity)?;
    parse(&document, base)
}

/// Refuses a file that is for another sensor. Ours name their sensor. Raspberry Pi's tell it only by their
/// file's name.
fn check_sensor(document: &Value, path: &Path, entity: &str) -> Result<()> {
    let stem =
        path.file_stem().and_then(|stem| stem.to_str()).filter(|stem| SensorFacts::is_known(stem));
    let chip = |name| Some(model_of(name)?.split('_').next()?.to_lowercase());
    match (document["sensor"].as_str().or(stem).and_then(chip), chip(entity)) {
        (Some(its), Some(ours)) if its != ours => {
            bail!("it is for the sensor {its:?}, not {ours:?}")
        }
        _ => Ok(()),
    }
}

fn parse(document: &Value, mut tuning: Tuning) -> Result<Tuning> {
    let names = ["rpi.black_level", "rpi.awb", "rpi.ccm", "rpi.alsc"];
    ensure!(
        names.iter().any(|name| find(document, name).is_some()),
        "it has none of {}",
        names.join(", ")
    );
    if let Some(BlackLevel { black_level: Some(level) }) = section(document, "rpi.black_level")? {
        tuning.black = Some(within("black_level", &[level], 0.0..=16384.0)?[0] / 65536.0);
    }
    if let Some(Noise { reference_slope }) = section(document, "rpi.noise")? {
        tuning.noise =
            Some(within("reference_slope", &[reference_slope], 0.0..=100.0)?[0] / TYPICAL_SLOPE);
    }
    if let Some(Awb { ct_curve }) = section(document, "rpi.awb")? {
        ensure!(ct_curve.len() % 3 == 0, "`ct_curve` is not made of threes");
        let rows = ct_curve.chunks(3).map(|row| Row { ct: row[0], table: row[1..].into() });
        tuning.whites = by_temperature("ct_curve", rows.collect(), 2, 0.05..=5.0)?;
    }
    if let Some(Ccm { ccms }) = section(document, "rpi.ccm")? {
        tuning.matrices = by_temperature("ccms", ccms, 9, -4.0..=4.0)?;
    }
    if let Some(alsc) = section(document, "rpi.alsc")? {
        tuning.grids = grids(alsc)?;
    }
    if let Some(Af { map }) = section(document, "rpi.af")?
        && let &[_, far, .., _, near] = within("map", &map, 0.0..=65535.0)?
    {
        tuning.lens_range = (far < near).then_some([far as i64, near as i64]);
    }
    Ok(tuning)
}

/// Looks a section up. Version 1 has its sections at the top, and version 2 in a list.
fn find<'a>(document: &'a Value, name: &str) -> Option<&'a Value> {
    let listed = document["algorithms"].as_array().into_iter().flatten();
    listed.chain([document]).find_map(|holder| holder.get(name))
}

fn section<T: DeserializeOwned>(document: &Value, name: &str) -> Result<Option<T>> {
    find(document, name)
        .map(T::deserialize)
        .transpose()
        .with_context(|| format!("`{name}` is malformed"))
}

fn within<'a>(key: &str, numbers: &'a [f32], range: RangeInclusive<f32>) -> Result<&'a [f32]> {
    match numbers.iter().find(|number| !range.contains(number)) {
        Some(number) => {
            bail!("`{key}` has {number}, which is not from {} to {}", range.start(), range.end())
        }
        None => Ok(numbers),
    }
}

fn by_temperature(
    key: &str,
    mut rows: Vec<Row>,
    length: usize,
    range: RangeInclusive<f32>,
) -> Result<ByTemperature> {
    for Row { ct, table } in &rows {
        ensure!(
            table.len() == length,
            "`{key}` has {} numbers at {ct} K, and needs {length}",
            table.len()
        );
        within(key, &[*ct], KELVINS)?;
        within(key, table, range.clone())?;
    }
    rows.sort_by(|a, b| a.ct.total_cmp(&b.ct));
    Ok(ByTemperature(rows.into_iter().map(|row| (row.ct, row.table)).collect()))
}

fn grids(
    Alsc { mut luminance_lut, luminance_strength, red, blue }: Alsc,
) -> Result<Option<LensGrids>> {
    let lengths = [&luminance_lut]
        .into_iter()
        .chain(red.iter().chain(&blue).map(|row| &row.table))
        .map(Vec::len);
    let Some(length) = lengths.max().filter(|&length| length > 0) else { return Ok(None) };
    let Some(cells) = GRIDS.into_iter().find(|grid| grid.area() == length) else {
        bail!(
            "a shading grid has {length} numbers, and needs those of {} or {}",
            GRIDS[0],
            GRIDS[1]
        );
    };
    if luminance_lut.is_empty() {
        luminance_lut = vec![1.0; length];
    }
    ensure!(
        luminance_lut.len() == length,
        "`luminance_lut` has {} numbers, and needs {length}",
        luminance_lut.len()
    );
    within("luminance_lut", &luminance_lut, GAINS)?;
    Ok(Some(LensGrids {
        cells,
        luminance: luminance_lut,
        strength: within("luminance_strength", &[luminance_strength], 0.0..=1.0)?[0],
        colours: [
            by_temperature("calibrations_Cr", red, length, GAINS)?,
            by_temperature("calibrations_Cb", blue, length, GAINS)?,
        ],
    }))
}
