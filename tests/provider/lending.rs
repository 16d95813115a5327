//! Owners that lend buffers of their own.

use std::io::Write;
use std::os::unix::fs::FileExt;

use v4l2_camera_provider::virtual_camera::{Declaration, Format, LentBuffer, Loan, VirtualCamera};

use crate::support::*;
use crate::virtual_cameras::{CONFIG, register};

struct Lender {
    session: Session,
    settings: Metadata,
    owner: VirtualCamera,
    _rig: Rig,
}

/// A buffer with padded rows, in one colour.
fn filled(fourcc: &[u8; 4], rgb: [u8; 3]) -> Memory {
    let (memory, [y, cb, cr]) =
        (Memory::new(*fourcc, QVGA, 32).unwrap(), Encoding::JFIF.encode(rgb));
    let planes = match fourcc {
        b"AB24" => vec![vec![rgb[0], rgb[1], rgb[2], 255]],
        b"NV21" => vec![vec![y], vec![cr, cb]],
        _ => vec![vec![y], vec![cr], vec![cb]],
    };
    for (pattern, (offset, _)) in planes.iter().zip(memory.planes) {
        let bytes = pattern.repeat((memory.bytes().len() - offset) / pattern.len());
        memory.file.write_all_at(&bytes, offset as u64).unwrap();
    }
    memory
}

fn lent(memory: &Memory) -> LentBuffer {
    let planes = memory.planes.map(|(offset, stride)| (offset as u32, stride as u32));
    let read_only = std::fs::File::open(format!(
        "/proc/self/fd/{}",
        std::os::fd::AsRawFd::as_raw_fd(&memory.file)
    ));
    LentBuffer::linear(read_only.unwrap().into(), memory.fourcc, &planes)
}

impl Lender {
    fn new(format: Format) -> Self {
        let rig = Rig::configured(CONFIG, &[]);
        let owner =
            register(&rig, &Declaration::new("Lender").stream(320, 240, format, 60)).unwrap();
        let (session, settings) = rig.stream(&[(YUV, QVGA)]);
        Self { session, settings, owner, _rig: rig }
    }

    fn lend(&mut self, buffer: LentBuffer) -> Loan {
        let number = self.session.submit(Some(&self.settings), &[0]).unwrap();
        let loan = self.owner.next_frame().unwrap().lend(buffer).unwrap();
        self.session.finish(number).unwrap();
        loan
    }

    #[track_caller]
    fn assert_shows(&mut self, rgb: [u8; 3]) {
        let picture = Rgb::of(&self.session.capture(&self.settings).unwrap().outputs[0]);
        assert!(
            picture.pixels.iter().all(|&pixel| distance(pixel, rgb) <= 3),
            "{:?}",
            picture.at(0.5, 0.5)
        );
    }
}

#[test]
fn a_lent_buffer_shows_in_every_layout_and_repeats_after_it_is_free() {
    for (format, fourcc) in
        [(Format::Rgba, b"AB24"), (Format::Yuv420, b"NV21"), (Format::Yuv420, b"YV12")]
    {
        let mut lender = Lender::new(format);
        for rgb in [[200, 40, 90], [20, 160, 230]] {
            let memory = filled(fourcc, rgb);
            lender.lend(lent(&memory)).wait().unwrap();
            memory.file.set_len(0).unwrap();
            lender.assert_shows(rgb);
        }
    }
}

#[test]
fn a_fence_is_waited_for_and_a_late_one_does_not_bring_back_an_older_picture() {
    let (mut lender, fence) = (Lender::new(Format::Rgba), || std::io::pipe().unwrap());
    lender.lend(lent(&filled(b"AB24", [10; 3]))).wait().unwrap();
    let (memory, (waits, mut signals)) = (filled(b"AB24", [0; 3]), fence());
    let loan = lender.lend(lent(&memory).fence(waits.into()));
    assert!(!loan.is_free());
    memory.file.write_all_at(filled(b"AB24", [100; 3]).bytes(), 0).unwrap();
    signals.write_all(b"1").unwrap();
    loan.wait().unwrap();
    lender.assert_shows([100; 3]);

    let (waits, mut signals) = fence();
    let late = lender.lend(lent(&memory).fence(waits.into()));
    lender.lend(lent(&filled(b"AB24", [200; 3]))).wait().unwrap();
    drop((signals.write_all(b"1"), late.wait()));
    lender.assert_shows([200; 3]);
}

#[test]
fn a_bad_buffer_costs_that_frame_only() {
    let mut lender = Lender::new(Format::Rgba);
    lender.lend(lent(&filled(b"AB24", [10; 3]))).wait().unwrap();
    let (whole, short, (never, _held)) =
        (filled(b"AB24", [99; 3]), filled(b"AB24", [99; 3]), std::io::pipe().unwrap());
    short.file.set_len(5000).unwrap();
    for (buffer, cause) in [
        (lent(&short), "does not fit"),
        (lent(&whole).fence(never.into()), "its fence did not signal"),
        (lent(&filled(b"NV21", [99; 3])), "does not suit"),
        (LentBuffer::hardware(Vec::new(), &[1, 2], 1, 3), "not a linear handle"),
    ] {
        assert_has(&lender.lend(buffer).wait().unwrap_err().to_string(), cause);
        lender.assert_shows([10; 3]);
    }
    // Some of these shrink while they are being read.
    std::thread::scope(|scope| {
        let lending = scope.spawn(|| (0..40).for_each(|_| drop(lender.lend(lent(&short)).wait())));
        while !lending.is_finished() {
            [whole.bytes().len() as u64, 1]
                .into_iter()
                .for_each(|length| short.file.set_len(length).unwrap());
        }
    });
    lender.lend(lent(&whole)).wait().unwrap();
    lender.assert_shows([99; 3]);
}
