//! A UVC 1.0 webcam with a bulk endpoint, attached over USB/IP so that `uvcvideo` drives it.

use std::collections::{HashMap, VecDeque};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use parking_lot::Mutex;

use super::guest::{start_service_manager, video_nodes};
use super::image::{Layout, PixelFormat, Size, synthesize};
use super::{bar_at, eventually};

const PAYLOAD: usize = 16 * 1024;
/// In UVC's units of 100 ns: 30 and 15 fps.
const INTERVALS: [u32; 2] = [333_333, 666_666];
const TERMINAL: u8 = 1;
const PROCESSING: u8 = 2;
const CLASS: u8 = 0x24;

/// A control: its unit, selector, bit in `bmControls`, width in bytes, and minimum, maximum,
/// resolution and default.
pub type Control = (u8, u8, u8, usize, [u32; 4]);
/// Its resolution is the mask of its modes: manual, and aperture priority.
pub const EXPOSURE_MODE: Control = (TERMINAL, 2, 1, 1, [1, 8, 9, 8]);
pub const EXPOSURE: Control = (TERMINAL, 4, 3, 4, [3, 2000, 1, 150]);
pub const BRIGHTNESS: Control = (PROCESSING, 2, 0, 2, [0, 250, 5, 100]);
const CONTROLS: [Control; 3] = [EXPOSURE_MODE, EXPOSURE, BRIGHTNESS];

#[derive(Default)]
pub struct State {
    /// The format and size being streamed. Taking it away stalls the camera until it is restarted.
    pub streaming: Option<(PixelFormat, Size)>,
    pub values: HashMap<Control, u32>,
    /// Of every this many frames, only one is whole.
    pub good_every: usize,
}

pub struct Webcam {
    pub state: Arc<Mutex<State>>,
    link: UnixStream,
}

impl Webcam {
    /// Each of `formats` is offered in each of `sizes`.
    pub fn plug(port: u8, serial: &str, formats: &[PixelFormat], sizes: &[Size]) -> Self {
        start_service_manager();
        let (link, kernel_end) = UnixStream::pair().unwrap();
        let values = CONTROLS.iter().map(|control| (*control, control.4[3])).collect();
        let state = Arc::new(Mutex::new(State { values, good_every: 1, ..State::default() }));
        let mut device = Device {
            link: link.try_clone().unwrap(),
            state: Arc::clone(&state),
            serial: serial.to_owned(),
            formats: formats.to_vec(),
            sizes: sizes.to_vec(),
            probe: (1, 1, INTERVALS[0]),
            picture: Vec::new(),
            sent: 0,
            payloads: VecDeque::new(),
            reads: VecDeque::new(),
        };
        std::thread::spawn(move || device.serve());
        let (before, high_speed) = (video_nodes(), 3);
        let attach = format!("{port} {} {} {high_speed}", kernel_end.as_raw_fd(), port + 1);
        std::fs::write("/sys/devices/platform/vhci_hcd.0/attach", attach).unwrap();
        eventually("the webcam's video and metadata nodes", || video_nodes() == before + 2);
        Self { state, link }
    }
}

/// Unplugs.
impl Drop for Webcam {
    fn drop(&mut self) {
        let before = video_nodes();
        self.link.shutdown(std::net::Shutdown::Both).unwrap();
        eventually("the webcam's nodes to go", || video_nodes() + 2 <= before);
    }
}

/// Little-endian fields, each with its width in bytes.
macro_rules! fields {
    ($($value:expr => $width:expr),*) => { [$(&($value as u64).to_le_bytes()[..$width]),*].concat() };
}

fn descriptor(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[body.len() as u8 + 2, kind], body].concat()
}

struct Device {
    link: UnixStream,
    state: Arc<Mutex<State>>,
    serial: String,
    formats: Vec<PixelFormat>,
    sizes: Vec<Size>,
    /// The format index, frame index and interval that the host proposed last.
    probe: (u8, u8, u32),
    picture: Vec<u8>,
    sent: usize,
    payloads: VecDeque<Vec<u8>>,
    /// The sequence numbers of the host's bulk reads that wait for data.
    reads: VecDeque<u32>,
}

impl Device {
    fn serve(&mut self) -> io::Result<()> {
        let mut due = Instant::now();
        loop {
            let exposing = self.state.lock().streaming.is_some() && self.payloads.is_empty();
            if exposing && Instant::now() >= due {
                due = Instant::now() + Duration::from_nanos(100 * u64::from(self.probe.2));
                self.expose();
            }
            while !self.payloads.is_empty()
                && let Some(sequence) = self.reads.pop_front()
            {
                let payload = self.payloads.pop_front().unwrap();
                self.reply(3, sequence, 0, payload.len(), &payload)?;
            }
            if poll(
                &mut [PollFd::new(self.link.as_fd(), PollFlags::POLLIN)],
                PollTimeout::from(5_u8),
            )? > 0
            {
                self.command()?;
            }
        }
    }

    fn expose(&mut self) {
        self.sent += 1;
        let whole = self.sent.is_multiple_of(self.state.lock().good_every);
        let chunks =
            self.picture[..self.picture.len() * if whole { 3 } else { 2 } / 3].chunks(PAYLOAD - 2);
        let last = chunks.len() - 1;
        // The header's flags are: end of header, end of frame, and a bit that alternates by frame.
        let header = |index| [2, 0x80 | u8::from(index == last) << 1 | (self.sent % 2) as u8];
        self.payloads =
            chunks.enumerate().map(|(index, chunk)| [&header(index), chunk].concat()).collect();
    }

    fn reply(
        &mut self,
        command: u32,
        sequence: u32,
        status: i32,
        length: usize,
        data: &[u8],
    ) -> io::Result<()> {
        let header =
            [command, sequence, 0, 0, 0, status.cast_unsigned(), length as u32, 0, 0, 0, 0, 0];
        self.link.write_all(&[header.map(u32::to_be_bytes).as_flattened(), data].concat())
    }

    fn command(&mut self) -> io::Result<()> {
        let mut header = [0; 48];
        self.link.read_exact(&mut header)?;
        let [command, sequence, _, inbound, endpoint, unlinked, length] =
            std::array::from_fn(|i| u32::from_be_bytes(header.as_chunks().0[i]));
        if command == 2 {
            let found = self.reads.contains(&unlinked);
            self.reads.retain(|&read| read != unlinked);
            return self.reply(4, sequence, if found { -nix::libc::ECONNRESET } else { 0 }, 0, &[]);
        }
        if endpoint != 0 {
            self.reads.push_back(sequence);
            return Ok(());
        }
        let mut data = vec![0; if inbound == 0 { length as usize } else { 0 }];
        self.link.read_exact(&mut data)?;
        match self.control_transfer(&header[40..], &data) {
            None => self.reply(3, sequence, -nix::libc::EPIPE, 0, &[]),
            Some(_) if inbound == 0 => self.reply(3, sequence, 0, data.len(), &[]),
            Some(mut answer) => {
                answer.truncate(length as usize);
                self.reply(3, sequence, 0, answer.len(), &answer)
            }
        }
    }

    /// `None` stalls the transfer.
    fn control_transfer(&mut self, setup: &[u8], data: &[u8]) -> Option<Vec<u8>> {
        let &[kind, request, index, selector, interface, unit, ..] = setup else { return None };
        const CLEAR_FEATURE: u8 = 1;
        const GET_DESCRIPTOR: u8 = 6;
        const SET_CUR: u8 = 1;
        match (kind & 0x60 == 0, request) {
            (true, GET_DESCRIPTOR) => return self.describe(selector, index),
            (true, _) => {
                // Clearing the endpoint's halt is how a bulk camera is stopped.
                self.state.lock().streaming.take_if(|_| request == CLEAR_FEATURE);
                return Some(vec![0; 2]);
            }
            _ if interface == 1 => {
                return Some(self.negotiate((request == SET_CUR).then_some(data), selector == 2));
            }
            _ => {}
        }
        let control =
            CONTROLS.into_iter().find(|control| (control.0, control.1) == (unit, selector))?;
        let mut state = self.state.lock();
        let value = match request {
            SET_CUR => state.values.insert(
                control,
                data.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)),
            )?,
            0x81 => state.values[&control],
            0x82..=0x84 => control.4[usize::from(request - 0x82)],
            0x86 => return Some(vec![3]),
            0x87 => control.4[3],
            _ => return None,
        };
        Some(fields![value => control.3])
    }

    fn negotiate(&mut self, proposal: Option<&[u8]>, commit: bool) -> Vec<u8> {
        if let Some(&[_, _, format, frame, a, b, c, d, ..]) = proposal {
            self.probe = (format, frame, u32::from_le_bytes([a, b, c, d]));
        }
        let (format, frame, interval) = self.probe;
        let mode = (self.formats[usize::from(format) - 1], self.sizes[usize::from(frame) - 1]);
        if commit && proposal.is_some() {
            self.picture =
                synthesize(&Layout::tight(mode.0, mode.1), |x, _| bar_at(x, mode.1.width)).unwrap();
            self.payloads.clear();
            self.state.lock().streaming = Some(mode);
        }
        fields![0 => 2, format => 1, frame => 1, interval => 4, 0 => 8, 0 => 2, 2 * mode.1.area() => 4, PAYLOAD => 4]
    }

    fn describe(&self, kind: u8, index: u8) -> Option<Vec<u8>> {
        let body = match kind {
            // USB 2.0, a composite device, with pid.codes' ids for testing.
            1 => {
                fields![0x200 => 2, 0x0102ef => 3, 64 => 1, 0x1209 => 2, 0x0002 => 2, 0x100 => 2, 0x030201 => 3, 1 => 1]
            }
            2 => {
                let interfaces = [
                    descriptor(11, &[0, 2, 14, 3, 0, 2]),
                    self.video_control(),
                    self.video_streaming(),
                ]
                .concat();
                return Some(
                    [
                        descriptor(
                            2,
                            &fields![9 + interfaces.len() => 2, 2 => 1, 1 => 2, 0x80 => 1, 50 => 1],
                        ),
                        interfaces,
                    ]
                    .concat(),
                );
            }
            3 => ["\u{409}", "Example", "Test Webcam", &self.serial]
                .get(usize::from(index))?
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            _ => return None,
        };
        Some(descriptor(kind, &body))
    }

    /// A camera terminal, a processing unit and an output terminal, in a chain.
    fn video_control(&self) -> Vec<u8> {
        let bits = |unit| {
            CONTROLS
                .iter()
                .filter(|control| control.0 == unit)
                .map(|control| 1 << control.2)
                .sum::<u32>()
        };
        let chain = [
            fields![2 => 1, TERMINAL => 1, 0x201 => 2, 0 => 8, 3 => 1, bits(TERMINAL) => 3],
            fields![5 => 1, PROCESSING => 1, TERMINAL => 1, 0 => 2, 2 => 1, bits(PROCESSING) => 2, 0 => 1],
            fields![3 => 1, 3 => 1, 0x101 => 2, 0 => 1, PROCESSING => 1, 0 => 1],
        ];
        let chain = chain.map(|body| descriptor(CLASS, &body)).concat();
        let header =
            fields![1 => 1, 0x100 => 2, 13 + chain.len() => 2, 1_000_000 => 4, 1 => 1, 1 => 1];
        [descriptor(4, &[0, 0, 0, 14, 1, 0, 2]), descriptor(CLASS, &header), chain].concat()
    }

    fn video_streaming(&self) -> Vec<u8> {
        const YUY2_GUID: &[u8] = b"YUY2\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";
        let mut formats = Vec::new();
        for (number, format) in (1..).zip(&self.formats) {
            let (subtype, details) = if format.is_jpeg() {
                (6, &[1][..])
            } else {
                (4, &[YUY2_GUID, &[16]].concat()[..])
            };
            formats.extend(descriptor(
                CLASS,
                &[&[subtype, number, self.sizes.len() as u8], details, &[1, 0, 0, 0, 0]].concat(),
            ));
            for (number, size) in (1_u8..).zip(&self.sizes) {
                let frame = fields![subtype + 1 => 1, number => 2, size.width => 2, size.height => 2, 1 => 4, 1 => 4, 2 * size.area() => 4];
                formats.extend(descriptor(
                    CLASS,
                    &[
                        frame,
                        fields![INTERVALS[0] => 4, 2 => 1, INTERVALS[0] => 4, INTERVALS[1] => 4],
                    ]
                    .concat(),
                ));
            }
            // sRGB primaries, and the BT.601 matrix.
            formats.extend(descriptor(CLASS, &[13, 1, 1, 4]));
        }
        let count = self.formats.len();
        let header = fields![1 => 1, count => 1, 13 + count + formats.len() => 2, 0x81 => 2, 3 => 4, 1 => 1, 0 => count];
        let endpoint = descriptor(5, &fields![0x81 => 1, 2 => 1, 512 => 2, 0 => 1]);
        [descriptor(4, &[1, 0, 1, 14, 2, 0, 0]), descriptor(CLASS, &header), formats, endpoint]
            .concat()
    }
}
