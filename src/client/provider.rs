//! A connection to a provider, and its cameras.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Context, Result};
use rsbinder::{BinderResult, Interface, Strong, Uri};

use super::{Session, Watched};
use crate::aidl::*;
use crate::config::Instance;
use crate::image::Size;
use crate::metadata::{Metadata, tags};
use crate::transport::{Connection, explain};

/// What the provider's callback has been told.
#[derive(Default)]
pub struct Announcements {
    pub present: BTreeSet<String>,
    pub torches: HashMap<String, TorchModeStatus>,
    /// Every change of a torch, in order.
    pub torch_history: Vec<TorchModeStatus>,
    /// Every change of presence, in order.
    pub history: Vec<(String, CameraDeviceStatus)>,
}

/// The client's `ICameraProviderCallback`.
struct Callback(Arc<Watched<Announcements>>);

impl Interface for Callback {}

impl ICameraProviderCallback for Callback {
    fn cameraDeviceStatusChange(&self, name: &str, status: CameraDeviceStatus) -> BinderResult<()> {
        self.0.update(|told| {
            told.history.push((name.to_owned(), status));
            if status == CameraDeviceStatus::PRESENT {
                told.present.insert(name.to_owned())
            } else {
                told.present.remove(name)
            }
        });
        Ok(())
    }

    fn torchModeStatusChange(&self, name: &str, status: TorchModeStatus) -> BinderResult<()> {
        self.0.update(|told| {
            told.torch_history.push(status);
            told.torches.insert(name.to_owned(), status)
        });
        Ok(())
    }

    fn physicalCameraDeviceStatusChange(
        &self,
        _: &str,
        _: &str,
        _: CameraDeviceStatus,
    ) -> BinderResult<()> {
        Ok(())
    }
}

/// A connected `ICameraProvider`.
pub struct Provider {
    pub hal: Strong<dyn ICameraProvider>,
    pub told: Arc<Watched<Announcements>>,
    _connection: Connection,
}

impl Provider {
    pub fn connect(uri: &Uri, instance: &Instance) -> Result<Self> {
        let connection = Connection::open(uri)?;
        let hal = connection.service(&instance.service_name())?;
        let mut provider = Self { hal, told: Arc::default(), _connection: connection };
        provider.subscribe()?;
        Ok(provider)
    }

    /// Sets a new callback, and forgets what the old one was told.
    pub fn subscribe(&mut self) -> Result<()> {
        self.told = Arc::default();
        let callback = BnCameraProviderCallback::new_binder(Callback(Arc::clone(&self.told)));
        self.hal.setCallback(Some(&callback)).map_err(explain)?;
        let listed = self.hal.getCameraIdList().map_err(explain)?;
        self.told.lock().present.extend(listed);
        Ok(())
    }

    /// The cameras that are present, in the order of their ids.
    pub fn cameras(&self) -> Result<Vec<Camera>> {
        let mut names: Vec<_> = self.told.lock().present.iter().cloned().collect();
        names.sort_by_key(String::len);
        names.iter().map(|name| self.camera(name)).collect()
    }

    pub fn camera(&self, name: &str) -> Result<Camera> {
        let hal = self.hal.getCameraDeviceInterface(name).map_err(explain)?;
        let packet = hal.getCameraCharacteristics().map_err(explain)?.metadata;
        let characteristics =
            Metadata::decode(&packet).with_context(|| format!("the characteristics of {name}"))?;
        Ok(Camera { name: name.to_owned(), hal, characteristics })
    }
}

/// One of a provider's cameras, with its characteristics.
#[derive(Clone)]
pub struct Camera {
    pub name: String,
    pub hal: Strong<dyn ICameraDevice>,
    pub characteristics: Metadata,
}

impl Camera {
    pub fn id(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    /// The camera's own name, which this provider gives as its version.
    pub fn label(&self) -> String {
        String::from_utf8_lossy(self.characteristics.all(tags::INFO_VERSION))
            .trim_end_matches('\0')
            .to_owned()
    }

    /// The output sizes of a format, as listed.
    pub fn sizes(&self, format: PixelFormat) -> Vec<Size> {
        let lists = [
            tags::SCALER_AVAILABLE_STREAM_CONFIGURATIONS,
            tags::DEPTH_AVAILABLE_DEPTH_STREAM_CONFIGURATIONS,
        ];
        let rows = lists.into_iter().flat_map(|tag| self.characteristics.rows::<_, 4>(tag));
        rows.filter(|row| row[0] == format.0 && row[3] == 0)
            .filter_map(|row| Size::checked(row[1], row[2]))
            .collect()
    }

    pub fn min_frame_duration(&self, format: PixelFormat, size: Size) -> Option<i64> {
        let key = [format.0.into(), size.width as i64, size.height as i64];
        let rows = self.characteristics.rows::<_, 4>(tags::SCALER_AVAILABLE_MIN_FRAME_DURATIONS);
        rows.iter().find(|row| row[..3] == key).map(|row| row[3])
    }

    /// A stream as cameraserver would ask for it, with a JPEG buffer in proportion to its area.
    pub fn stream(&self, id: i32, format: PixelFormat, size: Size) -> Stream {
        const MIN_JPEG_BYTES: f64 = 262_152.0;
        let largest =
            self.sizes(PixelFormat::BLOB).iter().map(|size| size.area()).max().unwrap_or(1);
        let most = f64::from(self.characteristics.get(tags::JPEG_MAX_SIZE).unwrap_or(0));
        let jpeg_bytes = (size.area() as f64 / largest as f64).min(1.0) * (most - MIN_JPEG_BYTES)
            + MIN_JPEG_BYTES;
        let (is_jpeg, [width, height]) = (format == PixelFormat::BLOB, size.to_i32());
        Stream {
            id,
            format,
            width,
            height,
            usage: if format == PixelFormat::IMPLEMENTATION_DEFINED { BufferUsage::GPU_TEXTURE } else { BufferUsage::CPU_READ_OFTEN },
            // An ImageReader names these.
            dataSpace: match format {
                PixelFormat::BLOB | PixelFormat::YCBCR_420_888 | PixelFormat::YV12 => Dataspace::JFIF,
                PixelFormat::Y16 => Dataspace::DEPTH,
                _ => Dataspace::UNKNOWN,
            },
            sensorPixelModesUsed: vec![Default::default()],
            bufferSize: if is_jpeg { jpeg_bytes as i32 } else { 0 },
            groupId: -1,
            colorSpace: -1,
            dynamicRangeProfile: RequestAvailableDynamicRangeProfilesMap::ANDROID_REQUEST_AVAILABLE_DYNAMIC_RANGE_PROFILES_MAP_STANDARD,
            ..Stream::default()
        }
    }

    /// A configuration as cameraserver sends it when it only asks: the streams have no ids and no
    /// buffer sizes, and it is not counted.
    pub fn query(configuration: &StreamConfiguration) -> StreamConfiguration {
        let unnumbered = |stream: &Stream| Stream {
            id: -1,
            bufferSize: 0,
            physicalCameraId: stream.physicalCameraId.clone(),
            sensorPixelModesUsed: stream.sensorPixelModesUsed.clone(),
            ..*stream
        };
        StreamConfiguration {
            streams: configuration.streams.iter().map(unnumbered).collect(),
            operationMode: configuration.operationMode,
            sessionParams: CameraMetadata {
                metadata: configuration.sessionParams.metadata.clone(),
            },
            ..StreamConfiguration::default()
        }
    }

    pub fn supports(&self, configuration: &StreamConfiguration) -> BinderResult<bool> {
        self.hal.isStreamCombinationSupported(&Self::query(configuration))
    }

    pub fn open(&self) -> Result<Session> {
        Session::open(self).with_context(|| format!("cannot open camera {}", self.id()))
    }
}
