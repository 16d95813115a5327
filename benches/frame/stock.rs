//! Builds and calls the model of the stock HAL.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::process::Command;

use crate::support::*;

#[repr(C)]
struct Output {
    width: c_int,
    height: c_int,
    memory: *mut u8,
    scratch: *mut u8,
    capacity: usize,
}

type StockFrame =
    unsafe extern "C" fn(c_int, usize, c_int, c_int, *mut u8, *const Output, usize) -> c_int;

pub struct Library(libloading::Library);

impl Library {
    pub fn build() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("stock.so");
        succeeds(
            Command::new("cc")
                .args(["-O2", "-shared", "-fPIC", "-o"])
                .arg(&path)
                .arg(project_file("benches/frame/stock.c"))
                .args(["-lyuv", "-ljpeg"]),
        );
        // SAFETY: the library is our own, and has no initialisers.
        Self(unsafe { libloading::Library::new(&path) }.unwrap())
    }
}

pub struct Stock<'a> {
    run: libloading::Symbol<'a, StockFrame>,
    source: Size,
    intermediate: Vec<u8>,
    /// Each output's size, whether it is a JPEG, its buffer and its intermediate.
    pub outputs: Vec<(Size, bool, Vec<u8>, Vec<u8>)>,
}

impl<'a> Stock<'a> {
    pub fn new(
        library: &'a Library,
        source: Size,
        outputs: impl Iterator<Item = (Size, bool)>,
    ) -> Self {
        // The encoder reads whole blocks, a little past the last row.
        let image = |size: Size| vec![0; size.area() * 3 / 2 + 64];
        // SAFETY: this is the function's signature in stock.c.
        let run = unsafe { library.0.get(b"stock_frame") }.unwrap();
        Self {
            run,
            source,
            intermediate: image(source),
            outputs: outputs.map(|(size, jpeg)| (size, jpeg, image(size), image(size))).collect(),
        }
    }

    pub fn frame(&mut self, mjpeg: &File, length: usize) {
        let describe = |(size, jpeg, memory, scratch): &mut (Size, bool, Vec<u8>, Vec<u8>)| {
            let ([width, height], capacity) = (size.to_i32(), if *jpeg { memory.len() } else { 0 });
            Output {
                width,
                height,
                memory: memory.as_mut_ptr(),
                scratch: scratch.as_mut_ptr(),
                capacity,
            }
        };
        let (outputs, [width, height]) =
            (self.outputs.iter_mut().map(describe).collect::<Vec<_>>(), self.source.to_i32());
        // SAFETY: every buffer holds a 4:2:0 picture of its stated size.
        let status = unsafe {
            (self.run)(
                mjpeg.as_raw_fd(),
                length,
                width,
                height,
                self.intermediate.as_mut_ptr(),
                outputs.as_ptr(),
                outputs.len(),
            )
        };
        assert_eq!(status, 0);
    }
}
