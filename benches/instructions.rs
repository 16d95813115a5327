//! Decodes 1080p frames, for `scripts/bench arm64` to count the instructions of.
//!
//! `instructions write FILE MARKERS` makes the frames, and `instructions ours|library FILE ROUNDS`
//! decodes each of them so many times.
#![allow(unsafe_code)]

#[path = "../tests/image/photo.rs"]
#[allow(dead_code, reason = "only its photographs are needed")]
mod photo;

use turbojpeg::raw;
use v4l2_camera_provider::internal::image::{
    Chroma, Encoding, Layout, Order, PixelFormat, PlaneMut, RawFrame, Renderer, Shortcuts, Size,
    Target, View, YuvTarget,
};

const SIZE: Size = Size::new(1920, 1080);

/// All the way to NV12, on one core.
fn ours(frames: impl Iterator<Item = Vec<u8>>) {
    let mut renderer =
        Renderer::new(Default::default(), Shortcuts { decode_threads: 1, ..Shortcuts::default() });
    let (view, mut nv12) = (View::of(SIZE), vec![0; SIZE.area() * 3 / 2]);
    for frame in frames {
        let (luma, pairs) = nv12.split_at_mut(SIZE.area());
        let plane = |bytes, height| {
            PlaneMut::new(bytes, SIZE.width, Size::new(SIZE.width, height)).unwrap()
        };
        let target = YuvTarget::new(
            plane(luma, SIZE.height),
            Chroma::Interleaved(plane(pairs, SIZE.height / 2), Order::CbCr),
        );
        let raw =
            RawFrame { layout: Layout::tight(PixelFormat::MJPEG, SIZE), buffers: vec![&frame] };
        let mut scene = renderer.prepare(&raw, &[view], None).unwrap();
        scene.draw(view, Target::Yuv(target.unwrap()), Encoding::JFIF).unwrap();
    }
}

/// Only to the JPEG's own planes, with the fast transform that the stock HAL uses.
fn library(frames: impl Iterator<Item = Vec<u8>>) {
    let mut planes = vec![0; 2 * SIZE.area()];
    // SAFETY: it has no preconditions.
    let handle = unsafe { raw::tj3Init(raw::TJINIT_TJINIT_DECOMPRESS as _) };
    // SAFETY: the library checks the handle.
    assert_eq!(unsafe { raw::tj3Set(handle, raw::TJPARAM_TJPARAM_FASTDCT as _, 1) }, 0);
    for frame in frames {
        // SAFETY: `planes` holds a 4:2:2 picture of this size, which is what `write` makes.
        let status = unsafe {
            raw::tj3DecompressToYUV8(
                handle,
                frame.as_ptr(),
                frame.len() as _,
                planes.as_mut_ptr(),
                1,
            )
        };
        assert_eq!(status, 0);
    }
}

fn main() {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [task, file, number] = &arguments[..] else {
        return eprintln!("scripts/bench arm64 runs this");
    };
    let (number, path) = (number.parse().unwrap(), |index| format!("{file}{index}"));
    let frames = (0..number)
        .flat_map(|_| 0..photo::NAMES.len())
        .map(|index| std::fs::read(path(index)).unwrap());
    match task.as_str() {
        "ours" => ours(frames),
        "library" => library(frames),
        _ => (0..)
            .zip(photo::real_mjpeg(SIZE, number > 0))
            .for_each(|(index, frame)| std::fs::write(path(index), frame).unwrap()),
    }
}
