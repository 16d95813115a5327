//! The `CamcorderProfiles` elements for `media_profiles_V1_0.xml`.

use anyhow::{Result, ensure};

use super::{Camera, Registry};
use crate::image::Size;

/// Android's quality levels, smallest first. Of two sizes for one level, the first is preferred.
const QUALITIES: [(&str, Size); 9] = [
    ("qcif", Size::new(176, 144)),
    ("qvga", Size::new(320, 240)),
    ("cif", Size::new(352, 288)),
    ("vga", Size::new(640, 480)),
    ("480p", Size::new(720, 480)),
    // CameraX records nothing below 480p, which Android allows to be this narrow.
    ("480p", Size::new(640, 480)),
    ("720p", Size::new(1280, 720)),
    ("1080p", Size::new(1920, 1080)),
    ("2160p", Size::new(3840, 2160)),
];

/// For H.264 of good quality.
const BITS_PER_PIXEL: f64 = 0.25;

impl Registry {
    /// The recording profiles of these cameras, as XML. Android 13 aborts at every boot unless the ids that
    /// have profiles are exactly 0 to n - 1.
    pub fn media_profiles(&self) -> Result<String> {
        let mut cameras = self.cameras();
        cameras.retain(|camera| !camera.setup.model.outputs.is_depth());
        ensure!(!cameras.is_empty(), "there is no camera that records; `camctl doctor` says why");
        let ids: Vec<_> = cameras.iter().map(|camera| camera.id()).collect();
        ensure!(
            ids.iter().copied().eq(0..ids.len() as u32),
            "the cameras have the ids {ids:?}, and Android 13 does not boot with profiles unless they count from 0 \
             without a gap: set `first_id = 0`, and remove any `id` that leaves one"
        );
        Ok(cameras.iter().map(|camera| camera.media_profiles()).collect())
    }
}

impl Camera {
    /// One profile for each quality that runs at the camera's video rate, and `low` and `high`.
    fn media_profiles(&self) -> String {
        let outputs = &self.setup.model.outputs;
        let fps = outputs
            .fps_ranges()
            .iter()
            .map(|range| range[1])
            .filter(|&fps| fps <= 30)
            .max()
            .unwrap_or(30);
        let records = |size: &Size| {
            outputs.video_sizes().contains(size) && outputs.max_fps(*size) >= f64::from(fps) * 0.985
        };
        let mut qualities: Vec<_> =
            QUALITIES.into_iter().filter(|(_, size)| records(size)).collect();
        qualities.dedup_by_key(|(name, _)| *name);
        let own = outputs.sizes.iter().copied().find(records);
        let ends = [("low", qualities.first()), ("high", qualities.last())]
            .map(|(name, end)| Some((name, end.map(|end| end.1).or(own)?)));
        qualities.extend(ends.into_iter().flatten());
        let profile = |&(quality, size): &(&str, Size)| {
            let bit_rate =
                (size.area() as f64 * f64::from(fps) * BITS_PER_PIXEL / 1000.0).round() * 1000.0;
            ["", "timelapse"].map(|kind| {
                format!(
                    "  <EncoderProfile quality=\"{kind}{quality}\" fileFormat=\"mp4\" duration=\"30\">\n    \
                     <Video codec=\"h264\" bitRate=\"{bit_rate}\" width=\"{}\" height=\"{}\" frameRate=\"{fps}\"/>\n    \
                     <Audio codec=\"aac\" bitRate=\"96000\" sampleRate=\"48000\" channels=\"1\"/>\n  </EncoderProfile>\n",
                    size.width, size.height,
                )
            })
        };
        let profiles: String = qualities.iter().flat_map(profile).collect();
        let images: String = [95, 80, 70]
            .map(|quality| format!("  <ImageEncoding quality=\"{quality}\"/>\n"))
            .concat();
        let decoding = "  <ImageDecoding memCap=\"20000000\"/>\n";
        format!(
            "<CamcorderProfiles cameraId=\"{}\">\n{profiles}{images}{decoding}</CamcorderProfiles>\n",
            self.id()
        )
    }
}
