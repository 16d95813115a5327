//! A running stream allocates nothing of a frame's size.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, System};
use std::cell::Cell;

use super::*;

thread_local! {
    static LARGEST: Cell<usize> = const { Cell::new(0) };
}

struct Measuring;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Measuring {
    unsafe fn alloc(&self, layout: std::alloc::Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: std::alloc::Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Measuring = Measuring;

#[test]
fn only_the_first_frame_allocates_pictures() {
    let views = [HD, VGA, Size::new(176, 144)].map(View::of);
    for format in ["MJPG", "YUYV", "NV24", "RGB3"] {
        let (layout, mut renderer) = (layout(format, HD), Renderer::default());
        let bytes =
            if format == "MJPG" { photo::mjpeg(HD, 4.0, 0, 80, true) } else { bar_frame(&layout) };
        let [first, later] = [(); 2].map(|()| {
            LARGEST.set(0);
            let mut scene = renderer
                .prepare(&RawFrame { layout, buffers: vec![&bytes] }, &views, None)
                .unwrap();
            for (view, fourcc) in views.into_iter().zip([b"NV12", b"AB24", b"YV12"]) {
                draw(&mut scene, view, fourcc, Encoding::JFIF);
            }
            LARGEST.get()
        });
        assert!(
            first > HD.area() && later < 16 * HD.width,
            "{format}: {first}, then {later} bytes"
        );
    }
}
