//! The EXIF segment of a still.

use std::io::Cursor;

use exif::experimental::Writer;
use exif::{Field, In, Rational, Tag, Value};
use jiff::{Timestamp, ZonedDateTime};

use crate::image::{Error, Result, Size};

/// What a still's EXIF segment says.
#[derive(Clone, Debug, Default)]
pub struct Exif {
    pub make: String,
    pub model: String,
    pub taken: ZonedDateTime,
    /// Degrees clockwise that a viewer must turn the picture.
    pub orientation: i32,
    pub exposure_ns: Option<i64>,
    pub iso: Option<i32>,
    pub focal_length_mm: Option<f32>,
    pub f_number: Option<f32>,
    pub zoom: f64,
    /// `None` for a camera without a flash.
    pub flash_fired: Option<bool>,
    pub manual_white_balance: bool,
    pub gps: Option<Gps>,
}

/// Where a still was taken, as the request gives it.
#[derive(Clone, Debug, Default)]
pub struct Gps {
    /// Degrees north, degrees east and metres above sea level.
    pub position: [f64; 3],
    /// Seconds since 1970.
    pub time: Option<i64>,
    pub method: Vec<u8>,
}

fn ascii(text: &str) -> Value {
    Value::Ascii(vec![text.bytes().filter(u8::is_ascii).collect()])
}

fn short(value: u16) -> Value {
    Value::Short(vec![value])
}

fn ratio(value: f64, denom: u32) -> Rational {
    Rational { num: (value.abs() * f64::from(denom)).round() as u32, denom }
}

fn rational(value: f64, denom: u32) -> Value {
    Value::Rational(vec![ratio(value, denom)])
}

impl Exif {
    /// The APP1 segment, with its marker.
    pub(super) fn segment(&self, size: Size, thumbnail: Option<&[u8]>) -> Result<Vec<u8>> {
        let resolution = [
            (Tag::XResolution, rational(72.0, 1)),
            (Tag::YResolution, rational(72.0, 1)),
            (Tag::ResolutionUnit, short(2)),
        ];
        let main = self
            .fields(size)
            .into_iter()
            .chain(self.gps.iter().flat_map(Gps::fields))
            .chain(resolution.clone());
        let mut fields: Vec<_> =
            main.map(|(tag, value)| Field { tag, ifd_num: In::PRIMARY, value }).collect();
        if thumbnail.is_some() {
            let tags = resolution
                .into_iter()
                .chain([(Tag::Compression, short(6)), (Tag::Orientation, self.orientation())]);
            fields.extend(tags.map(|(tag, value)| Field { tag, ifd_num: In::THUMBNAIL, value }));
        }
        fields.sort_by_key(|field| field.tag.number());
        let mut writer = Writer::new();
        fields.iter().for_each(|field| writer.push_field(field));
        if let Some(jpeg) = thumbnail {
            writer.set_jpeg(jpeg, In::THUMBNAIL);
        }
        let mut tiff = Cursor::new(Vec::new());
        writer.write(&mut tiff, true).map_err(|error| Error::Encode(error.to_string()))?;
        let length = u16::try_from(tiff.get_ref().len() + 8)
            .map_err(|_| Error::Encode("the EXIF data exceeds 64 KiB".into()))?;
        Ok([&[0xff, 0xe1][..], &length.to_be_bytes(), b"Exif\0\0", tiff.get_ref()].concat())
    }

    fn orientation(&self) -> Value {
        short(match self.orientation {
            90 => 6,
            180 => 3,
            270 => 8,
            _ => 1,
        })
    }

    fn fields(&self, size: Size) -> Vec<(Tag, Value)> {
        let long = |side: usize| Value::Long(vec![side as u32]);
        let mut fields = vec![
            (Tag::Make, ascii(&self.make)),
            (Tag::Model, ascii(&self.model)),
            (Tag::ImageWidth, long(size.width)),
            (Tag::ImageLength, long(size.height)),
            (Tag::PixelXDimension, long(size.width)),
            (Tag::PixelYDimension, long(size.height)),
            (Tag::Orientation, self.orientation()),
            (Tag::YCbCrPositioning, short(1)),
            (Tag::ExifVersion, Value::Undefined(b"0231".to_vec(), 0)),
            (Tag::FlashpixVersion, Value::Undefined(b"0100".to_vec(), 0)),
            (Tag::ComponentsConfiguration, Value::Undefined(vec![1, 2, 3, 0], 0)),
            (Tag::ColorSpace, short(1)),
            (Tag::DigitalZoomRatio, rational(self.zoom, 100)),
            // Bit 5 says that there is no flash.
            (Tag::Flash, short(self.flash_fired.map_or(0x20, u16::from))),
            (Tag::WhiteBalance, short(self.manual_white_balance.into())),
        ];
        for (tags, format) in [
            ([Tag::DateTime, Tag::DateTimeOriginal, Tag::DateTimeDigitized], "%Y:%m:%d %H:%M:%S"),
            ([Tag::SubSecTime, Tag::SubSecTimeOriginal, Tag::SubSecTimeDigitized], "%3f"),
            ([Tag::OffsetTime, Tag::OffsetTimeOriginal, Tag::OffsetTimeDigitized], "%:z"),
        ] {
            fields.extend(tags.map(|tag| (tag, ascii(&self.taken.strftime(format).to_string()))));
        }
        fields.extend(
            self.exposure_ns.map(|ns| (Tag::ExposureTime, rational(ns as f64 / 1e9, 1_000_000))),
        );
        fields.extend(
            self.iso.map(|iso| (Tag::PhotographicSensitivity, short(iso.clamp(0, 0xffff) as u16))),
        );
        fields.extend(self.focal_length_mm.map(|mm| (Tag::FocalLength, rational(mm.into(), 1000))));
        fields.extend(self.f_number.map(|number| (Tag::FNumber, rational(number.into(), 100))));
        fields
    }
}

impl Gps {
    fn fields(&self) -> Vec<(Tag, Value)> {
        let [latitude, longitude, altitude] = self.position;
        let angle = |degrees: f64| {
            let seconds = (degrees.abs() * 3600.0 * 1e4).round() / 1e4;
            let parts = [
                ((seconds / 3600.0).floor(), 1),
                ((seconds / 60.0).floor() % 60.0, 1),
                (seconds % 60.0, 10_000),
            ];
            Value::Rational(parts.map(|(value, denom)| ratio(value, denom)).to_vec())
        };
        let mut fields = vec![
            (Tag::GPSVersionID, Value::Byte(vec![2, 3, 0, 0])),
            (Tag::GPSLatitudeRef, ascii(if latitude < 0.0 { "S" } else { "N" })),
            (Tag::GPSLatitude, angle(latitude)),
            (Tag::GPSLongitudeRef, ascii(if longitude < 0.0 { "W" } else { "E" })),
            (Tag::GPSLongitude, angle(longitude)),
            (Tag::GPSAltitudeRef, Value::Byte(vec![u8::from(altitude < 0.0)])),
            (Tag::GPSAltitude, rational(altitude, 1000)),
        ];
        if let Some(time) = self.time.and_then(|seconds| Timestamp::from_second(seconds).ok()) {
            let utc = jiff::tz::Offset::UTC.to_datetime(time);
            let clock = [utc.hour(), utc.minute(), utc.second()].map(|part| ratio(part.into(), 1));
            fields.push((Tag::GPSTimeStamp, Value::Rational(clock.to_vec())));
            fields.push((Tag::GPSDateStamp, ascii(&utc.strftime("%Y:%m:%d").to_string())));
        }
        if !self.method.is_empty() {
            fields.push((
                Tag::GPSProcessingMethod,
                Value::Undefined([b"ASCII\0\0\0", &self.method[..]].concat(), 0),
            ));
        }
        fields
    }
}
